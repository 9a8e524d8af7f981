"""Asking a host for its MAC address, by ARP or neighbour discovery, only to see where the answer comes in."""

import hashlib
from typing import NamedTuple

from controller.model import Port
from controller.packets import arp, ethernet, ip, ipv6
from controller.packets.ethernet import Frame, Tags

ASKERS = "0e:fd:5f:00:00:00", "ff:ff:ff:00:00:00"
"""The addresses that questions come from, and so that answers go to."""
VARIANTS = 8

_SOLICITATION, _SOURCE_ADDRESS_OPTION = bytes([135, 0, 0, 0, 0, 0, 0, 0]), bytes([1, 1])
_LINK_LOCAL = ip.pack("fe80::")[:10]


class Witness(NamedTuple):
    """A host that is asked."""

    mac: str
    address: str
    tags: Tags


def asker(key: bytes, port: Port | None, variant: int = 0) -> str:
    """Only those behind the port can know it. Variants differ in the bits by which bonds choose a member."""
    digest = hashlib.blake2s(str(port).encode(), key=key, digest_size=3).digest()
    return f"{ASKERS[0][:8]}:{(int.from_bytes(digest) ^ variant).to_bytes(3).hex(':')}"


def is_asker(mac: str) -> bool:
    return mac.startswith(ASKERS[0][:8])


def build(sender: str, witness: Witness, to_all: bool = False) -> bytes:
    mac, address, tags = witness
    if not ip.is_ipv6(address):
        return arp.probe(sender, ethernet.BROADCAST if to_all else mac, address, tags)
    packed, target = ethernet.pack(sender), ip.pack(address)
    destination = ipv6.solicited_node(target) if to_all else address
    message = _SOLICITATION + target + _SOURCE_ADDRESS_OPTION + packed
    datagram = ipv6.build_discovery(ip.unpack(_LINK_LOCAL + packed), destination, message)
    to = ip.group_mac(destination) if to_all else mac
    return ethernet.build(Frame(to, sender, ethernet.IPV6, datagram, tags=tags))
