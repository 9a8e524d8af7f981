"""A graph made ready for many trees."""

import copy
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np

from dsp.arcs import Arcs, distances_to, subgraph
from dsp.compiled import Costs, Indices
from dsp.errors import InvalidCostError, LimitError, UnknownNodeError, UnreachableError
from dsp.matrices import as_graph
from dsp.paths import Paths, all_pairs, amended, from_vertex
from dsp.weights import Weight, cheapest_arcs, parallel_edges, timed_arcs

MAX_NODES = 10_000
"""For the table of all shortest paths, which takes 12 bytes a pair: 1.2 GB at this size."""


class Network:
    """A snapshot of a graph, in arrays. Make one with `prepare`."""

    def __init__(
        self, graph: nx.Graph, weight: Weight, earlier: "Network | None" = None, delay: Weight = None
    ) -> None:
        graph = as_graph(graph)
        self.weight, self.delay = weight, delay
        self.nodes: tuple[Any, ...] = tuple(graph)
        self._indices = {node: index for index, node in enumerate(self.nodes)}
        self.arcs = cheapest_arcs(graph, weight, self._indices)
        self._timed = None if delay is None else timed_arcs(graph, weight, delay, self._indices)
        self._parallel = parallel_edges(graph, weight, delay) if graph.is_multigraph() else None
        self.integral = is_integral(self.arcs.cost)
        """Whether every sum of costs is a whole number that a float holds exactly."""
        self._paths: Paths | None = None
        if earlier and earlier._paths and earlier.nodes == self.nodes:
            self._paths = self._amend(earlier)

    def __contains__(self, node: Hashable) -> bool:
        return node in self._indices

    @property
    def paths(self) -> Paths:
        """The shortest paths between all pairs, found on first use. No tree needs them."""
        if not self._paths:
            if len(self.nodes) > MAX_NODES:
                raise LimitError(
                    f"the graph has {len(self.nodes):,} nodes; the limit for all pairs is {MAX_NODES:,}"
                )
            self._paths = all_pairs(self.arcs)
        return self._paths

    def paths_from(self, origin: int) -> Paths:
        """One row of `paths`, by a search if they have not been found."""
        if not self._paths:
            return from_vertex(self.arcs, origin)
        return Paths(self._paths.distance[origin], self._paths.previous[origin])

    def _row(self, tail: Hashable) -> Paths:
        """Who asks for one path will ask for more, so all are found if they fit."""
        origin = self.index(tail)
        if not self._paths and len(self.nodes) <= MAX_NODES:
            self._paths = all_pairs(self.arcs)
        return self.paths_from(origin)

    @property
    def timed_arcs(self) -> tuple[Arcs, Costs]:
        """With each one's delay, which by default is its cost."""
        return self._timed or (self.arcs, self.arcs.cost)

    def least_delays(self, tail: Hashable) -> Costs:
        """To each of `nodes`, in their order."""
        arcs, delay = self.timed_arcs
        return from_vertex(arcs._replace(cost=delay), self.index(tail)).distance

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

    def keys(self, arcs: Iterable[tuple[Any, Any]], costs: Iterable[float]) -> list[Any]:
        """In a multigraph, of the quickest edge that has each arc's cost. In any other graph, none."""
        if (parallel := self._parallel) is None:
            return []
        return [
            min(parallel[arc], key=lambda edge: (edge.cost != cost, edge.cost, edge.delay)).key
            for arc, cost in zip(arcs, costs, strict=True)
        ]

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
        return float(self._row(tail).distance[self.index(head)])

    def path(self, tail: Hashable, head: Hashable) -> list[Any]:
        """The nodes of a shortest path, both ends included."""
        distance, previous = self._row(tail)
        if math.isinf(distance[self.index(head)]):
            raise UnreachableError(f"node {head!r} cannot be reached from {tail!r}", terminals=[head])
        origin, backwards = self.index(tail), [self.index(head)]
        while backwards[-1] != origin:
            backwards.append(int(previous[backwards[-1]]))
        return [self.nodes[index] for index in reversed(backwards)]

    def nearest(self, tails: Sequence[Hashable], head: Hashable) -> Any:
        """The first of the tails from which the path to `head` is shortest."""
        goal, paths = self.index(head), self._paths
        distance = paths.distance[:, goal] if paths else distances_to(self.arcs, np.array([goal], np.int32))
        return tails[int(distance[self.indices(tails)].argmin())]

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
        if self._paths:
            ends = list(zip(old.tail[worse].tolist(), old.head[worse].tolist(), strict=True))
            better = np.flatnonzero((cost < old.cost)[kept]).tolist()
            network._paths = _changed(self._paths, network.arcs, ends, better)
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
    """Read and check a graph once, for any number of `steiner_tree` calls.

    Parameters
    ----------
    graph
        Any networkx graph. An undirected edge is an arc each way, and of parallel arcs the cheapest
        counts. Later changes to the graph do not reach the result.
        Or a square matrix of costs, from SciPy or NumPy, as scipy.sparse.csgraph reads one.
    weight
        The edge attribute that holds the cost. An edge without it costs 1, as all do with None.
        Or a `function(tail, head, attributes)`, which returns the cost, or None to hide the edge.
    earlier
        A network with the same nodes. If its `distance` or `path` has been used, its table of shortest paths
        is amended for the changed arcs, which is quicker than making a new one.
    delay
        The edge attribute that holds the delay, or a function, for trees with limits on it. Every edge must
        have one. By default, an arc's delay is its cost.

    Raises
    ------
    InvalidCostError
        A cost is negative, not finite or not a number, or the edges have their costs under another name.

    Examples
    --------
    >>> prepare(nx.path_graph(4)).distance(0, 3)
    3.0
    """
    return Network(graph, weight, earlier, delay)
