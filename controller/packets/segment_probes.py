"""The two probes that tell ordinary switches from a cable, and what their spanning tree gives away.

A flooded probe goes to a multicast address, so ordinary switches pass it to all their ports. A direct probe
is addressed to its own sender. A cable carries it, but a switch has just learnt that address on the port
that it came from, and drops it.
"""

import hashlib
from typing import NamedTuple

from controller.model import Port
from controller.packets import ethernet, lldp
from controller.packets.ethernet import Frame, Tags

ETHERTYPE = 0x88B7
"""IEEE 802's OUI Extended EtherType. Some switches keep LLDP's type to themselves, whatever its address."""
FLOODED = "0f:fd:5d:ff:ff:ff"
"""It lies among the labels, so a switch that has no rule for it yet drops it, and does not flood it."""
ECHO = "0f:fd:5d:ff:ff:fe"
"""Our switches send a probe to this address back as a flooded one, with no help from the controller."""
SENDERS = "0e:fd:5e:00:00:00", "ff:ff:ff:00:00:00"
"""The addresses from which the controller sends its own frames."""
BRIDGE_GROUP = "01:80:c2:00:00:00"

_PROTOCOL, _ECHO_PROTOCOL = bytes.fromhex("0efd5d0002"), bytes.fromhex("0efd5d0003")
_BPDU = bytes.fromhex("4242030000")
_RAPID, _RAPID_FORWARDING = 2, 0x20


class SegmentProbe(NamedTuple):
    probe: lldp.Probe
    is_direct: bool


class Bpdu(NamedTuple):
    """From a neighbour that runs STP, and may not be forwarding yet."""

    root: bytes
    forward_delay: float


def sender_for(port: Port, mac: str) -> str:
    """A port's own address will not do: it may be missing, or belong to a host."""
    return f"{SENDERS[0][:8]}:{hashlib.blake2s(f'{port} {mac}'.encode(), digest_size=3).digest().hex(':')}"


def echo_sender(port: Port) -> str:
    """The address from which a port's LLDP echoes are sent. It follows from the port's name alone."""
    return sender_for(port, "echo")


def build(probe: SegmentProbe, key: bytes, sender: str, tags: Tags = (), to: str = FLOODED) -> bytes:
    signed = lldp.sign(probe.probe, _key_for(probe.is_direct, key))
    head = ethernet.header(sender if probe.is_direct else to, sender, ETHERTYPE, tags)
    return (head + (_ECHO_PROTOCOL if to == ECHO else _PROTOCOL) + signed).ljust(ethernet.SHORTEST, b"\0")


def is_probe(frame: Frame) -> bool:
    return frame.ethertype == ETHERTYPE and frame.payload.startswith((_PROTOCOL, _ECHO_PROTOCOL))


def is_echo(frame: Frame) -> bool:
    return frame.payload.startswith(_ECHO_PROTOCOL)


def parse(frame: Frame, key: bytes) -> SegmentProbe:
    is_direct = frame.destination != FLOODED
    return SegmentProbe(lldp.verify(frame.payload[len(_PROTOCOL) :], _key_for(is_direct, key)), is_direct)


def parse_bpdu(payload: bytes) -> Bpdu | None:
    """IEEE 802.1D, section 9.3. None for anything else, and if its sender says that it forwards."""
    if len(payload) < 38 or not payload.startswith(_BPDU):
        return None
    if payload[6] == _RAPID and payload[7] & _RAPID_FORWARDING:
        return None
    return Bpdu(payload[8:16], min(int.from_bytes(payload[36:38]) / 256, 30))


def _key_for(is_direct: bool, key: bytes) -> bytes:
    """So that a host cannot turn one kind of probe into another."""
    return key + (b"direct" if is_direct else b"flooded")
