"""The pipeline for everything that is not a stream: hosts in, a spanning tree and unicast paths out."""

import logging
from collections.abc import Mapping

from controller.config import Config
from controller.discovery import Ports
from controller.events import Counted
from controller.hosts import Sightings
from controller.install import Flooding, Installer, Unicast
from controller.messages import PacketOut
from controller.model import Host, Link, Port, Role
from controller.packets import ethernet
from controller.policy import Access, Reason, Refusals
from controller.routing import Topology
from controller.rules import Key, Rule
from controller.rules.bridge import admit_flow, read_forwarding, read_hosts, read_spanning

log = logging.getLogger(__name__)


class Bridging:
    def __init__(self, config: Config, installer: Installer, ports: Ports, refusals: Refusals) -> None:
        self._ports = ports
        self._refusals = refusals
        self._access, self._most_hosts = Access(config), config.limits.hosts_per_port
        self._frames: list[tuple[Port, Host, bytes]] = []
        # A move must outlast a round of probes, which would show the new port to be a trunk.
        self.hosts: Sightings[Host] = Sightings(config.unicast.idle_timeout, 1.25 * config.discovery.interval)
        self._flooding = Flooding(installer, ports, self._access)
        self._unicast = Unicast(installer, self.hosts)

    def has_backlog(self) -> bool:
        return self._unicast.has_backlog()

    def configure(self, config: Config) -> None:
        self._access = self._flooding.access = Access(config)
        self._most_hosts = config.limits.hosts_per_port
        for host in self.hosts.names():
            if (port := self.hosts.port(host)) and not self._access.carries(port, host.vlan):
                self.hosts.forget(host)

    def see_frame(self, port: Port, frame: ethernet.Frame, data: bytes, now: float) -> None:
        """A frame came from an unknown host, or is for a host to which its switch has no path."""
        role = self._ports.role(port)
        if role is Role.EDGE:
            if not self._learn(Host(frame.source, frame.vlan), port, now):
                return
        elif role is not Role.TRUNK or ethernet.is_multicast(frame.destination):
            return
        self._frames.append((port, Host(frame.destination, frame.vlan), data))

    def change_role(self, port: Port) -> None:
        role = self._ports.role(port)
        if role is not Role.EDGE:
            self.hosts.forget_port(port)
        if role is not Role.DOWN:
            self.hosts.forget(Host(self._ports[port].info.mac))

    def age(self, dpid: int, counters: Mapping[Key, Counted], now: float) -> None:
        self.hosts.age(dpid, lambda host, port: counters.get(admit_flow(host, port.number).key), now)

    def adopt(self, held: Mapping[int, Mapping[Key, Rule]], leaving: Mapping[Port, Link], now: float) -> None:
        """Take over the spanning tree, the hosts and the paths that switches already have."""
        spanning = {Port(dpid, n) for dpid, rules in held.items() for n in read_spanning(rules.values())}
        self._flooding.adopt(link for link in leaving.values() if spanning.issuperset(link))
        for dpid, rules in held.items():
            for host, number in read_hosts(rules.values()).items():
                if self._ports.role(Port(dpid, number)) is Role.EDGE:
                    self._learn(host, Port(dpid, number), now)
            for host, number in read_forwarding(rules.values()):
                link = leaving.get(Port(dpid, number))
                self._unicast.adopt(host, Port(dpid, number), link.head.dpid if link else None)

    def update(self, topology: Topology, changed: set[int], topology_changed: bool) -> list[PacketOut]:
        """`changed` holds the switches whose ports have changed role."""
        self._flooding.update(topology, changed, topology_changed)
        frames, self._frames = self._frames, []
        packets = [packet for frame in frames for packet in self._deliver(topology, *frame)]
        moved = self.hosts.take_changed()
        for host in moved:
            port = self.hosts.port(host)
            log.debug("host %s is %s", host, f"at {port}" if port else "gone")
        self._unicast.update(topology, moved, topology_changed)
        return packets

    def _learn(self, host: Host, port: Port, now: float) -> bool:
        if not self._access.carries(port, host.vlan):
            self._refusals.note(
                port, host, Reason.VLAN, f"it is not one of the ports of VLAN {host.vlan}", now
            )
        elif self.hosts.port(host) != port and self.hosts.count_at(port) >= self._most_hosts:
            self._refusals.note(port, host, Reason.LIMIT, f"limits.hosts_per_port is {self._most_hosts}", now)
        else:
            return self.hosts.see(host, port, now)
        return False

    def _deliver(self, topology: Topology, port: Port, destination: Host, data: bytes) -> list[PacketOut]:
        if port.dpid not in topology.open:
            return []
        if ethernet.is_multicast(destination.mac):
            onward = tuple(
                number
                for number in self._flooding.ports_of(port.dpid, destination.vlan)
                if number != port.number
            )
            return [PacketOut(port.dpid, onward, data)]
        if home := self.hosts.port(destination):
            self._unicast.ask(destination, port.dpid)
            targets = {home.dpid: [home]}
        else:
            # Straight to the edge: flooded over links, it could meet a switch that knows the host, and loop.
            targets = {dpid: list(self._ports.having(dpid, Role.EDGE)) for dpid in sorted(topology.open)}
        return [
            PacketOut(
                dpid,
                tuple(
                    target.number
                    for target in ports
                    if target != port and self._access.carries(target, destination.vlan)
                ),
                data,
            )
            for dpid, ports in targets.items()
            if dpid == port.dpid or dpid in topology.frozen or topology.chart.reaches(port.dpid, dpid)
        ]
