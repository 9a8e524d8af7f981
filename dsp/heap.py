"""A binary heap in arrays. Its user keeps the size."""

from typing import NamedTuple

import numpy as np

from dsp.compiled import Costs, Indices, kernel, step


class Heap(NamedTuple):
    key: Costs
    item: Indices


@step
def push(heap: Heap, size: int, key: float, item: int) -> int:
    """Returns the new size."""
    slot = size
    while slot > 0 and heap.key[(slot - 1) >> 1] > key:
        above = (slot - 1) >> 1
        heap.key[slot], heap.item[slot] = heap.key[above], heap.item[above]
        slot = above
    heap.key[slot], heap.item[slot] = key, item
    return size + 1


@step
def pop(heap: Heap, size: int) -> tuple[float, int, int]:
    """Returns the least key, its item and the new size."""
    least, first = heap.key[0], heap.item[0]
    size -= 1
    key, item = heap.key[size], heap.item[size]
    slot, below = 0, 1
    while below < size:
        # At the end, the entry past the last is the one being placed, so it may be compared too.
        below += heap.key[below + 1] < heap.key[below]
        if heap.key[below] >= key:
            break
        heap.key[slot], heap.item[slot] = heap.key[below], heap.item[below]
        slot, below = below, 2 * below + 1
    heap.key[slot], heap.item[slot] = key, item
    return least, first, size


@kernel
def doubled(heap: Heap) -> Heap:
    larger = Heap(np.empty(2 * len(heap.key), np.float64), np.empty(2 * len(heap.key), np.int32))
    for slot in range(len(heap.key)):
        larger.key[slot], larger.item[slot] = heap.key[slot], heap.item[slot]
    return larger
