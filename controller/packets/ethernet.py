"""Ethernet II frames."""

import socket
from typing import NamedTuple

IPV4 = 0x0800
LLDP = 0x88CC


class MalformedError(ValueError):
    """A frame is to be dropped. The message is one of a few fixed phrases, fit to count by."""


class Frame(NamedTuple):
    destination: str
    source: str
    ethertype: int
    payload: bytes


def parse(data: bytes) -> Frame:
    if len(data) < 14:
        raise MalformedError("truncated frame")
    return Frame(data[:6].hex(":"), data[6:12].hex(":"), int.from_bytes(data[12:14]), data[14:])


def build(frame: Frame) -> bytes:
    addresses = bytes.fromhex((frame.destination + frame.source).replace(":", ""))
    return (addresses + frame.ethertype.to_bytes(2) + frame.payload).ljust(60, b"\0")


def is_multicast(mac: str) -> bool:
    return bool(int(mac[:2], 16) & 1)


def group_mac(group: str) -> str:
    """RFC 1112, section 6.4."""
    return (0x01005E000000 | int.from_bytes(socket.inet_aton(group)) & 0x7FFFFF).to_bytes(6).hex(":")
