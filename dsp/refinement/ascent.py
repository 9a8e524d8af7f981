"""Wong's dual ascent (1984): a lower bound, from sets of vertices that every tree must enter."""

from typing import NamedTuple

import numpy as np

from dsp.arcs import Arcs, new_heap, spread
from dsp.compiled import NONE, Costs, Flags, Indices, kernel, step
from dsp.heap import Heap, pop, push

_LEEWAY = 1.25
"""Small cuts are raised first. One goes on being raised until it is this much larger than the next."""
_HASTY_LEEWAY, _PATIENCE = 4.0, 40
"""Each return to a cut scans all inside it. After so much work for each arc, there are fewer returns."""


class Dual(NamedTuple):
    reduced: Costs
    """What is left of each arc's cost. A tree costs at least the bound plus its arcs' reduced costs."""
    turn: Costs
    """When each arc's reduced cost reached zero."""


class _Component(NamedTuple):
    """The vertices that reach one terminal at no reduced cost. It grows as a search back from it would."""

    visit: Indices
    """The number of the search that last reached each vertex, negated once the vertex is inside."""
    joins_at: Costs
    """The gain at which it comes inside."""
    onward: Indices
    """The next vertex on its way to the terminal."""
    ways_in: Indices
    """How many arcs of the cut start at it."""
    inside: Indices
    stack: Indices
    heap: Heap
    owner: Indices
    """Leads to the root, or to a terminal still being worked on, that reaches it at no reduced cost."""


@kernel
def ascend(arcs: Arcs, root: int, required: Flags) -> tuple[float, Dual, int]:
    """Returns the bound, which is infinite if no tree reaches the `required`; the dual; and the work done."""
    size, count = len(required), len(arcs.cost)
    dual, rows = Dual(arcs.cost.copy(), np.zeros(count)), np.zeros((7, size + 1), np.int32)
    part = _Component(rows[0], np.empty(size), rows[1], rows[2], rows[3], rows[4], new_heap(arcs), rows[5])
    heap, waiting, visit = Heap(np.empty(size + 1), rows[6]), 0, 0
    for vertex in range(size):
        part.owner[vertex] = vertex if required[vertex] or vertex == root else NONE
        if required[vertex]:
            waiting = push(heap, waiting, 1.0 * (arcs.end[vertex + 1] - arcs.end[vertex]), vertex)
    bound, work = 0.0, size + count
    while waiting and bound < np.inf:
        _, terminal, waiting = pop(heap, waiting)
        visit += 1
        leeway = _LEEWAY if work < _PATIENCE * (size + count) else _HASTY_LEEWAY
        widest = heap.key[0] * leeway if waiting else np.inf
        gain, width, inside, spent = _grow(arcs, dual, part, terminal, visit, widest)
        if gain < np.inf:
            _pay(arcs, dual, part, inside, gain, bound)
        bound, work = bound + gain, work + spent
        if width != NONE:
            waiting = push(heap, waiting, 1.0 * width, terminal)
    return bound, dual, 3 * work


@step
def _grow(
    arcs: Arcs, dual: Dual, part: _Component, terminal: int, visit: int, widest: float
) -> tuple[float, int, int, int]:
    """Raise a terminal's cut while it is narrow.

    Returns the gain, the cut's width (NONE if the terminal is done), the vertices inside and the work.
    """
    seen, joins_at, ways_in, heap = part.visit, part.joins_at, part.ways_in, part.heap
    joins_at[terminal], ways_in[terminal], part.stack[0] = 0.0, 0, terminal
    gain, width, stacked, size, inside, work = 0.0, 0, 1, 0, 0, 0
    while True:
        if stacked:
            stacked -= 1
            vertex = part.stack[stacked]
        elif not width:
            return np.inf, NONE, inside, work
        elif seen[heap.item[0]] == -visit:
            size = pop(heap, size)[2]
            continue
        elif width > widest and heap.key[0] > gain:
            return gain, width, inside, work
        else:
            gain, vertex, size = pop(heap, size)
            work += 8
        if part.owner[vertex] != NONE and _hand_over(part, vertex, terminal):
            return gain, NONE, inside, work
        seen[vertex], part.inside[inside] = -visit, vertex
        inside, width = inside + 1, width - ways_in[vertex]
        work += 2 + 2 * (arcs.end[vertex + 1] - arcs.end[vertex])
        for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
            tail, through = arcs.tail[arc], gain + dual.reduced[arc]
            if seen[tail] == -visit:
                continue
            if seen[tail] != visit:
                seen[tail], joins_at[tail], ways_in[tail] = visit, np.inf, 0
            width, ways_in[tail] = width + 1, ways_in[tail] + 1
            if through < joins_at[tail]:
                joins_at[tail], part.onward[tail] = through, vertex
                if through > gain:
                    size = push(heap, size, through, tail)
                else:
                    part.stack[stacked], stacked = tail, stacked + 1


@step
def _hand_over(part: _Component, vertex: int, terminal: int) -> bool:
    """If a vertex has another owner than the terminal, give that one the path from it to the terminal."""
    owner, owners = vertex, part.owner
    while owners[owner] != owner:
        owners[owner] = owners[owners[owner]]
        owner = owners[owner]
    if owner == terminal:
        return False
    while vertex != terminal:
        vertex = part.onward[vertex]
        owners[vertex] = owner
    return True


@step
def _pay(arcs: Arcs, dual: Dual, part: _Component, inside: int, gain: float, before: float) -> None:
    """Take from each arc the gain that was made while it was in the cut. `before` is the bound until then."""
    for vertex in part.inside[:inside]:
        since = part.joins_at[vertex]
        for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
            until, reduced = min(part.joins_at[arcs.tail[arc]], gain), dual.reduced[arc]
            if reduced > 0 and since + reduced <= until:
                dual.reduced[arc], dual.turn[arc] = 0.0, before + since + reduced
            elif until > since:
                dual.reduced[arc] = max(reduced - (until - since), 0.0)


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
