"""IPv4 headers."""

import struct

from controller.packets import ip
from controller.packets.ethernet import MalformedError

IGMP = 2

_HEADER = struct.Struct("!BBHHHBBH4s4s")
_ROUTER_ALERT = b"\x94\x04\0\0"


def parse(data: bytes) -> ip.Datagram:
    if len(data) < _HEADER.size:
        raise MalformedError("truncated IPv4")
    first, _, length, _, fragment, ttl, protocol, _, source, destination = _HEADER.unpack_from(data)
    header = 4 * (first & 0xF)
    if first >> 4 != 4 or not _HEADER.size <= header <= length <= len(data):
        raise MalformedError("wrong IPv4 version or length")
    if ip.checksum(data[:header]):
        raise MalformedError("wrong IPv4 checksum")
    addresses = ip.unpack(source), ip.unpack(destination)
    return ip.Datagram(*addresses, protocol, bool(fragment & 0x3FFF), data[header:length], ttl)


def build_igmp(source: str, destination: str, message: bytes) -> bytes:
    """A datagram with TTL 1, internetwork-control precedence and Router Alert (RFC 3376, section 4).

    It fills in the message's checksum.
    """
    addresses = ip.pack(source), ip.pack(destination)
    header = _HEADER.pack(0x46, 0xC0, 24 + len(message), 0, 0x4000, 1, IGMP, 0, *addresses) + _ROUTER_ALERT
    header = header[:10] + ip.checksum(header).to_bytes(2) + header[12:]
    return header + message[:2] + ip.checksum(message).to_bytes(2) + message[4:]
