"""IPv6 headers (RFC 8200)."""

import struct

from controller.packets import ip
from controller.packets.ethernet import MalformedError

ICMPV6 = 58

_HEADER = struct.Struct("!IHBB16s16s")
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION = 0, 43, 44, 51, 60
OPTIONS = _HOP_BY_HOP, _ROUTING, _AUTHENTICATION, _DESTINATION
_ROUTER_ALERT = 5
_SOLICITED_NODE = ip.pack("ff02::1:ff00:0")[:13]


def parse(data: bytes) -> ip.Datagram:
    """The payload is what follows the extension headers."""
    if len(data) < _HEADER.size:
        raise MalformedError("truncated IPv6")
    first, length, protocol, hop_limit, source, destination = _HEADER.unpack_from(data)
    if first >> 28 != 6 or _HEADER.size + length > len(data):
        raise MalformedError("wrong IPv6 version or length")
    rest, is_fragment, has_alert = data[_HEADER.size : _HEADER.size + length], False, False
    while not is_fragment and protocol in (*OPTIONS, _FRAGMENT):
        words, is_fragment = int.from_bytes(rest[1:2]), protocol == _FRAGMENT
        size = 8 if is_fragment else 4 * words + 8 if protocol == _AUTHENTICATION else 8 * words + 8
        if size > len(rest):
            raise MalformedError("truncated IPv6")
        has_alert |= protocol == _HOP_BY_HOP and _has_router_alert(rest[2:size])
        protocol, rest = rest[0], rest[size:]
    return ip.Datagram(
        ip.unpack(source), ip.unpack(destination), protocol, is_fragment, rest, hop_limit, has_alert
    )


def icmp_checksum(source: str, destination: str, message: bytes) -> int:
    return ip.checksum(
        ip.pack(source) + ip.pack(destination) + struct.pack("!II", len(message), ICMPV6) + message
    )


def build_mld(source: str, destination: str, message: bytes) -> bytes:
    """A datagram with hop limit 1 and Router Alert (RFC 3810, section 5). It fills in the checksum."""
    header = _HEADER.pack(6 << 28, 8 + len(message), _HOP_BY_HOP, 1, ip.pack(source), ip.pack(destination))
    options = bytes([ICMPV6, 0, _ROUTER_ALERT, 2, 0, 0, 1, 0])
    return header + options + _with_checksum(source, destination, message)


def build_discovery(source: str, destination: str, message: bytes) -> bytes:
    """A datagram of neighbour discovery, with hop limit 255 (RFC 4861, 4.3). It fills in the checksum."""
    header = _HEADER.pack(6 << 28, len(message), ICMPV6, 255, ip.pack(source), ip.pack(destination))
    return header + _with_checksum(source, destination, message)


def solicited_node(address: bytes) -> str:
    """The group that a host joins for each of its addresses (RFC 4291, section 2.7.1)."""
    return ip.unpack(_SOLICITED_NODE + address[13:])


def _with_checksum(source: str, destination: str, message: bytes) -> bytes:
    return message[:2] + icmp_checksum(source, destination, message).to_bytes(2) + message[4:]


def _has_router_alert(options: bytes) -> bool:
    at = 0
    while at + 1 < len(options) and options[at] != _ROUTER_ALERT:
        at += 2 + options[at + 1] if options[at] else 1
    return at + 1 < len(options)
