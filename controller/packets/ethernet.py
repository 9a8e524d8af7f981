"""Ethernet II frames, with or without an 802.1Q tag."""

import struct
from typing import NamedTuple

IPV4, ARP, IPV6, LLDP = 0x0800, 0x0806, 0x86DD, 0x88CC

_TAGS = _DOT1Q, _DOT1AD = 0x8100, 0x88A8
_NETWORK_CONTROL = 7 << 13


class MalformedError(ValueError):
    """A frame is to be dropped. The message is one of a few fixed phrases, fit to count by."""


class Frame(NamedTuple):
    destination: str
    source: str
    ethertype: int
    payload: bytes
    vlan: int = 0


def parse(data: bytes) -> Frame:
    tagged = int.from_bytes(data[12:14]) in _TAGS
    start, vlan = (18, int.from_bytes(data[14:16]) & 0xFFF) if tagged else (14, 0)
    if len(data) < start:
        raise MalformedError("truncated frame")
    if vlan == 0xFFF:
        raise MalformedError("reserved VLAN id")
    return Frame(
        data[:6].hex(":"), data[6:12].hex(":"), int.from_bytes(data[start - 2 : start]), data[start:], vlan
    )


def build(frame: Frame) -> bytes:
    addresses = bytes.fromhex((frame.destination + frame.source).replace(":", ""))
    tag = struct.pack("!HH", _DOT1Q, _NETWORK_CONTROL | frame.vlan) if frame.vlan else b""
    return (addresses + tag + frame.ethertype.to_bytes(2) + frame.payload).ljust(60, b"\0")


def is_multicast(mac: str) -> bool:
    return bool(int(mac[:2], 16) & 1)
