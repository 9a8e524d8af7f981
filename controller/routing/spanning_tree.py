"""The spanning tree that carries broadcasts."""

from collections.abc import Iterable, Mapping, Set

from networkx.utils import UnionFind

from controller.model import Link, Role
from controller.network.discovery.islands import join_sets
from controller.routing.topology import Topology


class SpanningTree:
    """A cable leaves the tree only by failing, and is replaced only once one of its ends has blocked it.

    Whatever mix of old and new rules the switches hold is therefore a forest. A cable is named by the
    lesser of its two links.
    """

    def __init__(self) -> None:
        self._cables: set[Link] = set()
        self._ports: dict[int, set[int]] = {}
        self.leaving: set[Link] = set()
        """The cables that have failed, and that neither end is known to have blocked."""

    def ports(self, dpid: int) -> Set[int]:
        return self._ports.get(dpid, frozenset())

    def adopt(self, links: Iterable[Link]) -> None:
        """Take over cables that both of their switches already flood on."""
        self._cables.update(min(link, link.reverse()) for link in links)

    def prune(self, topology: Topology) -> set[int]:
        """Drop the cables that have failed. Returns the switches whose ports on the tree changed."""
        forest = UnionFind()
        for cable in sorted(self._cables):
            if not (_is_whole(topology, cable) and _join(forest, cable)):
                self._cables.remove(cable)
                self.leaving.add(cable)
        return self._update_ports()

    def grow(self, topology: Topology, blocked: Set[Link]) -> set[int]:
        """Add cables, now that some of those leaving are `blocked`. Returns what `prune` does."""
        self.leaving, forest = self.leaving - blocked, UnionFind()
        for cable in self._cables | self.leaving:
            _join(forest, cable)
        usable = [
            k for k in topology.prices if k < k.reverse() and topology.is_open(k) and _is_whole(topology, k)
        ]
        for cable in sorted(usable, key=lambda k: topology.price((k, k.reverse()))):
            if _join(forest, cable):
                self._cables.add(cable)
        return self._update_ports()

    def _update_ports(self) -> set[int]:
        old, self._ports = self._ports, {}
        for cable in self._cables:
            for dpid, number in cable:
                self._ports.setdefault(dpid, set()).add(number)
        return {dpid for dpid in old.keys() | self._ports.keys() if old.get(dpid) != self._ports.get(dpid)}


def flood_ports(
    roles: Mapping[int, Role], spanning: Set[int], members: Set[int] | None = None
) -> tuple[int, ...]:
    """Where a switch sends a broadcast. `members` confines it to some of the edge ports."""
    edges = {n for n, role in roles.items() if role is Role.EDGE and (members is None or n in members)}
    return tuple(sorted(edges | {n for n in spanning if roles.get(n, Role.BLOCKED) is not Role.BLOCKED}))


def _is_whole(topology: Topology, cable: Link) -> bool:
    return cable in topology.prices and cable.reverse() in topology.prices


def _join(forest: UnionFind, cable: Link) -> bool:
    return join_sets(forest, cable.tail.dpid, cable.head.dpid)
