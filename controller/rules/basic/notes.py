"""Notes for the next controller, with their values in MAC addresses since there is no metadata."""

from collections.abc import Iterable, Iterator, Mapping

from controller.model import Link, Port
from controller.model.flows import Bundle, BundleKey, Flow, Key, Match, Rule, match
from controller.packets.segment_probes import ETHERTYPE
from controller.rules.basic.layout import Priority, merged
from controller.rules.notes import SEAL

SEAL_TYPE = 0x88B5
"""IEEE 802's first local experimental EtherType."""
_PREFIX = bytes.fromhex("0ffd5dfe")
"""No host sends to such an address."""


def without_metadata(table: int, note: Flow) -> Flow:
    """One of the full profile's notes."""
    fields = dict(note.match)
    return Flow(table, Priority.NOTE, merged(_holding(fields.pop("metadata")), **fields))


def with_metadata(flows: Iterable[Flow]) -> list[Flow]:
    """The inverse of `without_metadata`, for those that are notes."""
    notes = []
    for flow in flows:
        if flow.priority == Priority.NOTE and (data := _data(flow)):
            fields = {name: value for name, value in flow.match if name not in ("eth_dst", "eth_src")}
            notes.append(SEAL._replace(match=match(metadata=int.from_bytes(data[len(_PREFIX) :]), **fields)))
    return notes


def seal(table: int, number: int) -> Flow:
    return Flow(table, Priority.SEAL, merged(_holding(number), eth_type=SEAL_TYPE))


def read_seal(flow: Flow) -> int | None:
    data = _data(flow) if flow.priority == Priority.SEAL else None
    return int.from_bytes(data[len(_PREFIX) :]) if data else None


def trunk_note(table: int, number: int) -> Flow:
    """The flow for probes comes first, so this matches no packet. Nor does a cable's note."""
    return Flow(table, Priority.TRUNK, match(in_port=number, eth_type=ETHERTYPE))


def cable_key(number: int) -> BundleKey:
    return "cable", number


def cable_note(table: int, number: int, far_end: Port) -> Bundle:
    """A hop does not say which of its ports are links, or where they lead. These notes do."""
    fields = _addresses(far_end.dpid.to_bytes(8) + far_end.number.to_bytes(4))
    note = Flow(table, Priority.CABLE, merged(fields, in_port=number, eth_type=ETHERTYPE))
    return Bundle(cable_key(number), (note,))


def read_cable(rules: Mapping[Key, Rule], number: int) -> Port | None:
    note = rules.get(cable_key(number))
    data = _data(note.flows[0]) if isinstance(note, Bundle) else None
    return Port(int.from_bytes(data[:8]), int.from_bytes(data[8:])) if data else None


def read_cables(dpid: int, rules: Mapping[Key, Rule]) -> Iterator[Link]:
    for key in rules:
        match key:
            case ("cable", int(number)) if far_end := read_cable(rules, number):
                yield Link(Port(dpid, number), far_end)


def _holding(value: int) -> Match:
    return _addresses(_PREFIX + value.to_bytes(8))


def _addresses(data: bytes) -> Match:
    return match(eth_dst=data[:6].hex(":"), eth_src=data[6:].hex(":"))


def _data(flow: Flow) -> bytes | None:
    halves = [value for name, value in flow.match if name in ("eth_dst", "eth_src") and type(value) is str]
    return bytes.fromhex("".join(halves).replace(":", "")) if len(halves) == 2 else None
