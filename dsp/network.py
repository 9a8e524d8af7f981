"""A graph made ready for many trees."""

import math
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import networkx as nx
import numpy as np

from dsp.errors import InvalidCostError, SteinerError, UnknownNodeError, UnreachableError
from dsp.paths import Arcs, all_pairs

MAX_NODES = 10_000
"""Shortest paths take 12 bytes for each pair of nodes: 1.2 GB at this size."""


class Network:
    """A snapshot of a graph with its shortest paths. Make one with `prepare`."""

    def __init__(self, graph: nx.Graph, weight: str | None) -> None:
        if not isinstance(graph, nx.Graph):
            raise TypeError(f"expected a networkx graph, got {type(graph).__name__}")
        if len(graph) > MAX_NODES:
            raise SteinerError(f"the graph has {len(graph):,} nodes; the limit is {MAX_NODES:,}")
        self.weight = weight
        self.nodes: tuple[Any, ...] = tuple(graph)
        self._indices = {node: index for index, node in enumerate(self.nodes)}
        self.arc_costs = _cheapest_arcs(graph, weight, self._indices)
        self.paths = all_pairs(_compress(self.arc_costs, len(self.nodes)))

    def __contains__(self, node: Hashable) -> bool:
        return node in self._indices

    def index(self, node: Hashable, role: str = "node") -> int:
        """The node's position in `nodes` and in the arrays."""
        try:
            return self._indices[node]
        except (KeyError, TypeError):
            raise UnknownNodeError(f"{role} {node!r} is not in the graph") from None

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


def prepare(graph: nx.Graph, weight: str | None = "weight") -> Network:
    """Compute a graph's shortest paths once, for any number of `steiner_tree` calls.

    Parameters
    ----------
    graph
        Any networkx graph. An undirected edge is an arc each way, and of parallel arcs the cheapest
        counts. Later changes to the graph do not reach the result.
    weight
        The edge attribute that holds the cost. An edge without it costs 1, as all do with None.

    Raises
    ------
    InvalidCostError
        A cost is negative, not finite or not a number.
    SteinerError
        The graph has more than 10,000 nodes.

    Examples
    --------
    >>> prepare(nx.path_graph(4)).distance(0, 3)
    3.0
    """
    return Network(graph, weight)


def _cheapest_arcs(
    graph: nx.Graph, weight: str | None, indices: dict[Any, int]
) -> dict[tuple[int, int], float]:
    costs: dict[tuple[int, int], float] = {}
    both_ways = not graph.is_directed()
    for tail, head, data in graph.edges(data=True):
        cost = 1.0 if weight is None else _checked(data.get(weight, 1), tail, head)
        arc = indices[tail], indices[head]
        if arc[0] != arc[1] and cost < costs.get(arc, math.inf):
            costs[arc] = cost
            if both_ways:
                costs[arc[1], arc[0]] = cost
    if math.isinf(sum(costs.values())):
        raise InvalidCostError("the costs are so large that their sum is not finite; scale them down")
    return costs


def _checked(value: Any, tail: Hashable, head: Hashable) -> float:
    try:
        cost = float(value) if isinstance(value, Real | Decimal) else math.nan
    except OverflowError:
        cost = math.inf
    if not 0 <= cost < math.inf:
        raise InvalidCostError(
            f"arc {tail!r} -> {head!r} costs {value!r}; expected a finite number, zero or more"
        )
    return cost


def _compress(costs: dict[tuple[int, int], float], size: int) -> Arcs:
    ends = np.array(list(costs), np.int32).reshape(-1, 2)
    order = np.lexsort((ends[:, 1], ends[:, 0]))
    start = np.searchsorted(ends[order, 0], np.arange(size + 1)).astype(np.int32)
    return Arcs(start, ends[order, 1], np.fromiter(costs.values(), np.float64, len(costs))[order])
