"""The ARP and RARP frames that the controller sends."""

import struct

from controller.packets import ethernet, ip
from controller.packets.ethernet import Frame, Tags

_REQUEST, _REVERSE_REQUEST = 1, 3


def probe(sender: str, mac: str, address: str, tags: Tags) -> bytes:
    """Asks one host whether it has an address. It comes from 0.0.0.0, so no cache changes (RFC 5227)."""
    body = _body(_REQUEST, sender, "00:00:00:00:00:00", address)
    return ethernet.build(Frame(mac, sender, ethernet.ARP, body, tags=tags))


def announcement(mac: str, tags: Tags) -> bytes:
    """Teaches ordinary switches where a host is, as a hypervisor does after a migration (RFC 903)."""
    body = _body(_REVERSE_REQUEST, mac, mac, "0.0.0.0")
    return ethernet.build(Frame(ethernet.BROADCAST, mac, ethernet.RARP, body, tags=tags))


def _body(operation: int, sender: str, target: str, address: str) -> bytes:
    head = struct.pack("!HHBBH", 1, ethernet.IPV4, 6, 4, operation)
    return head + ethernet.pack(sender) + bytes(4) + ethernet.pack(target) + ip.pack(address)
