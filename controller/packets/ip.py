"""What IPv4 and IPv6 have in common. An address is its usual text."""

import ipaddress
import socket
import struct
from functools import lru_cache
from typing import NamedTuple

parsed = lru_cache(maxsize=2**15)(ipaddress.ip_address)
Network = ipaddress.IPv4Network | ipaddress.IPv6Network
_ROUTED: list[Network] = [
    *ipaddress.IPv4Network("224.0.0.0/4").address_exclude(ipaddress.IPv4Network("224.0.0.0/24")),
    *(
        ipaddress.IPv6Network(f"ff{flags:x}{scopes}")
        for flags in range(16)
        for scopes in ("3::/16", "4::/14", "8::/13")
    ),
]


class Datagram(NamedTuple):
    source: str
    destination: str
    protocol: int
    is_fragment: bool
    payload: bytes
    hop_limit: int
    has_router_alert: bool = False
    """Read for IPv6 only."""


def is_ipv6(address: str) -> bool:
    return ":" in address


def pack(address: str) -> bytes:
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


@lru_cache(maxsize=2**15)
def unpack(data: bytes) -> str:
    return socket.inet_ntop(socket.AF_INET6 if len(data) == 16 else socket.AF_INET, data)


@lru_cache(maxsize=2**15)
def is_routed_group(address: str) -> bool:
    """Whether an address is multicast and wider than link-local, which is flooded (RFC 4541, 2.1.2)."""
    data = pack(address)
    if len(data) == 16:
        return data[0] == 0xFF and data[1] & 0xF > 2
    return data[0] >> 4 == 0xE and data[:3] != b"\xe0\0\0"


def routed_parts(groups: Network) -> list[Network]:
    """A range of groups, less those that are link-local."""
    parts = (part for part in _ROUTED if part.version == groups.version and part.overlaps(groups))
    return [part if part.prefixlen > groups.prefixlen else groups for part in parts]


def is_link_scope(address: str) -> bool:
    """Whether an address is an IPv6 group of scope 2."""
    return is_ipv6(address) and (data := pack(address))[0] == 0xFF and data[1] & 0xF == 2


def is_unspecified(address: str) -> bool:
    return address in ("0.0.0.0", "::")


@lru_cache(maxsize=2**15)
def group_mac(group: str) -> str:
    """RFC 1112, section 6.4, and RFC 2464, section 7."""
    data = pack(group)
    return (
        b"\x33\x33" + data[12:] if len(data) == 16 else bytes([1, 0, 0x5E, data[1] & 0x7F, *data[2:]])
    ).hex(":")


def has_unfinished_checksum(datagram: Datagram) -> bool:
    """Whether a UDP checksum is only the pseudo-header's sum, which a sender leaves to its card."""
    udp = datagram.payload
    if datagram.protocol != socket.IPPROTO_UDP or datagram.is_fragment or len(udp) < 8:
        return False
    pseudo = pack(datagram.source) + pack(datagram.destination) + bytes([0, datagram.protocol]) + udp[4:6]
    return int.from_bytes(udp[6:8]) == checksum(pseudo) ^ 0xFFFF and bool(checksum(pseudo + udp))


def checksum(data: bytes) -> int:
    """RFC 1071. Zero over data that holds its own right checksum."""
    padded = data + b"\0" * (len(data) % 2)
    total: int = sum(struct.unpack(f"!{len(padded) // 2}H", padded))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total ^ 0xFFFF
