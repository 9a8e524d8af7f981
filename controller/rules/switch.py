"""The rules that a switch needs before any stream: classification, and the role of each port."""

from collections.abc import Iterable, Iterator, Mapping
from ipaddress import IPv4Network
from typing import Any

from controller.model import Role
from controller.packets import ethernet, ipv4, lldp
from controller.rules.data import CONTROLLER, IN_PORT, Action, Flow, Rule, match, output
from controller.rules.layout import ANY_LABEL, UNTAGGED, Priority, Table

PUNT = (output(CONTROLLER),)

_MULTICAST = IPv4Network("224.0.0.0/4")
_LINK_LOCAL = IPv4Network("224.0.0.0/24")


def fixed_rules(bridging: bool) -> Iterator[Flow]:
    table = Table.CLASSIFY
    yield Flow(table, Priority.PROBE, match(eth_type=ethernet.LLDP, eth_dst=lldp.NEAREST_BRIDGE), PUNT)
    reflect = Action("eth_dst", lldp.NEAREST_BRIDGE), output(IN_PORT)
    yield Flow(table, Priority.PROBE, match(eth_type=ethernet.LLDP, eth_dst=lldp.ECHO), reflect)
    yield Flow(table, Priority.STRAY_LABEL, match(eth_dst=ANY_LABEL))
    igmp = match(vlan_vid=UNTAGGED, eth_type=ethernet.IPV4, ip_proto=ipv4.IGMP)
    yield Flow(table, Priority.IGMP, igmp, PUNT)
    if bridging:
        yield _by_destination(Priority.LINK_LOCAL, _LINK_LOCAL, Table.ADMIT)
        yield _by_destination(Priority.MULTICAST, _MULTICAST, Table.SOURCES)
    else:
        # A flow cannot hand a packet on to lower priorities, so link-local groups must not match at all.
        for network in _MULTICAST.address_exclude(_LINK_LOCAL):
            yield _by_destination(Priority.MULTICAST, network, Table.SOURCES)
    yield Flow(Table.SOURCES, Priority.MISS, ())
    yield Flow(Table.TREES, Priority.MISS, ())


def port_rules(roles: Mapping[int, Role]) -> Iterator[Flow]:
    for number, role in roles.items():
        # Whatever the role: a failover group goes back to a link as soon as its carrier returns.
        labelled = match(in_port=number, vlan_vid=UNTAGGED, eth_dst=ANY_LABEL)
        yield Flow(Table.CLASSIFY, Priority.LABEL, labelled, goto=Table.TREES, metadata=number)
        if role in (Role.EDGE, Role.TRUNK):
            yield Flow(Table.SOURCES, Priority.LOW, match(in_port=number), PUNT if role is Role.EDGE else ())


def read_roles(rules: Iterable[Rule]) -> dict[int, Role]:
    """The inverse of `port_rules`."""
    return {
        fields["in_port"]: Role.EDGE if flow.actions else Role.TRUNK
        for flow, fields in flows_at(rules, Table.SOURCES, Priority.LOW, "in_port")
    }


def flows_at(
    rules: Iterable[Rule], table: Table, priority: Priority, *names: str
) -> Iterator[tuple[Flow, dict[str, Any]]]:
    """The flows at one table and priority that match on exactly the named fields, with those fields."""
    for rule in rules:
        if isinstance(rule, Flow) and (rule.table, rule.priority) == (table, priority):
            fields = dict(rule.match)
            if fields.keys() == set(names) and not any(
                isinstance(value, tuple) and value != ANY_LABEL for value in fields.values()
            ):
                yield rule, fields


def _by_destination(priority: Priority, network: IPv4Network, goto: Table) -> Flow:
    destination = str(network.network_address), str(network.netmask)
    fields = match(vlan_vid=UNTAGGED, eth_type=ethernet.IPV4, ipv4_dst=destination)
    return Flow(Table.CLASSIFY, priority, fields, goto=goto)
