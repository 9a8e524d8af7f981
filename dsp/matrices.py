"""Graphs that are given as matrices."""

from typing import Any

import networkx as nx
import numpy as np

from dsp.errors import SteinerError


def as_graph(given: Any) -> nx.Graph:
    """A matrix is read as scipy.sparse.csgraph reads it, and its nodes are the numbers of its rows.

    Each entry that a sparse one stores is an arc, even of cost 0. In a dense one, 0 and infinity are none.

    >>> list(as_graph(np.array([[0, 2.5], [np.inf, 0]])).edges(data="weight"))
    [(0, 1, 2.5)]
    """
    if isinstance(given, nx.Graph):
        return given
    if not (isinstance(given, np.ndarray) or hasattr(given, "tocsr")):
        raise TypeError(f"expected a networkx graph or a matrix, got {type(given).__name__}")
    if len(given.shape) != 2 or given.shape[0] != given.shape[1]:
        raise SteinerError(f"expected a square matrix, got one of shape {given.shape}")
    if isinstance(given, np.ndarray):
        dense = np.asarray(given)
        tails, heads = np.nonzero((dense != 0) & (dense != np.inf))
        costs = dense[tails, heads]
    else:
        entries = given.tocsr().tocoo()
        tails, heads, costs = entries.row, entries.col, entries.data
    graph = nx.empty_graph(given.shape[0], nx.DiGraph)
    graph.add_weighted_edges_from(zip(tails.tolist(), heads.tolist(), costs.tolist(), strict=True))
    return graph
