"""Bytes to events."""

import struct
from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter
from struct import unpack_from
from typing import Any, get_args

from controller.model import LOCAL, events
from controller.model.flows import Action, Bucket, Flow, Group, GroupType, Match, Meter, SetField
from controller.model.messages import ControllerRole
from controller.openflow import errors, wire
from controller.openflow.wire import FIELDS, Act, Instruction, Part, Type
from controller.rules.ownership import owns_cookie, owns_group

_NAMES = {field.code: name for name, field in FIELDS.items()}
_FLOW = struct.Struct("!2xBxIIHHH2x4xQQQ")
_PORT = struct.Struct("!I4x6s2x16sII16xI4x")
_GROUP_TYPES = tuple(GroupType)
_new = tuple.__new__
"""Twice as fast as a named tuple's own constructor."""
_NAME = itemgetter(0)
_FOREIGN = Action("other")
_MORE = _PORT_DOWN = _LINK_DOWN = 1
_LIVE = 4
_TTL_RAN_OUT = 2
_NO_ADDRESS = "00:00:00:00:00:00"
_EXPERIMENTER = 0xFFFF


class GarbledError(ValueError):
    """A message does not follow the specification."""


def decode(dpid: int, data: bytes) -> events.Event | None:
    """The event for a whole message of one of the types in `DECODED`, or None if it is of no interest."""
    try:
        _, kind, _, xid = wire.HEADER.unpack_from(data)
        return DECODED[kind](dpid, xid, data[wire.HEADER.size :])
    except (struct.error, LookupError, ValueError) as error:
        raise GarbledError(f"a garbled message of type {data[1]}") from error


def is_usable(number: int) -> bool:
    """Of the reserved ports, only the local one can have a host behind it."""
    return number <= wire.MAX_PORT or number == LOCAL


def port_info(number: int, name: bytes, mac: str, config: int, state: int, kilobits: int) -> events.PortInfo:
    # Open vSwitch cannot see an internal port that was moved to another namespace. It forwards on the port
    # all the same, but calls it down and gives it no address.
    is_unseen = mac == _NO_ADDRESS and bool(config & _PORT_DOWN)
    up, live = not (config & _PORT_DOWN or state & _LINK_DOWN) or is_unseen, bool(state & _LIVE) or is_unseen
    return events.PortInfo(number, name.rstrip(b"\0").decode(errors="replace"), mac, up, kilobits * 1e3, live)


def _packet_in(dpid: int, xid: int, body: bytes) -> events.Event | None:
    match, end = _match(body, 16)
    return None if body[6] == _TTL_RAN_OUT else events.PacketIn(dpid, dict(match)["in_port"], body[end + 2 :])


def _port(fields: tuple[Any, ...]) -> events.PortInfo:
    number, mac, name, config, state, kilobits = fields
    return port_info(number, name, mac.hex(":"), config, state, kilobits)


def _port_status(dpid: int, xid: int, body: bytes) -> events.Event | None:
    info = _port(_PORT.unpack_from(body, 8))
    return events.PortChanged(dpid, info, removed=body[0] == 1) if is_usable(info.number) else None


def _error(dpid: int, xid: int, body: bytes) -> events.Event:
    kind, code = unpack_from("!HH", body)
    if kind == _EXPERIMENTER:
        return events.Refused(dpid, xid, f"error {code} of experimenter {int.from_bytes(body[4:8]):#x}")
    return events.Refused(dpid, xid, errors.describe(kind, code))


def _role(dpid: int, xid: int, body: bytes) -> events.Event:
    role, generation = wire.ROLE.unpack_from(body)
    return events.RoleReply(dpid, xid, ControllerRole(role), 0 if generation == wire.ALL_BITS else generation)


def _flow_removed(dpid: int, xid: int, body: bytes) -> events.Event | None:
    cookie, priority, table = unpack_from("!QHxB", body)
    return events.FlowRemoved(dpid, (table, priority, _match(body, 40)[0])) if owns_cookie(cookie) else None


def _listing(dpid: int, xid: int, body: bytes) -> events.Event | None:
    part, flags = wire.MULTIPART.unpack_from(body)
    body, more = body[wire.MULTIPART.size :], bool(flags & _MORE)
    match part:
        case Part.FLOWS:
            return events.FlowsRead(dpid, xid, tuple(filter(None, map(_flow, _entries(body)))), more)
        case Part.GROUPS:
            return events.RulesRead(dpid, xid, tuple(filter(None, map(_group, _entries(body)))), more)
        case Part.METERS:
            return events.RulesRead(dpid, xid, tuple(map(_meter, _entries(body))), more)
        case Part.GROUP_FEATURES:
            types, capabilities, most = unpack_from("!III", body)
            kinds = frozenset(kind for kind in GroupType if types >> kind & 1)
            features = events.FeaturesRead(dpid, xid, kinds, chaining=bool(capabilities & 4))
            features.max_groups = most or None
            return features
        case Part.TABLES:
            sizes = tuple(unpack_from("!2xB57xI", entry) for entry in _entries(body))
            return events.TablesRead(dpid, xid, sizes, more)
        case Part.METER_FEATURES:
            count, bands, flags = unpack_from("!III", body)
            count *= bool(bands & 2 and flags & 4)
            return events.MeterFeaturesRead(dpid, xid, count, bool(flags & 1), bool(flags & 2))
        case Part.PORTS:
            ports = tuple(_port(fields) for fields in _PORT.iter_unpack(body) if is_usable(fields[0]))
            return events.PortsListed(dpid, xid, ports, more)
        case Part.PORT_COUNTERS:
            counters = struct.iter_unpack("!I28xQ72x", body)
            return events.PortsRead(
                dpid,
                xid,
                tuple(entry for entry in counters if entry[1] != wire.ALL_BITS and is_usable(entry[0])),
                more,
            )
    return None


