"""IPv4 headers."""

import socket
import struct
from typing import NamedTuple

from controller.packets.ethernet import MalformedError

IGMP = 2

_HEADER = struct.Struct("!BBHHHBBH4s4s")
_ROUTER_ALERT = b"\x94\x04\0\0"


class Datagram(NamedTuple):
    source: str
    destination: str
    protocol: int
    is_fragment: bool
    payload: bytes


def checksum(data: bytes) -> int:
    """RFC 1071. Zero over data that holds its own right checksum."""
    padded = data + b"\0" * (len(data) % 2)
    total: int = sum(struct.unpack(f"!{len(padded) // 2}H", padded))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total ^ 0xFFFF


def parse(data: bytes) -> Datagram:
    if len(data) < _HEADER.size:
        raise MalformedError("truncated IPv4")
    first, _, length, _, fragment, _, protocol, _, source, destination = _HEADER.unpack_from(data)
    header = 4 * (first & 0xF)
    if first >> 4 != 4 or not _HEADER.size <= header <= length <= len(data):
        raise MalformedError("wrong IPv4 version or length")
    if checksum(data[:header]):
        raise MalformedError("wrong IPv4 checksum")
    addresses = socket.inet_ntoa(source), socket.inet_ntoa(destination)
    return Datagram(*addresses, protocol, bool(fragment & 0x3FFF), data[header:length])


def build_igmp(source: str, destination: str, payload: bytes) -> bytes:
    """A datagram with TTL 1, internetwork-control precedence and Router Alert (RFC 3376, section 4)."""
    addresses = socket.inet_aton(source), socket.inet_aton(destination)
    header = _HEADER.pack(0x46, 0xC0, 24 + len(payload), 0, 0x4000, 1, IGMP, 0, *addresses) + _ROUTER_ALERT
    return header[:10] + checksum(header).to_bytes(2) + header[12:] + payload


def is_routed_group(address: str) -> bool:
    """Whether an address is multicast and outside 224.0.0.0/24, which is flooded (RFC 4541, 2.1.2)."""
    return 224 <= int(address.partition(".")[0]) <= 239 and not address.startswith("224.0.0.")
