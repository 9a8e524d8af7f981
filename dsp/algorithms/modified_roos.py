"""Level 2: Roos' algorithm with the weight function of section 3.3.

The paper weighs every candidate in every round. Its proof (section 3.4) needs only that the one committed is
as dense as the best star. So the candidates wait in the order of their stars' densities, and a round weighs
the first few.
"""

from typing import NamedTuple

import numpy as np

from dsp.algorithms.rays import Rays, find_rays, new_rays, star_density
from dsp.algorithms.state import Problem, State, advance, attach
from dsp.compiled import NONE, Flags, Indices, kernel, step
from dsp.queue import Queue, least, lower, new_queue, take

_CANDIDATES = 24
_WIDENING = 1.3
"""When the rays are too short, they are found again up to this many times the length."""


class _Trial(NamedTuple):
    """A state in pencil."""

    added: Flags
    order: Indices
    parent: Indices
    near: Queue
    """The terminals that its vertices have rays to."""
    ray: Indices
    """For each of those, the shortest."""
    work: Indices


@kernel
def modified_roos(problem: Problem, state: State, goal: int, budget: float = np.inf) -> None:
    """Commit the candidate of least density, until the tree has `goal` terminals or the budget is spent.

    The budget is in arcs scanned, and also bounds the memory.
    """
    size = len(state.parent)
    rows, weighed = np.empty((3, size), np.int32), np.empty(_CANDIDATES, np.int32)
    trial = _Trial(
        np.zeros(size, np.bool_), rows[0], rows[1], new_queue(size), rows[2], np.zeros(1, np.int32)
    )
    stars, rays, radius = new_queue(size), new_rays(size, 4 * size), 0.0
    while state.tally[1] < goal and budget > 0:
        beyond, widest, work = find_rays(problem, state, rays, trial.near, radius)
        budget -= work
        if beyond < 0:
            rays = new_rays(size, 3 * len(rays.length))
            continue
        for vertex in range(size):
            if rays.first[vertex] != NONE:
                _offer(state, rays, trial, stars, vertex)
        while state.tally[1] < goal and budget > 0:
            if not _commit_best(problem, state, rays, trial, stars, weighed, beyond, widest):
                break
            budget, trial.work[0] = budget - trial.work[0], 0
        radius = max(beyond, min(_WIDENING * beyond, 2 * least(stars)))


@step
def _offer(state: State, rays: Rays, trial: _Trial, stars: Queue, vertex: int) -> None:
    if state.parent[vertex] == NONE:
        density, work = star_density(state, rays, vertex)
        trial.work[0] += 4 + work
        if density < np.inf:
            lower(stars, vertex, density)


@step
def _next_star(
    problem: Problem, state: State, rays: Rays, trial: _Trial, stars: Queue, beyond: float, widest: int
) -> int:
    """Take the vertex of the densest star, or return NONE if that may need a ray as long as `beyond`."""
    while True:
        # A star has at most `widest` rays to share its path from the tree.
        if least(state.search) < min(least(stars), beyond) * widest:
            vertex = advance(problem, state)
            if rays.first[vertex] != NONE:
                _offer(state, rays, trial, stars, vertex)
        elif least(stars) > beyond or least(stars) == np.inf:
            return NONE
        else:
            promised = least(stars)
            vertex = take(stars)
            if state.parent[vertex] == NONE:
                density, work = star_density(state, rays, vertex)
                trial.work[0] += 8 + work
                if density <= promised:
                    return vertex
                if density < np.inf:
                    lower(stars, vertex, density)


@step
def _commit_best(
    problem: Problem,
    state: State,
    rays: Rays,
    trial: _Trial,
    stars: Queue,
    weighed: Indices,
    beyond: float,
    widest: int,
) -> bool:
    """Returns False if the rays are too short to tell the best star."""
    best, lightest, count = NONE, np.inf, 0
    while count < len(weighed):
        candidate = _next_star(problem, state, rays, trial, stars, beyond, widest)
        if candidate == NONE:
            break
        weighed[count], count = candidate, count + 1
        density, _ = _weigh(problem, state, rays, trial, candidate)
        if density < lightest or best == NONE:
            best, lightest = candidate, density
    if best == NONE:
        return False
    for candidate in weighed[:count]:
        lower(stars, candidate, stars.key[candidate])
    for vertex in trial.order[: _weigh(problem, state, rays, trial, best)[1]]:
        attach(problem, state, trial.parent[vertex], vertex)
    return True


@step
def _weigh(problem: Problem, state: State, rays: Rays, trial: _Trial, candidate: int) -> tuple[float, int]:
    """Select the candidate, then the nearest terminals while the density falls.

    Returns the density (Definition 5) and how many vertices are listed in `trial.order`.
    """
    cost, size, reached, vertex = state.distance[candidate], 0, 0, candidate
    while state.parent[vertex] == NONE:
        vertex, size = state.previous[vertex], size + 1
    vertex = candidate
    for slot in range(size - 1, -1, -1):
        reached += _pencil(problem, state, rays, trial, slot, state.previous[vertex], vertex)
        vertex = state.previous[vertex]
    while least(trial.near) < np.inf:
        terminal = take(trial.near)
        ray = trial.ray[terminal]
        if trial.added[terminal] or rays.length[ray] * reached >= cost > 0 or (reached and not cost):
            continue
        cost += rays.length[ray]
        while rays.rest[ray] != NONE:
            tail, ray = rays.start[ray], rays.rest[ray]
            vertex = rays.start[ray]
            if state.parent[vertex] == NONE and not trial.added[vertex]:
                reached += _pencil(problem, state, rays, trial, size, tail, vertex)
                size += 1
    for vertex in trial.order[:size]:
        trial.added[vertex] = False
    return cost / reached, size


@step
def _pencil(
    problem: Problem, state: State, rays: Rays, trial: _Trial, slot: int, parent: int, vertex: int
) -> int:
    """Add an arc to the trial. Returns the terminals gained."""
    trial.added[vertex], trial.order[slot], trial.parent[vertex] = True, vertex, parent
    ray, near = rays.first[vertex], trial.near
    while ray != NONE:
        terminal, length = rays.terminal[ray], rays.length[ray]
        is_nearer = near.place[terminal] == NONE or length < near.key[terminal]
        if is_nearer and state.parent[terminal] == NONE and not trial.added[terminal]:
            trial.ray[terminal] = ray
            lower(near, terminal, length)
        ray = rays.next[ray]
        trial.work[0] += 2
    return int(problem.is_terminal[vertex])
