"""Branch and bound on arcs, for as long as a budget of work lasts.

Each case leaves out the arcs that are too slow for any terminal, and otherwise forgets the delays. Dual
ascent then bounds it and points to a tree, which is made timely. The case is split on the arc that does most
to make that tree late.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsp.algorithms import exact
from dsp.arcs import subgraph
from dsp.compiled import NONE, Costs, Flags, Indices
from dsp.delays.exchange import arrivals, make_timely
from dsp.delays.limits import ROUNDING, Timed, timely_arcs
from dsp.network import is_integral
from dsp.refinement.ascent import ascend, promising
from dsp.refinement.branching import safe_bound, target
from dsp.refinement.exchange import ANYWHERE, improve
from dsp.refinement.growth import by_paths
from dsp.refinement.search import usual_work
from dsp.tree import gap

_EFFORT = 1.2
"""Times the work that a tree with no limit gets."""
_WORK_A_CASE = 40_000
_STEP = 2
"""The work in one step of `make_timely`."""


class Timely(NamedTuple):
    into: Indices
    """The arc into each vertex, or NONE."""
    cost: float
    bound: float


def keep_limits(
    timed: Timed,
    tree: Timely,
    is_ours: bool,
    effort: float,
    seconds: float | None,
    progress: Callable[[float], None],
) -> Timely:
    """From a tree that ignores the limits. A baseline's is only made timely. `seconds` are the MIP's."""
    is_late = _late(timed, arrivals(timed, tree.into)).any()
    if not is_late and seconds is None:
        return tree
    kept, least = timely_arcs(timed, np.ones(len(timed.delay), np.bool_))
    budget = int(min(usual_work(timed.arcs, timed.is_terminal) / _STEP, 2**29))
    cost, _ = make_timely(timed, least, into := tree.into.copy(), budget * is_ours)
    best = Timely(into, cost, tree.bound)
    if is_ours and effort and is_late:
        best = _search(timed, kept, least, best, _EFFORT * effort * _STEP * budget)
    if seconds is not None and gap(best.cost, best.bound):
        timing = timed.delay[kept], timed.limit
        posed = subgraph(timed.arcs, kept), timed.root, np.flatnonzero(timed.is_terminal).astype(np.int32)
        found, bound = exact.best_arcs(*posed, best.cost, seconds, progress, timing)
        if found is not None:
            into, chosen = np.full(len(into), NONE, np.int32), np.flatnonzero(kept)[found]
            into[timed.arcs.head[chosen]] = chosen
            into[np.isinf(arrivals(timed, into))] = NONE
            # The MIP keeps its limits only to within a tolerance, so its optimum is no more than a bound.
            bound = min(bound, float(timed.arcs.cost[chosen].sum()))
            if (cost := make_timely(timed, least, into, 0)[0]) < best.cost:
                best = best._replace(into=into, cost=cost)
            best = best._replace(bound=max(best.bound, bound))
        elif bound < math.inf:
            best = best._replace(bound=max(best.bound, bound))
    return best


def warm_up(timed: Timed) -> None:
    """Call every kernel once, from a tree that reaches nobody."""
    arcs, posed = timed.arcs, (timed.root, timed.is_terminal)
    nothing = Timely(np.full(len(timed.limit), NONE, np.int32), math.inf, 0.0)
    keep_limits(timed, nothing, True, 1, None, lambda done: None)
    dual = ascend(arcs, *posed)[1]
    improve(arcs, *posed, by_paths(arcs, dual, *posed), 0.0, ANYWHERE)
    promising(arcs, dual, *posed, 1.0)


def _search(timed: Timed, kept: Flags, least: Costs, best: Timely, work: float) -> Timely:
    whole, root = timed.arcs, timed.root
    integral = is_integral(whole.cost)
    # Of equal bounds, the newest case goes first.
    serial, dead_end, tried = itertools.count(0, -1), math.inf, set[bytes]()
    queue = [(best.bound, next(serial), kept, timed.is_terminal)]
    while work > 0 and queue and queue[0][0] < (goal := target(best.cost, integral)):
        inherited, _, kept, required = heapq.heappop(queue)
        kept, quickest = timely_arcs(timed, kept)
        work -= _WORK_A_CASE + 8 * len(kept)
        if _late(timed, quickest).any():
            continue
        numbers, arcs = np.flatnonzero(kept).astype(np.int32), subgraph(whole, kept)
        bound, dual, spent = ascend(arcs, root, required)
        work -= spent
        if bound >= goal:
            continue
        loose = by_paths(arcs, dual, root, required)
        work -= improve(arcs, root, timed.is_terminal, loose, max(work, 0.0), ANYWHERE)[2]
        loose = np.where(loose == NONE, NONE, numbers[loose]).astype(np.int32)
        if (key := loose.tobytes()) not in tried:
            tried.add(key)
            cost, spent = make_timely(
                timed, least, into := loose.copy(), int(min(max(work, 0) / _STEP, 2**29))
            )
            work -= _STEP * spent
            if cost < goal:
                best, goal = Timely(into, cost, best.bound), target(cost, integral)
        if bound >= goal:
            continue
        kept[numbers] = promising(arcs, dual, root, required, goal - bound)
        bound, arc = max(bound, inherited), _culprit(timed, kept, quickest, loose)
        if arc == NONE and kept.sum() < len(numbers):
            heapq.heappush(queue, (bound, next(serial), kept, required))
        elif arc == NONE:
            dead_end = min(dead_end, bound)
        else:
            # Either a tree uses the arc, and no other into its head, or it does not.
            only, without, more = kept & (whole.head != whole.head[arc]), kept, required.copy()
            only[arc], without[arc], more[whole.head[arc]] = True, False, True
            heapq.heappush(queue, (bound, next(serial), only, more))
            heapq.heappush(queue, (bound, next(serial), without, required))
    bound = min(dead_end, queue[0][0] if queue else math.inf)
    proved = safe_bound(bound if bound < target(best.cost, integral) else best.cost, integral)
    return best._replace(bound=max(best.bound, proved))


def _late(timed: Timed, arrival: Costs) -> Flags:
    late: Flags = timed.is_terminal & ((arrival > timed.limit * (1 + ROUNDING)) | np.isinf(arrival))
    return late


def _culprit(timed: Timed, kept: Flags, least: Costs, into: Indices) -> int:
    """Of a tree's arcs that have a rival, the one that most delays a late terminal, or else the dearest."""
    arcs, arrival = timed.arcs, arrivals(timed, into)
    rivals = np.bincount(arcs.head[kept], minlength=len(into))
    if (late := np.flatnonzero(_late(timed, arrival))).size:
        path, vertex = [], late[(arrival[late] - timed.limit[late]).argmax()]
        while vertex != timed.root:
            path.append(into[vertex])
            vertex = arcs.tail[into[vertex]]
        used = np.array(path)
        score = least[arcs.tail[used]] + timed.delay[used] - least[arcs.head[used]]
    else:
        score = arcs.cost[used := into[into != NONE]]
    is_open = kept[used] & (rivals[arcs.head[used]] > 1)
    return int(used[is_open][score[is_open].argmax()]) if is_open.any() else NONE
