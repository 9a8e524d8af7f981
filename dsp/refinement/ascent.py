"""Wong's dual ascent (1984): a lower bound, from sets of vertices that every tree must enter."""

from typing import NamedTuple

import numpy as np

from dsp.arcs import Arcs, new_heap, spread
from dsp.compiled import NONE, Costs, Flags, Indices, kernel, step
from dsp.heap import pop, push

_LEEWAY = 1.25
"""Small cuts are raised first. One goes on being raised until it is this much larger than the next."""


class Dual(NamedTuple):
    reduced: Costs
    """What is left of each arc's cost. A tree costs at least the bound plus its arcs' reduced costs."""
    turn: Costs
    """When each arc's reduced cost reached zero."""


class _Component(NamedTuple):
    """The vertices that reach one terminal at no reduced cost, and the arcs that enter them."""

    visit: Indices
    queue: Indices
    cut: Indices
    stops: Flags
    """The root, and the terminals that are still being worked on."""


@kernel
def ascend(arcs: Arcs, root: int, required: Flags) -> tuple[float, Dual, int]:
    """Returns the bound, which is infinite if no tree reaches the `required`; the dual; and the work done."""
    size, count = len(required), len(arcs.cost)
    dual, heap = Dual(arcs.cost.copy(), np.zeros(count)), new_heap(arcs)
    component = _Component(
        np.zeros(size, np.int32), np.empty(size, np.int32), np.empty(count, np.int32), required.copy()
    )
    waiting, visit = 0, 0
    for vertex in range(size):
        if required[vertex]:
            waiting = push(heap, waiting, 1.0 * (arcs.end[vertex + 1] - arcs.end[vertex]), vertex)
    component.stops[root] = True
    bound, work = 0.0, size + count
    while waiting and bound < np.inf:
        _, terminal, waiting = pop(heap, waiting)
        visit += 1
        gain, width, work = _raise(
            arcs, dual, component, terminal, visit, heap.key[0] * _LEEWAY if waiting else np.inf, work
        )
        bound += gain
        if width == NONE:
            component.stops[terminal] = False
        else:
            waiting = push(heap, waiting, 1.0 * width, terminal)
    return bound, dual, work


@step
def _raise(
    arcs: Arcs, dual: Dual, component: _Component, terminal: int, visit: int, widest: float, work: int
) -> tuple[float, int, int]:
    """Raise a terminal's cut while it is narrow. Returns the gain, its width (NONE if done), the work."""
    seen, queue, cut, reduced = component.visit, component.queue, component.cut, dual.reduced
    seen[terminal], queue[0] = visit, terminal
    gain, width, queued = 0.0, 0, 1
    while True:
        while queued:
            queued -= 1
            vertex = queue[queued]
            if component.stops[vertex] and vertex != terminal:
                return gain, NONE, work
            work += 1 + arcs.end[vertex + 1] - arcs.end[vertex]
            for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
                tail = arcs.tail[arc]
                if seen[tail] != visit and reduced[arc] > 0:
                    cut[width] = arc
                    width += 1
                elif seen[tail] != visit:
                    seen[tail], queue[queued] = visit, tail
                    queued += 1
        work += width
        width, least = _tidy(arcs, dual, component, visit, width)
        if width > widest:
            return gain, width, work
        gain += least
        if not width:
            return gain, NONE, work
        for arc in cut[:width]:
            reduced[arc] -= least
            if reduced[arc] <= 0:
                dual.turn[arc] = work
                if seen[arcs.tail[arc]] != visit:
                    seen[arcs.tail[arc]], queue[queued] = visit, arcs.tail[arc]
                    queued += 1


@step
def _tidy(arcs: Arcs, dual: Dual, component: _Component, visit: int, width: int) -> tuple[int, float]:
    """Drop from the cut the arcs that now start inside it. Returns its width and its least reduced cost."""
    kept, least = 0, np.inf
    for arc in component.cut[:width]:
        if component.visit[arcs.tail[arc]] != visit:
            component.cut[kept], least = arc, min(least, dual.reduced[arc])
            kept += 1
    return kept, least


@kernel
def promising(arcs: Arcs, dual: Dual, root: int, required: Flags, slack: float) -> Flags:
    """The arcs that can be in a tree that costs less than the bound plus `slack`."""
    heap, kept = new_heap(arcs), np.empty(len(arcs.cost), np.bool_)
    before, after = np.empty(len(required)), np.empty(len(required))
    for vertex in range(len(required)):
        before[vertex], after[vertex] = 0.0 if vertex == root else np.inf, 0.0 if required[vertex] else np.inf
    spread(arcs, dual.reduced, before, heap, slack, True)
    spread(arcs, dual.reduced, after, heap, slack, False)
    for arc in range(len(kept)):
        through = before[arcs.tail[arc]] + dual.reduced[arc] + after[arcs.head[arc]]
        kept[arc] = through < slack and arcs.head[arc] != root
    return kept
