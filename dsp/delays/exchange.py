"""Making a tree timely, and then cheaper. A tree is the arc into each vertex, or NONE.

Both steps hang a vertex onto the tree by the cheapest path that is in time. Such a path may cross the tree
where that is too late for it. What it crosses is then reached sooner, so no other limit is broken.
"""

from typing import NamedTuple

import numpy as np

from dsp.compiled import NONE, Costs, Indices, kernel, step
from dsp.delays.limits import ROUNDING, Timed
from dsp.heap import Heap, pop, push
from dsp.refinement.growth import prune

_LABELS_AN_ARC = 4


class _Work(NamedTuple):
    least: Costs
    """Each vertex's least delay from the root."""
    quickest: Indices
    """The last arc of such a path."""
    arrival: Costs
    """Each vertex's delay in the tree. Infinite outside it, and in a part that is loose."""
    stack: Indices
    fan: Indices
    trial: Indices
    orphans: Indices
    settled: Costs
    """For each vertex, the least delay to the goal among the paths that the search has settled."""
    heap: Heap
    arc: Indices
    onward: Indices
    rest: Costs
    """A label is a path to the goal: its first arc, the label of the remainder, and its delay."""
    tally: Indices


@kernel
def arrivals(timed: Timed, into: Indices) -> Costs:
    arrival = np.empty(len(into))
    _time(timed, into, arrival, np.empty(len(into), np.int32))
    return arrival


@kernel
def make_timely(timed: Timed, least: Costs, into: Indices, budget: int) -> tuple[float, int]:
    """Change a tree in place, and improve it while the budget lasts. Returns its cost and the work done."""
    size, room = len(into), _LABELS_AN_ARC * len(timed.delay) + len(into) + 2
    rows, labels = np.zeros((6, size + 1), np.int32), np.empty((3, room), np.int32)
    heap = Heap(np.empty(room), labels[0])
    work = _Work(
        least, rows[0], np.empty(size), rows[1], rows[2], rows[3][:size], rows[4], np.empty(size),
        heap, labels[1], labels[2], np.empty(room), rows[5],
    )  # fmt: skip
    _find_quickest(timed, work)
    terminal = _latest(timed, work, into)
    while terminal != NONE:
        # The search finds nothing only if it runs out of room.
        if _connect(timed, work, into, terminal, timed.limit[terminal], np.inf) == np.inf:
            _take_quickest(timed, work, into, terminal)
        prune(timed.arcs, timed.is_terminal, into, work.fan)
        terminal = _latest(timed, work, into)
    cost, vertex, unchanged = prune(timed.arcs, timed.is_terminal, into, work.fan), 0, 0
    while unchanged < size and work.tally[0] < budget:
        vertex, unchanged = (vertex + 1) % size, unchanged + 1
        for with_fork in (False, True):
            is_fork = work.fan[vertex] > 1 and not timed.is_terminal[vertex]
            is_key = is_fork or (timed.is_terminal[vertex] and not with_fork)
            if is_key and into[vertex] != NONE and _exchange(timed, work, into, vertex, with_fork):
                for other in range(size):
                    into[other] = work.trial[other]
                cost, unchanged = prune(timed.arcs, timed.is_terminal, into, work.fan), 0
    return cost, work.tally[0]


@step
def _find_quickest(timed: Timed, work: _Work) -> None:
    arcs, size = timed.arcs, 1
    for vertex in range(len(work.least)):
        work.quickest[vertex] = NONE
    work.stack[0] = timed.root
    while size:
        size -= 1
        tail = work.stack[size]
        for arc in range(arcs.start[tail], arcs.start[tail + 1]):
            head = arcs.head[arc]
            is_new = head != timed.root and work.quickest[head] == NONE
            if is_new and work.least[tail] + timed.delay[arc] == work.least[head]:
                work.quickest[head], work.stack[size] = arc, head
                size += 1


@step
def _take_quickest(timed: Timed, work: _Work, into: Indices, vertex: int) -> None:
    while vertex != timed.root:
        into[vertex] = work.quickest[vertex]
        vertex = timed.arcs.tail[into[vertex]]


@step
def _time(timed: Timed, into: Indices, arrival: Costs, stack: Indices) -> None:
    for vertex in range(len(into)):
        arrival[vertex] = np.inf
    _time_below(timed, into, arrival, stack, timed.root)


