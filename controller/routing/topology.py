"""The fabric at one moment, as routing sees it."""

import math
from collections.abc import Container, Mapping, Set
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

import dsp
from controller.model import Link, Port, Tree
from controller.network.discovery import Islands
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
    ) -> None:
        self.islands = islands or Islands()
        self.open = frozenset(open_)
        self.frozen = frozenset(frozen)
        self.switches = switches = self.open | self.frozen
        self.prices = {
            link: prices[link]
            for link in sorted(prices)
            if link.tail.dpid != link.head.dpid and link.tail.dpid in switches and link.head.dpid in switches
        }
        self.leaving = {link.tail: link for link in self.prices}
        total = 1 + math.fsum(price.cost for price in self.prices.values())
        self.last_resort = math.ldexp(1024, math.frexp(total)[1])
        """A surcharge that makes a link dearer than any path without it, whatever their loads."""
        weights = {link: self.weight(link) for link in self.prices if self.is_open(link)}
        self.graph: WeightedGraph = WeightedGraph(
            self.open, weights, earlier.graph.latest_network if earlier else None
        )
        self._reversed: WeightedGraph | None = None
        self._reversed_network: dsp.Network | None = earlier._reversed_network if earlier else None

    def since(self, old: "Topology") -> Change:
        cheaper = (link not in old.prices or price < old.prices[link] for link, price in self.prices.items())
        worse = [
            link for link, price in old.prices.items() if link not in self.prices or self.prices[link] > price
        ]
        new = (self.open - old.open) | (self.switches - old.switches)
        return Change(
            bool(new) or any(cheaper), worse, (old.open - self.open) | (old.switches - self.switches), new
        )

    def weight(self, link: Link, cost: float | None = None) -> float:
        """What routing pays for a link, at its idle cost or another."""
        avoided, idle = self.prices[link]
        return (idle if cost is None else cost) + avoided * self.last_resort

    def is_open(self, link: Link) -> bool:
        return link.tail.dpid in self.open and link.head.dpid in self.open

    def working_links(
        self, tree: Tree, bypassed: Mapping[Port, Link] | None = None, barred: Container[Link] = ()
    ) -> list[Link]:
        """The links of a tree that its packets still cross, or go round if `bypassed`; parents first."""
        links: list[Link] = []
        hops, root = tree.hops, tree.source.dpid
        reached = [root] if root in hops else []
        for dpid in reached:
            for number in sorted(hops[dpid].links):
                port = Port(dpid, number)
                link = self.leaving.get(port) or (bypassed.get(port) if bypassed else None)
                hop = link and link not in barred and hops.get(link.head.dpid)
                if link and hop and hop.in_port == link.head.number and link.head.dpid != root:
                    links.append(link)
                    reached.append(link.head.dpid)
        return links

    def path(self, start: int, goal: int) -> list[Link] | None:
        """A shortest path over open switches, but for the last. The paths to one goal form a tree."""
        if self._reversed is None:
            weights = {
                link.reverse(): self.weight(link) for link in self.prices if link.tail.dpid in self.open
            }
            self._reversed = WeightedGraph(self.switches, weights, self._reversed_network)
            self._reversed_network = self._reversed.network
        if not self._reversed.reaches(goal, start):
            return None
        return [link.reverse() for link in reversed(self._reversed.path(goal, start))]

    def detour(self, link: Link) -> tuple[Link, ...] | None:
        """A shortest path over open switches between a link's ends that avoids the link."""
        ends = link.tail.dpid, link.head.dpid
        spare = min((k for k in self.graph.parallel[ends] if k != link), key=self.weight, default=None)

        def weight(tail: int, head: int, arc: Mapping[str, float]) -> float | None:
            return arc["weight"] if (tail, head) != ends else spare and self.weight(spare)

        try:
            _, path = nx.bidirectional_dijkstra(self.graph.digraph, *ends, weight=weight)
        except nx.NetworkXNoPath:
            return None
        return (
            (spare,) if spare and len(path) == 2 else tuple(self.graph.link(*arc) for arc in pairwise(path))
        )
