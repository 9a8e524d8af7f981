"""Local search: take out a key path, or a fork with its key paths, and hang what is left back on for less.

A key path joins two vertices that are each the root, a terminal or a fork, and passes no other such vertex.
"""

from typing import NamedTuple

import numpy as np

from dsp.arcs import Arcs, new_heap
from dsp.compiled import NONE, Costs, Flags, Indices, kernel, step
from dsp.heap import Heap, pop, push
from dsp.refinement.growth import prune


class _Tree(NamedTuple):
    root: int
    is_terminal: Flags
    into: Indices
    fan: Indices


class _Trial(NamedTuple):
    into: Indices
    loose: Flags
    """Set on the subtrees that have lost their way to the root."""
    orphans: Indices
    stack: Indices
    visit: Indices
    """The number of the search that last reached each vertex, negated once it has settled there."""
    distance: Costs
    via: Indices
    tally: Indices
    """The searches so far, and the work done."""


@kernel
def improve(
    arcs: Arcs, root: int, is_terminal: Flags, into: Indices, budget: int
) -> tuple[float, Indices, int]:
    """Prune a tree and improve it in place. Returns its cost, its vertices' children counts and the work."""
    size, heap = len(into), new_heap(arcs)
    rows = np.zeros((7, size + 1), np.int32)
    tree = _Tree(root, is_terminal, into, rows[0])
    trial = _Trial(
        rows[1], np.zeros(size, np.bool_), rows[2], rows[3], rows[4], np.empty(size), rows[5], rows[6]
    )
    cost, vertex, unchanged = prune(arcs, is_terminal, into, tree.fan), 0, 0
    while unchanged < size and trial.tally[1] < budget:
        vertex, unchanged = (vertex + 1) % size, unchanged + 1
        for with_fork in (False, True):
            is_fork = tree.fan[vertex] > 1 and not is_terminal[vertex]
            is_key = is_fork or (is_terminal[vertex] and not with_fork)
            if is_key and into[vertex] != NONE and _exchange(arcs, tree, trial, heap, vertex, with_fork):
                for other in range(size):
                    into[other] = trial.into[other]
                cost, unchanged = prune(arcs, is_terminal, into, tree.fan), 0
    return cost, tree.fan, trial.tally[1] + size


@step
def _exchange(arcs: Arcs, tree: _Tree, trial: _Trial, heap: Heap, vertex: int, with_fork: bool) -> bool:
    """Returns whether `trial.into` is a cheaper tree."""
    for other in range(len(tree.into)):
        trial.into[other], trial.loose[other] = tree.into[other], False
    trial.tally[1] += len(tree.into) // 16
    saved, count = _cut_above(arcs, tree, trial, vertex), 1
    trial.orphans[0] = vertex
    if with_fork:
        count = 0
        for arc in range(arcs.start[vertex], arcs.start[vertex + 1]):
            if tree.into[arcs.head[arc]] == arc:
                trial.orphans[count] = _key_below(arcs, tree, arcs.head[arc])
                saved += _cut_above(arcs, tree, trial, trial.orphans[count])
                count += 1
    for orphan in trial.orphans[:count]:
        _mark(arcs, trial, orphan, True)
    saved *= 1 - 1e-9
    for orphan in trial.orphans[:count]:
        if trial.loose[orphan] and saved > 0:
            saved -= _reconnect(arcs, tree.root, trial, heap, orphan, saved)
    return saved > 0


@step
def _cut_above(arcs: Arcs, tree: _Tree, trial: _Trial, vertex: int) -> float:
    """Remove the key path that ends at a vertex. Returns its cost."""
    saved = 0.0
    while True:
        saved += arcs.cost[tree.into[vertex]]
        trial.into[vertex], vertex = NONE, arcs.tail[tree.into[vertex]]
        if vertex == tree.root or tree.is_terminal[vertex] or tree.fan[vertex] > 1:
            return float(saved)


@step
def _key_below(arcs: Arcs, tree: _Tree, vertex: int) -> int:
    while tree.fan[vertex] == 1 and not tree.is_terminal[vertex]:
        arc = arcs.start[vertex]
        while tree.into[arcs.head[arc]] != arc:
            arc += 1
        vertex = arcs.head[arc]
    return vertex


@step
def _mark(arcs: Arcs, trial: _Trial, top: int, loose: bool) -> None:
    trial.stack[0], size = top, 1
    while size:
        size -= 1
        vertex = trial.stack[size]
        trial.loose[vertex] = loose
        trial.tally[1] += arcs.start[vertex + 1] - arcs.start[vertex]
        for arc in range(arcs.start[vertex], arcs.start[vertex + 1]):
            if trial.into[arcs.head[arc]] == arc:
                trial.stack[size] = arcs.head[arc]
                size += 1


@step
def _reconnect(arcs: Arcs, root: int, trial: _Trial, heap: Heap, orphan: int, limit: float) -> float:
    """Search back from an orphan to the tree, and add the path. Returns what that costs, or infinity.

    The path may cross loose subtrees, and turn them round: a vertex that gets a new arc gives up its old one.
    """
    trial.tally[0] += 1
    search, distance = trial.tally[0], trial.distance
    trial.visit[orphan], distance[orphan] = search, 0.0
    size = push(heap, 0, 0.0, orphan)
    while size:
        _, vertex, size = pop(heap, size)
        if trial.visit[vertex] == -search:
            continue
        trial.visit[vertex] = -search
        if vertex == root or (trial.into[vertex] != NONE and not trial.loose[vertex]):
            return _add_path(arcs, trial, vertex, orphan)
        reached = distance[vertex] - (0.0 if trial.into[vertex] == NONE else arcs.cost[trial.into[vertex]])
        trial.tally[1] += 6 + arcs.end[vertex + 1] - arcs.end[vertex]
        for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
            tail, through = arcs.tail[arc], reached + arcs.cost[arc]
            refund = arcs.cost[trial.into[tail]] if trial.loose[tail] and trial.into[tail] != NONE else 0.0
            nearer = through < distance[tail] if trial.visit[tail] == search else trial.visit[tail] != -search
            if nearer and through - refund < limit:
                trial.visit[tail], distance[tail], trial.via[tail] = search, through, arc
                size = push(heap, size, through - refund, tail)
    return np.inf


@step
def _add_path(arcs: Arcs, trial: _Trial, start: int, orphan: int) -> float:
    vertex = start
    while vertex != orphan:
        arc = trial.via[vertex]
        vertex = arcs.head[arc]
        trial.into[vertex] = arc
    _mark(arcs, trial, arcs.head[trial.via[start]], False)
    return float(trial.distance[start])
