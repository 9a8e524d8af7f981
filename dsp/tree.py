"""The result of a solve."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import networkx as nx

from dsp.algorithms.state import Problem
from dsp.arcs import Arcs, prune_parents
from dsp.compiled import Indices
from dsp.network import Network


@dataclass(frozen=True)
class Tree:
    """An arborescence from `root`, in the caller's node names.

    Its leaves are all terminals, unless a user's own algorithm returned other leaves.
    """

    root: Any
    arcs: list[tuple[Any, Any]]
    """(tail, head) pairs. Each arc comes after the arc into its tail."""
    cost: float
    lower_bound: float
    """No tree for these terminals costs less."""
    _costs: list[float] = field(repr=False)
    _weight: str = field(repr=False)
    delays: dict[Any, float] = field(default_factory=dict, repr=False)
    """Each terminal's delay from the root, if a delay or a limit on it was given."""
    keys: list[Any] = field(default_factory=list, repr=False)
    """In a multigraph, the key of each arc's edge. Otherwise it is empty."""

    @property
    def gap(self) -> float:
        """The most by which the cost can exceed the optimum, as a share of it. 0 is proved optimal."""
        return gap(self.cost, self.lower_bound)

    def to_networkx(self) -> nx.DiGraph:
        """The tree as a graph, with each arc's cost under the attribute that it was read from."""
        graph = nx.DiGraph()
        graph.add_node(self.root)
        for (tail, head), cost in zip(self.arcs, self._costs, strict=True):
            graph.add_edges_from([(tail, head, {self._weight: cost})])
        return graph


def gap(cost: float, lower_bound: float) -> float:
    """How far a cost is above a bound, as a share of the bound. A mere rounding error counts as 0."""
    if cost <= lower_bound * (1 + 1e-9):
        return 0.0
    return cost / lower_bound - 1 if lower_bound else math.inf


class Pruned(NamedTuple):
    """The paths from the root to the terminals, out of an array that gives each vertex's parent."""

    cost: float
    arcs: Indices
    parent: Indices


def pruned(network: Network, problem: Problem, parent: Indices) -> Pruned:
    return Pruned(*prune_parents(network.arcs, problem.root, problem.terminals, parent), parent)


def named(
    network: Network, root: int, chosen: Indices, lower_bound: float, among: Arcs | None = None
) -> Tree:
    """`chosen` are the network's arcs, or those of `among`."""
    costs, arcs = (among or network.arcs).cost.take(chosen).tolist(), network.named_arcs(chosen, among)
    cost = math.fsum(costs)
    weight = "weight" if callable(network.weight) else network.weight or "weight"
    return Tree(
        network.nodes[root], arcs, cost, min(lower_bound, cost), costs, weight, keys=network.keys(arcs, costs)
    )
