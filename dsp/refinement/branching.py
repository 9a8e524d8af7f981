"""Branch and bound on which vertices a tree uses, for as long as a budget of work lasts.

Dual ascent bounds each case, points to good trees and rules arcs out.
"""

import heapq
import math

import numpy as np

from dsp.arcs import Arcs, subgraph
from dsp.compiled import NONE, Costs, Flags, Indices, brief, kernel
from dsp.refinement.ascent import ascend, promising
from dsp.refinement.exchange import ANYWHERE, improve
from dsp.refinement.growth import by_paths, by_turns, parents

_WORK_A_CASE = 2_000
"""Stands for the time that it takes to set a case up."""
_FEW = 0.7
"""Once only this share of the arcs is left, branching is likely to end, and may draw on its reserve."""
_TOLERANCE = 1e-10


@kernel
def branch(
    useful: Arcs, root: int, is_terminal: Flags, integral: bool, cost: float, budget: float, reserve: float
) -> tuple[Indices, float, float, Arcs, Costs, float]:
    """Returns the parents of a cheaper tree, or none; the least cost; the bound; the arcs that a cheaper tree
    could use; each given arc's reduced cost; and what is left of the budget, which may be negative.

    It is all one kernel, so that a thread can run it without waiting for the GIL between its steps.
    """
    parent, work, reduced = np.empty(0, np.int32), budget, useful.cost
    # A case is the trees on some arcs that reach some vertices. Of equal bounds, the newest goes first.
    cases = [(useful, is_terminal)]
    queue = [(0.0, 0)]
    dead_end, has_branched, few = math.inf, False, _FEW * len(useful.cost)
    while len(queue) > 0 and queue[0][0] < target(cost, integral):
        if work + (reserve if len(useful.cost) < few else 0.0) <= 0:
            break
        inherited, number = heapq.heappop(queue)
        arcs, required = cases[-number]
        bound, dual, spent = ascend(arcs, root, required)
        work -= spent + _WORK_A_CASE
        least, best_fan, reduced = math.inf, parent, reduced if number else dual.reduced
        for attempt in range(2):
            if bound >= target(cost, integral):
                break
            into = by_turns(arcs, dual, root) if attempt else by_paths(arcs, dual, root, required)
            found, fan, spent = improve(arcs, root, is_terminal, into, budget, ANYWHERE)
            work -= spent + 4 * len(arcs.cost)
            if found < least:
                least, best_fan = found, fan
            if found < target(cost, integral):
                parent, cost = parents(arcs, into), found
        if bound >= target(cost, integral):
            continue
        kept = promising(arcs, dual, root, required, target(cost, integral) - bound)
        work -= 12 * len(kept)
        smaller, bound, known = subgraph(arcs, kept), max(bound, inherited), len(cases)
        vertex = _busiest(smaller, root, required, best_fan)
        useful = useful if has_branched else smaller
        if len(smaller.cost) < 0.8 * len(kept):
            cases.append((smaller, required))
        elif vertex == NONE:
            dead_end = min(dead_end, bound)
        else:
            # Either a tree uses the vertex, or it does not.
            cases.append((subgraph(smaller, _avoiding(smaller, vertex)), required))
            more = required.copy()
            more[vertex] = has_branched = True
            cases.append((smaller, more))
        for new in range(known, len(cases)):
            heapq.heappush(queue, (bound, -new))
    bound = min(dead_end, queue[0][0] if len(queue) > 0 else math.inf)
    return parent, cost, bound if bound < target(cost, integral) else cost, useful, reduced, work


@brief
def target(cost: float, integral: bool) -> float:
    """Only a tree that costs less than this is worth finding."""
    return cost - 0.5 if integral else cost * (1 - _TOLERANCE)


@kernel
def _busiest(arcs: Arcs, root: int, required: Flags, fan: Indices) -> int:
    """Of the vertices that are open to choice, the one with the most children, and then the most arcs."""
    chosen, most = NONE, (-1, -1)
    for vertex in range(len(required)):
        score = int(fan[vertex]), int(arcs.start[vertex + 1] - arcs.start[vertex])
        if score[1] and vertex != root and not required[vertex] and score > most:
            chosen, most = vertex, score
    return chosen


@kernel
def _avoiding(arcs: Arcs, vertex: int) -> Flags:
    kept = np.empty(len(arcs.cost), np.bool_)
    for arc in range(len(kept)):
        kept[arc] = arcs.tail[arc] != vertex and arcs.head[arc] != vertex
    return kept


def safe_bound(bound: float, integral: bool) -> float:
    """Sums of whole numbers are exact. Others may have been rounded up."""
    return bound if integral else bound * (1 - 2 * _TOLERANCE)
