"""IGMP messages (RFC 3376, section 4). Older reports are read as the records that section 7.3.2 gives."""

import socket
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from controller.packets import ethernet, ipv4
from controller.packets.ethernet import MalformedError

MAX_QUERY_SOURCES = 366
"""What fits a 1500-byte MTU (section 4.1.8)."""

_QUERY, _V1_REPORT, _V2_REPORT, _LEAVE, _V3_REPORT = 0x11, 0x12, 0x16, 0x17, 0x22


class Kind(IntEnum):
    IS_INCLUDE = 1
    IS_EXCLUDE = 2
    TO_INCLUDE = 3
    TO_EXCLUDE = 4
    ALLOW = 5
    BLOCK = 6


class Record(NamedTuple):
    kind: Kind
    group: str
    sources: frozenset[str] = frozenset()
    version: int = 3


class Query(NamedTuple):
    response_time: float
    group: str = "0.0.0.0"
    sources: Sequence[str] = ()


def parse(datagram: ipv4.Datagram) -> list[Record]:
    """The records of a report or a leave; none for any other message."""
    data = datagram.payload
    if datagram.is_fragment:
        raise MalformedError("fragmented IGMP")
    if len(data) < 8:
        raise MalformedError("truncated IGMP")
    if ipv4.checksum(data):
        raise MalformedError("wrong IGMP checksum")
    group = socket.inet_ntoa(data[4:8])
    if data[0] in (_V1_REPORT, _V2_REPORT):
        return [Record(Kind.IS_EXCLUDE, group, version=1 if data[0] == _V1_REPORT else 2)]
    if data[0] == _LEAVE:
        return [Record(Kind.TO_INCLUDE, group, version=2)]
    return _records(data) if data[0] == _V3_REPORT else []


def _records(data: bytes) -> list[Record]:
    records, start = [], 8
    for _ in range(int.from_bytes(data[6:8])):
        if start + 8 > len(data):
            raise MalformedError("truncated IGMP")
        kind, auxiliary, count, group = struct.unpack_from("!BBH4s", data, start)
        first, start = start + 8, start + 8 + 4 * (count + auxiliary)
        if start > len(data):
            raise MalformedError("truncated IGMP")
        # Section 4.2.12: a record of an unknown type is skipped.
        if Kind.IS_INCLUDE <= kind <= Kind.BLOCK:
            sources = (socket.inet_ntoa(data[at : at + 4]) for at in range(first, first + 4 * count, 4))
            records.append(Record(Kind(kind), socket.inet_ntoa(group), frozenset(sources)))
    return records


def build_query(query: Query, mac: str, address: str, robustness: int, interval: float) -> bytes:
    """A version 3 query as a whole frame. Older hosts read its first eight bytes."""
    response, group = _code(round(query.response_time * 10)), socket.inet_aton(query.group)
    body = struct.pack(
        "!BBH4sBBH", _QUERY, response, 0, group, robustness, _code(round(interval)), len(query.sources)
    ) + b"".join(map(socket.inet_aton, query.sources))
    body = body[:2] + ipv4.checksum(body).to_bytes(2) + body[4:]
    destination = "224.0.0.1" if query.group == "0.0.0.0" else query.group
    datagram = ipv4.build_igmp(address, destination, body)
    return ethernet.build(ethernet.Frame(ethernet.group_mac(destination), mac, ethernet.IPV4, datagram))


def _code(value: int) -> int:
    """The floating-point byte of sections 4.1.1 and 4.1.7, rounded down."""
    if value < 128:
        return value
    exponent = value.bit_length() - 8
    return 0x80 | exponent << 4 | (value >> (exponent + 3)) & 0xF
