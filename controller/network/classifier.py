"""Parsing the frames that switches send up, and saying what each one is."""

from enum import Enum, auto
from typing import NamedTuple

from controller.model import Feed, Host, Port
from controller.network.discovery import Ports
from controller.network.policy import Access, Punt, Punts
from controller.packets import contents, ethernet, gmp, ip, ipv4, lacp, lldp, questions, segment_probes
from controller.packets.ethernet import Frame

_BYTES_A_PACKET = 64
"""A long report is as much work as many short ones, and is charged as such."""


class Kind(Enum):
    LLDP = auto()
    SEGMENT_PROBE = auto()
    BPDU = auto()
    LACP = auto()
    ANSWER = auto()
    """To a question that looks for bonds."""
    MEMBERSHIP = auto()
    STREAM = auto()
    OTHER_IGMP = auto()
    """Of a type that is not about membership. It is forwarded (RFC 4541, section 2.1.1)."""
    OTHER = auto()


class Packet(NamedTuple):
    kind: Kind
    port: Port
    frame: Frame
    data: bytes
    datagram: ip.Datagram | None = None
    message: gmp.Message | None = None

    @property
    def sender(self) -> Host:
        return Host(self.frame.source, self.frame.vlan)

    @property
    def feed(self) -> Feed | None:
        """None unless it is addressed to a group that gets trees, and not to one host."""
        return self._feed() if ethernet.is_multicast(self.frame.destination) else None

    @property
    def copy_of(self) -> Feed | None:
        """An access point sends a group's packet to each member's own MAC address."""
        return None if ethernet.is_multicast(self.frame.destination) else self._feed()

    def _feed(self) -> Feed | None:
        port, frame, datagram = self.port, self.frame, self.datagram
        if not (datagram and ip.is_routed_group(datagram.destination)):
            return None
        return Feed(datagram.source, datagram.destination, frame.vlan, port, frame.is_priority_tagged)


class PacketClassifier:
    def __init__(self, ports: Ports, punts: Punts) -> None:
        self._ports, self._punts = ports, punts

    def classify(self, port: Port, data: bytes, access: Access, now: float) -> Packet | None:
        """None for a frame that is to be ignored. Raises MalformedError for one that is to be counted."""
        frame = ethernet.parse(data)
        if kind := _probe_kind(frame):
            is_heard = self._punts.admit(port, Punt.CONTROL, 1, now) and not _was_to_go_back(port, frame)
            return Packet(kind, port, frame, data) if is_heard else None
        is_control = contents.is_membership(frame)
        cost = max(len(frame.payload) / _BYTES_A_PACKET, 1) if is_control else 1
        if not self._punts.admit(port, Punt.CONTROL if is_control else Punt.DATA, cost, now):
            return None
        if frame.is_priority_tagged and len(frame.tags) > 1 and access.separates_vlans:
            raise ethernet.MalformedError("a tag inside a priority tag")
        datagram = contents.datagram_in(frame)
        message = contents.membership_in(datagram) if datagram else None
        if ethernet.is_multicast(frame.source) or self._is_ours(port, frame, datagram):
            return None
        if message is not None:
            kind = Kind.MEMBERSHIP
        elif datagram and frame.ethertype == ethernet.IPV4 and datagram.protocol == ipv4.IGMP:
            kind = Kind.OTHER_IGMP
        else:
            is_stream = datagram and ip.is_routed_group(datagram.destination)
            kind = Kind.STREAM if is_stream and ethernet.is_multicast(frame.destination) else Kind.OTHER
        return Packet(kind, port, frame, data, datagram, message)

    def _is_ours(self, port: Port, frame: Frame, datagram: ip.Datagram | None) -> bool:
        """Our own frames come back over segments, and a software switch's ports autoconfigure IPv6."""
        if frame.source in self._ports.senders or questions.is_asker(frame.source):
            return True
        is_a_ports = frame.source in self._ports.macs and frame.source != self._ports[port].info.mac
        return is_a_ports and datagram is not None and contents.is_autoconfiguration(datagram)


def _was_to_go_back(port: Port, frame: Frame) -> bool:
    """Whether it is another port's echo, for which the switch has no rule."""
    if frame.destination == lldp.ECHO:
        return frame.source != segment_probes.echo_sender(port)
    return frame.destination == segment_probes.ECHO


def _probe_kind(frame: Frame) -> Kind | None:
    if frame.ethertype == ethernet.LLDP and frame.destination in (lldp.NEAREST_BRIDGE, lldp.ECHO):
        return Kind.LLDP
    if frame.destination == segment_probes.BRIDGE_GROUP:
        return Kind.BPDU
    if lacp.is_slow_protocol(frame):
        return Kind.LACP
    if questions.is_asker(frame.destination):
        return Kind.ANSWER
    return Kind.SEGMENT_PROBE if segment_probes.is_probe(frame) else None
