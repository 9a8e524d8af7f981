"""Choosing trees for the two copies of a stream, so that each receiver's paths stay apart.

A receiver that joins is grafted onto both trees as they are. A review then looks for something better, and
proposes a move of one copy. If both should move, the next review proposes the second.
"""

import contextlib
import math
import time
from collections.abc import Iterator, Mapping, Sequence, Set
from functools import cached_property, lru_cache
from typing import NamedTuple

import networkx as nx

import dsp
from controller.model import Feed, Link, Port, Prose
from controller.network.pairs import BACKUP, MAIN, Receiver
from controller.routing.exposure import Carried, Exposure, Hazards
from controller.routing.graph import WeightedGraph
from controller.routing.limits import Limit
from controller.routing.solving import Parents, trimmed
from controller.routing.topology import Topology

Trees = tuple[Parents, Parents]
_Edge = tuple[int, int, Link]


class Ground:
    """One topology, as the solver of pairs takes it."""

    def __init__(self, topology: Topology, hazards: Hazards) -> None:
        self.topology, self.hazards = topology, hazards
        self.priced = lru_cache(8)(self._priced)
        self._in_service = lru_cache(8)(self._least_avoided)

    def usable(self, graph: WeightedGraph, root: int, terminals: Set[int]) -> WeightedGraph:
        """A drained or damped link is a last resort for reaching a switch, but not for staying apart."""
        clear = graph.without(self.topology.avoided)
        is_enough = clear is graph or len(clear.reached(root, terminals)) == len(
            graph.reached(root, terminals)
        )
        return clear if is_enough else self._in_service(graph, root)

    @cached_property
    def _cabling(self) -> dsp.Cabling:
        graph, risks, delays = nx.MultiDiGraph(), dict[str, list[_Edge]](), self.hazards.delays
        graph.add_nodes_from(sorted(self.topology.switches))
        for link in self.topology.prices:
            graph.add_edge(*_edge(link), delay=delays.get(link, 0.0))
            for name in self.hazards.risks(link):
                risks.setdefault(name, []).append(_edge(link))
        return dsp.prepare_pair(graph, lambda *edge: None, delay="delay" if delays else None, risks=risks)

    def _priced(self, main: WeightedGraph, backup: WeightedGraph) -> dsp.Cabling:
        return self._cabling.repriced(*({_edge(k): w for k, w in g.tolled.items()} for g in (main, backup)))

    def _least_avoided(self, graph: WeightedGraph, root: int) -> WeightedGraph:
        prices, links = self.topology.prices, nx.MultiDiGraph()
        links.add_node(root)
        links.add_weighted_edges_from((k.tail.dpid, k.head.dpid, prices[k].avoided) for k in graph.weights)
        least = nx.single_source_dijkstra_path_length(links, root)
        return graph.without(
            k
            for k in graph.weights
            if least.get(k.tail.dpid, 0) + prices[k].avoided > least.get(k.head.dpid, 0)
        )


class Side(NamedTuple):
    """One copy."""

    source: Port
    ports: Set[Port]
    """The receivers that it can reach."""
    parents: Parents
    """What it is on, or is moving to."""
    graph: WeightedGraph
    limit: Limit | None
    is_fixed: bool = False
    """A switch keeps it from moving."""

    def terminals(self) -> list[int]:
        return sorted({port.dpid for port in self.ports} - {self.source.dpid})

    def kept(self) -> Parents:
        """As much of its tree as it may still use."""
        kept: Parents = {}
        for dpid, link in self.parents.items():
            if link in self.graph.weights and (link.tail.dpid == self.source.dpid or link.tail.dpid in kept):
                kept[dpid] = link
        return self.parents if self.is_fixed else kept

    def allows(self, parents: Parents) -> bool:
        """Whether a tree reaches all terminals, on its links and in time."""
        terminals, links = self.terminals(), parents.values()
        is_whole = all(dpid in parents for dpid in terminals) and self.graph.weigh(links) < math.inf
        root, limit = self.source.dpid, self.limit
        return self.is_fixed or (
            is_whole and (not limit or limit.is_kept(self.graph, root, terminals, links))
        )

    def max_delays(self) -> dict[int, float] | None:
        if self.is_fixed or not (limit := self.limit):
            return None
        if limit.in_seconds:
            return limit.allowed(self.graph, self.source.dpid, self.terminals())
        stretch, distance = limit.max_stretch, self.graph.network.distance
        return {t: stretch * distance(self.source.dpid, t) for t in self.terminals()} if stretch else None


class _Score(NamedTuple):
    faults: tuple[int, int, int]
    """The trees that are not allowed, the receivers that are not protected, and how much these share."""
    exposed: frozenset[Receiver]
    price: tuple[float, float]
    idle_cost: float


