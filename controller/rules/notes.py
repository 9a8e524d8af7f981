"""Flows that match no packet. They tell the next controller what it could not find out in time."""

import hashlib
from collections.abc import Iterable, Iterator, Set

from controller.model import Interface, Link, Port
from controller.model.flows import Flow, Rule, flows_at, match
from controller.packets import ethernet, ip
from controller.packets.ethernet import Tags
from controller.rules.layout import TAGGED, Priority, Table, vid

_ROUTER, _CROSSING, _TAGS, _SEAL, _BOND, _CABLE = 3, 4, 5, 6, 7, 8
"""The low byte of the metadata. No packet in the table has any of these."""
_FAMILIES = {False: (ethernet.IPV4, "ipv4_src"), True: (ethernet.IPV6, "ipv6_src")}
_CABLE_PREFIX = bytes.fromhex("fd5d0000")
_TAG_BITS = 14
MOST_NOTED_TAGS = 4
SEAL = Flow(Table.PUNT, Priority.NORMAL, match(metadata=_SEAL))
"""A cluster's leader removes it before any change. Each new one writes a number of its own as metadata."""


def router_note(interface: Interface, address: str) -> Flow:
    """A router shows itself only every few minutes."""
    ethertype, name = _FAMILIES[interface.ipv6]
    fields = {
        "in_port": interface.port.number,
        "vlan_vid": vid(interface.vlan),
        "eth_type": ethertype,
        name: address,
    }
    return Flow(Table.PUNT, Priority.NORMAL, match(metadata=_ROUTER, **fields))


def read_routers(dpid: int, rules: Iterable[Rule]) -> Iterator[tuple[Interface, str]]:
    for ipv6, (_, name) in _FAMILIES.items():
        names = "metadata", "in_port", "vlan_vid", "eth_type", name
        for _, fields in flows_at(rules, Table.PUNT, Priority.NORMAL, *names):
            yield Interface(Port(dpid, fields["in_port"]), fields["vlan_vid"] & ~TAGGED, ipv6), fields[name]


def crossing_note(number: int) -> Flow:
    """More of our switches lie beyond this edge port, and they may connect later than this one."""
    return Flow(Table.PUNT, Priority.NORMAL, match(metadata=_CROSSING, in_port=number))


def read_crossings(rules: Iterable[Rule]) -> list[int]:
    return [number for number, metadata in _port_notes(rules) if metadata == _CROSSING]


def tags_note(number: int, tags: Tags) -> Flow:
    """Hosts behind the port answer only queries that have these tags."""
    packed = 0
    for kind, vlan in reversed(tags):
        packed = packed << _TAG_BITS | (ethernet.TAG_TYPES.index(kind) + 1) << 12 | vlan
    return Flow(Table.PUNT, Priority.NORMAL, match(metadata=packed << 8 | _TAGS, in_port=number))


def read_tags(rules: Iterable[Rule]) -> Iterator[tuple[int, Tags]]:
    for number, metadata in _port_notes(rules):
        if metadata & 0xFF == _TAGS:
            parts = [metadata >> 8 + _TAG_BITS * at & (1 << _TAG_BITS) - 1 for at in range(MOST_NOTED_TAGS)]
            yield number, tuple((ethernet.TAG_TYPES[part >> 13], part & 0xFFF) for part in parts if part)


def bond_note(number: int, bond: Set[Port], is_outlet: bool) -> Flow:
    """The members of one bond have the same name. They take a while to find, and may be on two switches."""
    name = int.from_bytes(hashlib.blake2s(str(min(bond)).encode(), digest_size=6).digest())
    return Flow(
        Table.PUNT, Priority.NORMAL, match(metadata=name << 9 | is_outlet << 8 | _BOND, in_port=number)
    )


def read_bonds(rules: Iterable[Rule]) -> Iterator[tuple[int, int, bool]]:
    """Each member's number, its bond's name, and whether it is the outlet."""
    for number, metadata in _port_notes(rules):
        if metadata & 0xFF == _BOND:
            yield number, metadata >> 9, bool(metadata >> 8 & 1)


def cable_note(number: int, far_end: Port) -> Flow:
    """A cable that is down cannot be probed, but is to be shown as down."""
    packed = ip.unpack(_CABLE_PREFIX + far_end.dpid.to_bytes(8) + far_end.number.to_bytes(4))
    fields = match(metadata=_CABLE, in_port=number, eth_type=ethernet.IPV6, ipv6_dst=packed)
    return Flow(Table.PUNT, Priority.NORMAL, fields)


def read_cables(dpid: int, rules: Iterable[Rule]) -> Iterator[Link]:
    for _, fields in flows_at(
        rules, Table.PUNT, Priority.NORMAL, "metadata", "in_port", "eth_type", "ipv6_dst"
    ):
        packed = ip.pack(fields["ipv6_dst"])
        yield Link(
            Port(dpid, fields["in_port"]), Port(int.from_bytes(packed[4:12]), int.from_bytes(packed[12:]))
        )


def _port_notes(rules: Iterable[Rule]) -> Iterator[tuple[int, int]]:
    for _, fields in flows_at(rules, Table.PUNT, Priority.NORMAL, "metadata", "in_port"):
        yield fields["in_port"], fields["metadata"]
