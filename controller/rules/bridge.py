"""The rules that make the fabric one Ethernet for everything that is not a stream."""

from collections.abc import Iterable, Iterator, Mapping, Set

from controller.model import Host, Role
from controller.model.flows import Action, Flow, Rule, flows_at, match, output
from controller.network.policy import Access, Punt
from controller.packets.segment_probes import BRIDGE_GROUP
from controller.routing.spanning_tree import flood_ports
from controller.routing.unicast import HostRoute
from controller.rules.layout import ANY_MULTICAST, ANY_UNICAST, TAGGED, Priority, Table, vid
from controller.rules.punts import punting
from controller.rules.tags import entering

_RESERVED = "01:80:c2:00:00:00", "ff:ff:ff:ff:ff:f0"
"""No bridge forwards these (IEEE 802.1D)."""


def bridge_rules(
    roles: Mapping[int, Role], spanning: Set[int], vlans: Mapping[int, Set[int]], access: Access
) -> Iterator[Flow]:
    """One switch's rules, from its ports on the spanning tree and its ports in each confined VLAN."""
    yield from entering(Priority.BRIDGE, Table.ADMIT, access)
    yield punting(Table.ADMIT, Priority.HIGH + 1, match(eth_dst=BRIDGE_GROUP), Punt.CONTROL)
    yield Flow(Table.ADMIT, Priority.HIGH, match(eth_dst=_RESERVED))
    yield Flow(Table.ADMIT, Priority.MISS, ())
    for number, role in roles.items():
        if role is Role.EDGE:
            yield punting(Table.ADMIT, Priority.LOW, match(in_port=number), Punt.DATA)
        elif role is Role.BLOCKED:
            yield Flow(Table.ADMIT, Priority.HIGH, match(in_port=number))
        elif number in spanning:
            yield Flow(Table.ADMIT, Priority.LOW, match(in_port=number), goto=Table.FORWARD)
        elif role is Role.TRUNK:
            yield Flow(
                Table.ADMIT, Priority.LOW, match(in_port=number, eth_dst=ANY_UNICAST), goto=Table.FORWARD
            )
    flood = tuple(map(output, flood_ports(roles, spanning)))
    yield Flow(Table.FORWARD, Priority.LOW, match(eth_dst=ANY_MULTICAST), flood)
    for vlan, members in vlans.items():
        flood = tuple(map(output, flood_ports(roles, spanning, members)))
        for tag in {vid(vlan), vid(vlan, priority_tagged=True)}:
            yield Flow(Table.FORWARD, Priority.LOW + 1, match(eth_dst=ANY_MULTICAST, vlan_vid=tag), flood)
    yield punting(Table.FORWARD, Priority.MISS, (), Punt.DATA)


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
