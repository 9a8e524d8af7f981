"""Level 1: Takahashi and Matsuyama's heuristic (section 2.1)."""

from dsp.compiled import NONE, Indices, kernel
from dsp.state import Problem, State, initial, nearest_terminal, select


def tm_tree(problem: Problem) -> Indices:
    """Each vertex's parent, after selecting the nearest terminal until none is left."""
    state = initial(problem)
    _select_all(problem, state)
    return state.parent


@kernel
def _select_all(problem: Problem, state: State) -> None:
    terminal = nearest_terminal(problem, state)
    while terminal != NONE:
        select(problem, state, terminal)
        terminal = nearest_terminal(problem, state)
