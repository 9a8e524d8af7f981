"""Roos' algorithm as he gave it (section 2.4). On Figure 4 it costs about k/2 times the optimum."""

import numpy as np

from dsp.algorithms.state import Problem, State, complete_search, select
from dsp.arcs import distances_to
from dsp.compiled import NONE, Costs, kernel, step


@kernel
def roos(problem: Problem, state: State, goal: int) -> None:
    """Select the vertex of least weight and the terminal nearest to it, until the tree has `goal` of them."""
    onward = np.empty((len(state.parent), len(problem.terminals)))
    for slot in range(len(problem.terminals)):
        if state.parent[problem.terminals[slot]] == NONE:
            for vertex, distance in enumerate(distances_to(problem.arcs, problem.terminals[slot : slot + 1])):
                onward[vertex, slot] = distance
    while state.tally[1] < goal:
        best, its_terminal, least = NONE, NONE, np.inf
        complete_search(problem, state)
        for vertex in range(len(state.parent)):
            if state.parent[vertex] == NONE:
                weight, nearest = _weigh(problem, state, onward[vertex], vertex)
                if weight < least:
                    best, its_terminal, least = vertex, problem.terminals[nearest], weight
        select(problem, state, best)
        complete_search(problem, state)
        select(problem, state, its_terminal)


@step
def _weigh(problem: Problem, state: State, onward: Costs, vertex: int) -> tuple[float, int]:
    """The density of the star from a vertex to every unselected terminal that it reaches, and the nearest."""
    cost, count, nearest = state.distance[vertex], 0, NONE
    for slot, terminal in enumerate(problem.terminals):
        if state.parent[terminal] == NONE and onward[slot] < np.inf:
            cost += onward[slot]
            count += 1
            if nearest == NONE or onward[slot] < onward[nearest]:
                nearest = slot
    return cost / count if count else np.inf, nearest
