"""An algorithm of one's own: connect the terminal that is nearest to the tree, until none is left.

Try it with:

    fasterdsp solve polska --algorithm examples/algorithm.py:nearest_first --compare
"""

from collections.abc import Hashable
from itertools import pairwise

import networkx as nx


def nearest_first(
    graph: nx.DiGraph, root: Hashable, terminals: list[Hashable]
) -> list[tuple[Hashable, Hashable]]:
    """The arcs of a tree from the root to the terminals. Each arc of the graph has its cost as "weight"."""
    in_tree, arcs = [root], []
    while waiting := [terminal for terminal in terminals if terminal not in in_tree]:
        distances, paths = nx.multi_source_dijkstra(graph, in_tree)
        path = paths[min(waiting, key=distances.get)]
        arcs += pairwise(path)
        in_tree += path[1:]
    return arcs
