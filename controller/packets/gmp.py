"""What IGMP and MLD share. Versions have IGMP's numbers: MLDv1 is 2, and MLDv2 is 3."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from controller.packets import ip
from controller.packets.ethernet import MalformedError

_ROOM = 1200
"""Bytes of sources or records that fit in a packet on any link."""


class Kind(IntEnum):
    IS_INCLUDE = 1
    IS_EXCLUDE = 2
    TO_INCLUDE = 3
    TO_EXCLUDE = 4
    ALLOW = 5
    BLOCK = 6


_KINDS = {kind.value: kind for kind in Kind}


class Record(NamedTuple):
    kind: Kind
    group: str
    sources: frozenset[str] = frozenset()
    version: int = 3
    """Older reports and leaves are read as the records that RFC 3376, section 7.3.2, gives."""


class Query(NamedTuple):
    response_time: float
    group: str | None = None
    sources: Sequence[str] = ()
    version: int = 3
    robustness: int = 0
    interval: float = 0
    """This and the robustness are 0 when the query does not say."""
    suppress: bool = False


class Advertisement(NamedTuple):
    """A multicast router says that it is there (RFC 4286)."""

    interval: float


class Solicitation(NamedTuple):
    """A snooping switch asks for advertisements (RFC 4286)."""


Outgoing = list[Record] | Query | Advertisement
Message = Outgoing | Solicitation


def write_advertisement(kind: int, advertisement: Advertisement) -> bytes:
    """RFC 4286, section 3.2. The query interval and the robustness may be left at 0."""
    return bytes([kind, min(max(round(advertisement.interval), 4), 180)]) + bytes(6)


def read_records(data: bytes, width: int) -> list[Record]:
    """The records of a newest-version report, whose addresses have `width` bytes."""
    records, start = [], 8
    for _ in range(int.from_bytes(data[6:8])):
        if start + 4 > len(data):
            raise MalformedError("truncated report")
        kind, auxiliary, count = struct.unpack_from("!BBH", data, start)
        first, start = start + 4, start + 4 + width * (1 + count) + 4 * auxiliary
        if start > len(data):
            raise MalformedError("truncated report")
        # RFC 3376, section 4.2.12: a record of an unknown type is skipped.
        if kind in _KINDS:
            sources = frozenset(_addresses(data, first + width, count, width) if count else ())
            records.append(Record(_KINDS[kind], ip.unpack(data[first : first + width]), sources))
    return records


def write_records(records: Iterable[Record], width: int) -> Iterator[bytes]:
    """Each report's count and records. A long list is split, or cut if it excludes (section 4.2.16)."""
    batch: list[bytes] = []
    most, size = _ROOM // width - 2, 0
    for kind, group, sources, _ in records:
        listed = sorted(sources)[: most if kind in (Kind.IS_EXCLUDE, Kind.TO_EXCLUDE) else None]
        for start in range(0, len(listed) or 1, most):
            part = listed[start : start + most]
            record = struct.pack("!BxH", kind, len(part)) + b"".join(map(ip.pack, [group, *part]))
            if size + len(record) > _ROOM:
                yield len(batch).to_bytes(2) + b"".join(batch)
                batch, size = [], 0
            batch.append(record)
            size += len(record)
    if batch:
        yield len(batch).to_bytes(2) + b"".join(batch)


def read_query(response_time: float, group: bytes, tail: bytes, version: int) -> Query:
    """`tail` is what a query of the newest version has after its group."""
    name = ip.unpack(group) if any(group) else None
    if not tail:
        return Query(response_time, name, version=version)
    count = int.from_bytes(tail[2:4])
    if len(tail) < 4 + count * len(group):
        raise MalformedError("truncated query")
    sources = _addresses(tail, 4, count, len(group))
    return Query(response_time, name, sources, 3, tail[0] & 7, decode_time(tail[1], 4), bool(tail[0] & 8))


def write_query_tails(query: Query, width: int) -> Iterator[bytes]:
    """One for each packet that the query takes. An older version has none, and so names no sources."""
    if query.version < 3:
        yield b""
        return
    for start in range(0, len(query.sources) or 1, _ROOM // width):
        part = query.sources[start : start + _ROOM // width]
        flags, interval = query.suppress << 3 | query.robustness, encode_time(round(query.interval), 4)
        yield struct.pack("!BBH", flags, interval, len(part)) + b"".join(map(ip.pack, part))


def encode_time(value: int, bits: int) -> int:
    """The floating-point codes, with a mantissa of `bits` (RFC 3376, 4.1.1; RFC 3810, 5.1.3); rounded down.

    >>> decode_time(encode_time(1250, 4), 4), decode_time(encode_time(40_000, 12), 12)
    (1216, 40000)
    """
    if value < 8 << bits:
        return value
    exponent = value.bit_length() - bits - 4
    return (8 | exponent) << bits | value >> (exponent + 3) & (1 << bits) - 1


def decode_time(code: int, bits: int) -> int:
    return code if code < 8 << bits else (code & (1 << bits) - 1 | 1 << bits) << (code >> bits & 7) + 3


def _addresses(data: bytes, first: int, count: int, width: int) -> list[str]:
    return [ip.unpack(data[at : at + width]) for at in range(first, first + width * count, width)]
