"""The frames that the controller carries itself, because no switch has a rule for them."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from controller.model import Feed, Host, Port, Role
from controller.model.messages import PacketOut
from controller.network import Network
from controller.network.classifier import Kind, Packet
from controller.packets import arp, ethernet
from controller.routing.planning import Route
from controller.routing.spanning_tree import SpanningTree, flood_ports
from controller.routing.topology import Topology
from controller.routing.unicast import Unicast

log = logging.getLogger(__name__)

_MOST_A_FEED = 4096
"""Twice the longest burst that is kept in order, since more come while a tree takes over."""
_MOST_WAITING = 4 * _MOST_A_FEED
_MANY_STACKED = 512


class Tally(NamedTuple):
    """How many packets a feed has sent up, and when the first and the latest."""

    packets: int = 0
    first: float = -math.inf
    latest: float = -math.inf


class Relay:
    """Delivers a feed's first packets while its tree goes in."""

    def __init__(self) -> None:
        self._waiting: list[tuple[Feed, bytes]] = []
        self._relayed: dict[Feed, Tally] = {}

    def offer(self, feed: Feed, frame: bytes, now: float, is_stacked: bool = False) -> None:
        """A frame with stacked tags is always taken, since its switch may be unable to match it."""
        before, first, _ = self._relayed.get(feed, (0, now, now))
        self._relayed[feed] = Tally(count := before + 1, first, now)
        if (count <= _MOST_A_FEED or is_stacked) and len(self._waiting) < _MOST_WAITING:
            self._waiting.append((feed, frame))
        if is_stacked and count == _MANY_STACKED:
            log.warning(
                "stream %s has more VLAN tags than its switch reads, so the controller carries it, within "
                "limits.packets_per_port; on Open vSwitch, set other_config:vlan-limit=2",
                feed,
            )

    def latest(self, feed: Feed) -> float:
        return self.tally(feed).latest

    def tally(self, feed: Feed) -> Tally:
        return self._relayed.get(feed) or Tally()

    def forget(self, feed: Feed) -> None:
        self._relayed.pop(feed, None)

    def take_packets(
        self, routes: Mapping[Feed, Route], is_unwanted: Callable[[Feed], bool] = lambda _: False
    ) -> list[PacketOut]:
        """A packet that somebody wants waits for as long as its feed has no tree."""
        waiting, self._waiting, packets = self._waiting, [], []
        for feed, frame in waiting:
            if route := routes.get(feed):
                packets += [
                    PacketOut(dpid, tuple(sorted(hop.hosts)), frame)
                    for dpid, hop in route.tree.hops.items()
                    if hop.hosts
                ]
            elif feed in self._relayed and not is_unwanted(feed):
                self._waiting.append((feed, frame))
        return packets


class BridgeRelay:
    """Delivers unicast, broadcasts and IGMP that is not about membership."""

    def __init__(self, network: Network, tree: SpanningTree, unicast: Unicast) -> None:
        self._network, self._ports, self._hosts = network, network.ports, network.hosts
        self._tree, self._unicast = tree, unicast

    def deliver(self, topology: Topology, packet: Packet) -> list[PacketOut]:
        kind, port, frame, data, *_ = packet
        destination, role = Host(frame.destination, frame.vlan), self._ports.role(port)
        # The next switch would send IGMP, or a flood with stacked tags, up again or drop it.
        is_direct = kind is Kind.OTHER_IGMP or len(frame.tags) > 1
        if port.dpid not in topology.open or role not in (Role.EDGE, Role.TRUNK):
            return []
        if not self._hosts.enabled:
            is_carried = is_direct and self._network.access.carries(port, frame.vlan)
            return list(self._to_edges(topology, packet)) if is_carried else []
        for host in (packet.sender, destination) if frame.is_priority_tagged else ():
            self._unicast.allow_priority_tags(host)
        if ethernet.is_multicast(destination.mac) and not is_direct:
            roles = self._ports.roles(port.dpid)
            members = self._network.access.members(port.dpid, roles, frame.vlan)
            onward = flood_ports(roles, self._tree.ports(port.dpid), members)
            return [PacketOut(port.dpid, tuple(number for number in onward if number != port.number), data)]
        if not (home := self._hosts.home(destination, port.dpid)):
            # Flooded over links, it could meet a switch that knows the host, and loop.
            return list(self._to_edges(topology, packet))
        self._unicast.ask(destination, port.dpid)
        is_near = home.dpid == port.dpid or topology.graph.reaches(port.dpid, home.dpid)
        return [PacketOut(home.dpid, (home.number,), data)] if is_near and home != port else []

    def announce(self, port: Port) -> Iterator[PacketOut]:
        """Teach the ordinary switches behind a port that it is now the way to our hosts."""
        for mac, vlan in self._hosts.names():
            is_ours = self._hosts.home(Host(mac, vlan), port.dpid) not in (None, port)
            if is_ours and self._network.access.carries(port, vlan):
                yield PacketOut(port.dpid, (port.number,), arp.announcement(mac, ethernet.plain_tags(vlan)))

    def _to_edges(self, topology: Topology, packet: Packet) -> Iterator[PacketOut]:
        """To the other edge ports of its VLAN and island, without crossing any link."""
        ingress, vlan, carries = packet.port, packet.frame.vlan, self._network.access.carries
        for dpid in sorted(topology.open):
            if dpid == ingress.dpid or topology.graph.reaches(ingress.dpid, dpid):
                ports = (p for p in self._ports.having(dpid, Role.EDGE) if p != ingress and carries(p, vlan))
                yield PacketOut(dpid, tuple(port.number for port in ports), packet.data)
