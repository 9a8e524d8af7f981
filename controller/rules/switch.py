"""The rules that a switch needs before any stream: classification, and the role of each port."""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping
from functools import lru_cache
from ipaddress import IPv4Network
from typing import NamedTuple

from controller.model import LOCAL, Interface, Link, Port, Role
from controller.model.feedback import SwitchRules
from controller.model.flows import (
    IN_PORT,
    NORMAL,
    Action,
    Flow,
    Group,
    Key,
    Rule,
    flows_among,
    flows_at,
    match,
    output,
)
from controller.model.messages import Count
from controller.network import Network
from controller.network.policy import Access, Punt
from controller.packets import ethernet, ipv4, ipv6, lacp, lldp, mld, questions, segment_probes
from controller.packets.ethernet import Tags
from controller.rules import layout, notes
from controller.rules.layout import (
    ANY_LABEL,
    ANY_MULTICAST,
    ANY_UNICAST,
    CARRIER,
    TREE_GROUPS,
    UNTAGGED,
    Priority,
    Table,
)
from controller.rules.punts import UNLIMITED, limit_rules, punting
from controller.rules.tags import entering, tag_rules

LAST_TABLE: int = max(Table)
TABLES: Container[int] = set(Table)
SEAL, own_meters = notes.SEAL, layout.own_meters
COUNT_SEALS = Count(SEAL.table, SEAL.match)
ADVICE = "set openflow.profile: basic"

_MULTICAST = IPv4Network("224.0.0.0/4")
_LINK_LOCAL = IPv4Network("224.0.0.0/24")
_ROUTED_SCOPES = [
    (f"ff{flags:x}{scope}::", mask)
    for flags in range(16)
    for scope, mask in (("3", "ffff::"), ("4", "fffc::"), ("8", "fff8::"))
]
"""Scopes 3 to 15, as prefixes: some switches take no other mask."""


class FoundSwitch(NamedTuple):
    """What a switch's rules say that an earlier controller knew of its ports."""

    roles: dict[int, Role]
    crossings: list[int]
    bonds: list[tuple[int, int, bool]]
    cables: list[Link]
    routers: list[tuple[Interface, str]]
    tags: list[tuple[Port, Tags]]


def own_rules(network: Network, can_select: bool) -> list[Rule]:
    """Those that depend only on the settings."""
    rules = list(_shared_rules(network.hosts.enabled, network.access, can_select, network.checks_copies))
    # It comes before the flow for LACP, which a hybrid switch answers itself.
    return rules + [Flow(Table.CLASSIFY, Priority.BRIDGE + 3, (), (output(NORMAL),))] * network.is_hybrid


@lru_cache(maxsize=2)
def _shared_rules(bridging: bool, access: Access, can_select: bool, checks_copies: bool) -> tuple[Rule, ...]:
    """Switches arrive one by one, and all get the same."""
    return tuple(fixed_rules(bridging, access, can_select, checks_copies))


def lacking(rule: Rule, reason: str) -> str | None:
    """What a switch lacks, if its reason for refusing a rule shows that it cannot take this profile."""
    is_needed = isinstance(rule, Flow) or (isinstance(rule, Group) and rule.id in TREE_GROUPS)
    if "BAD_TABLE_ID" in reason:
        return f"flow tables up to {LAST_TABLE}"
    if isinstance(rule, Flow) and rule.meter is None and "OFPBIC_UN" in reason:
        return "the instructions that go to another table and write metadata"
    if isinstance(rule, Flow) and "OFPBMC_BAD_FIELD" in reason and "metadata" in dict(rule.match):
        return "metadata"
    if is_needed and any(code in reason for code in ("OFPBAC_BAD_TYPE", "BAD_SET_TYPE", "BAD_BUCKET")):
        return "the rewriting of addresses"
    return None


def seal(number: int) -> Flow:
    return SEAL._replace(metadata=number)


def read_seal(flow: Flow) -> int | None:
    return flow.metadata or 0 if flow.key == SEAL.key else None


