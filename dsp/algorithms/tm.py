"""Level 1: Takahashi and Matsuyama's heuristic (section 2.1)."""

from dsp.algorithms.state import Problem, State, nearest_terminal, select
from dsp.compiled import NONE, kernel
from dsp.queue import lower, new_queue


@kernel
def tm(problem: Problem, state: State, goal: int) -> None:
    """Select the terminal nearest to the tree, until the tree has `goal` of them."""
    waiting = new_queue(len(state.parent))
    for terminal in problem.terminals:
        if state.parent[terminal] == NONE:
            lower(waiting, terminal, state.distance[terminal])
    while state.tally[1] < goal:
        select(problem, state, nearest_terminal(problem, state, waiting))
