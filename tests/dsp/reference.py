"""Slow, obviously right answers to compare with."""

import itertools
import math

import networkx as nx
import pytest


def optimum(graph, root, terminals):
    """The cost of the best tree, by dynamic programming over subsets of the terminals."""
    distance = nx.floyd_warshall(graph)
    terminals = list(set(terminals) - {root})
    if not terminals:
        return 0
    best = {frozenset([t]): {v: distance[v][t] for v in graph} for t in terminals}
    for size in range(2, len(terminals) + 1):
        for subset in map(frozenset, itertools.combinations(terminals, size)):
            parts = [part for part in best if part < subset]
            fork = {v: min(best[part][v] + best[subset - part][v] for part in parts) for v in graph}
            best[subset] = {u: min(distance[u][v] + fork[v] for v in graph) for u in graph}
    return best[frozenset(terminals)][root]


def assert_valid(tree, graph, root, terminals):
    found = tree.to_networkx()
    assert nx.is_arborescence(found)
    assert tree.root == root
    assert found.in_degree(root) == 0
    assert set(terminals) <= set(found)
    assert {v for v in found if found.out_degree(v) == 0} <= {root, *terminals}
    assert tree.cost == pytest.approx(math.fsum(nx.path_weight(graph, arc, "weight") for arc in tree.arcs))