def rules_of_ports(
    network: Network, dpid: int, switch: SwitchRules | None, crossings: Container[Port]
) -> list[Rule]:
    roles, bonds, punts = network.ports.roles(dpid), network.discovery.bonds, network.punts
    rules: list[Rule] = list(port_rules(roles))
    for port in (ports := [Port(dpid, number) for number in roles]):
        if port in crossings:
            rules.append(notes.crossing_note(port.number))
        if port in bonds:
            rules.append(notes.bond_note(port.number, bonds.of(port), port in bonds.outlets))
        if far_end := network.discovery.far_end(port):
            rules.append(notes.cable_note(port.number, far_end))
    if switch:
        ids = switch.meter_ids(counting_packets=True)
        rules += limit_rules(ports, punts.blocked, ids, switch.refused_meters, round(punts.rate))
    return rules


def router_notes(interface: Interface, address: str | None) -> list[Flow]:
    return [notes.router_note(interface, address)] if address else []


def tags_notes(number: int, stacks: Iterable[Tags]) -> list[Flow]:
    return [notes.tags_note(number, tags) for tags in stacks if len(tags) <= notes.MOST_NOTED_TAGS]


def read_switch(dpid: int, rules: Mapping[Key, Rule]) -> FoundSwitch:
    flows = flows_among(rules)
    noted = [flow for flow in flows if flow.table == SEAL.table and flow.priority == SEAL.priority]
    return FoundSwitch(
        read_roles(flows),
        notes.read_crossings(noted),
        list(notes.read_bonds(noted)),
        list(notes.read_cables(dpid, noted)),
        list(notes.read_routers(dpid, noted)),
        [(Port(dpid, number), tags) for number, tags in notes.read_tags(noted)],
    )


def fixed_rules(
    bridging: bool, access: Access, can_select: bool = False, checks_copies: bool = False
) -> Iterator[Rule]:
    """With `checks_copies`, a group's packet that is sent to a host's MAC address goes to the controller."""
    table = Table.CLASSIFY
    yield UNLIMITED
    yield punting(
        table, Priority.PROBE, match(eth_type=ethernet.LLDP, eth_dst=lldp.NEAREST_BRIDGE), Punt.CONTROL
    )
    for address in segment_probes.SENDERS, segment_probes.FLOODED:
        fields = match(eth_type=segment_probes.ETHERTYPE, eth_dst=address)
        yield punting(table, Priority.PROBE, fields, Punt.CONTROL)
    yield punting(table, Priority.PROBE - 1, match(eth_dst=questions.ASKERS), Punt.CONTROL)
    # Another application's flow for LACP comes first.
    yield punting(
        table, Priority.BRIDGE + 2, match(eth_type=lacp.ETHERTYPE, eth_dst=lacp.ADDRESS), Punt.CONTROL
    )
    reflect = Action("eth_dst", lldp.NEAREST_BRIDGE), output(IN_PORT)
    yield Flow(table, Priority.PROBE, match(eth_type=ethernet.LLDP, eth_dst=lldp.ECHO), reflect)
    reflect = Action("eth_dst", segment_probes.FLOODED), output(IN_PORT)
    fields = match(eth_type=segment_probes.ETHERTYPE, eth_dst=segment_probes.ECHO)
    yield Flow(table, Priority.PROBE, fields, reflect)
    yield Flow(table, Priority.STRAY_LABEL, match(eth_dst=ANY_LABEL))
    yield punting(table, Priority.MEMBERSHIP, match(eth_type=ethernet.IPV4, ip_proto=ipv4.IGMP), Punt.CONTROL)
    for kind in mld.TYPES:
        fields = match(eth_type=ethernet.IPV6, ip_proto=ipv6.ICMPV6, icmpv6_type=kind)
        yield punting(table, Priority.MEMBERSHIP, fields, Punt.CONTROL)
    yield from tag_rules(access, can_select)
    for scopes in _ROUTED_SCOPES:
        yield from entering(
            Priority.MULTICAST,
            Table.SOURCES,
            access,
            eth_dst=ANY_MULTICAST,
            eth_type=ethernet.IPV6,
            ipv6_dst=scopes,
        )
    if checks_copies:
        ipv4_groups = map(_prefix, _MULTICAST.address_exclude(_LINK_LOCAL))
        for fields in (
            *(match(eth_dst=ANY_UNICAST, eth_type=ethernet.IPV4, ipv4_dst=groups) for groups in ipv4_groups),
            *(
                match(eth_dst=ANY_UNICAST, eth_type=ethernet.IPV6, ipv6_dst=groups)
                for groups in _ROUTED_SCOPES
            ),
        ):
            yield punting(table, Priority.MULTICAST, fields, Punt.DATA)
    if bridging:
        yield from _by_destination(Priority.LINK_LOCAL, _LINK_LOCAL, Table.ADMIT, access)
    # A flow cannot hand a packet on to another application's, so without bridging link-local must not match.
    for network in [_MULTICAST] if bridging else _MULTICAST.address_exclude(_LINK_LOCAL):
        yield from _by_destination(Priority.MULTICAST, network, Table.SOURCES, access)
    yield Flow(Table.SOURCES, Priority.MISS, ())
    yield Flow(Table.TREES, Priority.MISS, ())


