"""Watching where a group's packets really go."""

import socket
import time
from collections import Counter
from collections.abc import Mapping

_EVERY_PROTOCOL = 3
_SO_RCVBUFFORCE = 33
_ENOUGH = 4
_SHORTEST = 0.1


def watch(group: str, senders: Mapping[str, str], longest: float) -> tuple[set[str], set[str]]:
    """The switch interfaces that packets entered, and those that they left.

    `senders` maps each source address to its switch interface. The watch lasts until several packets of
    each have come in, so that a stalled machine is not taken for an idle link.
    """
    destination, sources = socket.inet_aton(group), {socket.inet_aton(address) for address in senders}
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
                frame, (interface, _, kind, *_) = tap.recvfrom(64)
            except TimeoutError:
                continue
            ip = frame[16:] if frame[12:14] == b"\x81\x00" else frame[12:]
            is_udp = ip[:2] == b"\x08\x00" and ip[11:12] == bytes([socket.IPPROTO_UDP])
            if is_udp and ip[18:22] == destination and ip[14:18] in sources:
                if kind == socket.PACKET_OUTGOING:
                    left.add(interface)
                else:
                    entered[interface] += 1
    return set(entered), left
