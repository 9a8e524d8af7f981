"""Islands: sets of our switches that cables join. Only segments lead from one island to another."""

from collections.abc import Container, Iterable, Mapping, Set
from functools import cached_property

import networkx as nx
from networkx.utils import UnionFind

from controller.model import Link, Port


class Islands:
    """Each island acts as one bridge, to which the others look like hosts behind a segment's edge port.

    An island that no segment joins to another needs no name, so on most networks every name is None.
    """

    def __init__(
        self,
        links: Set[Link] = frozenset(),
        segments: Iterable[frozenset[Port]] = (),
        forwarding: Container[Port] = (),
        bonds: Iterable[frozenset[Port]] = (),
        outlets: Mapping[Port, Port] | None = None,
    ) -> None:
        self._links, self.bonds = links, list(bonds)
        self._bond_of = {port: bond for bond in self.bonds for port in bond}
        self.outlets = outlets or {}
        """For each member of a bond, the member by which we send."""
        self.segments = list(segments)
        self._segment_of = {port: segment for segment in self.segments for port in segment}
        self.forwarders = {port for port in self._segment_of if port in forwarding}
        self.crossings = self.crossings_among(self.forwarders)
        """The forwarders of the segments that traffic crosses."""
        self.names: dict[int, int] = {}
        self._tree = nx.Graph()
        self._exits: dict[int, dict[int, Port]] = {}
        if self.crossings:
            sets = joined_by(cables(links))
            named = {sets[port.dpid] for port in self.crossings}
            for switches in sets.to_sets():
                if sets[name := min(switches)] in named:
                    self.names |= dict.fromkeys(switches, name)
            for port in sorted(self.crossings):
                self._tree.add_edge(self.names[port.dpid], self._segment_of[port], port=self.outlet(port))

    def segment(self, port: Port) -> frozenset[Port]:
        """The ports that share a segment with this one, and itself."""
        return self._segment_of.get(port) or frozenset([port])

    def bond(self, port: Port) -> frozenset[Port]:
        """The members of the port's bond, or the port alone."""
        return self._bond_of.get(port) or frozenset([port])

    def outlet(self, port: Port) -> Port:
        return self.outlets.get(port, port)

    def place(self, port: Port) -> frozenset[Port]:
        """The ports that lead to the same hosts as this one, and itself."""
        return self.segment(port) | self._bond_of[port] if port in self._bond_of else self.segment(port)

    def crossings_among(self, forwarders: Set[Port]) -> set[Port]:
        return {port for port in forwarders if (self.segment(port) & forwarders) - self.bond(port)}

    def together(self, one: int, other: int) -> bool:
        """Whether traffic between two switches needs no segment."""
        return self.names.get(one) == self.names.get(other)

    def are_joined(self, one: int, other: int) -> bool:
        """By cables or segments."""
        return bool(self._parts[one] == self._parts[other])

    @cached_property
    def _parts(self) -> UnionFind:
        sets = joined_by(self._links)
        for port in self.crossings:
            sets.union(*(each.dpid for each in self.segment(port) & self.forwarders))
        return sets

    def exit(self, dpid: int, goal: Port) -> Port:
        """The port by which traffic for `goal` leaves a switch's island. Within it, that is `goal` itself."""
        start, end = self.names.get(dpid), self.names.get(goal.dpid)
        if start is None or end is None or start == end:
            return goal
        if start not in self._exits:
            paths = nx.single_source_shortest_path(self._tree, start)
            self._exits[start] = {
                node: self._tree[start][path[1]]["port"]
                for node, path in paths.items()
                if node != start and isinstance(node, int)
            }
        return goal.on(way_out) if (way_out := self._exits[start].get(end)) else goal


def cables(links: Set[Link]) -> set[Link]:
    """The links that work in both directions."""
    return {link for link in links if link.reverse() in links}


def joined_by(links: Iterable[Link]) -> UnionFind:
    sets = UnionFind()
    for tail, head in links:
        sets.union(tail.dpid, head.dpid)
    return sets


def join_sets(forest: UnionFind, one: object, other: object) -> bool:
    """Join two sets, unless that would close a loop."""
    if forest[one] == forest[other]:
        return False
    forest.union(one, other)
    return True
