r"""A dynamic algorithm: graft each new receiver on, by links that are priced by how full they are.

No receiver is ever moved, and a link's price grows exponentially as it fills, which keeps room for later
streams. Compare it with shortest paths and FasterDSP, and get a figure and a table:

    fasterdsp experiment abilene --workload poisson --arrivals 1 --duration 20 --trials 3 \
        --bandwidth 100Mbps --capacity 400Mbps --failures 2 -a examples/dynamic.py:keep_room --plot result.pdf
"""

from collections.abc import Hashable
from itertools import pairwise

import networkx as nx

import dsp

BASE = 20
"""A full link costs so many times an empty one."""
DEAREST = 10
"""A branch is refused if it costs more than so many times what it would in an empty network."""


def keep_room(
    graph: nx.DiGraph, root: Hashable, terminals: list[Hashable], context: dsp.Context
) -> list[tuple[Hashable, Hashable]]:
    for *_, arc in graph.edges(data=True):
        used = 0 if arc["free"] == arc["capacity"] else 1 - arc["free"] / arc["capacity"]
        arc["price"] = arc["weight"] * BASE**used
    parents = {head: tail for tail, head in context.tree}
    while waiting := [terminal for terminal in terminals if terminal not in parents]:
        prices, paths = nx.multi_source_dijkstra(graph, [root, *parents], weight="price")
        nearest = min(waiting, key=prices.get)
        if prices[nearest] > DEAREST * nx.path_weight(graph, paths[nearest], "weight"):
            raise dsp.RefusedError(f"the way to switch {nearest} is nearly full")
        parents |= {head: tail for tail, head in pairwise(paths[nearest])}
    return [(tail, head) for head, tail in parents.items()]
