"""The rules that a switch needs before any stream: classification, and the role of each port."""

from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Network

from controller.model import Role
from controller.packets import ethernet, ipv4, ipv6, lldp, mld
from controller.policy import Punt
from controller.rules.data import IN_PORT, Action, Flow, Rule, flows_at, match, output
from controller.rules.layout import ANY_LABEL, CARRIER, TAGGED, UNTAGGED, Priority, Table
from controller.rules.punts import UNLIMITED, punting

_MULTICAST = IPv4Network("224.0.0.0/4")
_LINK_LOCAL = IPv4Network("224.0.0.0/24")
_ROUTED_SCOPES = ("ff03::", "ff0f::"), ("ff04::", "ff0c::"), ("ff08::", "ff08::")


def fixed_rules(bridging: bool) -> Iterator[Flow]:
    table = Table.CLASSIFY
    yield UNLIMITED
    yield punting(
        table, Priority.PROBE, match(eth_type=ethernet.LLDP, eth_dst=lldp.NEAREST_BRIDGE), Punt.CONTROL
    )
    reflect = Action("eth_dst", lldp.NEAREST_BRIDGE), output(IN_PORT)
    yield Flow(table, Priority.PROBE, match(eth_type=ethernet.LLDP, eth_dst=lldp.ECHO), reflect)
    yield Flow(table, Priority.STRAY_LABEL, match(eth_dst=ANY_LABEL))
    yield punting(table, Priority.MEMBERSHIP, match(eth_type=ethernet.IPV4, ip_proto=ipv4.IGMP), Punt.CONTROL)
    for kind in mld.TYPES:
        fields = match(eth_type=ethernet.IPV6, ip_proto=ipv6.ICMPV6, icmpv6_type=kind)
        yield punting(table, Priority.MEMBERSHIP, fields, Punt.CONTROL)
    for scopes in _ROUTED_SCOPES:
        yield from entering(Priority.MULTICAST, Table.SOURCES, eth_type=ethernet.IPV6, ipv6_dst=scopes)
    if bridging:
        yield from _by_destination(Priority.LINK_LOCAL, _LINK_LOCAL, Table.ADMIT)
    # A flow cannot hand a packet on to another application's, so without bridging link-local must not match.
    for network in [_MULTICAST] if bridging else _MULTICAST.address_exclude(_LINK_LOCAL):
        yield from _by_destination(Priority.MULTICAST, network, Table.SOURCES)
    yield Flow(Table.SOURCES, Priority.MISS, ())
    yield Flow(Table.TREES, Priority.MISS, ())


def entering(priority: Priority, goto: Table, **fields: object) -> Iterator[Flow]:
    """From the shared table into ours. A tag with VLAN id 0 only gives a priority, and counts as none."""
    yield Flow(Table.CLASSIFY, priority, match(**fields), goto=goto)
    yield Flow(Table.CLASSIFY, priority + 1, match(vlan_vid=TAGGED, **fields), (Action("pop_vlan"),), goto)


def port_rules(roles: Mapping[int, Role]) -> Iterator[Flow]:
    for number, role in roles.items():
        # Whatever the role: a failover group goes back to a link as soon as its carrier returns.
        for tag in (UNTAGGED, CARRIER):
            labelled = match(in_port=number, vlan_vid=tag, eth_dst=ANY_LABEL)
            yield Flow(Table.CLASSIFY, Priority.LABEL, labelled, goto=Table.TREES, metadata=number)
        if role is Role.EDGE:
            yield punting(Table.SOURCES, Priority.LOW, match(in_port=number), Punt.DATA)
        elif role is Role.TRUNK:
            yield Flow(Table.SOURCES, Priority.LOW, match(in_port=number))


def read_roles(rules: Iterable[Rule]) -> dict[int, Role]:
    """The inverse of `port_rules`."""
    return {
        fields["in_port"]: Role.EDGE if flow.goto else Role.TRUNK
        for flow, fields in flows_at(rules, Table.SOURCES, Priority.LOW, "in_port")
    }


def _by_destination(priority: Priority, network: IPv4Network, goto: Table) -> Iterator[Flow]:
    destination = str(network.network_address), str(network.netmask)
    return entering(priority, goto, eth_type=ethernet.IPV4, ipv4_dst=destination)
