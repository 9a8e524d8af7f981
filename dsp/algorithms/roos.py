"""Roos' algorithm as he gave it (section 2.4). On Figure 4 it costs about k/2 times the optimum."""

import numpy as np

from dsp.algorithms.state import Problem, State, select
from dsp.compiled import NONE, kernel, step


@kernel
def roos(problem: Problem, state: State, goal: int) -> None:
    """Select the vertex of least weight and the terminal nearest to it, until the tree has `goal` of them."""
    while state.tally[1] < goal:
        best, its_terminal, least = NONE, NONE, np.inf
        for vertex in range(len(state.parent)):
            if state.parent[vertex] == NONE:
                weight, nearest = _weigh(problem, state, vertex)
                if weight < least:
                    best, its_terminal, least = vertex, nearest, weight
        select(problem, state, best)
        select(problem, state, its_terminal)


@step
def _weigh(problem: Problem, state: State, vertex: int) -> tuple[float, int]:
    """The density of the star from a vertex to every unselected terminal that it reaches, and the nearest."""
    onward, cost, count, nearest = problem.distance[vertex], state.distance[vertex], 0, NONE
    for terminal in problem.terminals:
        if state.parent[terminal] == NONE and onward[terminal] < np.inf:
            cost += onward[terminal]
            count += 1
            if nearest == NONE or onward[terminal] < onward[nearest]:
                nearest = terminal
    return cost / count if count else np.inf, nearest
