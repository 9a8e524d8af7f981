"""MLD messages (RFC 2710 and 3810)."""

import struct
from collections.abc import Iterator

from controller.packets import gmp, ip, ipv6
from controller.packets.ethernet import MalformedError
from controller.packets.gmp import Advertisement, Kind, Query, Record

TYPES = _QUERY, _V1_REPORT, _DONE, _V2_REPORT, _ADVERTISEMENT = 130, 131, 132, 143, 151
"""ICMPv6 types."""
ALL_SNOOPERS = "ff02::6a"


def is_mld(datagram: ip.Datagram) -> bool:
    return datagram.protocol == ipv6.ICMPV6 and int.from_bytes(datagram.payload[:1]) in TYPES


def parse(datagram: ip.Datagram) -> gmp.Message:
    data, source = datagram.payload, datagram.source
    kind = data[0]
    if datagram.is_fragment:
        raise MalformedError("fragmented MLD")
    if len(data) < (8 if kind in (_V2_REPORT, _ADVERTISEMENT) else 24):
        raise MalformedError("truncated MLD")
    if ipv6.icmp_checksum(source, datagram.destination, data):
        raise MalformedError("wrong MLD checksum")
    # RFC 3810, sections 5.2.13 and 7.4. A host reports from :: until it has an address.
    is_local = ip.parsed(source).is_link_local or (source == "::" and kind not in (_QUERY, _ADVERTISEMENT))
    if not (is_local and datagram.hop_limit == 1 and datagram.has_router_alert):
        raise MalformedError("MLD without a link-local source, hop limit 1 and Router Alert")
    if kind == _V2_REPORT:
        return gmp.read_records(data, 16)
    if kind == _ADVERTISEMENT:
        return Advertisement(data[1])
    if kind == _QUERY:
        code = int.from_bytes(data[4:6])
        return gmp.read_query(
            (gmp.decode_time(code, 12) if data[24:] else code) / 1000, data[8:24], data[24:], 2
        )
    return [Record(Kind.TO_INCLUDE if kind == _DONE else Kind.IS_EXCLUDE, ip.unpack(data[8:24]), version=2)]


def build(source: str, message: gmp.Outgoing) -> Iterator[tuple[str, bytes]]:
    """Each datagram with its destination."""
    if isinstance(message, Advertisement):
        yield (
            ALL_SNOOPERS,
            ipv6.build_mld(source, ALL_SNOOPERS, gmp.write_advertisement(_ADVERTISEMENT, message)),
        )
        return
    for destination, body in _query(message) if isinstance(message, Query) else _reports(message):
        yield destination, ipv6.build_mld(source, destination, body)


def _query(query: Query) -> Iterator[tuple[str, bytes]]:
    delay = round(query.response_time * 1000)
    code = gmp.encode_time(delay, 12) if query.version == 3 else min(delay, 0xFFFF)
    for tail in gmp.write_query_tails(query, 16):
        yield (
            query.group or "ff02::1",
            struct.pack("!B3xH2x", _QUERY, code) + ip.pack(query.group or "::") + tail,
        )


def _reports(records: list[Record]) -> Iterator[tuple[str, bytes]]:
    for body in gmp.write_records((record for record in records if record.version == 3), 16):
        yield "ff02::16", struct.pack("!B5x", _V2_REPORT) + body
    for kind, group, _, version in records:
        if version < 3:
            destination, sort = (group, _V1_REPORT) if kind is Kind.IS_EXCLUDE else ("ff02::2", _DONE)
            yield destination, struct.pack("!B7x", sort) + ip.pack(group)
