"""From a tree of the cheapest arcs to one of timed arcs, and from that to the result."""

import dataclasses

import numpy as np

from dsp.arcs import Arcs
from dsp.compiled import NONE, Indices
from dsp.delays.exchange import arrivals
from dsp.delays.limits import Timed
from dsp.delays.search import Timely
from dsp.network import Network
from dsp.tree import Pruned, Tree, named


def timed_tree(timed: Timed, arcs: Arcs, tree: Pruned, bound: float) -> Timely:
    """`tree` is of `arcs`. Of parallel timed arcs, the first is the cheapest."""
    size = len(timed.limit)
    parent, into = np.full(size, NONE, np.int32), np.full(size, NONE, np.int32)
    parent[arcs.head[tree.arcs]] = arcs.tail[tree.arcs]
    matching = np.flatnonzero(parent[timed.arcs.head] == timed.arcs.tail)
    heads, first = np.unique(timed.arcs.head[matching], return_index=True)
    into[heads] = matching[first]
    return Timely(into, tree.cost, bound)


def named_tree(network: Network, timed: Timed, tree: Timely) -> Tree:
    into, tails, order = tree.into.tolist(), timed.arcs.tail, dict[int, None]()
    for vertex in np.flatnonzero(tree.into != NONE).tolist():
        path = []
        while vertex != timed.root and into[vertex] not in order:
            path.append(into[vertex])
            vertex = tails[into[vertex]]
        order |= dict.fromkeys(reversed(path))
    chosen: Indices = np.array(list(order), np.int32)
    arrival = arrivals(timed, tree.into).tolist()
    delays = {network.nodes[vertex]: arrival[vertex] for vertex in np.flatnonzero(timed.is_terminal).tolist()}
    return dataclasses.replace(named(network, timed.root, chosen, tree.bound, timed.arcs), delays=delays)
