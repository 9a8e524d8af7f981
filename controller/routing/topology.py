"""The fabric at one moment, as routing sees it."""

import math
from collections import defaultdict
from collections.abc import Collection, Container, Mapping, Set
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
from networkx.utils import UnionFind

import dsp
from controller.model import Link, Port, Tree
from controller.network.discovery import Islands
from controller.network.discovery.islands import joined_by
from controller.routing.graph import WeightedGraph


class Price(NamedTuple):
    """Ordered from the more to the less attractive."""

    avoided: bool
    """Damped or drained: used only where there is no other way."""
    cost: float


class Change(NamedTuple):
    """How a topology differs from the one before."""

    improved: bool
    """Something is new or cheaper, so any tree may have a better shape."""
    worse_links: list[Link]
    lost_switches: Set[int]
    new_switches: Set[int]


class Topology:
    """Rules can be changed on `open` switches. `frozen` ones are out of touch but may still forward."""

    def __init__(
        self,
        open_: Set[int],
        frozen: Set[int],
        prices: Mapping[Link, Price],
        earlier: "Topology | None" = None,
        islands: Islands | None = None,
        dead_ends: Set[Port] = frozenset(),
    ) -> None:
        """Nothing arrives at `dead_ends`. A link that is merely not known may well be carrying streams."""
        self.islands = islands or Islands()
        self._dead_ends: dict[int, set[int]] = {}
        for port in dead_ends:
            self._dead_ends.setdefault(port.dpid, set()).add(port.number)
        self.open = frozenset(open_)
        self.frozen = frozenset(frozen)
        self.switches = switches = self.open | self.frozen
        self.prices = {
            link: prices[link]
            for link in sorted(prices)
            if link.tail.dpid != link.head.dpid and link.tail.dpid in switches and link.head.dpid in switches
        }
        self.avoided = [link for link, price in self.prices.items() if price.avoided]
        self.leaving = {link.tail: link for link in self.prices}
        self._exits: defaultdict[int, dict[int, Link]] = defaultdict(dict)
        for link in self.prices:
            self._exits[link.tail.dpid][link.tail.number] = link
        self.entering: dict[tuple[int, int], Link] = {link.head: link for link in self.prices}
        usable = {link: price for link, price in self.prices.items() if self.is_open(link)}
        network = earlier.graph.latest_network if earlier else None
        self.graph: WeightedGraph = _graph(self.open, usable, network)
        self._reversed: WeightedGraph | None = None
        self._reversed_network: dsp.Network | None = earlier._reversed_network if earlier else None

    @cached_property
    def links_into(self) -> Mapping[int, list[Link]]:
        found: dict[int, list[Link]] = {}
        for link in self.prices:
            found.setdefault(link.head.dpid, []).append(link)
        return found

    @cached_property
    def parts(self) -> UnionFind:
        """Switches that links join, in touch or not, are in one part."""
        return joined_by(self.prices)

    def since(self, old: "Topology") -> Change:
        cheaper = (link not in old.prices or price < old.prices[link] for link, price in self.prices.items())
        worse = [
            link for link, price in old.prices.items() if link not in self.prices or self.prices[link] > price
        ]
        new = (self.open - old.open) | (self.switches - old.switches)
        return Change(
            bool(new) or any(cheaper), worse, (old.open - self.open) | (old.switches - self.switches), new
        )

    def price(self, links: Collection[Link]) -> tuple[int, float]:
        """How many of some links are avoided, and what all cost when they are idle."""
        return sum(self.prices[k].avoided for k in links), math.fsum(self.prices[k].cost for k in links)

    def is_open(self, link: Link) -> bool:
        return link.tail.dpid in self.open and link.head.dpid in self.open

    def working_links(
        self, tree: Tree, bypassed: Mapping[Port, Link] | None = None, barred: Container[Link] = ()
    ) -> list[Link]:
        """The links of a tree that its packets still cross, or go round if `bypassed`; parents first."""
        links: list[Link] = []
        hops, root, exits = tree.hops, tree.source.dpid, self._exits
        reached = [root] if root in hops else []
        for dpid in reached:
            if not (numbers := hops[dpid].links):
                continue
            for number in sorted(numbers) if len(numbers) > 1 else numbers:
                if link := exits[dpid].get(number) or (bypassed and bypassed.get(Port(dpid, number))):
                    head, in_port = link.head
                    hop = hops.get(head)
                    if hop and hop.in_port == in_port and head != root and not (barred and link in barred):
                        links.append(link)
                        reached.append(head)
        return links

    def reached(self, tree: Tree, bypassed: Mapping[Port, Link]) -> tuple[Tree, list[Link]]:
        """A tree without the switches that its packets do not reach, and its `working_links`."""
        links, hops = self.working_links(tree, bypassed), tree.hops
        if len(links) + 1 == len(hops) and tree.source.dpid in hops:
            return tree, links
        switches = [tree.source.dpid, *(link.head.dpid for link in links)]
        return Tree(tree.source, {dpid: hops[dpid] for dpid in switches if dpid in hops}), links

    def cut_off(self, tree: Tree) -> list[int]:
        """The switches that expect a tree's packets at a dead end."""
        hops, root, dead = tree.hops, tree.source.dpid, self._dead_ends
        return sorted(d for d in dead.keys() & hops.keys() if hops[d].in_port in dead[d] and d != root)

    def path(self, start: int, goal: int) -> list[Link] | None:
        """A shortest path over open switches, but for the last. The paths to one goal form a tree."""
        if self._reversed is None:
            prices = {k.reverse(): price for k, price in self.prices.items() if k.tail.dpid in self.open}
            self._reversed = _graph(self.switches, prices, self._reversed_network)
            self._reversed_network = self._reversed.network
        if not self._reversed.reaches(goal, start):
            return None
        return [link.reverse() for link in reversed(self._reversed.path(goal, start))]

    def detour(self, link: Link) -> tuple[Link, ...] | None:
        """A shortest path over open switches between a link's ends that avoids the link."""
        ends = link.tail.dpid, link.head.dpid
        spare = min(
            (k for k in self.graph.parallel[ends] if k != link), key=self.prices.__getitem__, default=None
        )

        def weight(tail: int, head: int, arc: Mapping[str, float]) -> float | None:
            return arc["weight"] if (tail, head) != ends else spare and self.graph.tolled[spare]

        try:
            _, path = nx.bidirectional_dijkstra(self.graph.digraph, *ends, weight=weight)
        except nx.NetworkXNoPath:
            return None
        return (
            (spare,) if spare and len(path) == 2 else tuple(self.graph.link(*arc) for arc in pairwise(path))
        )


def _graph(switches: Set[int], prices: Mapping[Link, Price], earlier: dsp.Network | None) -> WeightedGraph:
    ranks = {link: 1 for link, price in prices.items() if price.avoided}
    return WeightedGraph(switches, {link: price.cost for link, price in prices.items()}, earlier, ranks)
