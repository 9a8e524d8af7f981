"""The table of algorithms. Each gives contenders as arrays of parents, of which the cheapest wins."""

import math
from collections.abc import Callable

from dsp.algorithms.charikar import charikar
from dsp.algorithms.forest import Greedy
from dsp.algorithms.levels import Progress, fasterdsp_tree
from dsp.algorithms.modified_roos import modified_roos
from dsp.algorithms.roos import roos
from dsp.algorithms.state import Problem, initial
from dsp.algorithms.tm import tm
from dsp.compiled import Indices, kernel
from dsp.errors import LimitError

MAX_STEPS = 1e12
"""Level l takes about (nk)^(l-1) steps for n nodes and k terminals; Charikar et al.'s takes (nk^2)^(l-1)."""
_STEPS_A_CALL = 2 * 10**8
"""Compiled code cannot be interrupted, so it is given work in portions."""


def _portion(problem: Problem) -> int:
    return 8 + _STEPS_A_CALL // (1 + len(problem.terminals) * len(problem.is_terminal))


@kernel
def _both_at_once(problem: Problem) -> tuple[Indices, Indices]:
    """On a small graph, each call into compiled code costs as much as the work."""
    one, other = initial(problem), initial(problem)
    modified_roos(problem, one, len(problem.terminals))
    tm(problem, other, len(problem.terminals))
    return one.parent, other.parent


def _run(greedy: Greedy, problem: Problem, progress: Progress) -> Indices:
    state, total, portion = initial(problem), len(problem.terminals), _portion(problem)
    for goal in range(portion, total, portion):
        greedy(problem, state, goal)
        progress(goal / total)
    greedy(problem, state, total)
    return state.parent


def _fasterdsp(problem: Problem, level: int, progress: Progress) -> list[Indices]:
    count = len(problem.terminals)
    _check_level(min(level, count), len(problem.is_terminal) * count)
    # Table 2, step 3: level 2 is the cheaper of modified Roos and TM.
    if level == 1:
        return [_run(tm, problem, progress)]
    if count <= _portion(problem):
        contenders = list(_both_at_once(problem))
    else:
        contenders = [_run(modified_roos, problem, progress), _run(tm, problem, _ignore)]
    for higher in range(3, min(level, count) + 1):
        states = fasterdsp_tree(problem, higher, progress if higher == min(level, count) else _ignore)
        contenders += [state.parent for state in states]
    return contenders


def _charikar(problem: Problem, level: int, progress: Progress) -> list[Indices]:
    count = len(problem.terminals)
    _check_level(min(level, count), len(problem.is_terminal) * count**2)
    return [charikar(problem, initial(problem), min(level, count), count, progress).parent]


def _check_level(level: int, steps_a_level: int) -> None:
    if level > 2 and level > (highest := max(2, 1 + int(math.log(MAX_STEPS, steps_a_level)))):
        raise LimitError(
            f"that level would take more than {MAX_STEPS:.0e} steps on this graph; use level {highest}, "
            "or FasterDSP's level 2 with refinement, which is usually better than any level without"
        )


def _ignore(done: float) -> None:
    pass


CONTENDERS: dict[str, Callable[[Problem, int, Progress], list[Indices]]] = {
    "fasterdsp": _fasterdsp,
    "tm": lambda problem, level, progress: [_run(tm, problem, progress)],
    "roos": lambda problem, level, progress: [_run(roos, problem, progress)],
    "charikar": _charikar,
    "spt": lambda problem, level, progress: [problem.previous[problem.root]],
    # The MIP needs a tree to fall back on when its time runs out.
    "exact": lambda problem, level, progress: _fasterdsp(problem, 2, _ignore),
}
