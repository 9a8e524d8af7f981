"""Local search: take out a key path, or a fork with its key paths, and hang what is left back on for less."""

from typing import NamedTuple

import numpy as np

from dsp.arcs import Arcs, new_heap
from dsp.compiled import NONE, Costs, Flags, Indices, kernel, step
from dsp.heap import Heap, pop, push
from dsp.refinement.draft import (
    EDITS,
    WORK,
    Draft,
    hang,
    has_room,
    is_key,
    new_draft,
    new_stamp,
    total_cost,
    trim,
    trim_since,
    undo,
)

NEARBY, ANYWHERE = 1000, 2**30
"""The most work for the search from one orphan."""


class Search(NamedTuple):
    """Back from an orphan, which is the top of a subtree that has lost its way to the root."""

    orphans: Indices
    visit: Indices
    """The stamp of the search that last reached each vertex, negated once it has settled there."""
    distance: Costs
    via: Indices
    heap: Heap


@kernel
def new_search(arcs: Arcs) -> Search:
    rows = np.zeros((3, len(arcs.start)), np.int32)
    return Search(rows[0], rows[1], np.empty(len(arcs.start)), rows[2], new_heap(arcs))


@kernel
def improve(
    arcs: Arcs, root: int, is_terminal: Flags, into: Indices, budget: float, most: int
) -> tuple[float, Indices, int]:
    """Prune a tree and improve it in place. Returns its cost, its vertices' children counts and the work."""
    draft, search, size = new_draft(arcs, root, is_terminal, into), new_search(arcs), len(into)
    vertex, unchanged = 0, 0
    while unchanged < size and draft.tally[WORK] < budget:
        vertex, unchanged = vertex + 1 if vertex + 1 < size else 0, unchanged + 1
        for with_fork in (False, True):
            is_open = (
                into[vertex] != NONE and is_key(draft, vertex) and not (with_fork and is_terminal[vertex])
            )
            if is_open and exchange(arcs, draft, search, vertex, with_fork, most) > 0:
                draft.tally[EDITS], unchanged = 0, 0
    return total_cost(arcs, into), draft.fan, draft.tally[WORK]


@step
def exchange(arcs: Arcs, draft: Draft, search: Search, vertex: int, with_fork: bool, most: int) -> float:
    """Returns what is saved, or 0 if the tree stays as it was. `most` is the work for one orphan."""
    first, count, search.orphans[0] = draft.tally[EDITS], 1, vertex
    if with_fork:
        count, child = 0, draft.child[vertex]
        while child != NONE:
            search.orphans[count] = key_below(draft, child)
            count, child = count + 1, draft.after[child]
    saved = 0.0
    for orphan in search.orphans[:count]:
        parent = arcs.tail[draft.into[orphan]]
        saved += hang(arcs, draft, orphan, NONE) + trim(arcs, draft, parent)
    margin = saved * 1e-9
    saved -= margin
    for orphan in search.orphans[:count]:
        if draft.into[orphan] == NONE and saved > 0:
            saved -= _reconnect(arcs, draft, search, orphan, saved, most) if has_room(draft) else np.inf
    if saved > 0:
        return saved + margin + trim_since(arcs, draft, first)
    undo(arcs, draft, first)
    return 0.0


@step
def key_below(draft: Draft, vertex: int) -> int:
    while not is_key(draft, vertex):
        vertex = draft.child[vertex]
    return vertex


@step
def _is_rooted(arcs: Arcs, draft: Draft, vertex: int, stamp: int) -> bool:
    """The answer is marked on all the way up, with the stamp if it is yes and its negative if not."""
    top, mark = vertex, draft.mark
    while draft.into[top] != NONE and abs(mark[top]) != stamp:
        top = arcs.tail[draft.into[top]]
        draft.tally[WORK] += 1
    answer = stamp if top == draft.root or mark[top] == stamp else -stamp
    while vertex != top:
        mark[vertex], vertex = answer, arcs.tail[draft.into[vertex]]
    return answer > 0


@step
def _reconnect(arcs: Arcs, draft: Draft, search: Search, orphan: int, limit: float, most: int) -> float:
    """Search back from an orphan to the tree, and add the path. Returns what that costs, or infinity.

    The path may cross loose subtrees, and turn them round: a vertex that gets a new arc gives up its old one.
    """
    stamp, into, visit, distance = new_stamp(draft), draft.into, search.visit, search.distance
    visit[orphan], distance[orphan], last = stamp, 0.0, draft.tally[WORK] + most
    size = push(search.heap, 0, 0.0, orphan)
    while size and draft.tally[WORK] < last:
        reached, vertex, size = pop(search.heap, size)
        if visit[vertex] == -stamp:
            continue
        visit[vertex] = -stamp
        if _is_rooted(arcs, draft, vertex, stamp):
            while vertex != orphan:
                arc = search.via[vertex]
                vertex = arcs.head[arc]
                hang(arcs, draft, vertex, arc)
            return reached
        draft.tally[WORK] += 16 + 2 * (arcs.end[vertex + 1] - arcs.end[vertex])
        for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
            tail, through = arcs.tail[arc], reached + arcs.cost[arc]
            if visit[tail] == -stamp or (visit[tail] == stamp and through >= distance[tail]):
                continue
            refund = 0.0 if into[tail] == NONE else arcs.cost[into[tail]]
            if through - refund < limit:
                key = through if refund and _is_rooted(arcs, draft, tail, stamp) else through - refund
                if key < limit:
                    visit[tail], distance[tail], search.via[tail] = stamp, through, arc
                    size = push(search.heap, size, key, tail)
                    draft.tally[WORK] += 4
    return np.inf
