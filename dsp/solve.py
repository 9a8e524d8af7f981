"""The public function."""

import math
from collections.abc import Callable, Hashable, Iterable
from numbers import Integral

import networkx as nx
import numpy as np

from dsp import custom, delays, options, pairs, refinement
from dsp.algorithms import exact
from dsp.algorithms.state import Problem
from dsp.algorithms.table import CONTENDERS
from dsp.compiled import Costs, Flags, Indices, brief, expecting_a_pause
from dsp.context import Context, takes_context
from dsp.errors import SteinerError, UnreachableError
from dsp.network import Network, prepare
from dsp.tree import Tree, gap, named, pruned
from dsp.weights import Weight

ALGORITHMS = tuple(CONTENDERS)
MAX_EFFORT = options.MAX_EFFORT


def steiner_tree(
    graph: nx.Graph | Network,
    root: Hashable,
    terminals: Iterable[Hashable],
    weight: Weight = "weight",
    algorithm: str | custom.Algorithm = "fasterdsp",
    level: int = 2,
    refine: bool = True,
    *,
    delay: Weight = None,
    max_stretch: float | None = None,
    max_delay: delays.MaxDelay = None,
    effort: float = 1,
    time_limit: float = 60,
    progress: Callable[[float], None] = lambda done: None,
    context: Context | None = None,
) -> Tree:
    """Find a cheap tree with a directed path from `root` to every terminal.

    The same graph, with its nodes in the same order, always gives the same tree.

    Parameters
    ----------
    graph
        Whatever `prepare` takes, or its result.
    root, terminals
        Nodes of the graph. The terminals may repeat, include the root, or be none at all.
    weight
        As for `prepare`. A prepared network keeps the costs that it was prepared with.
    algorithm
        "fasterdsp"; the baselines "tm", "roos", "charikar" and "spt" (the shortest-path tree);
        or "exact", a MIP that needs the highspy package.
        Or your own `function(graph, root, terminals)`. It gets its own DiGraph, with costs under "weight",
        and a list of the distinct terminals other than the root. It returns (tail, head) pairs or a graph.
        Its tree is checked, and like a baseline's is left as it is. It may also take a `context`.
    level
        For k terminals, FasterDSP's level 1 costs at most k times the optimum, and its level 2
        at most sqrt(8k) - 0.4494 ln k times. Each further level takes about nk times as long.
    refine
        Improve FasterDSP's tree, and find a tight lower bound. A baseline's tree is left as it is, and
        only gets the bound. Without it, the bound is the distance to the farthest terminal.
    delay
        As for `prepare`. With it or with a limit, the tree has each terminal's delay in `delays`.
    max_stretch
        No terminal's delay may be more than this many times its least.
    max_delay
        No terminal's delay may be more than this. A mapping gives some terminals limits of their own.
        The limits hold for every algorithm, but the guarantees of the levels do not hold with them.
    effort
        Refinement may do this many times its usual work, up to 1,000. It stops sooner at a proved optimum.
    time_limit
        The seconds for "exact", after which it returns the best tree that it has, with its bound.
    progress
        Is called now and then, during a long run, with the share of the work that is done.
    context
        For your own function, if it takes one. By default it holds only the delays and limits given here.

    Raises
    ------
    UnknownNodeError, InvalidCostError, UnreachableError, DelayError, LimitError, AlgorithmError, RefusedError
        Each names what is at fault. All are a SteinerError, which is a ValueError.

    References
    ----------
    Hsieh, Wu and Tsai, "FasterDSP: A Faster Approximation Algorithm for Directed Steiner Tree Problem".

    Examples
    --------
    >>> graph = nx.DiGraph()
    >>> graph.add_weighted_edges_from([("r", "a", 4), ("r", "b", 4), ("r", "x", 4)])
    >>> graph.add_weighted_edges_from([("x", "a", 1), ("x", "b", 1)])
    >>> tree = steiner_tree(graph, "r", ["a", "b"])
    >>> tree.arcs, tree.cost, tree.lower_bound
    ([('r', 'x'), ('x', 'a'), ('x', 'b')], 6.0, 6.0)
    """
    _check_options(algorithm, level, effort, time_limit)
    network = graph if isinstance(graph, Network) else prepare(graph, weight, delay=delay)
    if weight not in ("weight", network.weight):
        raise SteinerError(f"the network was prepared with weight={network.weight!r}, not {weight!r}")
    if delay not in (None, network.delay):
        raise SteinerError(f"the network was prepared with delay={network.delay!r}, not {delay!r}")
    problem, farthest = _pose(network, root, terminals)
    is_limited = max_stretch is not None or max_delay is not None
    timed = None
    if is_limited or network.delay is not None:
        timed = delays.pose(network, problem.root, problem.is_terminal, max_stretch, max_delay)
    if callable(algorithm):
        told = (context or _context(network, timed, max_stretch)) if takes_context(algorithm) else None
        best = custom.run(algorithm, network, problem, told)
    else:
        contenders = CONTENDERS[algorithm](problem, int(level), progress)
        best = min([pruned(network, problem, parent) for parent in contenders], key=lambda tree: tree.cost)
    arcs, bound = network.arcs, farthest if network.integral else farthest * (1 - 1e-12)
    if refine and gap(best.cost, bound):
        posed = arcs, problem.root, problem.is_terminal, network.integral
        if algorithm in ("fasterdsp", "exact"):
            report = progress if effort > 1 else lambda done: None
            parent, proved, arcs = refinement.refine(*posed, best.parent, best.cost, effort, report)
            best = best if parent is best.parent else pruned(network, problem, parent)
        else:
            proved = refinement.first_bound(*posed)
        bound = max(bound, proved)
    if algorithm == "exact" and not is_limited and gap(best.cost, bound):
        found, proved = exact.solve_mip(
            arcs, problem.root, problem.terminals, best.cost, time_limit, progress
        )
        if found is not None:
            best = min(best, pruned(network, problem, found), key=lambda tree: tree.cost)
        bound = max(bound, proved)
    if not timed:
        return named(network, problem.root, best.arcs, bound)
    seconds = time_limit if algorithm == "exact" and is_limited else None
    tree, is_ours = delays.timed_tree(timed, network.arcs, best, bound), algorithm in ("fasterdsp", "exact")
    return delays.named_tree(
        network, timed, delays.keep_limits(timed, tree, is_ours, effort * refine, seconds, progress)
    )


