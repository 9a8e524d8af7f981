"""All-pairs shortest paths: the preprocessing of section 4.3."""

from typing import NamedTuple

import numpy as np

from dsp.compiled import NONE, Costs, Indices, kernel


class Arcs(NamedTuple):
    """Compressed rows: vertex v's arcs are at start[v]:start[v + 1] of `head` and `cost`."""

    start: Indices
    head: Indices
    cost: Costs


class Paths(NamedTuple):
    """For each pair (u, v), the cost of a shortest path and the vertex before v on it."""

    distance: Costs
    previous: Indices


class _Heap(NamedTuple):
    key: Costs
    vertex: Indices


@kernel
def _push(heap: _Heap, size: int, key: float, vertex: int) -> None:
    slot = size
    while slot > 0 and heap.key[(slot - 1) >> 1] > key:
        above = (slot - 1) >> 1
        heap.key[slot], heap.vertex[slot] = heap.key[above], heap.vertex[above]
        slot = above
    heap.key[slot], heap.vertex[slot] = key, vertex


@kernel
def _drop_top(heap: _Heap, size: int) -> None:
    """Remove the least entry, leaving `size` entries."""
    key, vertex = heap.key[size], heap.vertex[size]
    slot, below = 0, 1
    while below < size:
        if below + 1 < size and heap.key[below + 1] < heap.key[below]:
            below += 1
        if heap.key[below] >= key:
            break
        heap.key[slot], heap.vertex[slot] = heap.key[below], heap.vertex[below]
        slot, below = below, 2 * below + 1
    heap.key[slot], heap.vertex[slot] = key, vertex


@kernel
def _dijkstra(arcs: Arcs, origin: int, distance: Costs, previous: Indices, heap: _Heap) -> None:
    distance[origin] = 0.0
    _push(heap, 0, 0.0, origin)
    size = 1
    while size:
        reached, tail = heap.key[0], heap.vertex[0]
        size -= 1
        _drop_top(heap, size)
        if reached > distance[tail]:
            continue
        for arc in range(arcs.start[tail], arcs.start[tail + 1]):
            head, through = arcs.head[arc], reached + arcs.cost[arc]
            if through < distance[head]:
                distance[head], previous[head] = through, tail
                _push(heap, size, through, head)
                size += 1


@kernel
def _fill(arcs: Arcs, paths: Paths, heap: _Heap) -> None:
    for origin in range(len(arcs.start) - 1):
        _dijkstra(arcs, origin, paths.distance[origin], paths.previous[origin], heap)


def all_pairs(arcs: Arcs) -> Paths:
    size, slots = len(arcs.start) - 1, len(arcs.head) + 1
    paths = Paths(np.full((size, size), np.inf), np.full((size, size), NONE, np.int32))
    _fill(arcs, paths, _Heap(np.empty(slots), np.empty(slots, np.int32)))
    return paths
