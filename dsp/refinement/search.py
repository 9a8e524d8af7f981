"""The stages of refinement, and their shares of a budget.

Work is counted in steps of about the same length, not in time, so the result is the same on every machine.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsp.arcs import Arcs, subgraph
from dsp.compiled import NONE, Costs, Flags, Indices
from dsp.refinement.anneal import anneal, reverses
from dsp.refinement.ascent import ascend
from dsp.refinement.branching import branch, safe_bound, target
from dsp.refinement.chance import Seed
from dsp.refinement.exchange import NEARBY, improve
from dsp.refinement.growth import arcs_into, parents
from dsp.refinement.restarts import restart

LEAST_WORK, WORK_AN_ARC = 1_200_000, 250
_NEAR = 1.06
"""A bound within this factor of the cost shows that dual ascent is a good guide on this graph."""
_CORE_ARCS_A_VERTEX = 8
_EFFORT_A_CALL = 10
"""Compiled code cannot be interrupted, and branching keeps its cases in memory."""


class Refined(NamedTuple):
    parent: Indices
    bound: float
    arcs: Arcs
    """The arcs that a cheaper tree could use."""


def usual_work(arcs: Arcs, is_terminal: Flags) -> float:
    """It grows with the arcs and with the share of terminals, as the time of the usual heuristics does."""
    share = int(np.count_nonzero(is_terminal)) / len(is_terminal)
    return max(float(LEAST_WORK), len(arcs.cost) * (WORK_AN_ARC + 2400 * min(share, 0.25)))


def _closing_work(arcs: Arcs) -> float:
    """With this, a well guided search among a few hundred vertices often ends at the optimum."""
    return min(1.8e12 / len(arcs.start) ** 2, 3000.0 * len(arcs.cost))


def first_bound(arcs: Arcs, root: int, is_terminal: Flags, integral: bool) -> float:
    return safe_bound(ascend(arcs, root, is_terminal)[0], integral)


def warm_up(arcs: Arcs, root: int, is_terminal: Flags) -> None:
    """Call every kernel once. An easy problem would not."""
    first_bound(arcs, root, is_terminal, True)
    parent, cost, _, _, reduced, _ = branch(arcs, root, is_terminal, True, math.inf, 1.0, 0.0)
    target(cost, True)
    reverses(arcs)
    _explore(arcs, root, is_terminal, parent, reduced, np.ones(1, np.int64), 1.0, True)


def refine(
    arcs: Arcs,
    root: int,
    is_terminal: Flags,
    integral: bool,
    parent: Indices,
    cost: float,
    effort: float = 1,
    progress: Callable[[float], None] = lambda done: None,
) -> Refined:
    """Improve the tree that `parent` gives. `integral` says that every cost is a whole number."""
    calls = math.ceil(effort / _EFFORT_A_CALL)
    usual, posed = effort / calls * usual_work(arcs, is_terminal), (root, is_terminal, integral)
    closing = effort / calls * _closing_work(arcs)
    better, cost, bound, useful, reduced, left = branch(arcs, *posed, cost, 0.4 * usual, 0.7 * closing)
    parent, is_guided = better if len(better) else parent, cost < _NEAR * bound
    # On a large graph, the first case alone may take the whole budget.
    work = max(usual + min(left, 0) / 0.6, is_guided * closing + min(left, 0))
    if bound < target(cost, integral) and work > 0:
        seed = np.ones(1, np.int64)
        for call in range(calls):
            parent, cost = _explore(arcs, root, is_terminal, parent, reduced, seed, work, is_guided)
            progress((call + 1) / calls)
        if work > usual:
            better, _, proved, *_ = branch(useful, *posed, cost, 0.3 * work, 0.0)
            parent, bound = better if len(better) else parent, max(bound, proved)
    return Refined(parent, safe_bound(bound, integral), useful)


def _explore(
    arcs: Arcs,
    root: int,
    is_terminal: Flags,
    parent: Indices,
    reduced: Costs,
    seed: Seed,
    work: float,
    is_guided: bool,
) -> tuple[Indices, float]:
    """Look for cheaper trees, and prove nothing. Restarts rely on dual ascent, and annealing does not."""
    core = _core(arcs, arcs_into(arcs, parent), reduced)
    into = arcs_into(core, parent)
    improve(core, root, is_terminal, into, 0.0, NEARBY)
    restarts, annealing = (0.7, 0.1) if is_guided else (0.15, 0.5)
    into = restart(core, root, is_terminal, into, seed, restarts * work)
    anneal(core, root, is_terminal, into, seed, annealing * work)
    return parents(core, into), float(core.cost[into[into != NONE]].sum())


def _core(arcs: Arcs, into: Indices, reduced: Costs) -> Arcs:
    """The arcs of the tree, those with the least reduced costs, and the reverses of both."""
    if len(reduced) <= (count := _CORE_ARCS_A_VERTEX * len(into)):
        return arcs
    kept, back = reduced <= np.partition(reduced, count)[count], reverses(arcs)
    kept[into[into != NONE]] = True
    kept[back[kept & (back != NONE)]] = True
    return subgraph(arcs, kept)
