"""The risks that no two paths to a receiver can avoid."""

import numpy as np

from dsp.compiled import Flags, Indices, kernel, step
from dsp.pairs.draft import Draft, Lists, Posed, judge


@kernel
def excuse_cuts(posed: Posed, draft: Draft, lists: Lists) -> None:
    """Every pair of trees shares such a risk, so only those that the draft shares are tried."""
    size, count = posed.least.shape[1], len(posed.ends)
    is_tried, reached = np.zeros(len(lists.marks), np.bool_), np.empty((2, size), np.bool_)
    queue = np.empty(size, np.int32)
    for receiver in range(count):
        for risk in lists.shared[: judge(posed, draft, lists, receiver)]:
            if is_tried[risk]:
                continue
            is_tried[risk] = True
            for copy in range(2):
                _reach(posed, copy, risk, reached[copy], queue)
            for other in range(count):
                main, backup = posed.ends[other, 0], posed.ends[other, 1]
                is_cut = min(main, backup) >= 0 and not (reached[0, main] or reached[1, backup])
                if is_cut and not posed.excused[other, risk]:
                    posed.excused[other, risk] = posed.is_doomed[other] = True


@step
def _reach(posed: Posed, copy: int, failed: int, reached: Flags, queue: Indices) -> None:
    arcs, root = posed.arcs, posed.roots[copy]
    for vertex in range(len(reached)):
        reached[vertex] = vertex == root and vertex != failed
    queue[0], done, count = root, 0, int(root != failed)
    while done < count:
        for arc in range(arcs.start[queue[done]], arcs.start[queue[done] + 1]):
            head = arcs.head[arc]
            works = not reached[head] and head != failed and posed.cost[copy, arc] < np.inf
            for slot in range(posed.first[arc], posed.first[arc + 1] if works else 0):
                works &= posed.risks[slot] != failed
            if works:
                reached[head], queue[count] = True, head
                count += 1
        done += 1
