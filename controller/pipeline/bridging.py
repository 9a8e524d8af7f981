"""The pipeline for everything that is not a stream: hosts in, a spanning tree and unicast paths out."""

import logging
from collections.abc import Iterable, Mapping

from controller.config import Config
from controller.install import Installer
from controller.model import Host, Link, Port, Role
from controller.model.events import Counted
from controller.model.flows import Key, Rule
from controller.model.messages import PacketOut
from controller.network.discovery import Islands, Ports
from controller.network.hosts.host_table import HostTable, Place
from controller.network.policy import Access, Reason, Refusals
from controller.packets import arp, ethernet
from controller.pipeline.relay import to_edges
from controller.routing import Topology
from controller.routing.spanning_tree import SpanningTree
from controller.routing.unicast import Unicast
from controller.rules.bridge import admit_flow, read_forwarding, read_hosts, read_spanning

log = logging.getLogger(__name__)


class Bridging:
    def __init__(self, config: Config, installer: Installer, ports: Ports, refusals: Refusals) -> None:
        self._ports = ports
        self._refusals = refusals
        self._access, self._most_hosts = Access(config), config.limits.hosts_per_port
        self._frames: list[tuple[Port, Host, bytes]] = []
        self.hosts = HostTable(config.unicast.idle_timeout)
        self._flooding = SpanningTree(installer, ports, self._access)
        self._unicast = Unicast(installer, self.hosts)

    def has_backlog(self) -> bool:
        return self._unicast.has_backlog()

    def configure(self, config: Config) -> None:
        self._access = self._flooding.access = Access(config)
        self._most_hosts = config.limits.hosts_per_port
        for place in list(self.hosts.locations):
            if not self._access.carries(place.port, place.host.vlan):
                self.hosts.forget(place)

    def learn(self, host: Host, port: Port, now: float) -> bool:
        """Returns whether the host is let in at the port."""
        locations = self.hosts.locations
        if not self._access.carries(port, host.vlan):
            self._refusals.note(
                port, host, Reason.VLAN, f"it is not one of the ports of VLAN {host.vlan}", now
            )
        elif Place(host, port) not in locations and locations.count_at(port) >= self._most_hosts:
            self._refusals.note(port, host, Reason.LIMIT, f"limits.hosts_per_port is {self._most_hosts}", now)
        else:
            self.hosts.see(host, port, now)
            return True
        return False

    def carry(self, port: Port, frame: ethernet.Frame, data: bytes) -> None:
        """Deliver a frame for which a switch had no rule."""
        destination = Host(frame.destination, frame.vlan)
        if frame.is_priority_tagged:
            for host in Host(frame.source), destination:
                self._unicast.allow_priority_tags(host)
        self._frames.append((port, destination, data))

    def change_role(self, port: Port) -> None:
        if self._ports.role(port) is not Role.EDGE:
            self.hosts.forget_port(port)

    def follow(self, islands: Islands, changed: Iterable[Port]) -> None:
        """Behind a segment that has changed, only the hosts that are known to be on it stay known."""
        places = [place for port in changed for place in self.hosts.locations.at(port)]
        segments = {place: islands.segment(place.port) for place in places}
        kept = {
            p
            for p, ports in segments.items()
            if len(ports) > 1 and ports.issuperset(self.hosts.ports(p.host))
        }
        for place in places:
            if place not in kept:
                self.hosts.forget(place)
        self.hosts.follow(islands)

    def announce(self, port: Port) -> list[PacketOut]:
        """Teach the ordinary switches behind a port that it is now the way to our hosts."""
        return [
            PacketOut(port.dpid, (port.number,), arp.announcement(host.mac, ethernet.plain_tags(host.vlan)))
            for host in self.hosts.names()
            if self.hosts.home(host, port.dpid) not in (None, port) and self._access.carries(port, host.vlan)
        ]

    def age(self, dpid: int, counters: Mapping[Key, Counted], now: float) -> None:
        def counted(place: Place) -> list[Counted]:
            keys = {admit_flow(place.host, place.port.number, tag).key for tag in (False, True)}
            return [counters[key] for key in keys if key in counters]

        self.hosts.age(dpid, counted, now)

    def adopt(self, held: Mapping[int, Mapping[Key, Rule]], leaving: Mapping[Port, Link], now: float) -> None:
        """Take over the spanning tree, the hosts and the paths that switches already have."""
        spanning = {Port(dpid, n) for dpid, rules in held.items() for n in read_spanning(rules.values())}
        self._flooding.adopt(link for link in leaving.values() if spanning.issuperset(link))
        for dpid, rules in held.items():
            for host, number in read_hosts(rules.values()).items():
                if self._ports.role(Port(dpid, number)) is Role.EDGE:
                    self.learn(host, Port(dpid, number), now)
        for dpid, rules in held.items():
            for host, number, is_priority_tagged in read_forwarding(rules.values()):
                link = leaving.get(Port(dpid, number))
                self._unicast.adopt(host, Port(dpid, number), link.head.dpid if link else None)
                if is_priority_tagged:
                    self._unicast.allow_priority_tags(host)

    def update(
        self, topology: Topology, changed: set[int], topology_changed: bool, now: float
    ) -> list[PacketOut]:
        """`changed` holds the switches whose ports have changed role."""
        self._flooding.update(topology, changed, topology_changed)
        frames, self._frames = self._frames, []
        packets = [packet for frame in frames for packet in self._deliver(topology, *frame)]
        moved = self.hosts.take_changed(now)
        for host in moved:
            port = self.hosts.port(host)
            log.debug("host %s is %s", host, f"at {port}" if port else "gone")
        self._unicast.update(topology, moved, topology_changed)
        return packets

    def _deliver(self, topology: Topology, port: Port, destination: Host, data: bytes) -> list[PacketOut]:
        if port.dpid not in topology.open or self._ports.role(port) not in (Role.EDGE, Role.TRUNK):
            return []
        if ethernet.is_multicast(destination.mac):
            onward = self._flooding.ports_of(port.dpid, destination.vlan)
            return [PacketOut(port.dpid, tuple(number for number in onward if number != port.number), data)]
        if not (home := self.hosts.home(destination, port.dpid)):
            # Flooded over links, it could meet a switch that knows the host, and loop.
            return to_edges(topology, self._ports, self._access, port, destination.vlan, data)
        self._unicast.ask(destination, port.dpid)
        is_near = home.dpid == port.dpid or topology.graph.reaches(port.dpid, home.dpid)
        return [PacketOut(home.dpid, (home.number,), data)] if is_near and home != port else []
