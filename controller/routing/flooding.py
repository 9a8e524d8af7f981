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


class Flood(NamedTuple):
    """An exception to a switch's plain flood of broadcasts."""

    vlan: int
    destination: str
    ports: tuple[int, ...]


class Flooding:
    """An address that never sends, such as a load balancer's, is flooded on the spanning tree.

    A frame could loop between a switch that floods it and one that has a path for it. So an address has
    paths or floods, never both, and the controller carries its frames from the one state to the other.
    """

    def __init__(self, network: Network, tree: SpanningTree) -> None:
        self._network, self._tree = network, tree
        self._counts: Counter[Host] = Counter()
        self._counted_until = 0.0
        self._ends: dict[Host, float] = {}
        self.ending: set[Host] = set()
        """No longer to be flooded, but switches may still."""
        self._changed = False

    def __contains__(self, address: Host) -> bool:
        return address in self._ends or address in self.ending

    def ports(self, dpid: int, vlan: int) -> tuple[int, ...]:
        roles = self._network.ports.roles(dpid)
        return flood_ports(roles, self._tree.ports(dpid), self._network.access.members(dpid, roles, vlan))

    def is_on_tree(self, port: Port) -> bool:
        return port.number in self._tree.ports(port.dpid)

    def floods(self, dpid: int) -> Iterator[Flood]:
        for mac, vlan in self._ends:
            yield Flood(vlan, mac, self.ports(dpid, vlan))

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
