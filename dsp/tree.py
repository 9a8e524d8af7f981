"""The result of a solve."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

from dsp.compiled import Indices
from dsp.network import Network
from dsp.state import Problem


@dataclass(frozen=True)
class Tree:
    """An arborescence from `root` whose leaves are all terminals, in the caller's node names."""

    root: Any
    arcs: list[tuple[Any, Any]]
    """(tail, head) pairs. Each arc comes after the arc into its tail."""
    cost: float
    _costs: list[float] = field(repr=False)
    _weight: str = field(repr=False)

    def to_networkx(self) -> nx.DiGraph:
        """The tree as a graph, with each arc's cost under the attribute that it was read from."""
        graph = nx.DiGraph()
        graph.add_node(self.root)
        for (tail, head), cost in zip(self.arcs, self._costs, strict=True):
            graph.add_edges_from([(tail, head, {self._weight: cost})])
        return graph


def from_parents(network: Network, problem: Problem, parents: Indices) -> Tree:
    """The paths from the root to the terminals. Branches that lead to none are left out."""
    parent: list[int] = parents.tolist()
    children: defaultdict[int, list[int]] = defaultdict(list)
    kept = {problem.root}
    for vertex in problem.terminals.tolist():
        while vertex not in kept:
            kept.add(vertex)
            children[parent[vertex]].append(vertex)
            vertex = parent[vertex]
    order = [problem.root]
    for vertex in order:
        order.extend(children[vertex])
    nodes = network.nodes
    costs = [network.arc_costs[parent[vertex], vertex] for vertex in order[1:]]
    arcs = [(nodes[parent[vertex]], nodes[vertex]) for vertex in order[1:]]
    return Tree(nodes[problem.root], arcs, math.fsum(costs), costs, network.weight or "weight")
