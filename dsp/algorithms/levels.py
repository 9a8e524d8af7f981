"""FasterDSP from level 3 up: the vertices, forest and tree functions of section 4."""

from collections.abc import Callable

from dsp.algorithms.forest import Forest, candidates, through
from dsp.algorithms.modified_roos import modified_roos
from dsp.algorithms.state import Problem, State, initial
from dsp.algorithms.tm import tm

Progress = Callable[[float], None]
"""Is told the share of the work that is done."""


def fasterdsp_vertices(
    problem: Problem, state: State, level: int, count: int, progress: Progress | None = None
) -> Forest:
    """Table 1: for each number of terminals, the best first Steiner vertex with its subtree a level lower."""
    level = min(level, count)
    best, vertices = fasterdsp_forest(problem, state, level - 1, count), candidates(problem, state)
    for done, vertex in enumerate(vertices):
        if progress:
            progress(done / len(vertices))
        through(
            problem,
            state,
            vertex,
            best,
            lambda after, rest: fasterdsp_forest(problem, after, level - 1, rest),
        )
    return best


def fasterdsp_forest(problem: Problem, state: State, level: int, count: int) -> Forest:
    """Table 2. The counts that start with the same densest entry share one recursive call."""
    if min(level, count) < 3:
        best = Forest.grown(tm, problem, state, count)
        best.merge(Forest.grown(modified_roos, problem, state, count))
        return best
    best = fasterdsp_vertices(problem, state, level, count)
    densities, starts = best.densities(), [1]
    for entry in range(2, count + 1):
        if densities[entry - 1] < densities[starts[-1] - 1]:
            starts.append(entry)
    for start, next_start in zip(starts, [*starts[1:], count + 1], strict=True):
        if next_start > start + 1:
            rest = fasterdsp_forest(
                problem, best.applied(problem, state, start), level, next_start - start - 1
            )
            best.merge(rest, best.arcs(start), best.cost[start], start)
    return best


def fasterdsp_tree(problem: Problem, level: int, progress: Progress) -> list[State]:
    """Table 2 for the full count alone, which needs only its last group. The cheapest result is the tree."""
    state, total, complete = initial(problem), len(problem.terminals), []
    while left := total - int(state.tally[1]):
        # A round's work grows with the square of the terminals that are left.
        done, share = 1 - (left / total) ** 3, (left**3 - (left - 1) ** 3) / total**3

        def report(part: float, done: float = done, share: float = share) -> None:
            progress(done + share * part)

        best = fasterdsp_vertices(problem, state, level, left, report)
        complete.append(best.applied(problem, state, left))
        state = best.applied(problem, state, best.densest())
    return complete
