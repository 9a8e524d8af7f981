"""The table of algorithms. Each gives contenders as arrays of parents, of which the cheapest wins."""

import math
from collections.abc import Callable

from dsp.algorithms.charikar import charikar
from dsp.algorithms.levels import Progress, fasterdsp_tree
from dsp.algorithms.modified_roos import modified_roos
from dsp.algorithms.roos import roos
from dsp.algorithms.state import Problem, initial
from dsp.algorithms.tm import tm
from dsp.arcs import prune_parents
from dsp.compiled import Indices, kernel
from dsp.errors import LimitError
from dsp.refinement.ascent import ascend

MAX_STEPS = 1e12
"""Level l takes about (nk)^(l-1) steps for n nodes and k terminals; Charikar et al.'s takes (nk^2)^(l-1)."""
MAX_DISTANCES = 100_000_000
"""Roos' algorithm keeps one from each node to each terminal."""
_ROOS_STEPS_A_CALL = 2 * 10**9
"""Compiled code cannot be interrupted, so it is given work in portions."""
_LEAST_WORK, _WORK_AN_ARC = 2_000_000, 150


def guarantee(count: int) -> float:
    """The most that level 2 can cost for so many terminals, as a multiple of the optimum."""
    return math.sqrt(8 * count) - 0.4494 * math.log(count)


@kernel
def _level_1(problem: Problem) -> Indices:
    state = initial(problem)
    tm(problem, state, len(problem.terminals))
    return state.parent


@kernel
def _level_2(problem: Problem, budget: float) -> tuple[Indices, Indices, bool]:
    """Modified Roos, which TM finishes if the budget is too small; TM; and whether the budget was enough."""
    state = initial(problem)
    modified_roos(problem, state, len(problem.terminals), budget)
    is_whole = state.tally[1] == len(problem.terminals)
    tm(problem, state, len(problem.terminals))
    return state.parent, _level_1(problem), is_whole


def _guaranteed(problem: Problem) -> list[Indices]:
    """Table 2, step 3: level 2 is the cheaper of modified Roos and TM.

    The rays can fill the graph once for each terminal, as when many lie close together and far from the root.
    So modified Roos has a budget. It gets more only if no lower bound proves that the guarantee is kept.
    """
    arcs, root, terminals = problem.arcs, problem.root, problem.terminals
    budget = float(max(_LEAST_WORK, _WORK_AN_ARC * len(arcs.cost)))
    while True:
        *contenders, is_whole = _level_2(problem, budget)
        if is_whole:
            return contenders
        cost = min(prune_parents(arcs, root, terminals, parent)[0] for parent in contenders)
        enough = cost / guarantee(len(terminals))
        if (
            problem.distance[terminals].max() >= enough
            or ascend(arcs, root, problem.is_terminal)[0] >= enough
        ):
            return contenders
        budget *= 4


def _roos(problem: Problem, level: int, progress: Progress) -> list[Indices]:
    state, total = initial(problem), len(problem.terminals)
    if (distances := total * len(problem.is_terminal)) > MAX_DISTANCES:
        raise LimitError(
            f"roos would keep {distances:,} distances, and the limit is {MAX_DISTANCES:,}; use fasterdsp"
        )
    portion = 100 + _ROOS_STEPS_A_CALL // (1 + distances)
    for goal in range(portion, total, portion):
        roos(problem, state, goal)
        progress(goal / total)
    roos(problem, state, total)
    return [state.parent]


def _fasterdsp(problem: Problem, level: int, progress: Progress) -> list[Indices]:
    count = len(problem.terminals)
    _check_level(min(level, count), len(problem.is_terminal) * count)
    if level == 1:
        return [_level_1(problem)]
    contenders = _guaranteed(problem)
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
    "tm": lambda problem, level, progress: [_level_1(problem)],
    "roos": _roos,
    "charikar": _charikar,
    "spt": lambda problem, level, progress: [problem.previous],
    # The MIP needs a tree to fall back on when its time runs out.
    "exact": lambda problem, level, progress: _fasterdsp(problem, 2, _ignore),
}
