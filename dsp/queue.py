"""A priority queue of vertices. Unlike a `Heap`, it holds each at most once, so its size is known."""

from typing import NamedTuple

import numpy as np

from dsp.compiled import NONE, Costs, Indices, kernel, step


class Queue(NamedTuple):
    key: Costs
    """By vertex. It stays when the vertex is taken."""
    place: Indices
    """Each vertex's slot in `item`, or NONE."""
    item: Indices
    """A binary heap from slot 1. Slot 0 holds its size."""


@kernel
def new_queue(size: int) -> Queue:
    queue = Queue(np.empty(size), np.empty(size, np.int32), np.empty(size + 1, np.int32))
    for vertex in range(size):
        queue.place[vertex] = NONE
    queue.item[0] = 0
    return queue


@step
def least(queue: Queue) -> float:
    """Infinite if the queue is empty."""
    return float(queue.key[queue.item[1]]) if queue.item[0] else np.inf


@step
def lower(queue: Queue, vertex: int, value: float) -> None:
    """Add a vertex. If it is in the queue already, it keeps the lesser key."""
    key, place, item = queue
    slot = int(place[vertex])
    if slot == NONE:
        item[0] += 1
        slot = item[0]
    elif value >= key[vertex]:
        return
    while slot > 1 and key[item[slot >> 1]] > value:
        item[slot] = item[slot >> 1]
        place[item[slot]], slot = slot, slot >> 1
    key[vertex], place[vertex], item[slot] = value, slot, vertex


@step
def take(queue: Queue) -> int:
    """Remove the vertex of least key."""
    key, place, item = queue
    first, last, size = item[1], item[item[0]], item[0] - 1
    slot, below = 1, 2
    while below <= size:
        # At the end, the entry past the last is the one being placed, so it may be compared too.
        below += key[item[below + 1]] < key[item[below]]
        if key[item[below]] >= key[last]:
            break
        item[slot] = item[below]
        place[item[slot]], slot, below = slot, below, 2 * below
    item[slot], place[last] = last, slot
    item[0], place[first] = size, NONE
    return int(first)
