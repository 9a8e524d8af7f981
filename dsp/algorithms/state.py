"""The special graph H and its select operator (section 3.2)."""

from typing import NamedTuple

import numpy as np

from dsp.compiled import NONE, Costs, Flags, Indices, kernel, step


class Problem(NamedTuple):
    distance: Costs
    previous: Indices
    """The two arrays of `Paths`."""
    root: int
    terminals: Indices
    """Ascending, and without the root."""
    is_terminal: Flags


class State(NamedTuple):
    """The tree selected so far, and how near each other vertex is to it."""

    parent: Indices
    """NONE outside the tree. The root is its own parent."""
    distance: Costs
    anchor: Indices
    """The tree vertex at which each vertex's shortest path from the tree starts."""
    order: Indices
    """The tree's vertices as they were selected, each after its parent."""
    tally: Indices
    """How many vertices are selected, and how many of them are terminals."""


@kernel
def initial(problem: Problem) -> State:
    """The state in which only the root is selected."""
    size, root = len(problem.is_terminal), problem.root
    rows, distance, tally = np.empty((3, size), np.int32), np.empty(size), np.zeros(2, np.int32)
    parent, anchor, order = rows[0], rows[1], rows[2]
    for vertex in range(size):
        parent[vertex], distance[vertex], anchor[vertex] = NONE, problem.distance[root, vertex], root
    parent[root], order[0], tally[0] = root, root, 1
    return State(parent, distance, anchor, order, tally)


def copy(state: State) -> State:
    return State._make(map(np.ndarray.copy, state))


@step
def attach(problem: Problem, state: State, parent: int, vertex: int) -> None:
    """Add one arc to the tree."""
    state.parent[vertex], state.order[state.tally[0]] = parent, vertex
    state.tally[0] += 1
    state.tally[1] += problem.is_terminal[vertex]
    onward, distance, anchor = problem.distance[vertex], state.distance, state.anchor
    for other in range(len(onward)):
        if onward[other] < distance[other]:
            distance[other], anchor[other] = onward[other], vertex


@step
def select(problem: Problem, state: State, vertex: int) -> None:
    """H ~> v: add the shortest path from the tree to `vertex`."""
    previous, waiting = problem.previous[state.anchor[vertex]], len(state.order)
    # The path is found backwards, and waits in the unused end of `order`.
    while state.parent[vertex] == NONE:
        waiting -= 1
        state.order[waiting], vertex = vertex, previous[vertex]
    for slot in range(waiting, len(state.order)):
        attach(problem, state, previous[state.order[slot]], state.order[slot])


@step
def nearest_terminal(problem: Problem, state: State) -> int:
    """The unselected terminal nearest to the tree, or NONE when all are selected."""
    nearest, least = NONE, np.inf
    for terminal in problem.terminals:
        if state.parent[terminal] == NONE and state.distance[terminal] < least:
            nearest, least = terminal, state.distance[terminal]
    return nearest


@kernel
def select_vertex(problem: Problem, state: State, vertex: int) -> None:
    select(problem, state, vertex)


@kernel
def attach_all(problem: Problem, state: State, arcs: Indices) -> None:
    for row in range(len(arcs)):
        attach(problem, state, arcs[row, 0], arcs[row, 1])
