"""The rules that make the fabric one Ethernet for everything that is not a stream."""

from collections.abc import Iterable, Iterator, Mapping, Set

from controller.model import Role
from controller.rules.data import Action, Flow, Rule, match, output
from controller.rules.layout import Priority, Table
from controller.rules.switch import PUNT, flows_at

_GROUP_BIT = "01:00:00:00:00:00"
_FLOODED = _GROUP_BIT, _GROUP_BIT
_UNICAST = "00:00:00:00:00:00", _GROUP_BIT
_RESERVED = "01:80:c2:00:00:00", "ff:ff:ff:ff:ff:f0"
"""No bridge forwards these (IEEE 802.1D)."""


def flood_ports(roles: Mapping[int, Role], spanning: Set[int]) -> tuple[int, ...]:
    return tuple(number for number, role in sorted(roles.items()) if role is Role.EDGE or number in spanning)


def bridge_rules(roles: Mapping[int, Role], spanning: Set[int]) -> Iterator[Flow]:
    """One switch's rules. `spanning` holds its ports on the spanning tree."""
    yield Flow(Table.CLASSIFY, Priority.BRIDGE, (), goto=Table.ADMIT)
    yield Flow(Table.ADMIT, Priority.HIGH, match(eth_dst=_RESERVED))
    yield Flow(Table.ADMIT, Priority.MISS, ())
    for number, role in roles.items():
        if role is Role.EDGE:
            yield Flow(Table.ADMIT, Priority.LOW, match(in_port=number), PUNT)
        elif number in spanning:
            yield Flow(Table.ADMIT, Priority.LOW, match(in_port=number), goto=Table.FORWARD)
        elif role is Role.TRUNK:
            yield Flow(Table.ADMIT, Priority.LOW, match(in_port=number, eth_dst=_UNICAST), goto=Table.FORWARD)
    flood = tuple(map(output, flood_ports(roles, spanning)))
    yield Flow(Table.FORWARD, Priority.LOW, match(eth_dst=_FLOODED), flood)
    yield Flow(Table.FORWARD, Priority.MISS, (), PUNT)


def admit_flow(mac: str, number: int) -> Flow:
    """Lets a known host's frames past the controller."""
    return Flow(Table.ADMIT, Priority.NORMAL, match(in_port=number, eth_src=mac), goto=Table.FORWARD)


def forward_flow(mac: str, number: int | None) -> Flow:
    """Sends frames for a host out of a port. With no port, it drops them."""
    return Flow(
        Table.FORWARD, Priority.NORMAL, match(eth_dst=mac), () if number is None else (output(number),)
    )


def read_spanning(rules: Iterable[Rule]) -> set[int]:
    found = flows_at(rules, Table.ADMIT, Priority.LOW, "in_port")
    return {fields["in_port"] for flow, fields in found if flow.goto == Table.FORWARD}


def read_hosts(rules: Iterable[Rule]) -> dict[str, int]:
    found = flows_at(rules, Table.ADMIT, Priority.NORMAL, "in_port", "eth_src")
    return {fields["eth_src"]: fields["in_port"] for _, fields in found}


def read_forwarding(rules: Iterable[Rule]) -> Iterator[tuple[str, int]]:
    for flow, fields in flows_at(rules, Table.FORWARD, Priority.NORMAL, "eth_dst"):
        match flow.actions:
            case (Action("output", number),):
                yield fields["eth_dst"], number
