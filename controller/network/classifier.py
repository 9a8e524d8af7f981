"""Sorting the frames that switches send up."""

import logging
from collections import Counter
from functools import partial

from controller.config import Config
from controller.model import Feed, Host, Port, Role
from controller.model.messages import PacketOut
from controller.model.throttle import Throttle
from controller.network.discovery import Discovery
from controller.network.discovery.loop_check import LoopCheck
from controller.network.hosts.addresses import AddressBook, Location
from controller.network.policy import Access, Punt, Punts, Reason, Refusals
from controller.packets import arp, contents, ethernet, ip, ipv4, lldp, segment_probes
from controller.packets.ethernet import Frame
from controller.pipeline.bridging import Bridging
from controller.pipeline.multicast import Multicast
from controller.pipeline.relay import to_edges
from controller.routing import Topology

log = logging.getLogger(__name__)

_BYTES_A_PACKET = 64
"""A long report is as much work as many short ones, and is charged as such."""
_VIRTUAL_ROUTERS = "00:00:5e:00:01:", "00:00:5e:00:02:"
"""VRRP's addresses (RFC 5798, section 7.3). A router that has handed one over may still answer from it."""
_MOST_ARP_PROBES = 4


class PacketClassifier:
    def __init__(
        self,
        config: Config,
        discovery: Discovery,
        loop_check: LoopCheck,
        multicast: Multicast,
        bridging: Bridging | None,
        punts: Punts,
        refusals: Refusals,
    ) -> None:
        self._discovery, self._ports = discovery, discovery.ports
        self._loop_check = loop_check
        self._multicast = multicast
        self._bridging = bridging
        self._punts = punts
        self._refusals = refusals
        self._throttle = Throttle(log, period=30)
        self._unsorted: list[tuple[Port, int, bytes]] = []
        """Frames to be flooded that no switch would pass on, each with its VLAN."""
        self._outbox: list[PacketOut] = []
        self.access = Access(config)
        self.addresses = AddressBook()
        self.dropped: Counter[str] = Counter()

    def take(self, port: Port, data: bytes, now: float) -> None:
        if self._ports.role(port) is Role.DOWN:
            return
        try:
            frame = ethernet.parse(data)
            if not self._take_probe(port, frame, now):
                self._sort(port, frame, data, now)
        except ethernet.MalformedError as error:
            reason = str(error)
            self.dropped[reason] += 1
            self._throttle.warn(reason, now, "dropped a frame from port %s: %s", port, reason)

    def take_packets(self, topology: Topology) -> list[PacketOut]:
        packets, unsorted, self._outbox, self._unsorted = self._outbox, self._unsorted, [], []
        for port, vlan, data in unsorted:
            if self._ports.role(port) is Role.EDGE and self.access.carries(port, vlan):
                packets += to_edges(topology, self._ports, self.access, port, vlan, data)
        return packets

    def _take_probe(self, port: Port, frame: Frame, now: float) -> bool:
        """Returns whether the frame was for discovery."""
        is_lldp = frame.ethertype == ethernet.LLDP and frame.destination == lldp.NEAREST_BRIDGE
        is_bpdu = frame.destination == segment_probes.BRIDGE_GROUP
        if not (is_lldp or is_bpdu or segment_probes.is_probe(frame)):
            return False
        if not self._admit(port, Punt.CONTROL, 1, now):
            return True
        if is_lldp:
            self._discovery.hear(port, frame.payload, now)
        elif not is_bpdu:
            self._discovery.hear_segment_probe(port, frame, now)
        elif bpdu := segment_probes.parse_bpdu(frame.payload):
            self._discovery.hear_bpdu(port, bpdu, now)
        return True

    def _sort(self, port: Port, frame: Frame, data: bytes, now: float) -> None:
        is_control = contents.is_membership(frame)
        cost = max(len(frame.payload) / _BYTES_A_PACKET, 1) if is_control else 1
        if not self._admit(port, Punt.CONTROL if is_control else Punt.DATA, cost, now):
            return
        if frame.is_priority_tagged and len(frame.tags) > 1 and self.access.separates_vlans:
            raise ethernet.MalformedError("a tag inside a priority tag")
        datagram = contents.datagram_in(frame)
        message = contents.membership_in(datagram) if datagram else None
        if ethernet.is_multicast(frame.source) or self._is_ours(port, frame, datagram):
            return
        is_plain_multicast = ethernet.is_multicast(frame.destination) and len(frame.tags) < 2
        if message is not None and is_plain_multicast and frame.source not in self._ports.macs:
            self._discovery.hear_host(port, now)
        role = self._ports.role(port)
        if role is Role.TRUNK:
            if self._bridging and message is None and not ethernet.is_multicast(frame.destination):
                self._bridging.carry(port, frame, data)
            return
        if role is not Role.BLOCKED:
            self._note_sender(port, frame, datagram, message is not None, now)
        if datagram and message is not None:
            self._multicast.membership.hear(port, frame.vlan, datagram.source, message, now, frame.tags)
        if role is not Role.EDGE:
            return
        if message is not None:
            self._follow_if_moved(port, frame, now)
        elif datagram and ip.is_routed_group(datagram.destination):
            self._take_multicast(port, frame, datagram, data, now)
        else:
            is_igmp = bool(datagram and frame.ethertype == ethernet.IPV4 and datagram.protocol == ipv4.IGMP)
            self._take_other(port, frame, data, is_igmp, now)

    def _is_ours(self, port: Port, frame: Frame, datagram: ip.Datagram | None) -> bool:
        """The controller's frames come back over segments. A software switch's ports speak IPv6 unbidden."""
        if frame.source in self._ports.senders:
            return True
        is_a_ports = frame.source in self._ports.macs and frame.source != self._ports[port].info.mac
        return is_a_ports and datagram is not None and contents.is_autoconfiguration(datagram)

    def _note_sender(
        self, port: Port, frame: Frame, datagram: ip.Datagram | None, is_report: bool, now: float
    ) -> None:
        membership, address = self._multicast.membership, contents.sender_address(frame, datagram)
        islands, host = membership.islands, Host(frame.source, frame.vlan)
        if address:
            membership.framer.note_address(port, frame.vlan, address)
        for name in filter(None, (frame.source, address)):
            known = self.addresses.entries.get(name)
            if known and known.port not in islands.segment(port) and not is_report:
                if islands.exit(port.dpid, known.port) == port:
                    # It has come from another island, which does not show where its sender is.
                    continue
                if name == host.mac:
                    membership.question(
                        known.port, host.vlan, self.addresses.addresses_of(host, known.port), now
                    )
            self.addresses.note(name, Location(port, frame.vlan, frame.source))

    def _take_multicast(
        self, port: Port, frame: Frame, datagram: ip.Datagram, data: bytes, now: float
    ) -> None:
        feed = Feed(datagram.source, datagram.destination, frame.vlan, port, frame.is_priority_tagged)
        self._follow_if_moved(port, frame, now)
        if frame.ethertype == ethernet.IPV4 and datagram.protocol == ipv4.IGMP:
            # RFC 4541, section 2.1.1: IGMP of a type that is not known is flooded.
            if not self._multicast.sources.denial(feed):
                self._unsorted.append((port, frame.vlan, data))
        elif self._multicast.sources.is_second_port(feed):
            self._loop_check.then(
                port, frame.tags, partial(self._multicast.see_packet, feed, frame.tags, data), now
            )
        else:
            self._multicast.see_packet(feed, frame.tags, data, now)

    def _take_other(self, port: Port, frame: Frame, data: bytes, is_igmp: bool, now: float) -> None:
        # The next switch would send IGMP, or a flood with stacked tags, up again or drop it.
        needs_relay = is_igmp or len(frame.tags) > 1

        def carry(now: float) -> None:
            if (
                self._bridging and not self._learn(port, frame, now)
            ) or frame.destination in self._ports.senders:
                return
            if self._bridging and not (needs_relay and ethernet.is_multicast(frame.destination)):
                self._bridging.carry(port, frame, data)
            elif needs_relay:
                self._unsorted.append((port, frame.vlan, data))

        if self._bridging and port not in self._bridging.hosts.ports(Host(frame.source, frame.vlan)):
            self._loop_check.then(port, frame.tags, carry, now)
        else:
            carry(now)

    def _follow_if_moved(self, port: Port, frame: Frame, now: float) -> None:
        """Reports and streams move a host that is known, but cost no unicast rules for one that is not."""
        host, hosts = Host(frame.source, frame.vlan), self._bridging and self._bridging.hosts
        if hosts and hosts.home(host, port.dpid) and port not in hosts.ports(host):
            self._loop_check.then(port, frame.tags, partial(self._learn, port, frame), now)

    def _learn(self, port: Port, frame: Frame, now: float) -> bool:
        """Returns whether the frame's sender is let in at the port."""
        assert self._bridging
        host, hosts, membership = (
            Host(frame.source, frame.vlan),
            self._bridging.hosts,
            self._multicast.membership,
        )
        old = hosts.home(host, port.dpid)
        if not self._bridging.learn(host, port, now):
            return False
        if old != hosts.home(host, port.dpid):
            membership.ask_host(port, host, frame.tags, now)
            if old:
                self._look_back(old, port, host, frame, now)
        return True

    def _look_back(self, old: Port, new: Port, host: Host, frame: Frame, now: float) -> None:
        """If the frame was a stray one, the host answers at its old port and so moves back."""
        addresses = [name for port in (old, new) for name in self.addresses.addresses_of(host, port)]
        if not host.mac.startswith(_VIRTUAL_ROUTERS):
            self._multicast.membership.ask_host(old, host, frame.tags, now)
            for address in [name for name in addresses if not ip.is_ipv6(name)][:_MOST_ARP_PROBES]:
                probe = arp.probe(self._ports[old].sender, host.mac, address, frame.tags)
                self._outbox.append(PacketOut(old.dpid, (old.number,), probe))

    def _admit(self, port: Port, kind: Punt, cost: float, now: float) -> bool:
        if self._punts.admit(port, kind, cost, now):
            return True
        why = f"limits.packets_per_port is {self._punts.rate:g} a second"
        self._refusals.note(port, "the controller's time", Reason.RATE, why, now)
        return False
