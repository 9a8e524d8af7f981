"""The special graph H and its select operator (section 3.2)."""

from typing import NamedTuple

import numpy as np

from dsp.compiled import NONE, Costs, Flags, Indices, kernel
from dsp.paths import Paths


class Problem(NamedTuple):
    paths: Paths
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


def pose(paths: Paths, root: int, terminals: set[int]) -> Problem:
    ordered = np.array(sorted(terminals - {root}), np.int32)
    is_terminal = np.zeros(len(paths.distance), np.bool_)
    is_terminal[ordered] = True
    return Problem(paths, root, ordered, is_terminal)


def initial(problem: Problem) -> State:
    """The state in which only the root is selected."""
    size = len(problem.is_terminal)
    parent = np.full(size, NONE, np.int32)
    parent[problem.root] = problem.root
    return State(parent, problem.paths.distance[problem.root].copy(), np.full(size, problem.root, np.int32))


@kernel
def select(problem: Problem, state: State, vertex: int) -> None:
    """H ~> v: add the shortest path from the tree to `vertex`."""
    previous = problem.paths.previous[state.anchor[vertex]]
    while state.parent[vertex] == NONE:
        state.parent[vertex] = previous[vertex]
        onward = problem.paths.distance[vertex]
        for other in range(len(onward)):
            if onward[other] < state.distance[other]:
                state.distance[other], state.anchor[other] = onward[other], vertex
        vertex = previous[vertex]


@kernel
def nearest_terminal(problem: Problem, state: State) -> int:
    """The unselected terminal nearest to the tree, or NONE when all are selected."""
    nearest, least = NONE, np.inf
    for terminal in problem.terminals:
        if state.parent[terminal] == NONE and state.distance[terminal] < least:
            nearest, least = terminal, state.distance[terminal]
    return nearest
