"""An app for either framework, which logs what it is given."""

import threading

from controller.app import EventMembersChanged
from controller.runtime import framework

handler, events = framework.module("controller.handler"), framework.module("controller.ofp_event")
STALL, HANG_UP = b"stall", b"hang up"
"""Frames that make it block for ever, and close the switch's connection."""


class Witness(framework.app_base()):
    @handler.set_ev_cls(events.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    def on_state(self, event):
        datapath = event.datapath
        self.logger.warning("witness: %d is %s with ports %s", datapath.id, event.state, list(datapath.ports))
        if event.state == handler.MAIN_DISPATCHER:
            for xid in 3, 0xFFFFFFFF:
                (barrier := datapath.ofproto_parser.OFPBarrierRequest(datapath)).set_xid(xid)
                datapath.send_msg(barrier)

    @handler.set_ev_cls(events.EventOFPBarrierReply, handler.MAIN_DISPATCHER)
    def on_barrier(self, event):
        self.logger.warning("witness: barrier %#x from %d", event.msg.xid, event.msg.datapath.id)

    @handler.set_ev_cls(events.EventOFPPortStateChange, handler.MAIN_DISPATCHER)
    def on_port(self, event):
        self.logger.warning("witness: port %d:%d changed", event.datapath.id, event.port_no)

    @handler.set_ev_cls(events.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def on_packet(self, event):
        self.logger.warning("witness: packet of %d bytes", len(event.msg.data))
        if event.msg.data == STALL:
            threading.Event().wait()
        elif event.msg.data == HANG_UP:
            event.msg.datapath.close()

    @handler.set_ev_cls(EventMembersChanged)
    def on_members(self, event):
        self.logger.warning("witness: %s has %d members", event.group, len(event.ports))

    def close(self):
        self.logger.warning("witness: closed")