def _entries(data: bytes, length_at: int = 0) -> list[bytes]:
    """Split a list whose entries each give their own length."""
    entries, start, size = [], 0, len(data)
    while start < size:
        end = start + (data[start + length_at] << 8 | data[start + length_at + 1])
        if not start + 4 <= end <= size:
            raise ValueError("wrong length")
        entries.append(data[start:end])
        start = end
    return entries


def _match(data: bytes, start: int) -> tuple[Match, int]:
    """The match at an offset, and the offset after it."""
    length = data[start + 2] << 8 | data[start + 3]
    return _fields(data[start + 4 : start + length]), start + (length + 7) // 8 * 8


@lru_cache(maxsize=2**16)
def _fields(data: bytes) -> Match:
    fields, start = [], 0
    while start < len(data):
        end = start + 4 + data[start + 3]
        fields.append(_field(data[start:end]))
        start = end
    return tuple(sorted(fields, key=_NAME))


@lru_cache(maxsize=2**14)
def _field(data: bytes) -> tuple[str, Any]:
    kind, code, length = unpack_from("!HBB", data)
    name, value = _NAMES.get(code >> 1), data[4 : 4 + length]
    if kind != wire.BASIC_CLASS or name is None:
        return "other", data
    read = FIELDS[name].read
    return name, (read(value[: length // 2]), read(value[length // 2 :])) if code & 1 else read(value)


def _flow(entry: bytes) -> events.Counted | None:
    """A part that we never write becomes an `other` action, so that an audit sees the flow as changed."""
    table, seconds, nanoseconds, priority, idle, hard, cookie, packets, octets = _FLOW.unpack_from(entry)
    match, end = _match(entry, _FLOW.size)
    if not owns_cookie(cookie) or "other" in dict(match):
        return None
    flow = _new(Flow, (table, priority, match, *_instructions(entry[end:], bool(idle or hard))))
    return _new(events.Counted, (flow, _counter(packets), _counter(octets), seconds + nanoseconds / 1e9))


@lru_cache(maxsize=2**14)
def _instructions(
    data: bytes, expires: bool
) -> tuple[tuple[Action, ...], int | None, int | None, int | None]:
    """The last four fields of a flow."""
    actions: tuple[Action, ...] = (_FOREIGN,) if expires else ()
    goto = metadata = meter = None
    for instruction in _entries(data, 2):
        kind = instruction[0] << 8 | instruction[1]
        if kind == Instruction.APPLY:
            actions += _actions(instruction[8:])
        elif kind == Instruction.GOTO:
            goto = instruction[4]
        elif kind == Instruction.METER:
            meter = int.from_bytes(instruction[4:8])
        elif kind == Instruction.METADATA and int.from_bytes(instruction[16:24]) == wire.ALL_BITS:
            metadata = int.from_bytes(instruction[8:16])
        else:
            actions += (_FOREIGN,)
    return actions, goto, metadata, meter


def _counter(value: int) -> int | None:
    return None if value == wire.ALL_BITS else value


def _group(entry: bytes) -> Group | None:
    kind, group_id = unpack_from("!2xBxI", entry)
    if not owns_group(group_id):
        return None
    return _new(Group, (group_id, _GROUP_TYPES[kind], _buckets(entry[8:]), ()))


@lru_cache(maxsize=4096)
def _buckets(data: bytes) -> tuple[Bucket, ...]:
    return tuple(map(_bucket, _entries(data)))


@lru_cache(maxsize=2**14)
def _bucket(data: bytes) -> Bucket:
    return Bucket(_actions(data[wire.BUCKET.size :]), wire.BUCKET.unpack_from(data)[2])


def _meter(entry: bytes) -> Meter:
    flags, meter_id = unpack_from("!2xHI", entry)
    rate, burst = unpack_from("!12xII", entry) if len(entry) == 24 else (0, 0)
    return Meter(meter_id, rate, burst, counts_packets=bool(flags & 2))


def _actions(data: bytes) -> tuple[Action, ...]:
    return tuple(map(_action, _entries(data, 2)))


@lru_cache(maxsize=2**14)
def _action(data: bytes) -> Action:
    match int.from_bytes(data[:2]):
        case Act.OUTPUT:
            return Action("output", int.from_bytes(data[4:8]))
        case Act.GROUP:
            return Action("group", int.from_bytes(data[4:8]))
        case Act.PUSH_VLAN if int.from_bytes(data[4:6]) == wire.DOT1Q:
            return Action("push_vlan")
        case Act.POP_VLAN:
            return Action("pop_vlan")
        case Act.DEC_TTL:
            return Action("dec_ttl")
        case Act.SET_FIELD if (field := _field(data[4:]))[0] in get_args(SetField):
            return Action._make(field)
    return _FOREIGN


DECODED: dict[int, Callable[[int, int, bytes], events.Event | None]] = {
    Type.PACKET_IN: _packet_in,
    Type.BARRIER_REPLY: lambda dpid, xid, body: events.BarrierReply(dpid, xid),
    Type.PORT_STATUS: _port_status,
    Type.ERROR: _error,
    Type.ROLE_REPLY: _role,
    Type.FLOW_REMOVED: _flow_removed,
    Type.MULTIPART_REPLY: _listing,
}
