"""The rules for unicast. No switch floods: the controller hands a broadcast straight to the edge ports."""

from collections.abc import Iterator, Mapping

from controller.model import Host, Port
from controller.model.flows import Flow, Key, Rule, flows_at, match, output
from controller.network import Network
from controller.routing.flooding import Flooding
from controller.routing.unicast import HostRoute
from controller.rules.basic.layout import Priority
from controller.rules.bridge import FoundBridge
from controller.rules.layout import TAGGED, vid, vids


class BridgeRules:
    def __init__(self, table: int) -> None:
        self._table = table

    def flooding_rules(self, network: Network, flooding: Flooding, dpid: int) -> list[Flow]:
        """They drop what comes in at a bond's member for a host behind the same bond."""
        return [
            Flow(self._table, Priority.FENCE, match(in_port=number, eth_dst=host.mac, vlan_vid=tag))
            for host, number in flooding.bonded_at(dpid)
            for tag in vids(host.vlan)
        ]

    def blocking_keys(self, network: Network, flooding: Flooding, port: Port) -> list[Key]:
        return []

    def unreflecting_keys(self, host: Host) -> list[Key]:
        return []

    def flooded_address(self, flow: Flow) -> Host | None:
        return None

    def host_rules(self, host: Host, route: HostRoute) -> Iterator[tuple[int, Flow]]:
        for tag in (False, True)[: 1 + route.priority_tagged]:
            for dpid, number in route.ports.items():
                yield (
                    dpid,
                    self._forward(host, tag)._replace(actions=() if number is None else (output(number),)),
                )

    def admitting_keys(self, host: Host, number: int) -> list[Key]:
        """No flow counts what a host sends, so it is kept for as long as it is sent to."""
        return list(dict.fromkeys(self._forward(host, tag).key for tag in (False, True)))

    def forwards_under(self, key: Key) -> bool:
        return True

    def read_bridge(self, rules: Mapping[Key, Rule]) -> FoundBridge:
        found = flows_at(rules.values(), self._table, Priority.FORWARD, "eth_dst", "vlan_vid")
        forwarding = [
            (Host(fields["eth_dst"], fields["vlan_vid"] & ~TAGGED), number, fields["vlan_vid"] == TAGGED)
            for flow, fields in found
            for kind, number in flow.actions[:1]
            if kind == "output"
        ]
        return FoundBridge(set(), {host: number for host, number, _ in forwarding}, forwarding, [])

    def _forward(self, host: Host, priority_tagged: bool) -> Flow:
        fields = match(eth_dst=host.mac, vlan_vid=vid(host.vlan, priority_tagged))
        return Flow(self._table, Priority.FORWARD, fields)
