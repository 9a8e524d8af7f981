"""The rules that make the fabric one Ethernet for everything that is not a stream."""

from collections.abc import Iterable, Iterator, Mapping, Set
from typing import NamedTuple

from controller.model import Host, Port, Role
from controller.model.flows import Action, Flow, Key, Rule, flows_among, flows_at, match, output
from controller.network import Network
from controller.network.policy import Access, Punt
from controller.packets.segment_probes import BRIDGE_GROUP
from controller.routing.flooding import Flood, Flooding
from controller.routing.spanning_tree import flood_ports
from controller.routing.unicast import HostRoute
from controller.rules.layout import ANY_MULTICAST, ANY_UNICAST, RESERVED, TAGGED, Priority, Table, vid, vids
from controller.rules.punts import punting
from controller.rules.tags import entering

_OFF_TREE = 1
"""The metadata of a frame that has come over a cable which is not on the spanning tree."""
_FLOOD_ADDRESS, _NO_FLOOD = Priority.LOW + 2, Priority.LOW + 4


class FoundBridge(NamedTuple):
    """What a switch's rules say of the spanning tree, the hosts and their paths."""

    spanning: set[int]
    hosts: dict[Host, int]
    forwarding: list[tuple[Host, int, bool]]
    floods: list[Flow]


def flooding_rules(network: Network, flooding: Flooding, dpid: int) -> list[Flow]:
    """All of a switch's that do not come and go with one host's place or paths."""
    rules = list(_plain_rules(network, flooding, dpid))
    rules += [rule for flood in flooding.floods(dpid) for rule in flood_rules(flood)]
    return rules + [rule for host, n in flooding.bonded_at(dpid) for rule in turning_back(host, n)]


def blocking_keys(network: Network, flooding: Flooding, port: Port) -> list[Key]:
    """Of the rules that must be as wanted before a port is known to have left the spanning tree."""
    when_open = bridge_rules({port.number: network.ports.role(port)}, {port.number}, {}, network.access)
    return [rule.key for rule in (*_plain_rules(network, flooding, port.dpid), *when_open)]


def unreflecting_keys(host: Host) -> list[Key]:
    """Of the rules that keep a host's floods from going back to its bond."""
    return [flow.key for flow in flood_rules(Flood(host.vlan, None, (), host.mac))]


def _plain_rules(network: Network, flooding: Flooding, dpid: int) -> Iterator[Flow]:
    roles, access = network.ports.roles(dpid), network.access
    vlans = {vlan: access.members(dpid, roles, vlan) for vlan in access.vlans}
    return bridge_rules(roles, flooding.tree.ports(dpid), vlans, access, flooding.spare(dpid))


def bridge_rules(
    roles: Mapping[int, Role],
    spanning: Set[int],
    vlans: Mapping[int, Set[int]],
    access: Access,
    spare: Set[int] = frozenset(),
) -> Iterator[Flow]:
    """One switch's rules, from its ports on the spanning tree and its ports in each confined VLAN.

    Nothing is flooded to the `spare` members of bonds.
    """
    yield from entering(Priority.BRIDGE, Table.ADMIT, access)
    yield punting(Table.ADMIT, Priority.HIGH + 1, match(eth_dst=BRIDGE_GROUP), Punt.CONTROL)
    yield Flow(Table.ADMIT, Priority.HIGH, match(eth_dst=RESERVED))
    # What is left comes from ports that are new, or being probed.
    yield punting(Table.ADMIT, Priority.MISS, (), Punt.DATA)
    for number, role in roles.items():
        if role is Role.EDGE:
            yield punting(Table.ADMIT, Priority.LOW, match(in_port=number), Punt.DATA)
        elif role is Role.BLOCKED:
            yield Flow(Table.ADMIT, Priority.HIGH, match(in_port=number))
        elif number in spanning:
            yield Flow(Table.ADMIT, Priority.LOW, match(in_port=number), goto=Table.FORWARD)
        elif role is Role.TRUNK:
            unicast = match(in_port=number, eth_dst=ANY_UNICAST)
            yield Flow(Table.ADMIT, Priority.LOW, unicast, goto=Table.FORWARD, metadata=_OFF_TREE)
            yield Flow(Table.ADMIT, Priority.LOW - 1, match(in_port=number))
    flood = tuple(map(output, flood_ports(roles, spanning, roles.keys() - spare)))
    yield Flow(Table.FORWARD, Priority.LOW, match(eth_dst=ANY_MULTICAST), flood)
    for vlan, members in vlans.items():
        flood = tuple(map(output, flood_ports(roles, spanning, members - spare)))
        for tag in vids(vlan):
            yield Flow(Table.FORWARD, Priority.LOW + 1, match(eth_dst=ANY_MULTICAST, vlan_vid=tag), flood)
    yield punting(Table.FORWARD, _NO_FLOOD, match(metadata=_OFF_TREE), Punt.DATA)
    yield punting(Table.FORWARD, Priority.MISS, (), Punt.DATA)


