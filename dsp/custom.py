"""Running a user's own algorithm, and checking the tree that it returns."""

import reprlib
from collections.abc import Callable, Iterable
from typing import Any

import networkx as nx
import numpy as np

from dsp.algorithms.state import Problem
from dsp.compiled import NONE
from dsp.context import Context
from dsp.errors import AlgorithmError, RefusedError
from dsp.loading import describe
from dsp.network import Network
from dsp.tree import Pruned, Tree, pruned

Algorithm = Callable[..., Iterable[tuple[Any, Any]] | nx.Graph | Tree]
"""function(graph, root, terminals), which returns the arcs of a tree. It may also take a `context`."""


class _InvalidTreeError(Exception):
    """Says what is wrong with the arcs."""


def run(function: Algorithm, network: Network, problem: Problem, context: Context | None = None) -> Pruned:
    """The function's whole tree, with any branches that lead to no terminal."""
    name = getattr(function, "__name__", None) or type(function).__name__
    root, terminals = network.nodes[problem.root], [network.nodes[index] for index in problem.terminals]
    graph = network.to_networkx()
    if context:
        context.annotate(graph)
    try:
        result: Any = function(graph, root, list(terminals), **({"context": context} if context else {}))
        if isinstance(result, Iterable) and not isinstance(result, nx.Graph | str):
            result = list(result)  # A generator runs only now.
    except (Exception, SystemExit) as error:
        if context and isinstance(error, RefusedError):
            raise
        raise AlgorithmError(f"algorithm {name} raised {describe(error)}") from error
    try:
        parents = _parents(network, root, _arcs(result, root))
        _check_reach(parents, root, terminals)
    except _InvalidTreeError as error:
        raise AlgorithmError(f"algorithm {name} returned no valid tree: {error}") from None
    heads, parent = network.indices(parents), np.full(len(network.nodes), NONE, np.int32)
    parent[heads] = network.indices(parents.values())
    return pruned(network, problem._replace(terminals=heads), parent)


def _arcs(result: Any, root: Any) -> list[Any]:
    if isinstance(result, Tree):
        return result.arcs
    if isinstance(result, nx.Graph):
        if result.is_directed() or root not in result:
            return list(result.edges())
        depth = nx.single_source_shortest_path_length(result, root)
        return [(v, u) if depth.get(v, 0) < depth.get(u, 0) else (u, v) for u, v in result.edges()]
    if not isinstance(result, list):
        raise _InvalidTreeError(f"expected (tail, head) pairs or a graph, got {reprlib.repr(result)}")
    return result


def _parents(network: Network, root: Any, arcs: list[Any]) -> dict[Any, Any]:
    """The tail of the arc into each head. An arc that is listed twice counts once."""
    parents: dict[Any, Any] = {}
    for arc in arcs:
        try:
            tail, head = [] if isinstance(arc, str) else list(arc)
            exists = network.has_arc(tail, head)
        except (TypeError, ValueError):
            raise _InvalidTreeError(
                f"expected a (tail, head) pair of nodes, got {reprlib.repr(arc)}"
            ) from None
        if not exists:
            raise _InvalidTreeError(f"arc {tail!r} -> {head!r} is not in the graph")
        if head == root:
            raise _InvalidTreeError(f"arc {tail!r} -> {head!r} enters the root")
        if parents.setdefault(head, tail) != tail:
            raise _InvalidTreeError(f"two arcs enter {head!r}, from {parents[head]!r} and from {tail!r}")
    return parents


def _check_reach(parents: dict[Any, Any], root: Any, terminals: list[Any]) -> None:
    shape = nx.DiGraph((tail, head) for head, tail in parents.items())
    shape.add_node(root)
    reached = nx.descendants(shape, root)
    if missed := [terminal for terminal in terminals if terminal not in reached]:
        more = f" and {len(missed) - 1} more" if len(missed) > 1 else ""
        raise _InvalidTreeError(f"it has no path from root {root!r} to terminal {missed[0]!r}{more}")
    for head, tail in parents.items():
        if head not in reached:
            raise _InvalidTreeError(f"it has no path from root {root!r} to its arc {tail!r} -> {head!r}")
