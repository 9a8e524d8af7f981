"""A graph made ready for many trees."""

import copy
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from dsp.arcs import Arcs, subgraph
from dsp.compiled import Costs, Indices
from dsp.errors import InvalidCostError, LimitError, UnknownNodeError, UnreachableError
from dsp.paths import Paths, all_pairs, amended
from dsp.weights import Weight, cheapest_arcs, timed_arcs

MAX_NODES = 10_000
"""Shortest paths take 12 bytes for each pair of nodes: 1.2 GB at this size."""


class Network:
    """A snapshot of a graph with its shortest paths. Make one with `prepare`."""

    def __init__(
        self, graph: nx.Graph, weight: Weight, earlier: "Network | None" = None, delay: Weight = None
    ) -> None:
        if not isinstance(graph, nx.Graph):
            raise TypeError(f"expected a networkx graph, got {type(graph).__name__}")
        if len(graph) > MAX_NODES:
            raise LimitError(
                f"the graph has {len(graph):,} nodes; the limit is {MAX_NODES:,}. Use the part of it around "
                "the terminals, or, if it is undirected, networkx's steiner_tree"
            )
        self.weight, self.delay = weight, delay
        self.nodes: tuple[Any, ...] = tuple(graph)
        self._indices = {node: index for index, node in enumerate(self.nodes)}
        self.arcs = cheapest_arcs(graph, weight, self._indices)
        self._timed = None if delay is None else timed_arcs(graph, weight, delay, self._indices)
        self.integral = is_integral(self.arcs.cost)
        """Whether every sum of costs is a whole number that a float holds exactly."""
        self.paths: Paths = (
            self._amend(earlier) if earlier and earlier.nodes == self.nodes else all_pairs(self.arcs)
        )

    def __contains__(self, node: Hashable) -> bool:
        return node in self._indices

    @property
    def timed_arcs(self) -> tuple[Arcs, Costs]:
        """With each one's delay, which by default is its cost."""
        return self._timed or (self.arcs, self.arcs.cost)

    def index(self, node: Hashable, role: str = "node") -> int:
        """The node's position in `nodes` and in the arrays."""
        try:
            return self._indices[node]
        except (KeyError, TypeError):
            raise UnknownNodeError(f"{role} {node!r} is not in the graph") from None

    def indices(self, nodes: Iterable[Hashable], role: str = "node") -> Indices:
        listed = list(nodes)
        try:
            return np.array([self._indices[node] for node in listed], np.int32)
        except (KeyError, TypeError):
            return np.array([self.index(node, role) for node in listed], np.int32)

    def named_arcs(self, chosen: Indices, among: Arcs | None = None) -> list[tuple[Any, Any]]:
        arcs = among or self.arcs
        nodes, tail, head = self.nodes, arcs.tail.data, arcs.head.data
        return [(nodes[tail[arc]], nodes[head[arc]]) for arc in chosen.data]

    def has_arc(self, tail: Hashable, head: Hashable) -> bool:
        if tail not in self or head not in self:
            return False
        first, last = self.arcs.start[self.index(tail) : self.index(tail) + 2]
        return self.index(head) in self.arcs.head[first:last]

    def to_networkx(self) -> nx.DiGraph:
        """A new graph of the nodes and arcs, with each arc's cost under "weight"."""
        graph, nodes = nx.DiGraph(), self.nodes
        graph.add_nodes_from(nodes)
        arcs = zip(self.arcs.tail.tolist(), self.arcs.head.tolist(), self.arcs.cost.tolist(), strict=True)
        graph.add_weighted_edges_from((nodes[tail], nodes[head], cost) for tail, head, cost in arcs)
        return graph

    def distance(self, tail: Hashable, head: Hashable) -> float:
        """The cost of a shortest path, or infinity where there is none."""
        return float(self.paths.distance[self.index(tail), self.index(head)])

    def path(self, tail: Hashable, head: Hashable) -> list[Any]:
        """The nodes of a shortest path, both ends included."""
        if math.isinf(self.distance(tail, head)):
            raise UnreachableError(f"node {head!r} cannot be reached from {tail!r}")
        origin, backwards = self.index(tail), [self.index(head)]
        while backwards[-1] != origin:
            backwards.append(int(self.paths.previous[origin, backwards[-1]]))
        return [self.nodes[index] for index in reversed(backwards)]

    def nearest(self, tails: Sequence[Hashable], head: Hashable) -> Any:
        """The first of the tails from which the path to `head` is shortest."""
        return tails[int(self.paths.distance[self.indices(tails), self.index(head)].argmin())]

    def repriced(self, costs: Mapping[tuple[Any, Any], float]) -> "Network":
        """A network in which some of the arcs have new costs. An infinite one takes its arc out."""
        old, cost = self.arcs, self.arcs.cost.copy()
        for (tail, head), value in costs.items():
            first, last = old.start[self.index(tail) : self.index(tail) + 2]
            found = np.flatnonzero(old.head[first:last] == self.index(head))
            if not value >= 0 or (value < math.inf and not len(found)):
                raise InvalidCostError(f"there is no arc {tail!r} -> {head!r} that could cost {value!r}")
            cost[first + found] = value
        network, kept, worse = copy.copy(self), cost < math.inf, cost > old.cost
        network.arcs = subgraph(old._replace(cost=cost), kept)
        network.integral = is_integral(network.arcs.cost)
        if self._timed:
            arcs, delay = self._timed
            new = arcs.cost.copy()
            for (tail, head), value in costs.items():
                new[(arcs.tail == self.index(tail)) & (arcs.head == self.index(head))] = value
            network._timed = subgraph(arcs._replace(cost=new), new < math.inf), delay[new < math.inf]
        ends = list(zip(old.tail[worse].tolist(), old.head[worse].tolist(), strict=True))
        network.paths = _changed(
            self.paths, network.arcs, ends, np.flatnonzero((cost < old.cost)[kept]).tolist()
        )
        return network

    def _amend(self, earlier: "Network") -> Paths:
        old, new = (
            dict(
                zip(zip(arcs.tail.tolist(), arcs.head.tolist(), strict=True), arcs.cost.tolist(), strict=True)
            )
            for arcs in (earlier.arcs, self.arcs)
        )
        worse = [ends for ends, cost in old.items() if new.get(ends, math.inf) > cost]
        better = [arc for arc, (ends, cost) in enumerate(new.items()) if cost < old.get(ends, math.inf)]
        return _changed(earlier.paths, self.arcs, worse, better)


