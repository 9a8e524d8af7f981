"""The fabric at one moment, as routing sees it."""

import math
from collections.abc import Iterable, Mapping, Set
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

import dsp
from controller.model import Link, Port, Tree


class Price(NamedTuple):
    """Ordered from the more to the less attractive."""

    damped: bool
    cost: float


class Change(NamedTuple):
    """How a topology differs from the one before."""

    improved: bool
    """Something is new or cheaper, so any tree may have a better shape."""
    worse_links: list[Link]
    lost_switches: Set[int]


class Topology:
    """Rules can be changed on `open` switches. `frozen` ones are out of touch but may still forward."""

    def __init__(self, open_: Set[int], frozen: Set[int], prices: Mapping[Link, Price]) -> None:
        self.open = frozenset(open_)
        self.frozen = frozenset(frozen)
        self.switches = self.open | self.frozen
        self.prices = {
            link: price
            for link, price in sorted(prices.items())
            if link.tail.dpid != link.head.dpid and {link.tail.dpid, link.head.dpid} <= self.switches
        }
        self.leaving = {link.tail: link for link in self.prices}
        self.last_resort = 1 + math.fsum(price.cost for price in self.prices.values())
        """A surcharge that makes a link dearer than any path without it."""
        self._toward: dict[int, dict[int, Link]] = {}

    def since(self, old: "Topology") -> Change:
        cheaper = (link not in old.prices or price < old.prices[link] for link, price in self.prices.items())
        worse = [
            link for link, price in old.prices.items() if link not in self.prices or self.prices[link] > price
        ]
        improved = bool(self.open - old.open or self.switches - old.switches) or any(cheaper)
        return Change(improved, worse, (old.open - self.open) | (old.switches - self.switches))

    def weight(self, link: Link) -> float:
        """The cost that routing uses."""
        damped, cost = self.prices[link]
        return cost + self.last_resort if damped else cost

    def is_open(self, link: Link) -> bool:
        return link.tail.dpid in self.open and link.head.dpid in self.open

    def graph_of(self, switches: Iterable[int], weights: Iterable[tuple[Link, float]]) -> nx.DiGraph:
        """A graph of switches. Each arc has the `weight` and `link` of the lightest of its parallel links."""
        graph = nx.DiGraph()
        graph.add_nodes_from(sorted(switches))
        for link, weight in weights:
            arc = graph.get_edge_data(link.tail.dpid, link.head.dpid)
            if arc is None or weight < arc["weight"]:
                graph.add_edge(link.tail.dpid, link.head.dpid, weight=weight, link=link)
        return graph

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The open switches."""
        return self.graph_of(self.open, ((k, self.weight(k)) for k in self.prices if self.is_open(k)))

    @cached_property
    def network(self) -> dsp.Network:
        return dsp.prepare(self.graph)

    def working_links(self, tree: Tree, bypassed: Mapping[Port, Link] | None = None) -> list[Link]:
        """The links of a tree that its packets still cross, or go round if `bypassed`; parents first."""
        links: list[Link] = []
        reached = [tree.source.dpid] if tree.source.dpid in tree.hops else []
        for dpid in reached:
            for number in sorted(tree.hops[dpid].links):
                port = Port(dpid, number)
                link = self.leaving.get(port) or (bypassed.get(port) if bypassed else None)
                hop = link and tree.hops.get(link.head.dpid)
                if link and hop and hop.in_port == link.head.number and link.head.dpid != tree.source.dpid:
                    links.append(link)
                    reached.append(link.head.dpid)
        return links

    def toward(self, dpid: int) -> dict[int, Link]:
        """Each open switch's first link on a shortest path to `dpid`. Nearer switches come first."""
        if dpid not in self._toward:
            graph = self._reversed
            paths = nx.single_source_dijkstra_path(graph, dpid) if dpid in graph else {}
            ordered = sorted((path for path in paths.values() if len(path) > 1), key=len)
            self._toward[dpid] = {path[-1]: graph.edges[path[-2], path[-1]]["link"] for path in ordered}
        return self._toward[dpid]

    @cached_property
    def _reversed(self) -> nx.DiGraph:
        weights = ((link, self.weight(link)) for link in self.prices if link.tail.dpid in self.open)
        return self.graph_of(self.switches, weights).reverse(copy=False)

    def detour(self, link: Link) -> tuple[Link, ...] | None:
        """A shortest path over open switches between a link's ends that avoids the link."""
        ends = link.tail.dpid, link.head.dpid
        spare = min((k for k in self._parallel[ends] if k != link), key=self.weight, default=None)

        def weight(tail: int, head: int, arc: Mapping[str, float]) -> float | None:
            return arc["weight"] if (tail, head) != ends else spare and self.weight(spare)

        try:
            _, path = nx.bidirectional_dijkstra(self.graph, *ends, weight=weight)
        except nx.NetworkXNoPath:
            return None
        if spare and len(path) == 2:
            return (spare,)
        return tuple(self.graph.edges[arc]["link"] for arc in pairwise(path))

    @cached_property
    def _parallel(self) -> dict[tuple[int, int], list[Link]]:
        parallel: dict[tuple[int, int], list[Link]] = {}
        for link in self.prices:
            parallel.setdefault((link.tail.dpid, link.head.dpid), []).append(link)
        return parallel
