"""Where a switch sends a frame that is for everyone, and which unicast addresses are treated so."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from controller.model import Host, Port
from controller.network import Network
from controller.routing.spanning_tree import SpanningTree, flood_ports

_FRAMES_A_SECOND = 8
"""An unknown address that gets so many is worth a flow in every switch."""
_MOST_ADDRESSES = 64
_NOWHERE = frozenset[Port]()


class Flood(NamedTuple):
    """An exception to a switch's plain flood of broadcasts."""

    vlan: int
    destination: str | None
    """None stands for all broadcasts and multicast."""
    ports: tuple[int, ...]
    sender: str | None = None


class Flooding:
    """An address that never sends, such as a load balancer's, is flooded on the spanning tree.

    A frame could loop between a switch that floods it and one that has a path for it. So an address has
    paths or floods, never both, and the controller carries its frames from the one state to the other.

    Nothing is flooded back to a bond that it came from. Its members may be on different switches, so it is
    known by its hosts' addresses.
    """

    def __init__(self, network: Network, tree: SpanningTree) -> None:
        self._network, self.tree = network, tree
        self._counts: Counter[Host] = Counter()
        self._counted_until = 0.0
        self._ends: dict[Host, float] = {}
        self.ending: set[Host] = set()
        """No longer to be flooded, but switches may still."""
        self._changed = False
        self.bonded: dict[Host, frozenset[Port]] = {}
        """Each host behind a bond, with the members."""

    def __contains__(self, address: Host) -> bool:
        return address in self._ends or address in self.ending

    def ports(self, dpid: int, vlan: int, sender: Host | None = None) -> tuple[int, ...]:
        roles, behind = self._network.ports.roles(dpid), self.bonded.get(sender, ()) if sender else ()
        members = self._network.access.members(dpid, roles, vlan) - self.spare(dpid)
        return flood_ports(roles, self.tree.ports(dpid), members - {n for at, n in behind if at == dpid})

    def spare(self, dpid: int) -> set[int]:
        """The members of bonds by which nothing is sent."""
        outlets = self._network.membership.islands.outlets
        return {port.number for port, outlet in outlets.items() if port.dpid == dpid and port != outlet}

    def bonded_at(self, dpid: int) -> list[tuple[Host, int]]:
        return [
            (host, number) for host, members in self.bonded.items() for at, number in members if at == dpid
        ]

    def floods(self, dpid: int) -> Iterator[Flood]:
        for mac, vlan in self._ends:
            yield Flood(vlan, mac, self.ports(dpid, vlan))
        for host in dict(self.bonded_at(dpid)):
            ports = self.ports(dpid, host.vlan, host)
            for destination in None, *(mac for mac, vlan in self._ends if vlan == host.vlan):
                yield Flood(host.vlan, destination, ports, host.mac)

    def follow(self, moved: Iterable[Host], topology_changed: bool) -> set[int]:
        """Returns the switches at which hosts have come or gone behind a bond."""
        islands, hosts, touched = self._network.membership.islands, self._network.hosts, set[int]()
        if topology_changed:
            places = (place for port in islands.outlets for place in hosts.locations.at(port))
            moved = [*moved, *self.bonded, *(place.host for place in places)]
        for host in moved if islands.outlets or self.bonded else ():
            ports = (port for port in hosts.ports(host) if port in islands.outlets)
            old, new = self.bonded.pop(host, _NOWHERE), _NOWHERE.union(*map(islands.bond, ports))
            if new:
                self.bonded[host] = new
            touched.update(port.dpid for port in old ^ new)
        return touched

    def on_unknown(self, address: Host, now: float) -> None:
        """The controller has carried a frame for an address that has neither a place nor paths."""
        if now >= self._counted_until:
            self._counts, self._counted_until = Counter(), now + 1
        self._counts[address] += 1
        if self._counts[address] >= _FRAMES_A_SECOND and len(self._ends) < _MOST_ADDRESSES:
            self.adopt([address], now)

    def adopt(self, addresses: Iterable[Host], now: float) -> None:
        for address in addresses:
            self._ends[address], self._changed = now + self._network.hosts.idle_timeout, True

    def pop_changed(self, now: float) -> bool:
        """Whether any address has begun or ceased to be flooded since the last call."""
        changed, self._changed = self._changed, False
        for address, end in list(self._ends.items()):
            if now >= end or self._network.hosts.ports(address):
                del self._ends[address]
                self.ending.add(address)
                changed = True
        return changed
