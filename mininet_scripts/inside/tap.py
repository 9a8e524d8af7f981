"""Watching where a group's packets really go."""

import socket
import time
from collections import Counter
from collections.abc import Mapping
from ipaddress import ip_address

_EVERY_PROTOCOL = 3
_SO_RCVBUFFORCE = 33
_ENOUGH = 4
_SHORTEST = 0.1


def watch(group: str, senders: Mapping[str, str], longest: float) -> tuple[set[str], set[str]]:
    """The switch interfaces that packets entered, and those that they left.

    `senders` maps each source address to its switch interface. The watch lasts until several packets of
    each have come in, so that a stalled machine is not taken for an idle link.
    """
    destination, sources = ip_address(group).packed, {ip_address(address).packed for address in senders}
    entered: Counter[str] = Counter()
    left = set()
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_EVERY_PROTOCOL)) as tap:
        tap.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 8 * 2**20)
        tap.settimeout(_SHORTEST / 4)
        start = time.monotonic()
        while (elapsed := time.monotonic() - start) < longest:
            if elapsed > _SHORTEST and all(entered[interface] >= _ENOUGH for interface in senders.values()):
                break
            try:
                frame, (interface, _, kind, *_) = tap.recvfrom(80)
            except TimeoutError:
                continue
            if (
                (addresses := _udp_addresses(frame))
                and addresses[0] in sources
                and addresses[1] == destination
            ):
                if kind == socket.PACKET_OUTGOING:
                    left.add(interface)
                else:
                    entered[interface] += 1
    return set(entered), left


def _udp_addresses(frame: bytes) -> tuple[bytes, bytes] | None:
    rest = frame[12:]
    while rest[:2] in (b"\x81\x00", b"\x88\xa8"):
        rest = rest[4:]
    ethertype, ip = rest[:2], rest[2:]
    if ethertype == b"\x08\x00" and int.from_bytes(ip[9:10]) == socket.IPPROTO_UDP:
        return ip[12:16], ip[16:20]
    if ethertype == b"\x86\xdd" and int.from_bytes(ip[6:7]) in (socket.IPPROTO_UDP, socket.IPPROTO_FRAGMENT):
        return ip[8:24], ip[24:40]
    return None
