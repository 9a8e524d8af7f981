"""A graph made ready for pairs: every parallel edge, a cost for each copy, and what fails together."""

import copy
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from dsp.arcs import index_arcs
from dsp.compiled import Costs
from dsp.errors import InvalidCostError, UnknownNodeError
from dsp.matrices import as_graph
from dsp.weights import Weight, edge_values

Edge = tuple[Any, ...]
"""(tail, head), or in a multigraph (tail, head, key)."""
Risks = Mapping[Any, Iterable[Edge]]


class Cabling:
    """A snapshot of a graph, in arrays. Make one with `prepare_pair`.

    Whatever can fail is a risk, and has a number: first the nodes, then the cables, then the named risks.
    """

    def __init__(
        self, graph: nx.Graph, weight: Weight, backup_weight: Weight, delay: Weight, risks: Risks
    ) -> None:
        graph = as_graph(graph)
        self.weight, self.nodes = weight, tuple(graph)
        self._indices = indices = {node: index for index, node in enumerate(self.nodes)}
        rows = [row for node in self.nodes for row in _leaving(graph, node)]
        self.edges: list[Edge] = [edge for edge, _ in rows]
        self._arcs = {edge: arc for arc, edge in enumerate(self.edges)}
        main = edge_values(graph, rows, weight)
        backup = main if backup_weight is None else edge_values(graph, rows, backup_weight)
        self.cost: Costs = np.array([main, backup])
        self._delay = None if delay is None else edge_values(graph, rows, delay, is_delay=True)
        tail, head = (np.array([indices[edge[end]] for edge in self.edges], np.int32) for end in (0, 1))
        self.arcs = index_arcs(len(indices), tail, head, main)
        first = [min(arc, self._arcs.get(_back(edge), arc)) for arc, edge in enumerate(self.edges)]
        named_by, self.cable = np.unique(np.array(first, np.int32), return_inverse=True)
        self.cables: list[Edge] = [self.edges[arc] for arc in named_by.tolist()]
        self.named_risks = list(risks)
        self._list_risks(risks)

    def __contains__(self, node: object) -> bool:
        return isinstance(node, Hashable) and node in self._indices

    @property
    def has_delays(self) -> bool:
        return self._delay is not None

    @property
    def delay(self) -> Costs:
        """Of each arc for each copy, like `cost`, which it is by default."""
        return self.cost if self._delay is None else np.where(self.cost < math.inf, self._delay, math.inf)

    def count_risks(self) -> int:
        return len(self.nodes) + len(self.cables) + len(self.named_risks)

    def index(self, node: Hashable, role: str = "node") -> int:
        try:
            return self._indices[node]
        except (KeyError, TypeError):
            raise UnknownNodeError(f"{role} {node!r} is not in the graph") from None

    def repriced(self, main: Mapping[Edge, float], backup: Mapping[Edge, float]) -> "Cabling":
        """With new costs on some arcs, for each copy. An infinite one keeps that copy off its arc."""
        other = copy.copy(self)
        other.cost = self.cost.copy()
        for row, costs in zip(other.cost, (main, backup), strict=True):
            for edge, value in costs.items():
                if edge not in self._arcs or not value >= 0:
                    raise InvalidCostError(f"there is no arc {edge!r} that could cost {value!r}")
                row[self._arcs[edge]] = value
        return other

    def _list_risks(self, risks: Risks) -> None:
        """Arc a's risks, apart from its ends, are risks[first[a]:first[a + 1]]."""
        owners, numbers = [np.arange(len(self.edges))], [self.cable + len(self.nodes)]
        cables: dict[Edge, set[int]] = {}
        for edge, cable in zip(self.edges, self.cable.tolist(), strict=True) if risks else ():
            for name in edge, _back(edge), edge[:2], _back(edge)[:2]:
                cables.setdefault(name, set()).add(cable)
        for number, (name, listed) in enumerate(risks.items(), len(self.nodes) + len(self.cables)):
            edges = list(map(tuple, listed))
            if unknown := [edge for edge in edges if edge not in cables]:
                raise UnknownNodeError(f"the edge {unknown[0]!r} of risk {name!r} is not in the graph")
            owners.append(np.flatnonzero(np.isin(self.cable, [c for edge in edges for c in cables[edge]])))
            numbers.append(np.full(len(owners[-1]), number))
        order = np.argsort(owner := np.concatenate(owners), kind="stable")
        self.first = np.searchsorted(owner[order], np.arange(len(self.edges) + 1)).astype(np.int32)
        self.risks = np.concatenate(numbers)[order].astype(np.int32)


def _leaving(graph: nx.Graph, tail: Hashable) -> list[tuple[Edge, Any]]:
    heads = ((head, data) for head, data in graph._adj[tail].items() if head != tail)
    if graph.is_multigraph():
        return [((tail, head, key), data) for head, parallel in heads for key, data in parallel.items()]
    return [((tail, head), data) for head, data in heads]


def _back(edge: Edge) -> Edge:
    return edge[1], edge[0], *edge[2:]


def prepare_pair(
    graph: nx.Graph,
    weight: Weight = "weight",
    *,
    backup_weight: Weight = None,
    delay: Weight = None,
    risks: Risks | None = None,
) -> Cabling:
    """Read and check a graph once, for any number of `steiner_pair` calls, whose arguments these are.

    Examples
    --------
    >>> prepare_pair(nx.MultiGraph([(1, 2), (1, 2)])).cables
    [(1, 2, 0), (1, 2, 1)]
    """
    return Cabling(graph, weight, backup_weight, delay, risks or {})