class Separation(NamedTuple):
    ground: Ground
    sides: tuple[Side, Side]
    receivers: Sequence[Receiver]
    max_skew: float | None
    margin: float = math.inf
    """The share of their cost for which it is worth moving the trees."""

    def grafted(self, index: int, effort: float = 1) -> Parents:
        """One copy's tree, with as few of its switches moved as will do, and with room left for the other."""
        side = self.sides[index]
        if side.allows(kept := trimmed(side.kept(), side.terminals())):
            return kept
        for free in (), (index,), (1 - index,), (MAIN, BACKUP):
            with contextlib.suppress(dsp.DelayError):
                return self._solve(free, effort)[index]
        unlimited = self.sides[MAIN]._replace(limit=None), self.sides[BACKUP]._replace(limit=None)
        return self._replace(sides=unlimited)._solve((), effort)[index]

    def improved(self) -> tuple[Trees, int] | None:
        """A better pair of trees, and the copy that is to move first."""
        present = self.sides[MAIN].parents, self.sides[BACKUP].parents
        movable = [index for index, side in enumerate(self.sides) if not side.is_fixed]
        best, score = None, (first := self._score(present))
        if not any(first.faults) and self.margin == math.inf:
            return None
        for trees in self._candidates(movable):
            if not (moving := [index for index in movable if trees[index] != present[index]]):
                continue
            halves = {index: self._score(_with(present, index, trees[index])) for index in moving}
            index, new = min(moving, key=lambda index: halves[index].faults), self._score(trees)
            is_cheaper = new.price < (score.price[0], score.price[1] * (1 - self.margin - 1e-9))
            is_safe = first.exposed >= new.exposed | halves[index].exposed
            is_saving = self.margin < math.inf and is_cheaper and is_safe and new.idle_cost < first.idle_cost
            if new.faults < score.faults or (new.faults == score.faults and is_saving):
                best, score = (trees, index), new
        return best

    def settled(self, is_hurried: bool) -> Trees:
        """Where grafts and then reviews would leave both copies."""
        state = self
        for index in MAIN, BACKUP:
            trees = state.sides[MAIN].parents, state.sides[BACKUP].parents
            state = state._on(trees := _with(trees, index, state.grafted(index)))
        while not is_hurried and (better := state.improved()):
            state = state._on(trees := better[0])
        return trees

    def exposures(self, trees: Trees) -> list[Exposure]:
        main, backup = (Carried(s.source, tree, s.ports) for s, tree in zip(self.sides, trees, strict=True))
        return self.ground.hazards.exposures(main, backup, self.receivers, self.max_skew)

    def _on(self, trees: Trees) -> "Separation":
        main, backup = (side._replace(parents=tree) for side, tree in zip(self.sides, trees, strict=True))
        return self._replace(sides=(main, backup))

    def _candidates(self, movable: Sequence[int]) -> Iterator[Trees]:
        """Those that move one copy come first, and so win a tie."""
        for free in [*([index] for index in movable), *[movable] * (len(movable) == 2)]:
            with contextlib.suppress(dsp.DelayError):
                yield (trees := self._solve(free, 1))
                if len(free) == 2 and self.sides[MAIN].source.dpid == self.sides[BACKUP].source.dpid:
                    yield from [trees[::-1]] * (
                        self.sides[MAIN].terminals() == self.sides[BACKUP].terminals()
                    )

    def _score(self, trees: Trees) -> _Score:
        weak = [each for each in self.exposures(trees) if all(each.served) and each.weakness]
        unfit = sum(not side.allows(tree) for side, tree in zip(self.sides, trees, strict=True))
        free = [
            (side, tree.values()) for side, tree in zip(self.sides, trees, strict=True) if not side.is_fixed
        ]
        prices = [side.graph.price(links) for side, links in free]
        return _Score(
            (unfit, len(weak), sum(2 * each.shared.size() + each.is_skewed for each in weak)),
            frozenset(each.ports for each in weak),
            (sum(rank for rank, _ in prices), sum(weight for _, weight in prices)),
            sum(self.ground.topology.price(links)[1] for _, links in free),
        )

    def _solve(self, free: Sequence[int], effort: float) -> Trees:
        """A copy that is not `free` keeps the way into each switch that it is on."""
        ground, (main, backup) = self.ground, self.sides
        held = [
            {} if index in free and not side.is_fixed else self._held(side)
            for index, side in enumerate(self.sides)
        ]
        ends = [
            tuple(
                port.dpid if port and port in side.ports else None
                for side, port in zip(self.sides, ports, strict=True)
            )
            for ports in self.receivers
        ]
        pair = dsp.steiner_pair(
            ground.priced(main.graph, backup.graph).repriced(*held),
            (main.source.dpid, backup.source.dpid),
            [both for both in ends if both != (None, None)],
            "nodes" if ground.hazards.by_switches else "links",
            max_delay=(main.max_delays(), backup.max_delays()),
            max_skew=self.max_skew if ground.hazards.delays else None,
            effort=effort,
        )
        return _parents(pair.edges[MAIN]), _parents(pair.edges[BACKUP])

    def _held(self, side: Side) -> Mapping[_Edge, float]:
        kept, into = side.kept(), self.ground.topology.links_into
        costs = {_edge(k): math.inf for dpid, link in kept.items() for k in into[dpid] if k != link}
        return costs | {_edge(link): 0.0 for link in kept.values() if link not in side.graph.weights}


class PairJob(NamedTuple):
    feed: Feed
    """The main copy."""
    separation: Separation

    @property
    def task(self) -> str:
        return Prose("reviewing the trees of stream %s and its backup", self.feed)

    def run(self) -> "PairSolved":
        start, found = time.perf_counter(), self.separation.improved()
        return PairSolved(self, found, time.perf_counter() - start)


class PairSolved(NamedTuple):
    job: PairJob
    better: tuple[Trees, int] | None
    seconds: float


def _with(trees: Trees, index: int, tree: Parents) -> Trees:
    return (trees[MAIN], tree) if index else (tree, trees[BACKUP])


def _edge(link: Link) -> _Edge:
    """Both links of a cable have one key."""
    return link.tail.dpid, link.head.dpid, min(link, link.reverse())


def _parents(edges: Sequence[_Edge]) -> Parents:
    return {head: cable if cable.head.dpid == head else cable.reverse() for _, head, cable in edges}