@expecting_a_pause()
def warm_up() -> None:
    """Compile every kernel, or load it from disk, so that no solve waits for one."""
    graph = nx.grid_2d_graph(5, 5)
    network = prepare(graph)
    network.nearest([(0, 0)], (0, 1))
    network.distance((0, 0), (0, 1))
    graph.remove_edge((0, 0), (0, 1))
    network = prepare(graph, earlier=network).repriced({})
    problem, _ = _pose(network, (0, 0), [(1, 4), (4, 1), (3, 3)])
    steiner_tree(network, (0, 0), [(1, 4), (4, 1), (3, 3)], refine=False)
    for contenders in CONTENDERS.values():
        for level in 1, 2, 3:
            contenders(problem, level, lambda done: None)
    refinement.warm_up(network.arcs, problem.root, problem.is_terminal)
    network.least_delays((0, 0))
    delays.warm_up(delays.pose(network, problem.root, problem.is_terminal, 1.5, None))
    pairs.warm_up()


def _context(network: Network, timed: delays.Timed | None, max_stretch: float | None) -> Context:
    if not timed:
        return Context()
    ends = network.named_arcs(np.arange(len(timed.delay), dtype=np.int32), timed.arcs)
    # Of parallel arcs, the cheapest comes first, and is the one that the function sees.
    arcs = {
        arc: {"delay": delay} for arc, delay in reversed(list(zip(ends, timed.delay.tolist(), strict=True)))
    }
    limits = zip(network.nodes, timed.limit.tolist(), timed.is_terminal.tolist(), strict=True)
    most = {node: limit for node, limit, is_terminal in limits if is_terminal and limit < math.inf}
    return Context(max_stretch=max_stretch, max_delay=most, arcs=arcs)


def _check_options(algorithm: str | custom.Algorithm, level: int, effort: float, time_limit: float) -> None:
    if not callable(algorithm) and algorithm not in ALGORITHMS:
        raise SteinerError(f"unknown algorithm {algorithm!r}; expected one of {', '.join(ALGORITHMS)}")
    if not isinstance(level, int | Integral) or level < 1:
        raise SteinerError(f"level {level!r} is not available; expected a whole number, 1 or more")
    options.check_budget(effort, time_limit, algorithm == "exact")


def _pose(network: Network, root: Hashable, terminals: Iterable[Hashable]) -> tuple[Problem, float]:
    """The problem, and the distance to its farthest terminal."""
    origin = network.index(root, "root")
    paths = network.paths_from(origin)
    ordered, is_terminal, farthest = _sort(paths.distance, origin, network.indices(terminals, "terminal"))
    if farthest == math.inf:
        cut_off = ordered[np.isinf(paths.distance[ordered])]
        names = ", ".join(repr(network.nodes[index]) for index in cut_off[:10])
        more = f" and {len(cut_off) - 10} more" if len(cut_off) > 10 else ""
        noun = "terminals" if len(cut_off) > 1 else "terminal"
        raise UnreachableError(
            f"{noun} {names}{more} cannot be reached from root {root!r}",
            terminals=[network.nodes[index] for index in cut_off],
        )
    return Problem(network.arcs, *paths, origin, ordered, is_terminal), farthest


@brief
def _sort(distance: Costs, root: int, listed: Indices) -> tuple[Indices, Flags, float]:
    is_terminal, count, farthest = np.zeros(len(distance), np.bool_), 0, 0.0
    for vertex in listed:
        is_terminal[vertex] = vertex != root
    for vertex in range(len(distance)):
        if is_terminal[vertex]:
            listed[count], farthest = vertex, max(farthest, distance[vertex])
            count += 1
    return listed[:count], is_terminal, farthest