@step
def _time_below(timed: Timed, into: Indices, arrival: Costs, stack: Indices, top: int) -> float:
    """Set the delays from `top` to all below it. Returns the latest time at which `top` may be reached."""
    arcs, size, due = timed.arcs, 1, np.inf
    arrival[top], stack[0] = 0.0, top
    while size:
        size -= 1
        tail = stack[size]
        if timed.is_terminal[tail]:
            due = min(due, timed.limit[tail] - arrival[tail])
        for arc in range(arcs.start[tail], arcs.start[tail + 1]):
            if into[arcs.head[arc]] == arc:
                arrival[arcs.head[arc]], stack[size] = arrival[tail] + timed.delay[arc], arcs.head[arc]
                size += 1
    return due


@step
def _latest(timed: Timed, work: _Work, into: Indices) -> int:
    """The terminal that is furthest past its limit, or NONE."""
    _time(timed, into, work.arrival, work.stack)
    work.tally[0] += 2 * len(into)
    latest, most = NONE, 0.0
    for vertex in range(len(into)):
        excess = work.arrival[vertex] - timed.limit[vertex] * (1 + ROUNDING)
        if timed.is_terminal[vertex] and excess > most:
            latest, most = vertex, excess
    return latest


@step
def _exchange(timed: Timed, work: _Work, into: Indices, vertex: int, with_fork: bool) -> bool:
    """Take out the key path above a vertex, or all at a fork. Returns whether `work.trial` is cheaper."""
    arcs, trial = timed.arcs, work.trial
    for other in range(len(into)):
        trial[other] = into[other]
    saved, count, work.orphans[0] = _cut_above(timed, work, into, vertex), int(not with_fork), vertex
    for arc in range(arcs.start[vertex], arcs.start[vertex + 1] if with_fork else 0):
        if into[arcs.head[arc]] == arc:
            work.orphans[count] = _key_below(timed, work, into, arcs.head[arc])
            saved += _cut_above(timed, work, into, work.orphans[count])
            count += 1
    saved *= 1 - 1e-9
    for orphan in work.orphans[:count]:
        if saved > 0 and trial[orphan] == NONE:
            due = _time_below(timed, trial, work.arrival, work.stack, orphan)
            _time(timed, trial, work.arrival, work.stack)
            work.tally[0] += 2 * len(into)
            saved -= _connect(timed, work, trial, orphan, due, saved)
    return saved > 0 and _latest(timed, work, trial) == NONE


@step
def _key_below(timed: Timed, work: _Work, into: Indices, vertex: int) -> int:
    while work.fan[vertex] == 1 and not timed.is_terminal[vertex]:
        arc = timed.arcs.start[vertex]
        while into[timed.arcs.head[arc]] != arc:
            arc += 1
        vertex = timed.arcs.head[arc]
    return vertex


@step
def _cut_above(timed: Timed, work: _Work, into: Indices, vertex: int) -> float:
    saved = 0.0
    while True:
        saved += timed.arcs.cost[into[vertex]]
        work.trial[vertex], vertex = NONE, timed.arcs.tail[into[vertex]]
        if vertex == timed.root or timed.is_terminal[vertex] or work.fan[vertex] > 1:
            return float(saved)


@step
def _connect(timed: Timed, work: _Work, into: Indices, goal: int, due: float, ceiling: float) -> float:
    """Add the cheapest path from the tree that reaches `goal` by `due`. Returns its cost, or infinity.

    Paths are settled in the order of their costs, so only a quicker one is worth settling at the same vertex.
    A path that enters a loose part takes over the vertex there, which then gives up its old arc.
    """
    arcs, count = timed.arcs, 1
    for vertex in range(len(into)):
        work.settled[vertex] = np.inf
    work.arc[0], work.rest[0] = NONE, 0.0
    size = push(work.heap, 0, 0.0, 0)
    while size:
        cost, label, size = pop(work.heap, size)
        vertex, rest = arcs.tail[work.arc[label]] if label else goal, work.rest[label]
        if rest >= work.settled[vertex]:
            continue
        work.settled[vertex] = rest
        if work.arrival[vertex] < np.inf and work.arrival[vertex] + rest <= due:
            while label:
                into[arcs.head[work.arc[label]]], label = work.arc[label], work.onward[label]
            return cost
        work.tally[0] += 6 + arcs.end[vertex + 1] - arcs.end[vertex]
        for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
            tail, slower = arcs.tail[arc], rest + timed.delay[arc]
            dearer = cost if into[vertex] == arc else cost + arcs.cost[arc]
            is_timely = slower < work.settled[tail] and work.least[tail] + slower <= due
            if is_timely and dearer < ceiling and count < len(work.arc):
                work.arc[count], work.onward[count], work.rest[count] = arc, label, slower
                size, count = push(work.heap, size, dearer, count), count + 1
    return np.inf
