"""Charikar et al.'s algorithm (section 2.3). Unlike FasterDSP, it builds each count's subtree afresh."""

from dsp.algorithms.forest import Forest, candidates, through
from dsp.algorithms.levels import Progress
from dsp.algorithms.state import Problem, State, copy
from dsp.algorithms.tm import tm


def charikar(
    problem: Problem, state: State, level: int, count: int, progress: Progress | None = None
) -> State:
    """A_c(H, l, k): the state with `count` more terminals, by taking the densest subtree each time."""
    goal = int(state.tally[1]) + count
    if min(level, count) == 1:
        tm(problem, state := copy(state), goal)
    while (left := goal - int(state.tally[1])) > 0:
        best = _subtrees(problem, state, level - 1, left)
        for vertex in candidates(problem, state):
            if progress:
                progress(1 - left / count)
            through(
                problem, state, vertex, best, lambda after, rest: _subtrees(problem, after, level - 1, rest)
            )
        state = best.applied(problem, state, best.densest())
    return state


def _subtrees(problem: Problem, state: State, level: int, count: int) -> Forest:
    if level == 1:
        return Forest.grown(tm, problem, state, count)
    best = Forest(count)
    for wanted in range(1, count + 1):
        best.merge(Forest.between(problem, state, charikar(problem, state, level, wanted), count))
    return best
