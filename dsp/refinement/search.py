"""Branch and bound on which vertices a tree uses, for as long as a budget of work lasts.

Dual ascent bounds each case, points to good trees and rules arcs out. Work is counted in arcs scanned,
not in time, so the result is the same on every machine.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from dsp.arcs import Arcs, subgraph
from dsp.compiled import NONE, Flags, Indices
from dsp.refinement.ascent import Dual, ascend, promising
from dsp.refinement.exchange import improve
from dsp.refinement.growth import by_paths, by_turns

LEAST_WORK = 1_200_000
WORK_AN_ARC = 600
_WORK_A_CASE = 10_000
"""Stands for the time that a case spends outside compiled code."""
_TOLERANCE = 1e-10


class Refined(NamedTuple):
    parent: Indices
    bound: float
    arcs: Arcs
    """The arcs that a cheaper tree could use."""


class _Case(NamedTuple):
    """The trees on some arcs that reach some vertices."""

    bound: float
    serial: int
    arcs: Arcs
    required: Flags


def first_bound(arcs: Arcs, root: int, is_terminal: Flags, integral: bool) -> float:
    return _safe(ascend(arcs, root, is_terminal)[0], integral)


def warm_up(arcs: Arcs, root: int, is_terminal: Flags) -> None:
    """Call every kernel once. An easy problem would not."""
    _, dual, _ = ascend(arcs, root, is_terminal)
    promising(arcs, dual, root, is_terminal, 1.0)
    by_paths(arcs, dual, root, is_terminal)
    improve(arcs, root, is_terminal, by_turns(arcs, dual, root), 1)


def refine(
    arcs: Arcs, root: int, is_terminal: Flags, integral: bool, parent: Indices, cost: float
) -> Refined:
    """Improve the tree that `parent` gives. `integral` says that every cost is a whole number."""
    search = _Search(arcs, root, is_terminal, integral, parent, cost)
    while search.work > 0 and search.cases and search.cases[0].bound < search.target:
        search.examine(heapq.heappop(search.cases))
    bounds = [case.bound for case in search.cases[:1]] + search.dead_ends
    bound = min([bound for bound in bounds if bound < search.target], default=search.cost)
    return Refined(search.parent, _safe(bound, integral), search.arcs)


class _Search:
    def __init__(
        self, arcs: Arcs, root: int, is_terminal: Flags, integral: bool, parent: Indices, cost: float
    ) -> None:
        self._root, self._is_terminal, self._integral = root, is_terminal, integral
        self._serial = itertools.count(-1, -1)
        self.parent, self.cost, self.arcs = parent, cost, arcs
        self.work = max(LEAST_WORK, WORK_AN_ARC * len(arcs.cost))
        self.cases = [_Case(0.0, 0, arcs, is_terminal)]
        self.dead_ends: list[float] = []

    @property
    def target(self) -> float:
        """Only a tree that costs less than this is worth finding."""
        return self.cost - 0.5 if self._integral else self.cost * (1 - _TOLERANCE)

    def examine(self, case: _Case) -> None:
        arcs, required = case.arcs, case.required
        bound, dual, work = ascend(arcs, self._root, required)
        self.work -= work + _WORK_A_CASE
        if bound >= self.target:
            return
        fan = self._offer(arcs, dual, required, bound)
        if bound >= self.target:
            return
        kept = promising(arcs, dual, self._root, required, self.target - bound)
        self.work -= 12 * len(kept)
        smaller, bound = subgraph(arcs, kept), max(bound, case.bound)
        if arcs is self.arcs:
            self.arcs = smaller
        if len(smaller.cost) < 0.8 * len(kept):
            self._add(bound, smaller, required)
        else:
            self._branch(bound, smaller, required, fan)

    def _offer(self, arcs: Arcs, dual: Dual, required: Flags, bound: float) -> Indices:
        """Try the trees that a dual suggests. Returns how many children each vertex has in the best."""
        least, its_fan = math.inf, None
        for attempt in range(2):
            into = by_turns(arcs, dual, self._root) if attempt else by_paths(arcs, dual, self._root, required)
            cost, fan, work = improve(
                arcs, self._root, self._is_terminal, into, min(max(self.work, LEAST_WORK), 2**30)
            )
            self.work -= work + 4 * len(arcs.cost)
            if cost < least:
                least, its_fan = cost, fan
            if cost < self.target:
                self.parent, self.cost = np.where(into == NONE, NONE, arcs.tail[into]), cost
            if bound >= self.target:
                break
        assert its_fan is not None
        return its_fan[:-1]

    def _branch(self, bound: float, arcs: Arcs, required: Flags, fan: Indices) -> None:
        """Either a tree uses the busiest vertex that is still open to choice, or it does not."""
        leaving = np.diff(arcs.start)
        score = np.where(required | (leaving == 0), -1.0, fan + leaving / (1 + leaving.max()))
        score[self._root] = -1
        vertex = score.argmax()
        if score[vertex] < 0:
            self.dead_ends.append(bound)
            return
        self._add(bound, subgraph(arcs, (arcs.head != vertex) & (arcs.tail != vertex)), required)
        required = required.copy()
        required[vertex] = True
        self._add(bound, arcs._replace(), required)

    def _add(self, bound: float, arcs: Arcs, required: Flags) -> None:
        heapq.heappush(self.cases, _Case(bound, next(self._serial), arcs, required))


def _safe(bound: float, integral: bool) -> float:
    """Sums of whole numbers are exact. Others may have been rounded up."""
    return bound if integral else bound * (1 - 2 * _TOLERANCE)
