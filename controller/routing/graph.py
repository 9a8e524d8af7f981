"""The links that a tree may use, with their weights and their shortest paths."""

import copy
import heapq
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise, tee

import networkx as nx

import dsp
from controller.model import Link

_REMEMBERED = 4
_Arrivals = Mapping[int, list[tuple[int, int, float, Link]]]
"""By switch, the tail, rank and weight of each link that enters it, and the link."""


class WeightedGraph:
    """Links are compared by rank first and by weight second, so a ranked one is used only if it must be.

    It never changes, so another thread may solve on it.
    """

    def __init__(
        self,
        switches: Iterable[int],
        weights: Mapping[Link, float],
        earlier: dsp.Network | None = None,
        ranks: Mapping[Link, int] | None = None,
    ) -> None:
        """An `earlier` network saves computing the paths that have not changed."""
        self.switches = sorted(switches)
        self._places = {dpid: place for place, dpid in enumerate(self.switches)}
        self.weights, self.ranks = weights, ranks or {}
        self.latest_network = earlier
        self.parallel: dict[tuple[int, int], list[Link]] = {}
        self._entering: dict[int, list[Link]] = {}
        for link in weights:
            self._entering.setdefault(link.head.dpid, []).append(link)
            self.parallel.setdefault((link.tail.dpid, link.head.dpid), []).append(link)
        self._searches: dict[tuple[int, float], Iterator[tuple[int, tuple[Link, ...]]]] = {}
        self._variants: dict[Hashable, WeightedGraph] = {}
        self._timed: tuple[Mapping[Link, float], dsp.Network] | None = None

    @cached_property
    def toll(self) -> float:
        """More than twice what any tree weighs."""
        return math.ldexp(2, math.frexp(1 + math.fsum(self.weights.values()))[1])

    @cached_property
    def tolled(self) -> Mapping[Link, float]:
        """The solver takes one number for each link, so for it alone a rank is a toll."""
        if not self.ranks:
            return self.weights
        return {link: weight + self.ranks.get(link, 0) * self.toll for link, weight in self.weights.items()}

    @cached_property
    def _arrivals(self) -> _Arrivals:
        weights, ranks = self.weights, self.ranks
        return {
            head: [(k.tail.dpid, ranks.get(k, 0), weights[k], k) for k in links if k in weights]
            for head, links in self._entering.items()
        }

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
        lightest = ((*ends, self.tolled.get(self.link(*ends))) for ends in self.parallel)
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
            for link, weight in self.tolled.items():
                links.add_edge(link.tail.dpid, link.head.dpid, weight=weight, delay=delays.get(link, 0.0))
            self._timed = timed = delays, dsp.prepare(links, delay="delay")
        return timed[1]

    def link(self, tail: int, head: int) -> Link:
        """The lightest of the links from one switch to another."""
        links = self.parallel[tail, head]
        return links[0] if len(links) == 1 else min(links, key=lambda link: self.tolled.get(link, math.inf))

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

    def place(self, dpid: int) -> int:
        """In the rows and columns of the network's paths."""
        return self._places[dpid]

    def entering(self, dpid: int) -> list[Link]:
        """It may hold links that have been taken out."""
        return self._entering.get(dpid, [])

    def within(self, tail: int, distance: float) -> Callable[[int], bool]:
        places, distances = self._places, self.network.paths.distance[self._places[tail]].data
        return lambda dpid: bool(distances[places[dpid]] <= distance)

    def branches_to(self, head: int, toll: float) -> Iterator[tuple[int, tuple[Link, ...]]]:
        """Each switch with its path to `head`, the nearest first, with a toll on every link.

        One search serves all who ask, and goes only as far as they read.
        """
        if (head, toll) not in self._searches:
            search = _search_backwards(self._arrivals, head, toll)
            (self._searches[head, toll],) = tee(search, 1)
        return copy.copy(self._searches[head, toll])

    def weigh(self, links: Iterable[Link]) -> float:
        return math.fsum([self.weights.get(link, math.inf) for link in links])

    def rank(self, links: Iterable[Link]) -> int:
        return sum(self.ranks.get(link, 0) for link in links) if self.ranks else 0

    def price(self, links: Collection[Link]) -> tuple[float, float]:
        """The rank and the weight of a tree or a path. Both are infinite if a link is not in the graph."""
        weight = self.weigh(links)
        return self.rank(links) if weight < math.inf else weight, weight

    def changed(self, weights: Mapping[Link, float], remember: bool = True) -> "WeightedGraph":
        """A graph with new weights on some links. An infinite one takes the link out."""
        changes = {link: new for link, new in weights.items() if self.weights.get(link, new) != new}
        return self._variant(changes, frozenset(), remember) if changes else self

    def without(self, links: Iterable[Link]) -> "WeightedGraph":
        return self.changed(dict.fromkeys(links, math.inf))

    def demoted(self, links: Iterable[Link]) -> "WeightedGraph":
        """A graph in which some links have one more rank."""
        return self._variant({}, frozenset(self.weights.keys() & links), remember=True)

    def _variant(
        self, changes: Mapping[Link, float], demoted: frozenset[Link], remember: bool
    ) -> "WeightedGraph":
        key = frozenset(changes.items()), demoted
        graph = self._variants.pop(key, None) or self._derive(changes, demoted)
        if remember:
            self._variants[key] = graph
            if len(self._variants) > _REMEMBERED:
                del self._variants[next(iter(self._variants))]
        return graph

    def _derive(self, changes: Mapping[Link, float], demoted: frozenset[Link]) -> "WeightedGraph":
        weights = {**self.weights, **changes}
        for link in [link for link, weight in changes.items() if weight == math.inf]:
            del weights[link]
        ranks = {**self.ranks, **{link: self.ranks.get(link, 0) + 1 for link in demoted}}
        graph = WeightedGraph((), {}, ranks=ranks)
        graph.switches, graph.weights, graph.parallel = self.switches, weights, self.parallel
        graph._places, graph._entering = self._places, self._entering
        retolled = ranks if ranks and graph.toll != self.toll else demoted
        pairs = {(link.tail.dpid, link.head.dpid) for link in (*changes, *retolled)}
        graph.network = self.network.repriced(
            {ends: graph.tolled.get(graph.link(*ends), math.inf) for ends in pairs}
        )
        return graph


def _search_backwards(arrivals: _Arrivals, head: int, toll: float) -> Iterator[tuple[int, tuple[Link, ...]]]:
    done = set()
    frontier: list[tuple[int, float, int, tuple[Link, ...]]] = [(0, 0.0, head, ())]
    while frontier:
        rank, distance, dpid, path = heapq.heappop(frontier)
        if dpid not in done:
            done.add(dpid)
            yield dpid, path
            for tail, more, weight, link in arrivals.get(dpid, ()):
                if tail not in done:
                    heapq.heappush(frontier, (rank + more, distance + weight + toll, tail, (link, *path)))
