"""Level 2: Roos' algorithm with the weight function of section 3.3.

The paper weighs every candidate in every round. Its proof (section 3.4) needs only that the one committed is
as dense as the best star: a path to a vertex, and a shortest path from there to each of some terminals.
So a candidate is skipped while a bound, kept from round to round, shows that its stars cannot win.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dsp.algorithms.state import Problem, State, attach, nearest_terminal
from dsp.compiled import NONE, Costs, Flags, Indices, kernel, step

_HORIZON = 2.0
"""A bound is sought this far above the density to beat, so that it lasts for some rounds."""


class _Left(NamedTuple):
    """The unselected terminals, each in a slot, and every vertex's distance to each."""

    terminal: Indices
    slot: Indices
    distance_to: Costs
    second: Costs
    """For each vertex, at most its distance to the second nearest of them."""
    promise: Costs
    """For each vertex, at most the density of its stars, divided by its distance from the tree."""


class _Trial(NamedTuple):
    """A state in pencil. It follows the terminals' slots only, so a vertex costs O(k), not O(n)."""

    added: Flags
    order: Indices
    parent: Indices
    distance: Costs
    """Negative for a terminal that has been added."""
    bits: NDArray[np.uint64]
    """The same memory as `distance`."""


@kernel
def modified_roos(problem: Problem, state: State, goal: int) -> None:
    """Commit the candidate of least density, until the tree has `goal` terminals."""
    size, count = len(state.parent), len(problem.terminals) - state.tally[1]
    vertices, distance = np.empty((4, size), np.int32), np.empty(count)
    left = _Left(vertices[3], vertices[0], np.empty((size, count)), np.zeros(size), np.zeros(size))
    trial = _Trial(np.zeros(size, np.bool_), vertices[1], vertices[2], distance, distance.view(np.uint64))
    _fill_slots(problem, state, left)
    while state.tally[1] < goal:
        count = _commit_best(problem, state, left, trial, count)


@step
def _fill_slots(problem: Problem, state: State, left: _Left) -> None:
    count = 0
    for terminal in problem.terminals:
        if state.parent[terminal] == NONE:
            left.terminal[count], left.slot[terminal] = terminal, count
            count += 1
    for vertex in range(len(state.parent)):
        for slot in range(count):
            left.distance_to[vertex, slot] = problem.distance[vertex, left.terminal[slot]]


@step
def _commit_best(problem: Problem, state: State, left: _Left, trial: _Trial, count: int) -> int:
    """Returns how many terminals are then left."""
    best = nearest_terminal(problem, state)
    least, _ = _weigh(problem, state, left, trial, count, best, np.inf)
    for candidate in range(len(state.parent)):
        distance = state.distance[candidate]
        if (
            state.parent[candidate] != NONE
            or distance >= least * count
            or distance * left.promise[candidate] >= least
        ):
            continue
        if problem.is_terminal[candidate] or _is_fork(left, count, candidate, least):
            alone, _ = _weigh(problem, state, left, trial, count, candidate, _HORIZON * least)
            left.promise[candidate] = (
                min(alone, _HORIZON * least) / distance * (1 + 1e-15) if distance else 0.0
            )
            if alone < least:
                density, _ = _weigh(problem, state, left, trial, count, candidate, np.inf)
                if density < least:
                    best, least = candidate, density
    _, size = _weigh(problem, state, left, trial, count, best, np.inf)
    for vertex in trial.order[:size]:
        attach(problem, state, trial.parent[vertex], vertex)
        if problem.is_terminal[vertex]:
            count -= 1
            _move_slot(left, count, left.slot[vertex])
    return count


@step
def _is_fork(left: _Left, count: int, vertex: int, bar: float) -> bool:
    """Whether two terminals are nearer to a vertex than `bar`. Every ray of the best star is."""
    if bar <= left.second[vertex]:
        return False
    onward, near, far = left.distance_to[vertex], 0, 0
    for slot in range(count):
        near += onward[slot] < bar
        far += onward[slot] < _HORIZON * bar
    if near < 2:
        left.second[vertex] = _HORIZON * bar if far < 2 else bar
    return near >= 2


@step
def _move_slot(left: _Left, source: int, target: int) -> None:
    left.terminal[target] = left.terminal[source]
    left.slot[left.terminal[target]] = target
    for vertex in range(len(left.slot)):
        left.distance_to[vertex, target] = left.distance_to[vertex, source]


@step
def _weigh(
    problem: Problem, state: State, left: _Left, trial: _Trial, count: int, candidate: int, bar: float
) -> tuple[float, int]:
    """Select the candidate, then the nearest terminals while the density falls.

    With a finite `bar`, it takes only steps shorter than that, and none from the committed tree.
    Returns the density (Definition 5) and how many vertices are listed in `trial.order`.
    """
    for slot in range(count):
        trial.distance[slot] = bar if bar < np.inf else state.distance[left.terminal[slot]]
    cost = state.distance[candidate]
    size, reached = _pencil(problem, state, left, trial, count, 0, state.anchor[candidate], candidate)
    while reached < count:
        slot = _nearest_slot(trial, count, min(bar, cost / reached) if reached else bar)
        if slot == NONE:
            break
        cost += trial.distance[slot]
        terminal = left.terminal[slot]
        anchor = state.anchor[terminal]
        for vertex in trial.order[:size]:
            if left.distance_to[vertex, slot] == trial.distance[slot]:
                anchor = vertex
                break
        size, gained = _pencil(problem, state, left, trial, count, size, anchor, terminal)
        reached += gained
    for vertex in trial.order[:size]:
        trial.added[vertex] = False
    return cost / reached if reached else np.inf, size


@step
def _pencil(
    problem: Problem,
    state: State,
    left: _Left,
    trial: _Trial,
    count: int,
    size: int,
    anchor: int,
    vertex: int,
) -> tuple[int, int]:
    """Add a shortest path to the trial. Returns the trial's new size and the terminals gained."""
    first, gained, distance = size, 0, trial.distance
    while state.parent[vertex] == NONE and not trial.added[vertex]:
        trial.added[vertex], trial.order[size] = True, vertex
        size += 1
        onward = left.distance_to[vertex]
        for slot in range(count):
            # Without the addition, LLVM stores only the minima that change, which is slower.
            distance[slot] = min(onward[slot], distance[slot]) + 0.0
        if problem.is_terminal[vertex]:
            distance[left.slot[vertex]] = -1.0
            gained += 1
        trial.parent[vertex] = problem.previous[anchor, vertex]
        vertex = trial.parent[vertex]
    for offset in range((size - first) // 2):
        low, high = first + offset, size - 1 - offset
        trial.order[low], trial.order[high] = trial.order[high], trial.order[low]
    return size, gained


@step
def _nearest_slot(trial: _Trial, count: int, limit: float) -> int:
    # As unsigned integers, distances keep their order and negative ones come last, and the search vectorises.
    least = trial.bits[0]
    for slot in range(count):
        least = min(least, trial.bits[slot])
    slot = 0
    while trial.bits[slot] != least:
        slot += 1
    return slot if trial.distance[slot] < limit else NONE
