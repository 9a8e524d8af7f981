"""The short paths into the unselected terminals, of which level 2 makes its stars.

A star is a path from the tree to a vertex, and a ray from there to each of some terminals. No ray of the best
star is longer than its density, or than its terminal's distance from the tree. So a search back from each
terminal has to go only that far.
"""

from typing import NamedTuple

import numpy as np

from dsp.algorithms.state import Problem, State
from dsp.compiled import NONE, Costs, Indices, kernel, step
from dsp.queue import Queue, least, lower, take


class Rays(NamedTuple):
    first: Indices
    """For each vertex, the first ray that starts there, or NONE."""
    next: Indices
    """For each ray, the next that starts at the same vertex."""
    start: Indices
    terminal: Indices
    rest: Indices
    """The ray that is left after its first arc, or NONE at the terminal."""
    length: Costs


@kernel
def new_rays(size: int, room: int) -> Rays:
    rows = np.empty((4, room), np.int32)
    return Rays(np.empty(size, np.int32), rows[0], rows[1], rows[2], rows[3], np.empty(room))


@kernel
def find_rays(
    problem: Problem, state: State, rays: Rays, queue: Queue, radius: float
) -> tuple[float, int, int]:
    """Replace the rays by those up to `radius`.

    Returns the length of the shortest that is left out, which is negative if there is no room for them;
    the most that start at one vertex; and the work done.
    """
    arcs, size = problem.arcs, len(rays.first)
    rows = np.zeros((3, size), np.int32)
    seen, rest, starting = rows[0], rows[1], rows[2]
    for vertex in range(size):
        rays.first[vertex] = NONE
    count, beyond, widest, work = 0, np.inf, 1, size // 8
    for terminal in problem.terminals:
        if state.parent[terminal] != NONE:
            continue
        seen[terminal], rest[terminal], useful = terminal + 1, NONE, state.distance[terminal]
        lower(queue, terminal, 0.0)
        while least(queue) < np.inf:
            vertex = take(queue)
            length = queue.key[vertex]
            if length >= useful and vertex != terminal:
                continue
            if count == len(rays.length):
                beyond = -1.0
                continue
            rays.next[count], rays.first[vertex] = rays.first[vertex], count
            rays.start[count], rays.terminal[count] = vertex, terminal
            rays.rest[count], rays.length[count] = rest[vertex], length
            starting[vertex] += 1
            widest, work = max(widest, starting[vertex]), work + 16 + arcs.end[vertex + 1] - arcs.end[vertex]
            for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
                tail, longer = arcs.tail[arc], length + arcs.cost[arc]
                if longer >= useful or (seen[tail] == terminal + 1 and longer >= queue.key[tail]):
                    continue
                if state.parent[tail] != NONE:
                    useful = longer
                elif longer > radius:
                    beyond = min(beyond, longer)
                else:
                    seen[tail], rest[tail] = terminal + 1, count
                    lower(queue, tail, longer)
            count += 1
    return beyond, widest, work


@step
def star_density(state: State, rays: Rays, vertex: int) -> tuple[float, int]:
    """Of the best star at a vertex, and the work done. It forgets the rays to terminals that are selected."""
    density, work = np.inf, 0
    while True:
        cost, count, before, ray = state.distance[vertex], 0, NONE, rays.first[vertex]
        while ray != NONE:
            if state.parent[rays.terminal[ray]] == NONE:
                if rays.length[ray] < density:
                    cost, count = cost + rays.length[ray], count + 1
                before = ray
            elif before == NONE:
                rays.first[vertex] = rays.next[ray]
            else:
                rays.next[before] = rays.next[ray]
            ray, work = rays.next[ray], work + 1
        if not count or cost / count >= density:
            return density, work
        density = cost / count
        if count == 1:
            return density, work
