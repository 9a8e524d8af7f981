"""From a networkx graph's edges to arcs with checked costs."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from dsp.arcs import Arcs, index_arcs
from dsp.compiled import Costs
from dsp.errors import InvalidCostError

Weight = str | Callable[[Any, Any, Any], Any] | None
"""An edge attribute's name, a function as networkx takes one, or None for a cost of 1."""


def cheapest_arcs(graph: nx.Graph, weight: Weight, indices: dict[Any, int]) -> Arcs:
    if callable(weight):
        graph, weight = _weighed(graph, weight), "weight"
    rows = [row for _, row in sorted(graph.adjacency(), key=lambda item: indices[item[0]])]
    tail = np.arange(len(rows), dtype=np.int32).repeat([len(row) for row in rows])
    head = np.array([indices[node] for row in rows for node in row], np.int32)
    attributes = [data for row in rows for data in row.values()]
    if graph.is_multigraph():
        _check_all(graph, weight)
        values = [min(data.get(weight, 1) for data in parallel.values()) for parallel in attributes]
    else:
        values = [data.get(weight, 1) for data in attributes]
    if not set(map(type, values)) <= {int, float} or not max(values, default=0) < 1e300:
        _check_all(graph, weight)
    cost = np.array(values, np.float64) + 0.0  # No negative zero.
    if not cost.min(initial=0) >= 0:
        _check_all(graph, weight)
    if weight is not None and (cost == 1).all() and any(attributes):
        _check_name(graph, weight)
    if not (cost / 1e9).sum() < 1e298:
        raise InvalidCostError("the costs are so large that their sum is not finite; scale them down")
    proper = tail != head
    return index_arcs(len(rows), tail[proper], head[proper], cost[proper])


def _check_all(graph: nx.Graph, weight: str | None) -> None:
    for tail, head, data in graph.edges(data=True):
        value = data.get(weight, 1)
        if not 0 <= _number(value) < math.inf:
            raise InvalidCostError(
                f"arc {tail!r} -> {head!r} costs {value!r}; expected a finite number, zero or more"
            )


def _number(value: Any) -> float:
    try:
        return float(value) if isinstance(value, Real | Decimal) else math.nan
    except OverflowError:
        return math.inf


def _weighed(graph: nx.Graph, function: Callable[[Any, Any, Any], Any]) -> nx.DiGraph:
    """As in networkx, it gets all of a pair's parallel edges at once, and None hides them."""
    costs = (
        (tail, head, function(tail, head, data))
        for tail, row in graph.adjacency()
        for head, data in row.items()
    )
    weighed = nx.DiGraph()
    weighed.add_nodes_from(graph)
    weighed.add_weighted_edges_from(arc for arc in costs if arc[2] is not None)
    return weighed


def _check_name(graph: nx.Graph, weight: str) -> None:
    """It is a slip if no edge has the attribute, and the edges have costs under another."""
    offered: dict[Any, None] = {}
    for *_, data in graph.edges(data=True):
        if weight in data:
            return
        offered |= {name: None for name, value in data.items() if isinstance(value, Real | Decimal)}
    names = [name for name in offered if weight != "weight" or str(name).lower() in ("weight", "cost")]
    if names:
        raise InvalidCostError(
            f"no edge has the attribute {weight!r}; choose {' or '.join(map(repr, names[:5]))}, "
            "or None for a cost of 1 each"
        )


def timed_arcs(graph: nx.Graph, weight: Weight, delay: Weight, indices: dict[Any, int]) -> tuple[Arcs, Costs]:
    """Every arc, parallel ones too, and its delay. A function is given one edge at a time."""
    rows = []
    for tail, head, data in (graph if graph.is_directed() else graph.to_directed(as_view=True)).edges(
        data=True
    ):
        given = {0: data} if graph.is_multigraph() else data
        cost = weight(tail, head, given) if callable(weight) else data.get(weight, 1)
        value = delay(tail, head, given) if callable(delay) else data.get(delay)
        if cost is not None and tail != head:
            if not 0 <= _number(value) < 1e290:
                has = (
                    f"no attribute {delay!r}"
                    if value is None and not callable(delay)
                    else f"the delay {value!r}"
                )
                raise InvalidCostError(
                    f"arc {tail!r} -> {head!r} has {has}; expected a finite delay, zero or more"
                )
            rows.append((indices[tail], indices[head], float(cost), float(value)))
    table = np.array(sorted(rows), np.float64).reshape(-1, 4).T.copy() + 0.0
    return index_arcs(len(indices), table[0].astype(np.int32), table[1].astype(np.int32), table[2]), table[3]


class Parallel(NamedTuple):
    key: Any
    cost: float
    delay: float


def parallel_edges(graph: nx.Graph, weight: Weight, delay: Weight) -> dict[tuple[Any, Any], list[Parallel]]:
    """A multigraph's edges, by their ends."""

    def value(name: Weight, ends: tuple[Any, Any], key: Any, data: Any) -> float:
        found = name(*ends, {key: data}) if callable(name) else data.get(name, 1)
        return math.inf if found is None else _number(found)

    def described(ends: tuple[Any, Any], edges: Any) -> list[Parallel]:
        if len(edges) == 1:
            return [Parallel(key, 0.0, 0.0) for key in edges]
        return [
            Parallel(key, *(value(w, ends, key, data) for w in (weight, delay)))
            for key, data in edges.items()
        ]

    rows = graph.adjacency()
    return {(tail, head): described((tail, head), edges) for tail, row in rows for head, edges in row.items()}


def edge_values(
    graph: nx.Graph, rows: Sequence[tuple[tuple[Any, ...], Any]], weight: Weight, is_delay: bool = False
) -> Costs:
    """For some edges with their attributes. One that a function hides costs infinity."""
    if callable(weight):
        is_multi = graph.is_multigraph()
        values = [weight(edge[0], edge[1], {edge[2]: data} if is_multi else data) for edge, data in rows]
    else:
        values = [data.get(weight, None if is_delay else 1) for _, data in rows]
    is_plain = set(map(type, values)) <= {int, float} and max(values, default=0) < 1e290
    found = np.array(values if is_plain else list(map(_number, values)), np.float64) + 0.0
    for index in np.flatnonzero(~((found >= 0) & (found < 1e290))).tolist():
        (tail, head, *_), value = rows[index][0], values[index]
        if value is not None or is_delay or not callable(weight):
            has = f"has the delay {value!r}" if is_delay else f"costs {value!r}"
            has = f"has no attribute {weight!r}" if value is None and not callable(weight) else has
            raise InvalidCostError(f"arc {tail!r} -> {head!r} {has}; expected a finite number, zero or more")
        found[index] = math.inf
    if isinstance(weight, str) and not is_delay and (found == 1).all():
        _check_name(graph, weight)
    return found