def _changed(paths: Paths, arcs: Arcs, worse: list[tuple[int, int]], better: list[int]) -> Paths:
    if len(worse) + len(better) > 4 + len(arcs.cost) // 10:
        return all_pairs(arcs)
    return amended(paths, arcs, worse, better) if worse or better else paths


def is_integral(cost: Costs) -> bool:
    return bool((cost == cost.round()).all() and cost.sum() < 2**50)


def prepare(
    graph: nx.Graph, weight: Weight = "weight", *, earlier: Network | None = None, delay: Weight = None
) -> Network:
    """Compute a graph's shortest paths once, for any number of `steiner_tree` calls.

    Parameters
    ----------
    graph
        Any networkx graph. An undirected edge is an arc each way, and of parallel arcs the cheapest
        counts. Later changes to the graph do not reach the result.
    weight
        The edge attribute that holds the cost. An edge without it costs 1, as all do with None.
        Or a `function(tail, head, attributes)`, which returns the cost, or None to hide the edge.
    earlier
        A network with the same nodes. Only the paths that the changed arcs affect are then computed.
    delay
        The edge attribute that holds the delay, or a function, for trees with limits on it. Every edge must
        have one. By default, an arc's delay is its cost.

    Raises
    ------
    InvalidCostError
        A cost is negative, not finite or not a number, or the edges have their costs under another name.
    LimitError
        The graph has more than 10,000 nodes.

    Examples
    --------
    >>> prepare(nx.path_graph(4)).distance(0, 3)
    3.0
    """
    return Network(graph, weight, earlier, delay)
