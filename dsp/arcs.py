"""A directed graph in arrays. Vertices and arcs are numbers."""

from typing import NamedTuple

import numpy as np

from dsp.compiled import Costs, Flags, Indices, brief, kernel, step
from dsp.heap import Heap, pop, push


class Arcs(NamedTuple):
    """Vertex v's arcs are start[v] to start[v + 1]; those into it are entering[end[v]:end[v + 1]]."""

    tail: Indices
    head: Indices
    cost: Costs
    start: Indices
    entering: Indices
    end: Indices


@kernel
def index_arcs(size: int, tail: Indices, head: Indices, cost: Costs) -> Arcs:
    """The arcs must be in the order of their tails."""
    start, end = np.zeros(size + 1, np.int32), np.zeros(size + 1, np.int32)
    for arc in range(len(tail)):
        start[tail[arc] + 1] += 1
        end[head[arc]] += 1
    for vertex in range(size):
        start[vertex + 1] += start[vertex]
        end[vertex + 1] += end[vertex]
    entering = np.empty(len(tail), np.int32)
    for arc in range(len(tail) - 1, -1, -1):
        end[head[arc]] -= 1
        entering[end[head[arc]]] = arc
    return Arcs(tail, head, cost, start, entering, end)


@kernel
def subgraph(arcs: Arcs, kept: Flags) -> Arcs:
    tail, head, cost = np.empty(len(kept), np.int32), np.empty(len(kept), np.int32), np.empty(len(kept))
    count = 0
    for arc in range(len(kept)):
        tail[count], head[count], cost[count] = arcs.tail[arc], arcs.head[arc], arcs.cost[arc]
        count += int(kept[arc])
    return index_arcs(len(arcs.start) - 1, tail[:count], head[:count], cost[:count])


@kernel
def new_heap(arcs: Arcs) -> Heap:
    """A heap with room for an entry for each vertex and each arc."""
    room = len(arcs.start) + len(arcs.head)
    return Heap(np.empty(room, np.float64), np.empty(room, np.int32))


@step
def find_arc(arcs: Arcs, tail: int, head: int) -> int:
    """An arc that is known to exist."""
    arc: int = arcs.start[tail]
    while arcs.head[arc] != head:
        arc += 1
    return arc


@step
def spread(arcs: Arcs, cost: Costs, distance: Costs, heap: Heap, limit: float, forwards: bool) -> None:
    """Dijkstra's algorithm from every vertex that has a distance, as far as `limit`."""
    size, rows, ends = 0, arcs.start if forwards else arcs.end, arcs.head if forwards else arcs.tail
    for vertex in range(len(distance)):
        if distance[vertex] < np.inf:
            size = push(heap, size, distance[vertex], vertex)
    while size:
        reached, vertex, size = pop(heap, size)
        if reached > distance[vertex]:
            continue
        for slot in range(rows[vertex], rows[vertex + 1]):
            arc = slot if forwards else arcs.entering[slot]
            if reached + cost[arc] < min(limit, distance[ends[arc]]):
                distance[ends[arc]] = reached + cost[arc]
                size = push(heap, size, distance[ends[arc]], ends[arc])


@kernel
def distances_to(arcs: Arcs, heads: Indices) -> Costs:
    """From each vertex to the nearest of some."""
    distance = np.empty(len(arcs.start) - 1)
    for vertex in range(len(distance)):
        distance[vertex] = np.inf
    for head in heads:
        distance[head] = 0.0
    spread(arcs, arcs.cost, distance, new_heap(arcs), np.inf, False)
    return distance


@brief
def prune_parents(arcs: Arcs, root: int, terminals: Indices, parent: Indices) -> tuple[float, Indices]:
    kept, chosen = np.zeros(len(parent), np.bool_), np.empty(len(parent), np.int32)
    kept[root], cost, size = True, 0.0, 0
    for terminal in terminals:
        vertex = terminal
        while not kept[vertex]:
            vertex, size = parent[vertex], size + 1
        vertex, slot = terminal, size
        while not kept[vertex]:
            kept[vertex], slot = True, slot - 1
            chosen[slot] = find_arc(arcs, parent[vertex], vertex)
            cost += arcs.cost[chosen[slot]]
            vertex = parent[vertex]
    return cost, chosen[:size]
