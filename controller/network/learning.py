"""Learning where hosts and sources are from their packets, and following them when they move."""

from collections.abc import Mapping

from controller.model import Host, Port, Role
from controller.model.messages import PacketOut
from controller.network.classifier import Kind, Packet
from controller.network.discovery import Discovery
from controller.network.discovery.bond_search import BondSearch
from controller.network.discovery.loop_check import LoopCheck
from controller.network.hosts import AddressBook, HostTable, Sources
from controller.network.hosts.addresses import Location
from controller.network.membership import Membership
from controller.network.telemetry import Latency
from controller.packets import arp, contents, ethernet, ip
from controller.packets.questions import Witness

_MOST_ARP_PROBES = 4


class Learning:
    def __init__(
        self,
        discovery: Discovery,
        latency: Latency,
        membership: Membership,
        sources: Sources,
        hosts: HostTable,
        search: BondSearch | None = None,
    ) -> None:
        self._search = search
        self._ports, self._membership, self._sources, self._hosts = (
            discovery.ports,
            membership,
            sources,
            hosts,
        )
        self._loop_check: LoopCheck[tuple[Packet, bool]] = LoopCheck(discovery, latency)
        """Each packet, with whether it is also to be carried."""
        self._outbox: list[PacketOut] = []
        self.addresses = AddressBook()

    def due(self) -> float:
        return self._loop_check.due()

    def on_packet(self, packet: Packet, now: float) -> list[Packet]:
        """Returns the packet if the controller is to carry it now."""
        port, frame, feed = packet.port, packet.frame, packet.feed
        self._note_sender(packet, now)
        if self._ports.role(port) is not Role.EDGE:
            return []
        is_new = self._hosts.enabled and port not in self._hosts.ports(packet.sender)
        if feed or packet.kind is Kind.MEMBERSHIP:
            # These move a host that is known, but cost no unicast rules for one that is not.
            if is_new and self._hosts.home(packet.sender, port.dpid):
                self._loop_check.hold(port, frame.tags, (packet, False), now)
            elif is_new and packet.kind is Kind.MEMBERSHIP and not self._hosts.ports(packet.sender):
                self._hosts.overhear(packet.sender, port, now)
            is_new = bool(feed and packet.kind is Kind.STREAM and self._sources.is_second_port(feed))
        if is_new:
            self._loop_check.hold(port, frame.tags, (packet, True), now)
        return (
            [packet] if not is_new and packet.kind is not Kind.MEMBERSHIP and self._admit(packet, now) else []
        )

    def release(self, looped_until: Mapping[Port, float], now: float) -> list[Packet]:
        """The packets that have passed their loop check, and are to be carried."""
        carried = []
        for packet, is_carried in self._loop_check.pop_cleared(looped_until, now):
            if not is_carried:
                self._learn(packet, now)
            elif self._admit(packet, now):
                carried.append(packet)
        return carried

    def recall(self, host: Host, now: float) -> None:
        """A frame is for a host that may be known only from its reports."""
        port, heard = self._hosts.pop_overheard(host, now), self.addresses.entries.get(host.mac)
        if port and heard and heard.port == port and self._ports.role(port) is Role.EDGE:
            self._hosts.learn(host, port, now)

    def pop_packets(self) -> list[PacketOut]:
        packets, self._outbox = self._outbox, []
        return packets

    def forget_port(self, port: Port) -> None:
        self._loop_check.forget_port(port)
        self.addresses.forget_port(port)

    def _admit(self, packet: Packet, now: float) -> bool:
        if not (feed := packet.feed):
            is_let_in = not self._hosts.enabled or self._learn(packet, now)
            return is_let_in and packet.frame.destination not in self._ports.senders
        if packet.kind is Kind.OTHER_IGMP:
            return not self._sources.denial(feed)
        if is_known := self._sources.see(feed, now):
            self._membership.note_stream(feed.vlan, packet.frame.tags)
        return is_known

    def _note_sender(self, packet: Packet, now: float) -> None:
        port, host, membership = packet.port, packet.sender, self._membership
        islands, address = membership.islands, contents.sender_address(packet.frame, packet.datagram)
        if address:
            membership.note_address(port, host.vlan, address)
        witness = _witness(packet, address)
        if self._search:
            self._search.on_host(port, witness, now)
        for name in filter(None, (host.mac, address)):
            known = self.addresses.entries.get(name)
            if known and known.port != port and known.port not in islands.place(port):
                # A report crosses no segment. Anything else from another island says nothing new.
                if packet.kind is not Kind.MEMBERSHIP and islands.exit(port.dpid, known.port) == port:
                    continue
                if name == host.mac:
                    addresses = self.addresses.addresses_of(host, known.port)
                    for old in sorted(islands.bond(known.port)):
                        membership.question(old, host.vlan, addresses, now)
                    if self._search and (
                        witness := witness or _witness(packet, min(addresses, default=None))
                    ):
                        self._search.compare((known.port, port), witness, now)
            self.addresses.note(name, Location(port, host.vlan, host.mac))

    def _learn(self, packet: Packet, now: float) -> bool:
        """Returns whether the packet's sender is let in at its port."""
        port, host, tags = packet.port, packet.sender, packet.frame.tags
        old, is_virtual = self._hosts.home(host, port.dpid), contents.is_virtual_router(host.mac)
        is_claim = ethernet.is_multicast(packet.frame.destination) and packet.kind is not Kind.MEMBERSHIP
        if old and is_virtual and not is_claim and self._membership.islands.outlet(port) != old:
            # A router that hands its address over still answers from it, even the new one's announcement.
            return self._hosts.may_pass(host, port)
        if not self._hosts.learn(host, port, now):
            return False
        if old != self._hosts.home(host, port.dpid):
            self._membership.ask_host(port, host, tags, now)
            if old and not is_virtual:
                self._ask_at_old_port(old, host, packet, now)
        return True

    def _ask_at_old_port(self, old: Port, host: Host, packet: Packet, now: float) -> None:
        """If the packet was a stray one, the host answers there and so moves back."""
        self._membership.ask_host(old, host, packet.frame.tags, now)
        addresses = [name for port in (old, packet.port) for name in self.addresses.addresses_of(host, port)]
        for address in [name for name in addresses if not ip.is_ipv6(name)][:_MOST_ARP_PROBES]:
            probe = arp.probe(self._ports[old].sender, host.mac, address, packet.frame.tags)
            self._outbox.append(PacketOut(old.dpid, (old.number,), probe))


def _witness(packet: Packet, address: str | None) -> Witness | None:
    """The packet's sender, if it may be asked for this address."""
    frame, is_tentative = packet.frame, packet.datagram and packet.datagram.source == "::"
    if address is None or is_tentative or contents.is_virtual_router(frame.source):
        return None
    return Witness(frame.source, address, frame.tags)
