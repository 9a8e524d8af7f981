"""Level 2: Roos' algorithm with the weight function of section 3.3."""

from typing import NamedTuple

import numpy as np

from dsp.compiled import NONE, Costs, Flags, Indices, kernel
from dsp.state import Problem, State, initial, select


class _Round(NamedTuple):
    """The terminals still to be selected, and every vertex's distance to each."""

    terminals: Indices
    distance_to: Costs


class _Trial(NamedTuple):
    """A state in pencil. It follows the round's terminals only, so a vertex costs O(k), not O(n)."""

    added: Flags
    order: Indices
    """The added vertices, in the order of their selection."""
    distance: Costs
    anchor: Indices


def modified_roos_tree(problem: Problem) -> Indices:
    """Each vertex's parent, after committing the candidate of least density until no terminal is left."""
    state = initial(problem)
    size, count = len(state.parent), len(problem.terminals)
    vertices, terminals = np.empty(size, np.int32), np.empty(count, np.int32)
    trial = _Trial(np.zeros(size, np.bool_), vertices, np.empty(count), terminals)
    left = problem.terminals
    while len(left):
        distance_to = np.ascontiguousarray(problem.paths.distance[:, left])
        _commit_best(problem, state, _Round(left, distance_to), trial)
        left = left[state.parent[left] == NONE]
    return state.parent


@kernel
def _commit_best(problem: Problem, state: State, round_: _Round, trial: _Trial) -> None:
    best, least = NONE, np.inf
    for candidate in range(len(state.parent)):
        if state.parent[candidate] == NONE and state.distance[candidate] < np.inf:
            density, _ = _weigh(problem, state, round_, trial, candidate)
            if density < least:
                best, least = candidate, density
    _, picks = _weigh(problem, state, round_, trial, best)
    for vertex in trial.order[:picks]:
        select(problem, state, vertex)


@kernel
def _weigh(
    problem: Problem, state: State, round_: _Round, trial: _Trial, candidate: int
) -> tuple[float, int]:
    """Select the candidate, then the nearest terminals while the density falls.

    Returns the density (Definition 5) and how many vertices are listed in `trial.order`.
    """
    for slot, terminal in enumerate(round_.terminals):
        trial.distance[slot], trial.anchor[slot] = state.distance[terminal], state.anchor[terminal]
    cost = state.distance[candidate]
    size, reached = _pencil(problem, state, round_, trial, 0, state.anchor[candidate], candidate)
    while reached < len(round_.terminals):
        slot = _nearest_slot(round_, trial)
        if reached and trial.distance[slot] * reached >= cost:
            break
        cost += trial.distance[slot]
        terminal = round_.terminals[slot]
        size, gained = _pencil(problem, state, round_, trial, size, trial.anchor[slot], terminal)
        reached += gained
    for vertex in trial.order[:size]:
        trial.added[vertex] = False
    return cost / reached, size


@kernel
def _pencil(
    problem: Problem, state: State, round_: _Round, trial: _Trial, size: int, anchor: int, vertex: int
) -> tuple[int, int]:
    """Add a shortest path to the trial. Returns the trial's new size and the terminals gained."""
    first, gained = size, 0
    while state.parent[vertex] == NONE and not trial.added[vertex]:
        trial.added[vertex] = True
        trial.order[size] = vertex
        size += 1
        gained += problem.is_terminal[vertex]
        onward = round_.distance_to[vertex]
        for slot in range(len(onward)):
            if onward[slot] < trial.distance[slot]:
                trial.distance[slot], trial.anchor[slot] = onward[slot], vertex
        vertex = problem.paths.previous[anchor, vertex]
    # Listed from the tree outwards, so that committing them one by one retraces this path.
    for offset in range((size - first) // 2):
        low, high = first + offset, size - 1 - offset
        trial.order[low], trial.order[high] = trial.order[high], trial.order[low]
    return size, gained


@kernel
def _nearest_slot(round_: _Round, trial: _Trial) -> int:
    nearest, least = NONE, np.inf
    for slot, terminal in enumerate(round_.terminals):
        if trial.distance[slot] < least and not trial.added[terminal]:
            nearest, least = slot, trial.distance[slot]
    return nearest
