"""A forest: the best ways found to add 1, 2, ... k terminals to one state."""

from collections.abc import Callable

import numpy as np

from dsp.algorithms.state import Problem, State, attach_all, complete_search, copy, select_vertex
from dsp.arcs import distances_to, find_arc
from dsp.compiled import Costs, Indices, kernel

Greedy = Callable[[Problem, State, int], None]
"""Grows a state until it has a number of terminals."""


class Forest:
    """Entry j adds j terminals. Entry 0 adds nothing, and an entry that is missing costs infinity."""

    def __init__(self, count: int) -> None:
        self.cost = np.full(count + 1, np.inf)
        self.cost[0] = 0.0
        self._arcs = [np.empty((0, 2), np.int32)] * (count + 1)
        self._length = np.zeros(count + 1, np.int32)

    @classmethod
    def grown(cls, greedy: Greedy, problem: Problem, state: State, count: int) -> "Forest":
        """The stages of one greedy run."""
        after = copy(state)
        greedy(problem, after, int(state.tally[1]) + count)
        return cls.between(problem, state, after, count)

    @classmethod
    def between(cls, problem: Problem, before: State, after: State, count: int) -> "Forest":
        """The stages by which one state became another."""
        forest = cls(count)
        forest._arcs = [_stages(problem, after, int(before.tally[0]), forest.cost, forest._length)] * (
            count + 1
        )
        return forest

    def arcs(self, count: int) -> Indices:
        """An entry's (parent, vertex) rows."""
        return self._arcs[count][: self._length[count]]

    def applied(self, problem: Problem, state: State, count: int) -> State:
        after = copy(state)
        attach_all(problem, after, self.arcs(count))
        return after

    def densities(self) -> Costs:
        """Definition 5, for entries 1 and up."""
        densities: Costs = self.cost[1:] / np.arange(1, len(self.cost))
        return densities

    def densest(self) -> int:
        """The entry of least density."""
        return int(self.densities().argmin()) + 1

    def merge(self, other: "Forest", stem: Indices | None = None, cost: float = 0.0, count: int = 0) -> None:
        """Keep the cheaper of each entry. `other` follows `stem`, with its cost and `count` terminals."""
        offers = other.cost + cost
        for entry in np.flatnonzero(offers < self.cost[count : count + len(offers)]).tolist():
            arcs = other.arcs(entry) if stem is None else np.concatenate((stem, other.arcs(entry)))
            self.cost[count + entry], self._arcs[count + entry] = offers[entry], arcs
            self._length[count + entry] = len(arcs)


def through(
    problem: Problem, state: State, vertex: int, best: Forest, onward: Callable[[State, int], Forest]
) -> None:
    """Merge into `best` the forest that selects a vertex, and gets the other terminals from `onward`."""
    after, count = copy(state), len(best.cost) - 1
    select_vertex(problem, after, vertex)
    gained = int(after.tally[1] - state.tally[1])
    if gained:
        best.merge(Forest.between(problem, state, after, count))
    if gained < count:
        path = after.order[state.tally[0] : after.tally[0]]
        stem = np.column_stack((after.parent[path], path))
        best.merge(onward(after, count - gained), stem, state.distance[vertex], gained)


def candidates(problem: Problem, state: State) -> list[int]:
    """The unselected vertices that lie between the tree and an unselected terminal, the nearest first.

    It completes the state's search, as `through` needs.
    """
    complete_search(problem, state)
    left = problem.terminals[state.parent[problem.terminals] < 0]
    useful = (state.parent < 0) & (state.distance < np.inf) & (distances_to(problem.arcs, left) < np.inf)
    vertices = np.flatnonzero(useful)
    return list(vertices[np.argsort(state.distance[vertices], kind="stable")].tolist())


@kernel
def _stages(problem: Problem, state: State, first: int, cost: Costs, length: Indices) -> Indices:
    arcs, spent, count = np.empty((state.tally[0] - first, 2), np.int32), 0.0, 0
    for row, vertex in enumerate(state.order[first : state.tally[0]]):
        arcs[row, 0], arcs[row, 1] = state.parent[vertex], vertex
        spent += problem.arcs.cost[find_arc(problem.arcs, state.parent[vertex], vertex)]
        if problem.is_terminal[vertex] and count + 1 < len(cost):
            count += 1
            cost[count], length[count] = spent, row + 1
    return arcs