def flood_rules(flood: Flood) -> Iterator[Flow]:
    sender = {"eth_src": flood.sender} if flood.sender else {}
    for tag in vids(flood.vlan):
        fields = match(eth_dst=flood.destination or ANY_MULTICAST, vlan_vid=tag, **sender)
        yield Flow(Table.FORWARD, _FLOOD_ADDRESS + len(sender), fields, tuple(map(output, flood.ports)))


def turning_back(host: Host, number: int) -> Iterator[Flow]:
    """Drops what comes in at a bond's member for a host behind the same bond."""
    for tag in vids(host.vlan):
        yield Flow(Table.FORWARD, Priority.HIGH, match(in_port=number, eth_dst=host.mac, vlan_vid=tag))


def flooded_address(flow: Flow) -> Host | None:
    """The unicast address that a flow floods, if it does."""
    is_flood = flow.table == Table.FORWARD and _FLOOD_ADDRESS <= flow.priority < _NO_FLOOD
    if is_flood and isinstance(mac := (fields := dict(flow.match)).get("eth_dst"), str):
        return Host(mac, fields.get("vlan_vid", 0) & ~TAGGED)
    return None


def admit_flow(host: Host, number: int, priority_tagged: bool = False) -> Flow:
    """Lets a known host's frames past the controller."""
    return Flow(
        Table.ADMIT,
        Priority.NORMAL,
        match(in_port=number, eth_src=host.mac, vlan_vid=vid(host.vlan, priority_tagged)),
        goto=Table.FORWARD,
    )


def forward_flow(host: Host, number: int | None, priority_tagged: bool = False) -> Flow:
    """Sends frames for a host out of a port. With no port, it drops them."""
    return Flow(
        Table.FORWARD,
        Priority.NORMAL,
        match(eth_dst=host.mac, vlan_vid=vid(host.vlan, priority_tagged)),
        () if number is None else (output(number),),
    )


def host_rules(host: Host, route: HostRoute) -> Iterator[tuple[int, Flow]]:
    """Each rule with its switch. It has a twin for frames with a priority tag, once one has been seen."""
    for tag in (False, True)[: 1 + route.priority_tagged]:
        yield from ((dpid, forward_flow(host, number, tag)) for dpid, number in route.ports.items())
        yield from ((dpid, admit_flow(host, number, tag)) for dpid, number in route.admitted)


def admitting_keys(host: Host, number: int) -> list[Key]:
    """Of the flows whose counters show that a host is alive. The first is always there."""
    return list(dict.fromkeys(admit_flow(host, number, tag).key for tag in (False, True)))


def read_bridge(rules: Mapping[Key, Rule]) -> FoundBridge:
    flows = [flow for flow in flows_among(rules) if flow.table in (Table.ADMIT, Table.FORWARD)]
    floods = list(filter(flooded_address, flows))
    return FoundBridge(read_spanning(flows), read_hosts(flows), list(read_forwarding(flows)), floods)


def read_spanning(rules: Iterable[Rule]) -> set[int]:
    found = flows_at(rules, Table.ADMIT, Priority.LOW, "in_port")
    return {fields["in_port"] for flow, fields in found if flow.goto == Table.FORWARD}


def read_hosts(rules: Iterable[Rule]) -> dict[Host, int]:
    found = flows_at(rules, Table.ADMIT, Priority.NORMAL, "in_port", "eth_src", "vlan_vid")
    return {Host(fields["eth_src"], fields["vlan_vid"] & ~TAGGED): fields["in_port"] for _, fields in found}


def read_forwarding(rules: Iterable[Rule]) -> Iterator[tuple[Host, int, bool]]:
    """Each flow's host and port, and whether it is for frames with a priority tag."""
    for flow, fields in flows_at(rules, Table.FORWARD, Priority.NORMAL, "eth_dst", "vlan_vid"):
        match flow.actions:
            case (Action("output", number),):
                yield (
                    Host(fields["eth_dst"], fields["vlan_vid"] & ~TAGGED),
                    number,
                    fields["vlan_vid"] == TAGGED,
                )


def forwards_under(key: Key) -> bool:
    """Whether a host's rule with this key says where its frames go, rather than where they are let in."""
    return isinstance(key, tuple) and key[0] == Table.FORWARD
