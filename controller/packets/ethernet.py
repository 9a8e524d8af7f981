"""Ethernet II frames, with any stack of 802.1Q and 802.1ad tags."""

import struct
from functools import lru_cache
from typing import NamedTuple

IPV4, ARP, RARP, IPV6, LLDP = 0x0800, 0x0806, 0x8035, 0x86DD, 0x88CC
TAG_TYPES = DOT1Q, DOT1AD = 0x8100, 0x88A8
BROADCAST = "ff:ff:ff:ff:ff:ff"
SHORTEST = 60

_NETWORK_CONTROL = 7 << 13
_MOST_TAGS = 8

Tags = tuple[tuple[int, int], ...]
"""The type and the VLAN id of each tag, outermost first."""


class MalformedError(ValueError):
    """A frame is to be dropped. The message is one of a few fixed phrases, fit to count by."""


class Frame(NamedTuple):
    destination: str
    source: str
    ethertype: int
    payload: bytes
    vlan: int = 0
    """The id in the outermost tag."""
    tags: Tags = ()
    """If there are none, `build` gives a frame in a VLAN one 802.1Q tag."""

    @property
    def is_priority_tagged(self) -> bool:
        return bool(self.tags) and not self.vlan


def parse(data: bytes) -> Frame:
    tags: Tags = ()
    start = 14
    while (ethertype := int.from_bytes(data[start - 2 : start])) in TAG_TYPES:
        if len(tags) == _MOST_TAGS:
            raise MalformedError("too many VLAN tags")
        tags += ((ethertype, int.from_bytes(data[start : start + 2]) & 0xFFF),)
        start += 4
    if len(data) < start:
        raise MalformedError("truncated frame")
    vlan = tags[0][1] if tags else 0
    if vlan == 0xFFF:
        raise MalformedError("reserved VLAN id")
    return Frame(data[:6].hex(":"), data[6:12].hex(":"), ethertype, data[start:], vlan, tags)


def build(frame: Frame) -> bytes:
    head = header(frame.destination, frame.source, frame.ethertype, frame.tags or plain_tags(frame.vlan))
    return (head + frame.payload).ljust(SHORTEST, b"\0")


@lru_cache(maxsize=4096)
def header(destination: str, source: str, ethertype: int, tags: Tags) -> bytes:
    packed = b"".join(struct.pack("!HH", kind, _NETWORK_CONTROL | vlan) for kind, vlan in tags)
    return pack(destination + source) + packed + ethertype.to_bytes(2)


def plain_tags(vlan: int) -> Tags:
    return ((DOT1Q, vlan),) if vlan else ()


def pack(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))


def is_multicast(mac: str) -> bool:
    return bool(int(mac[:2], 16) & 1)
