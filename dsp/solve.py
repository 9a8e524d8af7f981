"""The public function, and the table of algorithms behind it."""

from collections.abc import Callable, Hashable, Iterable

import networkx as nx
import numpy as np

from dsp.compiled import Indices
from dsp.errors import SteinerError, UnreachableError
from dsp.modified_roos import modified_roos_tree
from dsp.network import Network, prepare
from dsp.state import Problem, pose
from dsp.tm import tm_tree
from dsp.tree import Tree, from_parents

MAX_LEVEL = 2


def _fasterdsp(problem: Problem, level: int) -> list[Indices]:
    # Table 2, step 3: level 2 is the cheaper of modified Roos and TM.
    return [tm_tree(problem)] if level == 1 else [modified_roos_tree(problem), tm_tree(problem)]


def _shortest_path_tree(problem: Problem, level: int) -> list[Indices]:
    return [problem.paths.previous[problem.root]]


# Each gives its contenders as parent arrays; the cheapest, once pruned, is the result.
_CONTENDERS: dict[str, Callable[[Problem, int], list[Indices]]] = {
    "fasterdsp": _fasterdsp,
    "spt": _shortest_path_tree,
}
ALGORITHMS = tuple(_CONTENDERS)


def steiner_tree(
    graph: nx.Graph | Network,
    root: Hashable,
    terminals: Iterable[Hashable],
    weight: str | None = "weight",
    algorithm: str = "fasterdsp",
    level: int = 2,
) -> Tree:
    """Find a cheap tree with a directed path from `root` to every terminal.

    The same graph, with its nodes in the same order, always gives the same tree.

    Parameters
    ----------
    graph
        A networkx graph, or the result of `prepare`.
    root, terminals
        Nodes of the graph. The terminals may repeat, include the root, or be none at all.
    weight
        As for `prepare`. A prepared network keeps the costs that it was prepared with.
    algorithm
        "fasterdsp", or "spt" for the shortest-path tree.
    level
        For k terminals, FasterDSP's level 1 costs at most k times the optimum, and its level 2
        at most sqrt(8k) - 0.4494 ln k times.

    Raises
    ------
    UnknownNodeError, InvalidCostError, UnreachableError
        Each names the node or the arc at fault. All are a SteinerError, which is a ValueError.

    References
    ----------
    Hsieh, Wu and Tsai, "FasterDSP: A Faster Approximation Algorithm for Directed Steiner Tree Problem".

    Examples
    --------
    >>> graph = nx.DiGraph()
    >>> graph.add_weighted_edges_from([("r", "a", 4), ("r", "b", 4), ("r", "x", 4)])
    >>> graph.add_weighted_edges_from([("x", "a", 1), ("x", "b", 1)])
    >>> tree = steiner_tree(graph, "r", ["a", "b"])
    >>> tree.arcs, tree.cost
    ([('r', 'x'), ('x', 'a'), ('x', 'b')], 6.0)
    """
    if algorithm not in _CONTENDERS:
        raise SteinerError(f"unknown algorithm {algorithm!r}; expected one of {', '.join(ALGORITHMS)}")
    if level not in range(1, MAX_LEVEL + 1):
        raise SteinerError(f"level {level!r} is not available; expected 1 to {MAX_LEVEL}")
    network = graph if isinstance(graph, Network) else prepare(graph, weight)
    if weight not in ("weight", network.weight):
        raise SteinerError(f"the network was prepared with weight={network.weight!r}, not {weight!r}")
    origin = network.index(root, "root")
    problem = pose(network.paths, origin, {network.index(node, "terminal") for node in terminals})
    _require_reachable(network, problem)
    trees = [from_parents(network, problem, parents) for parents in _CONTENDERS[algorithm](problem, level)]
    return min(trees, key=lambda tree: tree.cost)


def warm_up() -> None:
    """Compile the kernels or load them from disk now, so that the first real solve does not wait."""
    steiner_tree(nx.path_graph(3), 0, [1, 2])


def _require_reachable(network: Network, problem: Problem) -> None:
    cut_off = problem.terminals[np.isinf(network.paths.distance[problem.root, problem.terminals])]
    if len(cut_off):
        names = ", ".join(repr(network.nodes[index]) for index in cut_off[:10])
        more = f" and {len(cut_off) - 10} more" if len(cut_off) > 10 else ""
        noun = "terminals" if len(cut_off) > 1 else "terminal"
        raise UnreachableError(
            f"{noun} {names}{more} cannot be reached from root {network.nodes[problem.root]!r}"
        )
