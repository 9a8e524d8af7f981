"""The rules that a switch needs before any stream. Multicast is dropped unless a flow says otherwise."""

from collections.abc import Container, Iterable, Iterator, Mapping

from controller.model import LOCAL, Interface, Port, Role
from controller.model.feedback import SwitchRules
from controller.model.flows import IN_PORT, NORMAL, Flow, Key, Match, Rule, flows_among, match, output
from controller.model.messages import Count
from controller.network import Network
from controller.network.policy import Punt
from controller.packets import ethernet, ipv4, ipv6, lacp, lldp, mld, questions, segment_probes
from controller.packets.ethernet import Tags
from controller.rules import notes as full_notes
from controller.rules import switch as full
from controller.rules.basic import notes
from controller.rules.basic.layout import GROUP_RANGES, TO_CONTROLLER, Priority, merged, multicast_from
from controller.rules.layout import ANY_MULTICAST, ANY_UNICAST, METERS, RESERVED, TAGGED, vids

_NEIGHBOUR_ADVERTISEMENT = 136
_LINK_LOCAL = (
    match(eth_type=ethernet.IPV4, ipv4_dst=("224.0.0.0", "255.255.255.0")),
    match(eth_type=ethernet.IPV6, ipv6_dst=("ff02::", "ffff::")),
)
"""The controller carries the rarer kinds of link-local multicast."""
_ROLES: dict[int, Role] = {
    Priority.EDGE: Role.EDGE,
    Priority.TRUNK: Role.TRUNK,
    Priority.BLOCKED: Role.BLOCKED,
}


class OwnRules:
    ADVICE = "set openflow.table to another table, which `fasterdsp qualify` finds"

    def __init__(self, table: int) -> None:
        self._table = self.LAST_TABLE = table
        self.TABLES: Container[int] = (table,)
        self.COUNT_SEALS = Count(table, match(eth_type=notes.SEAL_TYPE))
        self.sends_to, self.read_seal = full.sends_to, notes.read_seal

    def own_rules(self, network: Network, can_select: bool) -> list[Rule]:
        table, punts = self._table, _punts(network)
        rules: list[Rule] = [Flow(table, priority, fields, TO_CONTROLLER) for priority, fields, _ in punts]
        rules += [
            Flow(table, Priority.STRAY, merged(groups, eth_dst=ANY_MULTICAST)) for groups in GROUP_RANGES
        ]
        for kind in ethernet.TAG_TYPES if network.access.separates_vlans else ():
            # A host skips a priority tag, and would take the tag inside it for the frame's VLAN.
            rules.append(Flow(table, Priority.STACKED, match(vlan_vid=TAGGED, eth_type=kind)))
        if network.is_hybrid:
            rules += [Flow(table, Priority.LINK_LOCAL, fields, (output(NORMAL),)) for fields in _LINK_LOCAL]
            rules.append(Flow(table, Priority.MISS, (), (output(NORMAL),)))
        return rules

    def rules_of_ports(
        self, network: Network, dpid: int, switch: SwitchRules | None, crossings: Container[Port]
    ) -> list[Rule]:
        table, bonds, rules = self._table, network.discovery.bonds, list[Rule]()
        for number, role in network.ports.roles(dpid).items():
            port, noted = Port(dpid, number), []
            if number != LOCAL or role is not Role.DOWN:
                rules += self._for_role(network, port, role)
            if port in crossings:
                noted.append(full_notes.crossing_note(number))
            if port in bonds:
                noted.append(full_notes.bond_note(number, bonds.of(port), port in bonds.outlets))
            rules += self._noted(noted)
            if far_end := network.discovery.far_end(port):
                # Only that one port's echoes go back, so no echo can go to and fro.
                echo = match(in_port=number, eth_dst=lldp.ECHO, eth_src=segment_probes.echo_sender(far_end))
                rules += (
                    notes.cable_note(table, number, far_end),
                    Flow(table, Priority.ECHO, echo, (output(IN_PORT),)),
                )
        return rules

    def router_notes(self, interface: Interface, address: str | None) -> list[Flow]:
        return self._noted(full.router_notes(interface, address))

    def tags_notes(self, number: int, stacks: Iterable[Tags]) -> list[Flow]:
        return self._noted(full.tags_notes(number, stacks))

    def seal(self, number: int) -> Flow:
        return notes.seal(self._table, number)

    def read_switch(self, dpid: int, rules: Mapping[Key, Rule]) -> full.FoundSwitch:
        flows = [flow for flow in flows_among(rules) if flow.table == self._table]
        marked = [(dict(flow.match).get("in_port"), _ROLES.get(flow.priority)) for flow in flows]
        roles = {number: role for number, role in marked if number and role}
        found = full.read_switch(dpid, {note.key: note for note in notes.with_metadata(flows)})
        return found._replace(roles=roles, cables=list(notes.read_cables(dpid, rules)))

    def own_meters(self, count: int) -> range:
        """None are used. Those that the full profile has left, and that are surely ours, are removed."""
        return METERS if count >= METERS.stop else range(0)

    def lets_in(self, rule: Rule, number: int) -> bool:
        if not (isinstance(rule, Flow) and ("in_port", number) in rule.match):
            return False
        return rule.priority == Priority.EDGE or (
            Priority.EDGE < rule.priority <= Priority.ENTRY and bool(rule.actions)
        )

    def lacking(self, rule: Rule, reason: str) -> str | None:
        is_unusable = "BAD_TABLE_ID" in reason or "UNSUP_INST" in reason
        return f"a table {self._table} that takes our flows" if is_unusable else None

    def _for_role(self, network: Network, port: Port, role: Role) -> Iterator[Flow]:
        table, number, bridging = self._table, port.number, network.hosts.enabled
        blocked = [kind for kind in Punt if (port, kind) in network.punts.blocked]
        for priority, fields, kind in _punts(network) if blocked else ():
            if kind in blocked:
                yield Flow(table, priority + 1, merged(fields, in_port=number))
        onward = () if Punt.DATA in blocked else TO_CONTROLLER
        if role is Role.TRUNK:
            yield notes.trunk_note(table, number)
        elif role is Role.EDGE:
            yield from (Flow(table, Priority.EDGE, f, onward) for f in multicast_from(number, bridging))
        elif role is Role.BLOCKED:
            yield from (Flow(table, Priority.BLOCKED, f) for f in multicast_from(number, bridging))
        # While a port is probed they have time to go in, before its frames are let through.
        for vlan in network.access.vlans if bridging and role in (Role.EDGE, Role.PROBING) else ():
            for tag in () if network.access.carries(port, vlan) else vids(vlan):
                yield Flow(table, Priority.FENCE, match(in_port=number, vlan_vid=tag))
        if bridging and role not in (Role.TRUNK, Role.EDGE):
            yield Flow(
                table, Priority.UNPROBED, match(in_port=number), () if role is Role.BLOCKED else onward
            )

    def _noted(self, flows: Iterable[Flow]) -> list[Flow]:
        return [notes.without_metadata(self._table, flow) for flow in flows]


