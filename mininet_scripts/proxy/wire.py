"""As much of OpenFlow 1.3's format as the proxy reads and writes."""

import struct
from collections.abc import Iterator
from enum import IntEnum

VERSION = 4
HEADER = struct.Struct("!BBHI")
ALL_TABLES, ANY = 0xFF, 0xFFFFFFFF
ADD, DELETE = 0, 2
"""Commands. A flow is deleted by any after `DELETE`."""
ALL_GROUP = 0
OUTPUT, GROUP = 0, 22
"""Actions."""
METADATA = 0x8000 << 7 | 2
"""A match field's class and code."""
FLOW_MATCH = 48
"""Where the match starts, in a change to a flow and in an entry of a list of flows."""
BODY = 16
"""Of a multipart message."""


class Type(IntEnum):
    ERROR = 1
    ECHO_REQUEST = 2
    ECHO_REPLY = 3
    FEATURES_REPLY = 6
    PACKET_OUT = 13
    FLOW_MOD = 14
    GROUP_MOD = 15
    TABLE_MOD = 17
    MULTIPART_REQUEST = 18
    MULTIPART_REPLY = 19
    BARRIER_REQUEST = 20
    BARRIER_REPLY = 21
    METER_MOD = 29


class Part(IntEnum):
    FLOWS = 1
    AGGREGATE = 2
    TABLES = 3
    GROUPS = 7
    GROUP_FEATURES = 8
    METER_FEATURES = 11
    TABLE_FEATURES = 12


class Instruction(IntEnum):
    GOTO = 1
    WRITE = 3
    APPLY = 4
    CLEAR = 5


PLAIN_INSTRUCTIONS = Instruction.WRITE, Instruction.APPLY, Instruction.CLEAR
CHANGES = Type.FLOW_MOD, Type.GROUP_MOD, Type.METER_MOD


def pack(kind: int, xid: int, body: bytes = b"") -> bytes:
    return HEADER.pack(VERSION, kind, HEADER.size + len(body), xid) + body


def number(data: bytes, start: int, size: int = 2) -> int:
    return int.from_bytes(data[start : start + size])


def xid_of(message: bytes) -> int:
    return number(message, 4, 4)


def has_more(reply: bytes) -> bool:
    return bool(number(reply, 10) & 1)


def padded(size: int) -> int:
    return (size + 7) // 8 * 8


def entries(data: bytes, length_at: int = 2, is_padded: bool = False) -> Iterator[bytes]:
    """Split a list whose entries each give their own length. It ends where one is garbled."""
    start = 0
    while 4 <= (size := number(data, start + length_at)) <= len(data) - start:
        yield data[start : start + size]
        start += padded(size) if is_padded else size


def match_of(flow: bytes) -> bytes:
    return flow[FLOW_MATCH : FLOW_MATCH + padded(number(flow, FLOW_MATCH + 2))]


def fields(match: bytes) -> dict[int, tuple[int, int]]:
    """The value and the mask of each field that is not all wildcards."""
    found, start = {}, 4
    while start + 4 <= number(match, 2):
        header = number(match, start, 4)
        is_masked, length = header >> 8 & 1, header & 0xFF
        size = length >> is_masked
        if mask := number(match, start + 4 + size, size) if is_masked else 256**size - 1:
            found[header >> 9] = number(match, start + 4, size) & mask, mask
        start += 4 + length
    return found
