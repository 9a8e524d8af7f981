"""The links that a tree may use, with their weights and their shortest paths."""

import copy
import heapq
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise, tee

import networkx as nx

import dsp
from controller.model import Link

_REMEMBERED = 4


class WeightedGraph:
    """It never changes, so another thread may solve on it."""

    def __init__(
        self, switches: Iterable[int], weights: Mapping[Link, float], earlier: dsp.Network | None = None
    ) -> None:
        """An `earlier` network saves computing the paths that have not changed."""
        self.switches = sorted(switches)
        self._places = {dpid: place for place, dpid in enumerate(self.switches)}
        self.weights = weights
        self.latest_network = earlier
        self.parallel: dict[tuple[int, int], list[Link]] = {}
        self._entering: dict[int, list[Link]] = {}
        for link in weights:
            self._entering.setdefault(link.head.dpid, []).append(link)
            self.parallel.setdefault((link.tail.dpid, link.head.dpid), []).append(link)
        self._searches: dict[tuple[int, float], Iterator[tuple[int, tuple[Link, ...]]]] = {}
        self._variants: dict[frozenset[tuple[Link, float]], WeightedGraph] = {}
        self._timed: tuple[Mapping[Link, float], dsp.Network] | None = None

    @cached_property
    def network(self) -> dsp.Network:
        self.latest_network = dsp.prepare(self.digraph, earlier=self.latest_network)
        # With all paths known, the next network has only to amend them.
        _ = self.latest_network.paths
        return self.latest_network

    @cached_property
    def digraph(self) -> nx.DiGraph:
        digraph = nx.DiGraph()
        digraph.add_nodes_from(self.switches)
        lightest = ((*ends, self.weights.get(self.link(*ends))) for ends in self.parallel)
        digraph.add_weighted_edges_from(arc for arc in lightest if arc[2] is not None)
        return digraph

    def prepared(self) -> "WeightedGraph":
        """Compute the paths now, so that another thread has only to read them."""
        self.latest_network = self.network
        return self

    def timed(self, delays: Mapping[Link, float]) -> dsp.Network:
        """With every link apart, since the lightest of parallel ones need not be the quickest."""
        if not (timed := self._timed) or timed[0] is not delays:
            links = nx.MultiDiGraph()
            links.add_nodes_from(self.switches)
            for link, weight in self.weights.items():
                links.add_edge(link.tail.dpid, link.head.dpid, weight=weight, delay=delays.get(link, 0.0))
            self._timed = timed = delays, dsp.prepare(links, delay="delay")
        return timed[1]

    def link(self, tail: int, head: int) -> Link:
        """The lightest of the links from one switch to another."""
        links = self.parallel[tail, head]
        return links[0] if len(links) == 1 else min(links, key=lambda link: self.weights.get(link, math.inf))

    def parents(self, arcs: Iterable[tuple[int, int]]) -> dict[int, Link]:
        """The link for each arc of a tree, by its head."""
        parallel = self.parallel
        return {arc[1]: links[0] if len(links := parallel[arc]) == 1 else self.link(*arc) for arc in arcs}

    def path(self, tail: int, head: int) -> list[Link]:
        return [self.link(*ends) for ends in pairwise(self.network.path(tail, head))]

    def reaches(self, tail: int, head: int) -> bool:
        return bool(self.reached(tail, [head]))

    def reached(self, tail: int, heads: Iterable[int]) -> list[int]:
        """Those of the heads to which there is a path."""
        if tail not in self._places:
            return []
        places, distances = self._places, self.network.paths.distance[self._places[tail]].data
        return [head for head in heads if head in places and distances[places[head]] < math.inf]

    def branches_to(self, head: int, toll: float) -> Iterator[tuple[int, tuple[Link, ...]]]:
        """Each switch with its path to `head`, the nearest first, with a toll on every link.

        One search serves all who ask, and goes only as far as they read.
        """
        if (head, toll) not in self._searches:
            search = _search_backwards(self._entering, self.weights, head, toll)
            (self._searches[head, toll],) = tee(search, 1)
        return copy.copy(self._searches[head, toll])

    def weigh(self, links: Iterable[Link]) -> float:
        return math.fsum([self.weights.get(link, math.inf) for link in links])

    def changed(self, weights: Mapping[Link, float], remember: bool = True) -> "WeightedGraph":
        """A graph with new weights on some links. An infinite one takes the link out."""
        changes = {link: new for link, new in weights.items() if self.weights.get(link, new) != new}
        if not changes:
            return self
        key = frozenset(changes.items())
        graph = self._variants.pop(key, None) or self._derive(changes)
        if remember:
            self._variants[key] = graph
            if len(self._variants) > _REMEMBERED:
                del self._variants[next(iter(self._variants))]
        return graph

    def _derive(self, changes: Mapping[Link, float]) -> "WeightedGraph":
        weights = {**self.weights, **changes}
        for link in [link for link, weight in changes.items() if weight == math.inf]:
            del weights[link]
        graph = WeightedGraph((), {})
        graph.switches, graph.weights, graph.parallel = self.switches, weights, self.parallel
        graph._places, graph._entering = self._places, self._entering
        pairs = {(link.tail.dpid, link.head.dpid) for link in changes}
        graph.network = self.network.repriced({ends: graph.weigh([graph.link(*ends)]) for ends in pairs})
        return graph


def _search_backwards(
    entering: Mapping[int, list[Link]], weights: Mapping[Link, float], head: int, toll: float
) -> Iterator[tuple[int, tuple[Link, ...]]]:
    frontier: list[tuple[float, int, tuple[Link, ...]]] = [(0.0, head, ())]
    done = set()
    while frontier:
        distance, dpid, path = heapq.heappop(frontier)
        if dpid not in done:
            done.add(dpid)
            yield dpid, path
            for link in entering.get(dpid, ()):
                if link.tail.dpid not in done and link in weights:
                    heapq.heappush(frontier, (distance + weights[link] + toll, link.tail.dpid, (link, *path)))
