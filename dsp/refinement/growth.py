"""Trees on the arcs that dual ascent has paid for in full. A tree is the arc into each vertex, or NONE."""

import numpy as np

from dsp.arcs import Arcs, find_arc, new_heap
from dsp.compiled import NONE, Flags, Indices, kernel, step
from dsp.heap import doubled, pop, push
from dsp.refinement.ascent import Dual


@kernel
def by_paths(arcs: Arcs, dual: Dual, root: int, required: Flags) -> Indices:
    """TM's heuristic, with one search that goes on as the tree grows."""
    size = len(required)
    into, via, distance = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    for vertex in range(size):
        into[vertex], distance[vertex] = NONE, np.inf
    heap, distance[root] = new_heap(arcs), 0.0
    waiting = push(heap, 0, 0.0, root)
    while waiting:
        reached, vertex, waiting = pop(heap, waiting)
        if reached > distance[vertex]:
            continue
        if required[vertex] and into[vertex] == NONE:
            while vertex != root and into[vertex] == NONE:
                into[vertex], distance[vertex] = via[vertex], 0.0
                waiting = push(heap, waiting, 0.0, vertex)
                vertex = arcs.tail[via[vertex]]
            continue
        for arc in range(arcs.start[vertex], arcs.start[vertex + 1]):
            head = arcs.head[arc]
            if dual.reduced[arc] <= 0 and reached + arcs.cost[arc] < distance[head]:
                distance[head], via[head] = reached + arcs.cost[arc], arc
                if waiting + size >= len(heap.key):
                    heap = doubled(heap)
                waiting = push(heap, waiting, distance[head], head)
    return into


@kernel
def by_turns(arcs: Arcs, dual: Dual, root: int) -> Indices:
    """Always take the arc that was paid for first. This is optimal when every vertex is required."""
    into, heap = np.empty(len(arcs.start) - 1, np.int32), new_heap(arcs)
    for vertex in range(len(into)):
        into[vertex] = NONE
    vertex, waiting = root, 0
    while vertex != NONE:
        for arc in range(arcs.start[vertex], arcs.start[vertex + 1]):
            if dual.reduced[arc] <= 0 and arcs.head[arc] != root:
                waiting = push(heap, waiting, dual.turn[arc], arc)
        vertex = NONE
        while waiting and vertex == NONE:
            _, arc, waiting = pop(heap, waiting)
            if into[arcs.head[arc]] == NONE:
                vertex = arcs.head[arc]
                into[vertex] = arc
    return into


@kernel
def parents(arcs: Arcs, into: Indices) -> Indices:
    parent = np.empty(len(into), np.int32)
    for vertex in range(len(into)):
        parent[vertex] = NONE if into[vertex] == NONE else arcs.tail[into[vertex]]
    return parent


@kernel
def arcs_into(arcs: Arcs, parent: Indices) -> Indices:
    into = np.empty(len(parent), np.int32)
    for vertex in range(len(parent)):
        is_top = parent[vertex] == NONE or parent[vertex] == vertex
        into[vertex] = NONE if is_top else find_arc(arcs, parent[vertex], vertex)
    return into


@step
def prune(arcs: Arcs, is_terminal: Flags, into: Indices, fan: Indices) -> float:
    """Cut off the branches that lead to no terminal, and count each vertex's children. Returns the cost."""
    for vertex in range(len(into)):
        fan[vertex] = 0
    for arc in into:
        if arc != NONE:
            fan[arcs.tail[arc]] += 1
    for leaf in range(len(into)):
        vertex = leaf
        while into[vertex] != NONE and not fan[vertex] and not is_terminal[vertex]:
            parent = arcs.tail[into[vertex]]
            fan[parent] -= 1
            into[vertex], vertex = NONE, parent
    cost = 0.0
    for arc in into:
        if arc != NONE:
            cost += arcs.cost[arc]
    return cost
