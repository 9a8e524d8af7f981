"""Two trees in which each vertex's paths share only what they must, whatever that costs.

Nodes and cables are put in an order in which each can be reached both from an earlier and from a later one.
One tree then only rises, and the other only falls. This is Cheriyan and Reif's s-t numbering of a directed
graph, carried on past the vertices that dominate others.
"""

import numpy as np

from dsp.arcs import Arcs, index_arcs
from dsp.compiled import NONE, Indices, kernel
from dsp.pairs.draft import Posed


def ordered_trees(posed: Posed) -> Indices | None:
    """The arc into each vertex, by copy. None if the arcs that both copies may use do not reach all ends."""
    arcs, size = posed.arcs, posed.least.shape[1]
    usable = np.flatnonzero((posed.cost < np.inf).all(axis=0))
    cable, twins = posed.risks[posed.first[usable]], posed.excused.shape[1]
    # A node that cannot fail is two vertices, so that it can be both early and late.
    shifts = [0] if posed.by_nodes else [0, twins]
    low, high = twins + size, twins + size + 1
    tail, head = np.hstack(
        [
            np.array(part, np.int32).reshape(2, -1)
            for shift in shifts
            for part in (
                (arcs.tail[usable] + shift, cable),
                (cable, arcs.head[usable] + shift),
                ((low, high), posed.roots + shift),
            )
        ]
    )
    order = np.argsort(tail, kind="stable")
    place, parent = _number(index_arcs(high + 1, tail[order], head[order], np.zeros(len(order))), low, high)
    ways_in = dict(zip(zip(cable.tolist(), arcs.head[usable].tolist(), strict=True), usable, strict=True))
    into = np.full((2, size), NONE, np.int32)
    for copy, choose in enumerate((min, max)):
        for vertex in posed.ends[:, copy].tolist():
            while vertex not in (NONE, posed.roots[copy]) and into[copy, vertex] == NONE:
                twin = choose((vertex + shift for shift in shifts), key=place.__getitem__)
                if (arc := ways_in.get((parent[copy, twin], vertex))) is None:
                    return None
                into[copy, vertex], vertex = arc, int(arcs.tail[arc])
    return into


@kernel
def _number(graph: Arcs, low: int, high: int) -> tuple[Indices, Indices]:
    """Each vertex's place, and its parents from below and from above.

    The next is the vertex with a placed parent that a search from `high` finds last. No other such vertex
    lies behind it, so all that does has another way from `high`, unless every path passes this vertex. Both
    trees then start afresh from it.
    """
    size = len(graph.start) - 1
    place, parent = np.empty(size, np.int32), np.empty((2, size), np.int32)
    placed, queue, seen = np.empty(size + 1, np.int32), np.empty(size + 1, np.int32), np.empty(size, np.int32)
    for vertex in range(size):
        place[vertex], parent[0, vertex], parent[1, vertex], seen[vertex] = size, NONE, NONE, 0
    placed[0], count, latest = high, 1, low
    while latest != NONE:
        place[latest], placed[count] = count - 1, latest
        count += 1
        for head in graph.head[graph.start[latest] : graph.start[latest + 1]]:
            parent[0, head] = latest if parent[0, head] == NONE else parent[0, head]
        latest = NONE
        for source in placed[:count]:
            queue[0], done, found = source, 0, 1
            while done < found:
                for head in graph.head[graph.start[queue[done]] : graph.start[queue[done] + 1]]:
                    if place[head] == size and seen[head] != count:
                        seen[head], parent[1, head], queue[found] = count, queue[done], head
                        latest, found = latest if parent[0, head] == NONE else head, found + 1
                done += 1
    return place, parent
