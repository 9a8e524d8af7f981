"""The rules that a switch needs before any stream: classification, and the role of each port."""

from collections.abc import Collection, Iterator, Mapping
from ipaddress import IPv4Network

from controller.model import LOCAL, Role
from controller.model.flows import IN_PORT, Action, Flow, Group, Rule, flows_at, match, output
from controller.network.policy import Access, Punt
from controller.packets import ethernet, ipv4, ipv6, lacp, lldp, mld, questions, segment_probes
from controller.rules.layout import ANY_LABEL, ANY_MULTICAST, ANY_UNICAST, CARRIER, UNTAGGED, Priority, Table
from controller.rules.punts import UNLIMITED, punting
from controller.rules.tags import entering, tag_rules

LAST_TABLE = max(Table)

_MULTICAST = IPv4Network("224.0.0.0/4")
_LINK_LOCAL = IPv4Network("224.0.0.0/24")
_ROUTED_SCOPES = [
    (f"ff{flags:x}{scope}::", mask)
    for flags in range(16)
    for scope, mask in (("3", "ffff::"), ("4", "fffc::"), ("8", "fff8::"))
]
"""Scopes 3 to 15, as prefixes: some switches take no other mask."""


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
    forwards = bool(rule.groups()) or (rule.goto == Table.FORWARD and "eth_dst" not in fields)
    return forwards and fields.get("in_port") == number


def _by_destination(priority: Priority, network: IPv4Network, goto: Table, access: Access) -> Iterator[Flow]:
    return entering(
        priority, goto, access, eth_dst=ANY_MULTICAST, eth_type=ethernet.IPV4, ipv4_dst=_prefix(network)
    )


def _prefix(network: IPv4Network) -> tuple[str, str]:
    return str(network.network_address), str(network.netmask)