def _punts(network: Network) -> Iterator[tuple[Priority, Match, Punt]]:
    """What goes to the controller from any port."""
    yield Priority.PROBE, match(eth_type=ethernet.LLDP), Punt.CONTROL
    yield Priority.PROBE, match(eth_type=segment_probes.ETHERTYPE), Punt.CONTROL
    yield Priority.ANSWER, match(eth_dst=questions.ASKERS), Punt.CONTROL
    yield Priority.MEMBERSHIP, match(eth_type=ethernet.IPV4, ip_proto=ipv4.IGMP), Punt.CONTROL
    icmp = match(eth_type=ethernet.IPV6, ip_proto=ipv6.ICMPV6)
    for kind in mld.TYPES:
        yield Priority.MEMBERSHIP, merged(icmp, icmpv6_type=kind), Punt.CONTROL
    for groups in GROUP_RANGES if network.checks_copies else ():
        yield Priority.COPY, merged(groups, eth_dst=ANY_UNICAST), Punt.DATA
    if network.hosts.enabled:
        yield Priority.RESERVED, match(eth_dst=RESERVED), Punt.CONTROL
        # No flow checks a frame's sender, so a host that only answers shows itself by these alone.
        yield Priority.RESOLVE, match(eth_type=ethernet.ARP), Punt.DATA
        yield Priority.RESOLVE, merged(icmp, icmpv6_type=_NEIGHBOUR_ADVERTISEMENT), Punt.DATA
        yield Priority.MISS, (), Punt.DATA
    elif not network.is_hybrid:
        yield Priority.SLOW_PROTOCOLS, match(eth_type=lacp.ETHERTYPE, eth_dst=lacp.ADDRESS), Punt.CONTROL