def port_rules(roles: Mapping[int, Role]) -> Iterator[Flow]:
    for number, role in roles.items():
        if number == LOCAL and role is Role.DOWN:
            continue
        # Whatever the role: a failover group goes back to a link as soon as its carrier returns.
        for tag in (UNTAGGED, CARRIER):
            labelled = match(in_port=number, vlan_vid=tag, eth_dst=ANY_LABEL)
            yield Flow(Table.CLASSIFY, Priority.LABEL, labelled, goto=Table.TREES, metadata=number)
        if role is Role.EDGE:
            yield punting(Table.SOURCES, Priority.LOW, match(in_port=number), Punt.DATA)
        elif role is Role.TRUNK:
            yield Flow(Table.SOURCES, Priority.LOW, match(in_port=number))
        elif role is Role.BLOCKED:
            yield Flow(Table.SOURCES, Priority.HIGH, match(in_port=number))


def read_roles(rules: Collection[Rule]) -> dict[int, Role]:
    """The inverse of `port_rules`."""
    roles = {
        fields["in_port"]: Role.EDGE if flow.goto else Role.TRUNK
        for flow, fields in flows_at(rules, Table.SOURCES, Priority.LOW, "in_port")
    }
    blocked = flows_at(rules, Table.SOURCES, Priority.HIGH, "in_port")
    return roles | {fields["in_port"]: Role.BLOCKED for _, fields in blocked}


def sends_to(rule: Rule, number: int) -> bool:
    if isinstance(rule, Group):
        return any(output(number) in bucket.actions for bucket in rule.buckets)
    return isinstance(rule, Flow) and output(number) in rule.actions


def lets_in(rule: Rule, number: int) -> bool:
    """Whether a rule forwards streams or floods that come in at a port."""
    if not isinstance(rule, Flow):
        return False
    fields = dict(rule.match)
    if rule.table == Table.TREES:
        return fields.get("metadata") == number
    is_entry = rule.table == Table.SOURCES and bool(rule.actions)
    forwards = is_entry or bool(rule.groups()) or (rule.goto == Table.FORWARD and "eth_dst" not in fields)
    return forwards and fields.get("in_port") == number


def _by_destination(priority: Priority, network: IPv4Network, goto: Table, access: Access) -> Iterator[Flow]:
    return entering(
        priority, goto, access, eth_dst=ANY_MULTICAST, eth_type=ethernet.IPV4, ipv4_dst=_prefix(network)
    )


def _prefix(network: IPv4Network) -> tuple[str, str]:
    return str(network.network_address), str(network.netmask)
