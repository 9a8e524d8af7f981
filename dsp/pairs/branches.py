"""The cheapest branches from the two trees to one receiver, which keep clear of each other."""

from typing import NamedTuple

import numpy as np

from dsp.compiled import NONE, Costs, Indices, step
from dsp.heap import Heap, pop, push
from dsp.pairs.draft import Draft, Lists, Posed, is_reached, judge, lay, list_risks

_TRIES = 3
_SLOWER_WAYS = 3
"""To match another path's delay, a search follows this many ways through a vertex, even slow ones."""


class Whim(NamedTuple):
    """What makes one round's branches differ from another's."""

    noise: float
    """Each cost is raised by up to this share."""
    salt: int
    shunned: int
    """A vertex and an arc into it are to be avoided: this is that arc, plus the number of arcs for copy 1."""


class Search(NamedTuple):
    """Room for a search backwards. A label is one way from a vertex to the receiver."""

    toll: float
    """More than any path costs."""
    tolls: Costs
    """By risk."""
    feared: Indices
    heap: Heap
    arc: Indices
    """By label, as are `rest` and `delay`."""
    rest: Indices
    delay: Costs
    cheapest: Costs
    """By vertex, as are `quickest` and `visits`."""
    quickest: Costs
    visits: Indices


def new_search(posed: Posed) -> Search:
    size, risks = len(posed.arcs.start), posed.excused.shape[1]
    labels = (1 + len(posed.arcs.head)) * (16 if posed.is_timed else 1)
    toll = 1 + 4 * float(posed.cost[posed.cost < np.inf].sum())
    arc, rest, items = np.empty((3, labels), np.int32)
    feared, heap = np.empty(_TRIES * risks, np.int32), Heap(np.empty(labels), items)
    cheapest, quickest, visits = np.full(size, np.inf), np.full(size, np.inf), np.zeros(size, np.int32)
    return Search(
        toll, np.zeros(risks), feared, heap, arc, rest, np.empty(labels), cheapest, quickest, visits
    )


@step
def serve(
    posed: Posed, draft: Draft, search: Search, lists: Lists, receiver: int, first: int, whim: Whim
) -> int:
    """Lay the paths that a receiver lacks. Returns the work done.

    Where the first path leaves the second no way round, it is laid again, off what they shared.
    """
    ends = posed.ends[receiver]
    if ends[1 - first] != NONE and is_reached(posed, draft, 1 - first, ends[1 - first]):
        first = 1 - first
    is_free = ends[first] != NONE and not is_reached(posed, draft, first, ends[first])
    work = feared = 0
    for attempt in range(_TRIES):
        work += _graft(posed, draft, search, receiver, first, whim, search.feared[:feared], -1.0)
        count, delay = 0, -1.0
        if draft.is_laid[receiver, first]:
            count, delay = list_risks(posed, draft, receiver, first, lists.path)
        work += _graft(posed, draft, search, receiver, 1 - first, whim, lists.path[:count], delay)
        shared = judge(posed, draft, lists, receiver)
        if not (shared and is_free) or attempt == _TRIES - 1:
            break
        for risk in lists.shared[:shared]:
            search.feared[feared] = risk
            feared += 1
        for copy in range(2):
            lay(posed, draft, receiver, copy, False)
    return work


@step
def _graft(
    posed: Posed,
    draft: Draft,
    search: Search,
    receiver: int,
    copy: int,
    whim: Whim,
    off: Indices,
    match: float,
) -> int:
    """`off` are the risks to keep off, and `match` is the other path's delay, or negative."""
    end = posed.ends[receiver, copy]
    if end == NONE or is_reached(posed, draft, copy, end):
        lay(posed, draft, receiver, copy, True)
        return 10
    for risk in off:
        search.tolls[risk] = search.toll
    label, labels, work = _cheapest(posed, draft, search, end, copy, whim, match)
    for risk in off:
        search.tolls[risk] = 0.0
    for other in range(labels):
        vertex = posed.arcs.tail[search.arc[other]] if other else end
        search.cheapest[vertex], search.quickest[vertex], search.visits[vertex] = np.inf, np.inf, 0
    if label != NONE:
        while label:
            draft.into[copy, posed.arcs.head[search.arc[label]]] = search.arc[label]
            label = search.rest[label]
        lay(posed, draft, receiver, copy, True)
    return work + labels


@step
def _cheapest(
    posed: Posed, draft: Draft, search: Search, end: int, copy: int, whim: Whim, match: float
) -> tuple[int, int, int]:
    """The best label that starts on the tree, how many were made, and the work done."""
    arcs, limit, toll = posed.arcs, posed.limit[copy, end], search.toll
    ways = _SLOWER_WAYS if match >= 0 and posed.max_skew < np.inf else 0
    best, lowest, labels, work, shunned = NONE, np.inf, 1, 20, whim.shunned - copy * len(arcs.head)
    search.delay[0] = search.cheapest[end] = 0.0
    size = push(search.heap, 0, 0.0, 0)
    while size:
        key, label, size = pop(search.heap, size)
        if key >= lowest:
            break
        vertex, delay = arcs.tail[search.arc[label]] if label else end, search.delay[label]
        if not posed.is_timed and key > search.cheapest[vertex]:
            continue
        if is_reached(posed, draft, copy, vertex):
            while vertex != posed.roots[copy]:
                arc = draft.into[copy, vertex]
                key, delay = key + _tolls(posed, search, arc), delay + posed.delay[copy, arc]
                vertex, work = arcs.tail[arc], work + 1
            key += toll / 2 * (ways and abs(delay - match) > posed.max_skew)
            key += toll * len(search.tolls) * (delay > limit)
            if key < lowest:
                best, lowest = label, key
            continue
        if posed.is_timed and delay >= search.quickest[vertex]:
            if search.visits[vertex] >= ways or _is_loop(posed, search, label, end):
                continue
            search.visits[vertex] += 1
        search.quickest[vertex] = min(delay, search.quickest[vertex])
        for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
            tail, further, work = arcs.tail[arc], delay + posed.delay[copy, arc], work + 1
            share = ((arc + whim.salt) * (2 * whim.salt + 1) * 2654435761 >> 13 & 1023) / 1024
            total = key + posed.cost[copy, arc] * (1 + whim.noise * share)
            total += _tolls(posed, search, arc) + toll / 4 * (arc == shunned)
            if posed.is_timed:
                is_useful = posed.least[copy, tail] + further <= limit and labels < len(search.arc)
            else:
                is_useful = total < search.cheapest[tail]
            if is_useful and total < lowest:
                search.cheapest[tail] = total
                search.arc[labels], search.rest[labels], search.delay[labels] = arc, label, further
                size, labels = push(search.heap, size, total, labels), labels + 1
    return best, labels, work


@step
def _tolls(posed: Posed, search: Search, arc: int) -> float:
    total: float = search.tolls[posed.arcs.tail[arc]]
    for slot in range(posed.first[arc], posed.first[arc + 1]):
        total += search.tolls[posed.risks[slot]]
    return total


@step
def _is_loop(posed: Posed, search: Search, label: int, end: int) -> bool:
    vertex = posed.arcs.tail[search.arc[label]]
    while label and posed.arcs.head[search.arc[label]] != vertex:
        label = search.rest[label]
    return bool(label)
