"""A tree that is being edited. An edit takes time in proportion to what it touches, and can be undone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.arcs import Arcs
from dsp.compiled import NONE, Flags, Indices, kernel, step

EDITS, WORK, STAMP = 0, 1, 2


class Draft(NamedTuple):
    root: int
    is_kept: Flags
    """The vertices that stay even as leaves."""
    into: Indices
    """The arc into each vertex, or NONE."""
    fan: Indices
    """How many children each has."""
    child: Indices
    after: Indices
    before: Indices
    """Its first child, and its neighbours in the list of its parent's children."""
    edited: Indices
    former: Indices
    """For each edit, the vertex and the arc that it had."""
    mark: Indices
    """A walk leaves its stamp here."""
    tally: NDArray[np.int64]
    """The edits that can be undone, the work done, and the last stamp."""


@kernel
def new_draft(arcs: Arcs, root: int, is_terminal: Flags, into: Indices) -> Draft:
    """It edits `into`, which loses the branches that lead to no terminal."""
    size = len(into)
    rows, log = np.zeros((5, size), np.int32), np.empty((2, 8 * size), np.int32)
    draft = Draft(
        root, is_terminal.copy(), into, rows[0], rows[1], rows[2], rows[3], log[0], log[1], rows[4],
        np.zeros(3, np.int64),
    )  # fmt: skip
    draft.is_kept[root] = True
    for vertex in range(size):
        draft.child[vertex] = NONE
    for vertex in range(size):
        arc, into[vertex] = into[vertex], NONE
        _relink(arcs, draft, vertex, arc)
    for vertex in range(size):
        trim(arcs, draft, vertex)
    draft.tally[EDITS], draft.tally[WORK] = 0, 2 * size
    return draft


@step
def total_cost(arcs: Arcs, into: Indices) -> float:
    cost = 0.0
    for arc in into:
        if arc != NONE:
            cost += arcs.cost[arc]
    return cost


@step
def has_room(draft: Draft) -> bool:
    """For the edits of any one step, and for trimming after it."""
    return bool(draft.tally[EDITS] < 4 * len(draft.into))


@step
def new_stamp(draft: Draft) -> int:
    draft.tally[STAMP] += 1
    return int(draft.tally[STAMP])


@step
def is_key(draft: Draft, vertex: int) -> bool:
    """A key path joins two vertices that are each kept or a fork, and passes no other such vertex."""
    return bool(draft.is_kept[vertex] or draft.fan[vertex] > 1)


@step
def hang(arcs: Arcs, draft: Draft, vertex: int, arc: int) -> float:
    """Give a vertex a new arc, or NONE. Returns what that saves."""
    old, count = draft.into[vertex], draft.tally[EDITS]
    draft.edited[count], draft.former[count], draft.tally[EDITS] = vertex, old, count + 1
    draft.tally[WORK] += 8
    _relink(arcs, draft, vertex, arc)
    return (0.0 if old == NONE else arcs.cost[old]) - (0.0 if arc == NONE else arcs.cost[arc])


@step
def trim(arcs: Arcs, draft: Draft, vertex: int) -> float:
    """Cut off the branch that ends at a vertex, if it leads to nothing that is kept. Returns its cost."""
    saved = 0.0
    while draft.into[vertex] != NONE and not draft.fan[vertex] and not draft.is_kept[vertex]:
        parent = arcs.tail[draft.into[vertex]]
        saved += hang(arcs, draft, vertex, NONE)
        vertex = parent
    return saved


@step
def trim_since(arcs: Arcs, draft: Draft, first: int) -> float:
    """Trim wherever the edits from `first` on may have left a bare branch."""
    saved = 0.0
    for edit in range(first, draft.tally[EDITS]):
        saved += trim(arcs, draft, draft.edited[edit])
        if draft.former[edit] != NONE:
            saved += trim(arcs, draft, arcs.tail[draft.former[edit]])
    return saved


@step
def undo(arcs: Arcs, draft: Draft, first: int) -> None:
    for edit in range(draft.tally[EDITS] - 1, first - 1, -1):
        _relink(arcs, draft, draft.edited[edit], draft.former[edit])
    draft.tally[EDITS] = first


@step
def _relink(arcs: Arcs, draft: Draft, vertex: int, arc: int) -> None:
    after, before = draft.after, draft.before
    if draft.into[vertex] != NONE:
        parent = arcs.tail[draft.into[vertex]]
        draft.fan[parent] -= 1
        if before[vertex] == NONE:
            draft.child[parent] = after[vertex]
        else:
            after[before[vertex]] = after[vertex]
        if after[vertex] != NONE:
            before[after[vertex]] = before[vertex]
    draft.into[vertex] = arc
    if arc != NONE:
        parent = arcs.tail[arc]
        draft.fan[parent] += 1
        before[vertex], after[vertex], draft.child[parent] = NONE, draft.child[parent], vertex
        if after[vertex] != NONE:
            before[after[vertex]] = vertex
