"""The special graph H and its select operator (section 3.2).

The paper looks distances up in a table of all pairs. Here one search from the tree keeps them. It goes on
where it left off as the tree grows, and only as far as an algorithm asks.
"""

from typing import NamedTuple

import numpy as np

from dsp.arcs import Arcs
from dsp.compiled import NONE, Costs, Flags, Indices, kernel, step
from dsp.queue import Queue, least, lower, new_queue, take


class Problem(NamedTuple):
    arcs: Arcs
    distance: Costs
    previous: Indices
    """For each vertex, the cost of a shortest path from the root, and the vertex before it on that path."""
    root: int
    terminals: Indices
    """Ascending, and without the root."""
    is_terminal: Flags


class State(NamedTuple):
    """The tree selected so far, and how near each other vertex is to it."""

    parent: Indices
    """NONE outside the tree. The root is its own parent."""
    distance: Costs
    """At most that of the path that `previous` gives. It is the least, if the search has passed it."""
    previous: Indices
    order: Indices
    """The tree's vertices as they were selected, each after its parent."""
    tally: Indices
    """How many vertices are selected, and how many of them are terminals."""
    search: Queue
    """The vertices whose arcs have not been followed since they came nearer. Its keys are `distance`."""


@kernel
def initial(problem: Problem) -> State:
    """The state in which only the root is selected."""
    size, root = len(problem.is_terminal), problem.root
    rows, tally, search = np.empty((3, size), np.int32), np.zeros(2, np.int32), new_queue(size)
    parent, previous, order = rows[0], rows[1], rows[2]
    for vertex in range(size):
        parent[vertex], previous[vertex] = NONE, problem.previous[vertex]
        search.key[vertex] = problem.distance[vertex]
    parent[root], order[0], tally[0] = root, root, 1
    return State(parent, search.key, previous, order, tally, search)


def copy(state: State) -> State:
    search = Queue._make(map(np.ndarray.copy, state.search))
    parent, previous, order, tally = state.parent, state.previous, state.order, state.tally
    return State(parent.copy(), search.key, previous.copy(), order.copy(), tally.copy(), search)


@step
def attach(problem: Problem, state: State, parent: int, vertex: int) -> None:
    """Add one arc to the tree."""
    state.parent[vertex], state.order[state.tally[0]] = parent, vertex
    state.tally[0] += 1
    state.tally[1] += problem.is_terminal[vertex]
    lower(state.search, vertex, 0.0)


@step
def select(problem: Problem, state: State, vertex: int) -> None:
    """H ~> v: add the path from the tree to `vertex`."""
    previous, waiting = state.previous, len(state.order)
    # The path is found backwards, and waits in the unused end of `order`.
    while state.parent[vertex] == NONE:
        waiting -= 1
        state.order[waiting], vertex = vertex, previous[vertex]
    for slot in range(waiting, len(state.order)):
        attach(problem, state, previous[state.order[slot]], state.order[slot])


@step
def advance(problem: Problem, state: State) -> int:
    """One step of the search. Returns the vertex whose distance is now known."""
    arcs, distance, tail = problem.arcs, state.distance, take(state.search)
    reached = distance[tail]
    for arc in range(arcs.start[tail], arcs.start[tail + 1]):
        head = arcs.head[arc]
        if reached + arcs.cost[arc] < distance[head]:
            state.previous[head] = tail
            lower(state.search, head, reached + arcs.cost[arc])
    return tail


@kernel
def complete_search(problem: Problem, state: State) -> None:
    while least(state.search) < np.inf:
        advance(problem, state)


@step
def nearest_terminal(problem: Problem, state: State, waiting: Queue) -> int:
    """The unselected terminal nearest to the tree. `waiting` holds them all, by their known distances."""
    while True:
        if least(state.search) < least(waiting):
            vertex = advance(problem, state)
            if problem.is_terminal[vertex] and state.parent[vertex] == NONE:
                lower(waiting, vertex, state.distance[vertex])
        else:
            vertex = take(waiting)
            if state.parent[vertex] == NONE:
                return vertex


@kernel
def select_vertex(problem: Problem, state: State, vertex: int) -> None:
    select(problem, state, vertex)


@kernel
def attach_all(problem: Problem, state: State, arcs: Indices) -> None:
    for row in range(len(arcs)):
        attach(problem, state, arcs[row, 0], arcs[row, 1])
