"""The baseline: a Ryu app, written the usual way, that answers each IGMPv3 record with one flow.

python -m benchmarks.bare_app PORT
"""

import sys
from typing import Any

from os_ken import cfg
from os_ken.base import app_manager
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet import igmp, packet
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser


class Bare(app_manager.OSKenApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def on_switch(self, event: Any) -> None:
        _add(event.datapath, 9, parser.OFPMatch(eth_type=0x0800, ip_proto=2), [ofp.OFPP_CONTROLLER])

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet(self, event: Any) -> None:
        report = packet.Packet(event.msg.data).get_protocol(igmp.igmpv3_report)
        for record in report.records if report else ():
            ports = [event.msg.match["in_port"]] * (record.type_ != igmp.CHANGE_TO_INCLUDE_MODE)
            _add(event.msg.datapath, 5, parser.OFPMatch(eth_type=0x0800, ipv4_dst=record.address), ports)


def _add(datapath: Any, priority: int, match: Any, ports: list[int]) -> None:
    actions = [parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER) for port in ports]
    instructions = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)]
    datapath.send_msg(parser.OFPFlowMod(datapath, priority=priority, match=match, instructions=instructions))


if __name__ == "__main__":
    manager = app_manager.AppManager.get_instance()
    manager.load_apps(["benchmarks.bare_app"])
    cfg.CONF(["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", sys.argv[1]])
    manager.instantiate_apps()
