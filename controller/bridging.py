"""The pipeline for everything that is not a stream: hosts in, a spanning tree and unicast paths out."""

import logging
from collections.abc import Mapping

from controller.config import Config
from controller.discovery import Ports
from controller.events import Counted
from controller.hosts import Sightings
from controller.install import Flooding, Installer, Unicast
from controller.messages import PacketOut
from controller.model import Link, Port, Role
from controller.packets import ethernet
from controller.routing import Topology
from controller.rules import Key, Rule
from controller.rules.bridge import admit_flow, read_forwarding, read_hosts, read_spanning

log = logging.getLogger(__name__)


class Bridging:
    def __init__(self, config: Config, installer: Installer, ports: Ports) -> None:
        self._ports = ports
        self._frames: list[tuple[Port, str, bytes]] = []
        # A move must outlast a round of probes, which would show the new port to be a trunk.
        self.hosts: Sightings[str] = Sightings(config.unicast.idle_timeout, 1.25 * config.discovery.interval)
        self._flooding = Flooding(installer, ports)
        self._unicast = Unicast(installer, self.hosts)

    def see_frame(self, port: Port, frame: ethernet.Frame, data: bytes, now: float) -> None:
        """A frame came from an unknown host, or is for a host to which its switch has no path."""
        role = self._ports.role(port)
        if role is Role.EDGE:
            # A software switch's own ports send IPv6 traffic, which is no host's.
            if ethernet.is_multicast(frame.source) or frame.source in self._ports.macs:
                return
            if not self.hosts.see(frame.source, port, now):
                return
        elif role is not Role.TRUNK or ethernet.is_multicast(frame.destination):
            return
        self._frames.append((port, frame.destination, data))

    def change_role(self, port: Port) -> None:
        role = self._ports.role(port)
        if role is not Role.EDGE:
            self.hosts.forget_port(port)
        if role is not Role.DOWN:
            self.hosts.forget(self._ports[port].info.mac)

    def age(self, dpid: int, counters: Mapping[Key, Counted], now: float) -> None:
        self.hosts.age(dpid, lambda mac, port: counters.get(admit_flow(mac, port.number).key), now)

    def adopt(self, held: Mapping[int, Mapping[Key, Rule]], leaving: Mapping[Port, Link], now: float) -> None:
        """Take over the spanning tree, the hosts and the paths that switches already have."""
        spanning = {Port(dpid, n) for dpid, rules in held.items() for n in read_spanning(rules.values())}
        self._flooding.adopt(link for link in leaving.values() if spanning.issuperset(link))
        for dpid, rules in held.items():
            for mac, number in read_hosts(rules.values()).items():
                if self._ports.role(Port(dpid, number)) is Role.EDGE:
                    self.hosts.see(mac, Port(dpid, number), now)
            for mac, number in read_forwarding(rules.values()):
                link = leaving.get(Port(dpid, number))
                self._unicast.adopt(mac, Port(dpid, number), link.head.dpid if link else None)

    def update(self, topology: Topology, changed: set[int], topology_changed: bool) -> list[PacketOut]:
        """`changed` holds the switches whose ports have changed role."""
        self._flooding.update(topology, changed, topology_changed)
        frames, self._frames = self._frames, []
        packets = [packet for frame in frames for packet in self._deliver(topology, *frame)]
        moved = self.hosts.take_changed()
        for mac in moved:
            port = self.hosts.port(mac)
            log.debug("host %s is %s", mac, f"at {port}" if port else "gone")
        self._unicast.update(topology, moved, topology_changed)
        return packets

    def _deliver(self, topology: Topology, port: Port, destination: str, data: bytes) -> list[PacketOut]:
        if port.dpid not in topology.open:
            return []
        if ethernet.is_multicast(destination):
            onward = tuple(number for number in self._flooding.ports_of(port.dpid) if number != port.number)
            return [PacketOut(port.dpid, onward, data)]
        if home := self.hosts.port(destination):
            self._unicast.ask(destination, port.dpid)
            targets = {home.dpid: [home]}
        else:
            # Straight to the edge: flooded over links, it could meet a switch that knows the host, and loop.
            targets = {dpid: list(self._ports.having(dpid, Role.EDGE)) for dpid in sorted(topology.open)}
        return [
            PacketOut(dpid, tuple(target.number for target in ports if target != port), data)
            for dpid, ports in targets.items()
            if dpid == port.dpid or port.dpid in topology.toward(dpid)
        ]
