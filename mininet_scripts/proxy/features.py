"""What the hardware says of itself: Open vSwitch's answers, less what it lacks."""

import struct

from mininet_scripts.hardware import Hardware
from mininet_scripts.proxy import wire
from mininet_scripts.proxy.refusals import has_table, takes_action
from mininet_scripts.proxy.wire import Part, Type, entries, number

_TABLE = struct.Struct("!H38s16sII")
"""The length, the id and name, the bits of metadata, the configuration and the size. Properties follow."""
_TABLE_COUNTERS = 24
_INSTRUCTIONS, _NEXT_TABLES, _ACTIONS = range(2), range(2, 4), range(4, 8)
_MATCHES, _SET_FIELDS = range(8, 12), range(12, 16)
_GROUP_FEATURES = struct.Struct("!10I")


def described(hardware: Hardware, message: bytes) -> bytes:
    """A message of Open vSwitch's as the hardware would send it. It is empty if the hardware would not."""
    if message[1] == Type.FEATURES_REPLY and hardware.tables:
        return message[:20] + bytes([hardware.tables]) + message[21:]
    if message[1] != Type.MULTIPART_REPLY:
        return message
    part, has_more, body = number(message, 8), wire.has_more(message), message[wire.BODY :]
    match part:
        case Part.TABLE_FEATURES:
            if not (tables := [each for each in entries(body, 0) if has_table(hardware, each[2])]):
                return b""
            has_more &= has_table(hardware, tables[-1][2] + 1)
            body = b"".join(_table(hardware, each) for each in tables)
        case Part.TABLES:
            body = b"".join(each for each in _split(body, _TABLE_COUNTERS) if has_table(hardware, each[0]))
        case Part.GROUP_FEATURES:
            body = _groups(hardware, body)
        case Part.METER_FEATURES if hardware.only_output:
            body = bytes(len(body))
    return wire.pack(Type.MULTIPART_REPLY, wire.xid_of(message), struct.pack("!HH4x", part, has_more) + body)


def _table(hardware: Hardware, table: bytes) -> bytes:
    _, name, metadata, config, size = _TABLE.unpack_from(table)
    properties = b""
    for each in entries(table[_TABLE.size :], is_padded=True):
        kept = b"".join(_kept(hardware, kind := number(each, 0), each[4:]))
        properties += (struct.pack("!HH", kind, 4 + len(kept)) + kept).ljust(
            wire.padded(4 + len(kept)), b"\0"
        )
    metadata = b"" if hardware.only_output else metadata
    size = hardware.max_flows if hardware.tells_size and hardware.max_flows else size
    return _TABLE.pack(_TABLE.size + len(properties), name, metadata, config, size) + properties


def _kept(hardware: Hardware, kind: int, listed: bytes) -> list[bytes]:
    """Of what one property of a table lists."""
    if kind in _ACTIONS:
        return [action for action in entries(listed) if takes_action(hardware, number(action, 0))]
    if not hardware.only_output:
        is_tables = kind in _NEXT_TABLES
        return [each for each in _split(listed, 1) if has_table(hardware, each[0])] if is_tables else [listed]
    if kind in _INSTRUCTIONS:
        return [each for each in entries(listed) if number(each, 0) in wire.PLAIN_INSTRUCTIONS]
    if kind in _MATCHES:
        return [field for field in _split(listed, 4) if number(field, 0, 4) >> 9 != wire.METADATA]
    return [] if kind in _NEXT_TABLES or kind in _SET_FIELDS else [listed]


def _groups(hardware: Hardware, body: bytes) -> bytes:
    if not hardware.groups:
        return bytes(len(body))
    types, capabilities, *rest = _GROUP_FEATURES.unpack(body)
    sizes, actions = rest[:4], rest[4:]
    if hardware.tells_size and hardware.max_groups is not None:
        sizes = [hardware.max_groups] * 4
    if hardware.only_output:
        return _GROUP_FEATURES.pack(1 << wire.ALL_GROUP, 0, sizes[0], 0, 0, 0, 1 << wire.OUTPUT, 0, 0, 0)
    return _GROUP_FEATURES.pack(types, capabilities, *sizes, *actions)


def _split(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
