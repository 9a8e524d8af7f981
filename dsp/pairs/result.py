"""The result of `steiner_pair`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dsp.compiled import NONE
from dsp.pairs.cabling import Cabling, Edge
from dsp.pairs.draft import Draft, Posed
from dsp.tree import Tree, gap


class Exposure(NamedTuple):
    """Why a terminal is not protected: what its two paths share, from the root on."""

    nodes: list[Any]
    cables: list[Edge]
    risks: list[Any]
    is_skewed: bool
    """Its delays differ by more than `max_skew`."""
    is_inevitable: bool
    """No two paths at all can avoid one of these."""


@dataclass(frozen=True)
class Pair:
    """It unpacks as `main, backup`."""

    main: Tree
    backup: Tree
    unprotected: dict[Any, Exposure]
    """By terminal, as it was given."""
    lower_bound: float
    """No pair that protects as well costs less. Only "exact" finds a tight one."""
    skews: dict[Any, float] = field(repr=False)
    """By how much each terminal's delays differ, if a delay or a limit was given."""
    edges: tuple[list[Edge], list[Edge]] = field(repr=False)
    """Each tree's arcs, with their keys in a multigraph."""

    def __iter__(self) -> Iterator[Tree]:
        return iter((self.main, self.backup))

    @property
    def cost(self) -> float:
        return self.main.cost + self.backup.cost

    @property
    def gap(self) -> float:
        """As a `Tree`'s."""
        return gap(self.cost, self.lower_bound)


def named_pair(
    cabling: Cabling, posed: Posed, draft: Draft, terminals: Sequence[Any], bounds: Sequence[float]
) -> Pair:
    """`bounds` are those of each tree alone, and of both."""
    ends, is_timed = posed.ends.tolist(), posed.is_timed or cabling.has_delays
    paths = [[_path(posed, draft, copy, both[copy]) for both in ends] for copy in range(2)]
    times = [
        [float(sum(posed.delay[copy, path[::-1]])) for path in paths[copy]] for copy in range(2 * is_timed)
    ]
    weight = "weight" if callable(cabling.weight) else cabling.weight or "weight"
    trees, edges = [], []
    for copy in range(2):
        chosen = list(dict.fromkeys(arc for path in paths[copy] for arc in path))
        costs, root = posed.cost[copy, chosen].tolist(), cabling.nodes[posed.roots[copy]]
        timed = zip(ends, times[copy], strict=True) if is_timed else ()
        delays = {cabling.nodes[both[copy]]: time for both, time in timed if both[copy] != NONE}
        edges.append([cabling.edges[arc] for arc in chosen])
        arcs, cost = [(edge[0], edge[1]) for edge in edges[-1]], math.fsum(costs)
        keys = [key for edge in edges[-1] for key in edge[2:]]
        trees.append(Tree(root, arcs, cost, min(bounds[copy], cost), costs, weight, delays, keys))
    unprotected, skews = {}, {}
    for receiver, terminal in enumerate(terminals):
        if NONE in ends[receiver]:
            continue
        if is_timed:
            skews[terminal] = abs(times[0][receiver] - times[1][receiver])
        if draft.faults[receiver] or posed.is_doomed[receiver]:
            shared = _shared(cabling, posed, receiver, paths[0][receiver], paths[1][receiver])
            is_skewed = skews.get(terminal, 0) > posed.max_skew
            unprotected[terminal] = Exposure(*shared, is_skewed, bool(posed.is_doomed[receiver]))
    bound = min(bounds[2], trees[0].cost + trees[1].cost)
    return Pair(trees[0], trees[1], unprotected, bound, skews, (edges[0], edges[1]))


def _path(posed: Posed, draft: Draft, copy: int, vertex: int) -> list[int]:
    path, root, into, tail = [], int(posed.roots[copy]), draft.into[copy].data, posed.arcs.tail.data
    while vertex not in (root, NONE):
        path.append(into[vertex])
        vertex = tail[path[-1]]
    return path[::-1]


def _shared(
    cabling: Cabling, posed: Posed, receiver: int, main: list[int], backup: list[int]
) -> tuple[list[Any], list[Edge], list[Any]]:
    def risks(copy: int, path: list[int]) -> dict[int, None]:
        nodes = [posed.roots[copy], *posed.arcs.head[path]] if posed.by_nodes else []
        others = (risk for arc in path for risk in posed.risks[posed.first[arc] : posed.first[arc + 1]])
        return dict.fromkeys(map(int, [*nodes, *others]))

    own = {one for one, other in (posed.roots.tolist(), posed.ends[receiver].tolist()) if one == other}
    theirs, size, named = risks(1, backup), len(cabling.nodes), len(cabling.nodes) + len(cabling.cables)
    shared = [risk for risk in risks(0, main) if risk in theirs and risk not in own]
    return (
        [cabling.nodes[risk] for risk in shared if risk < size],
        [cabling.cables[risk - size] for risk in shared if size <= risk < named],
        [cabling.named_risks[risk - named] for risk in shared if risk >= named],
    )
