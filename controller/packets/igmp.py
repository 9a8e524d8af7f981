"""IGMP messages (RFC 1112, 2236 and 3376)."""

from collections.abc import Iterator

from controller.packets import gmp, ip, ipv4
from controller.packets.ethernet import MalformedError
from controller.packets.gmp import Advertisement, Kind, Query, Record, Solicitation

_QUERY, _V1_REPORT, _V2_REPORT, _LEAVE, _V3_REPORT, _ADVERTISEMENT = 0x11, 0x12, 0x16, 0x17, 0x22, 0x30
_SOLICITATION, _TERMINATION = 0x31, 0x32
ALL_SNOOPERS = "224.0.0.106"
V1_RESPONSE = 10.0
"""Version 1 has no field for the time to answer in (RFC 2236, section 4)."""


def parse(datagram: ip.Datagram) -> gmp.Message | None:
    """None for a type that is not about membership, such as DVMRP's or mtrace's."""
    data = datagram.payload
    if datagram.is_fragment:
        raise MalformedError("fragmented IGMP")
    # RFC 4286 ends its solicitations and terminations after the checksum.
    if len(data) < (4 if int.from_bytes(data[:1]) in (_SOLICITATION, _TERMINATION) else 8):
        raise MalformedError("truncated IGMP")
    if ip.checksum(data):
        raise MalformedError("wrong IGMP checksum")
    kind, code = data[:2]
    if kind == _V3_REPORT:
        return gmp.read_records(data, 4)
    if kind in (_V1_REPORT, _V2_REPORT, _LEAVE):
        record = Kind.TO_INCLUDE if kind == _LEAVE else Kind.IS_EXCLUDE
        return [Record(record, ip.unpack(data[4:8]), version=1 if kind == _V1_REPORT else 2)]
    if kind != _QUERY:
        others: dict[int, gmp.Message] = {
            _ADVERTISEMENT: Advertisement(code),
            _SOLICITATION: Solicitation(),
            _TERMINATION: [],
        }
        return others.get(kind)
    # RFC 3376, section 7.1.
    if len(data) == 8 and not code:
        return Query(V1_RESPONSE, version=1)
    return gmp.read_query((gmp.decode_time(code, 4) if data[8:] else code) / 10, data[4:8], data[8:], 2)


def build(source: str, message: gmp.Outgoing) -> Iterator[tuple[str, bytes]]:
    """Each datagram with its destination."""
    if isinstance(message, Advertisement):
        yield (
            ALL_SNOOPERS,
            ipv4.build_igmp(source, ALL_SNOOPERS, gmp.write_advertisement(_ADVERTISEMENT, message)),
        )
        return
    for destination, body in _query(message) if isinstance(message, Query) else _reports(message):
        yield destination, ipv4.build_igmp(source, destination, body)


def _query(query: Query) -> Iterator[tuple[str, bytes]]:
    tenths = round(query.response_time * 10)
    code = {1: 0, 2: min(tenths, 255), 3: gmp.encode_time(tenths, 4)}[query.version]
    for tail in gmp.write_query_tails(query, 4):
        yield (
            query.group or "224.0.0.1",
            bytes([_QUERY, code, 0, 0]) + ip.pack(query.group or "0.0.0.0") + tail,
        )


def _reports(records: list[Record]) -> Iterator[tuple[str, bytes]]:
    for body in gmp.write_records((record for record in records if record.version == 3), 4):
        yield "224.0.0.22", bytes([_V3_REPORT, 0, 0, 0, 0, 0]) + body
    for kind, group, _, version in records:
        if version < 3 and kind is Kind.IS_EXCLUDE:
            yield group, bytes([_V1_REPORT if version == 1 else _V2_REPORT, 0, 0, 0]) + ip.pack(group)
        elif version == 2:
            yield "224.0.0.2", bytes([_LEAVE, 0, 0, 0]) + ip.pack(group)
