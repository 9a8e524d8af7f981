"""The other frames that the controller carries itself, because no switch has a rule for them."""

from collections.abc import Iterator

from controller.model import Feed, Host, Port, Role
from controller.model.messages import PacketOut
from controller.network import Network
from controller.network.classifier import Kind, Packet
from controller.packets import arp, ethernet
from controller.routing.flooding import Flooding
from controller.routing.spanning_tree import SpanningTree
from controller.routing.topology import Topology
from controller.routing.unicast import Unicast

_RESERVED = "01:80:c2:00:00:0"
"""No bridge forwards the addresses that begin so."""


class BridgeRelay:
    """Delivers unicast, broadcasts and IGMP that is not about membership."""

    def __init__(
        self,
        network: Network,
        tree: SpanningTree,
        unicast: Unicast,
        flooding: Flooding | None = None,
        switches_flood: bool = True,
    ) -> None:
        self._switches_flood = switches_flood
        self._network, self._ports, self._hosts = network, network.ports, network.hosts
        self._unicast, self._flooding = unicast, flooding or Flooding(network, tree)

    def deliver(self, topology: Topology, packet: Packet, now: float = 0.0) -> list[PacketOut]:
        kind, port, frame, data, *_ = packet
        destination, role = Host(frame.destination, frame.vlan), self._ports.role(port)
        # The next switch would send IGMP, or a flood with stacked tags, up again or drop it.
        is_direct = kind is Kind.OTHER_IGMP or len(frame.tags) > 1 or not self._switches_flood
        is_reserved = frame.destination.startswith(_RESERVED)
        if port.dpid not in topology.open or role not in (Role.EDGE, Role.TRUNK) or is_reserved:
            return []
        if self._network.checks_copies and (feed := packet.copy_of):
            return self._checked_copy(feed, packet)
        if not self._hosts.enabled:
            is_carried = is_direct and self._network.access.carries(port, frame.vlan)
            return list(self._to_edges(topology, packet)) if is_carried else []
        for host in (packet.sender, destination) if frame.is_priority_tagged else ():
            self._unicast.allow_priority_tags(host)
        self._network.learning.recall(destination, now)
        is_unicast, bond = not ethernet.is_multicast(destination.mac), topology.islands.bond(port)
        if destination in self._flooding or not (is_unicast or is_direct):
            if role is Role.TRUNK and port.number not in self._flooding.tree.ports(port.dpid):
                return []
            if len(bond) > 1:
                # The switches may not know yet that it must not go back there.
                return list(self._to_edges(topology, packet))
            onward = self._flooding.ports(port.dpid, frame.vlan, packet.sender)
            return [PacketOut(port.dpid, tuple(number for number in onward if number != port.number), data)]
        if not (home := self._hosts.home(destination, port.dpid)):
            is_known = self._hosts.ports(destination) or self._unicast.has_route(destination)
            if is_unicast and self._switches_flood and not is_known:
                self._flooding.on_unknown(destination, now)
            # Flooded over links, it could meet a switch that knows the host, and loop.
            return list(self._to_edges(topology, packet))
        self._unicast.ask(destination, port.dpid)
        is_near = self._reaches(topology, port.dpid, home.dpid)
        return [PacketOut(home.dpid, (home.number,), data)] if is_near and home not in bond else []

    def announce(self, port: Port) -> Iterator[PacketOut]:
        """Teach the ordinary switches behind a port that it is now the way to our hosts."""
        for mac, vlan in self._hosts.names():
            is_ours = self._hosts.home(Host(mac, vlan), port.dpid) not in (
                None,
                *self._network.membership.islands.bond(port),
            )
            if is_ours and self._network.access.carries(port, vlan):
                yield PacketOut(port.dpid, (port.number,), arp.announcement(mac, ethernet.plain_tags(vlan)))

    def _reaches(self, topology: Topology, tail: int, head: int) -> bool:
        """Where no switch floods, ARP must get past one that is out of touch, or unicast across it ends."""
        if topology.frozen and not self._switches_flood:
            return bool(topology.parts[tail] == topology.parts[head])
        return tail == head or topology.graph.reaches(tail, head)

    def _checked_copy(self, feed: Feed, packet: Packet) -> list[PacketOut]:
        """It goes only where the stream itself may."""
        network = self._network
        ports = set() if network.sources.denial(feed) else set(network.membership.receivers(feed))
        ports = {port for port in ports if not port.is_subport}
        if heard := network.learning.addresses.entries.get(packet.frame.destination):
            islands = network.membership.islands
            ports &= islands.place(islands.exit(feed.port.dpid, heard.port))
        return [PacketOut(dpid, (number,), packet.data) for dpid, number in sorted(ports - {feed.port})]

    def _to_edges(self, topology: Topology, packet: Packet) -> Iterator[PacketOut]:
        """To the other edge ports of its VLAN and island, without crossing any link."""
        ingress, vlan, carries = packet.port, packet.frame.vlan, self._network.access.carries
        islands = topology.islands
        origin = islands.bond(ingress).union(self._flooding.bonded.get(packet.sender, ()))
        for dpid in sorted(topology.open):
            if self._reaches(topology, ingress.dpid, dpid):
                outlets = (p for p in self._ports.having(dpid, Role.EDGE) if islands.outlet(p) == p)
                ports = (p for p in outlets if p not in origin and carries(p, vlan))
                yield PacketOut(dpid, tuple(port.number for port in ports), packet.data)
