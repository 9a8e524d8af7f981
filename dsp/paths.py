"""Shortest paths from one vertex, or between all pairs."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from dsp.arcs import Arcs, new_heap
from dsp.compiled import NONE, Costs, Indices, kernel, step
from dsp.heap import Heap, pop, push

_BATCH = 100_000
"""The arcs that are worth a thread's while to scan."""


class Paths(NamedTuple):
    """For each pair (u, v), the cost of a shortest path and the vertex before v on it."""

    distance: Costs
    previous: Indices


def all_pairs(arcs: Arcs) -> Paths:
    size = len(arcs.start) - 1
    paths = Paths(np.empty((size, size)), np.empty((size, size), np.int32))
    rows = 1 + _BATCH // (1 + size + len(arcs.head))
    if size <= 2 * rows:
        _fill(arcs, paths, 0)
        return paths
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = {first: Paths._make(a[first : first + rows] for a in paths) for first in range(0, size, rows)}
        list(pool.map(lambda first: _fill(arcs, parts[first], first), parts))
    return paths


def from_vertex(arcs: Arcs, origin: int) -> Paths:
    """One row of `all_pairs`."""
    size = len(arcs.start) - 1
    paths = Paths(np.empty((1, size)), np.empty((1, size), np.int32))
    _fill(arcs, paths, origin)
    return Paths(paths.distance[0], paths.previous[0])


def amended(paths: Paths, arcs: Arcs, worse: list[tuple[int, int]], better: list[int]) -> Paths:
    """The paths of `arcs`, from those of an earlier graph.

    `worse` holds the ends of the arcs that are gone or dearer, and `better` the arcs that are new or cheaper.
    """
    paths = Paths(paths.distance.copy(), paths.previous.copy())
    _amend(arcs, paths, np.array(worse, np.int32).reshape(-1, 2), np.array(better, np.int32))
    return paths


@kernel
def _fill(arcs: Arcs, paths: Paths, first: int) -> None:
    heap = new_heap(arcs)
    for origin in range(first, first + len(paths.distance)):
        distance, previous = paths.distance[origin - first], paths.previous[origin - first]
        for vertex in range(len(distance)):
            distance[vertex], previous[vertex] = np.inf, NONE
        distance[origin] = heap.key[0] = 0.0
        heap.item[0] = origin
        _dijkstra(arcs, distance, previous, heap, 1)


@kernel
def _amend(arcs: Arcs, paths: Paths, worse: Indices, better: Indices) -> None:
    room = len(arcs.start) + 3 * len(arcs.head)
    heap, lost = Heap(np.empty(room, np.float64), np.empty(room, np.int32)), np.empty(room, np.int32)
    for origin in range(len(paths.distance)):
        distance, previous, size = paths.distance[origin], paths.previous[origin], 0
        for vertex in lost[: _forget_below(arcs, distance, previous, worse, lost)]:
            for arc in arcs.entering[arcs.end[vertex] : arcs.end[vertex + 1]]:
                size = _relax(arcs, distance, previous, heap, size, arc)
        for arc in better:
            size = _relax(arcs, distance, previous, heap, size, arc)
        _dijkstra(arcs, distance, previous, heap, size)


@step
def _forget_below(arcs: Arcs, distance: Costs, previous: Indices, worse: Indices, lost: Indices) -> int:
    """List in `lost` the vertices whose paths used a worse arc. Returns their number."""
    count = done = 0
    for row in range(len(worse)):
        if previous[worse[row, 1]] == worse[row, 0]:
            previous[worse[row, 1]], lost[count] = NONE, worse[row, 1]
            count += 1
    while done < count:
        vertex = lost[done]
        distance[vertex] = np.inf
        done += 1
        for head in arcs.head[arcs.start[vertex] : arcs.start[vertex + 1]]:
            if previous[head] == vertex:
                previous[head], lost[count] = NONE, head
                count += 1
    return count


@step
def _relax(arcs: Arcs, distance: Costs, previous: Indices, heap: Heap, size: int, arc: int) -> int:
    tail, head = arcs.tail[arc], arcs.head[arc]
    if distance[tail] + arcs.cost[arc] >= distance[head]:
        return size
    distance[head], previous[head] = distance[tail] + arcs.cost[arc], tail
    return push(heap, size, distance[head], head)


@step
def _dijkstra(arcs: Arcs, distance: Costs, previous: Indices, heap: Heap, size: int) -> None:
    while size:
        reached, tail, size = pop(heap, size)
        if reached > distance[tail]:
            continue
        for arc in range(arcs.start[tail], arcs.start[tail + 1]):
            head, through = arcs.head[arc], reached + arcs.cost[arc]
            if through < distance[head]:
                distance[head], previous[head] = through, tail
                # A vertex whose only arc leads back has nothing to pass on.
                if arcs.start[head + 1] - arcs.start[head] != 1 or arcs.head[arcs.start[head]] != tail:
                    size = push(heap, size, through, head)
