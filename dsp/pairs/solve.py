"""The public function for pairs."""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np

from dsp.compiled import NONE, Indices
from dsp.delays import MaxDelay
from dsp.errors import SteinerError
from dsp.options import check_budget
from dsp.pairs import exact
from dsp.pairs.anneal import anneal
from dsp.pairs.branches import new_search
from dsp.pairs.cabling import Cabling, Risks, prepare_pair
from dsp.pairs.cuts import excuse_cuts
from dsp.pairs.draft import LATE, Draft, Posed, adopt, new_draft, new_lists
from dsp.pairs.order import ordered_trees
from dsp.pairs.posing import Limits, pose
from dsp.pairs.result import Pair, named_pair
from dsp.paths import from_vertex
from dsp.weights import Weight

_WORK_A_TERMINAL, _WORK_AN_ARC = 20_000, 50
_HEAT = 0.5
"""The first temperature, in arcs of a middling cost."""
_WORK_A_REPORT = 5_000_000


def steiner_pair(
    graph: nx.Graph | Cabling,
    root: Hashable,
    terminals: Iterable[Hashable],
    disjoint: str = "links",
    weight: Weight = "weight",
    algorithm: str = "search",
    *,
    backup_weight: Weight = None,
    risks: Risks | None = None,
    delay: Weight = None,
    max_stretch: float | None = None,
    max_delay: MaxDelay | tuple[MaxDelay, MaxDelay] = None,
    max_skew: float | None = None,
    effort: float = 1,
    time_limit: float = 60,
    progress: Callable[[float], None] = lambda done: None,
) -> Pair:
    """Find two cheap trees in which each terminal's two paths share no cable, or no node either.

    The trees may overlap elsewhere. As many terminals as can be are protected, and the others' paths share as
    little as they can. That is certain if each terminal is one node, both copies may use every edge, and
    there are no `risks` or limits. Otherwise it is NP-hard, and only "exact" is certain.

    The same graph, with its nodes in the same order, always gives the same pair.

    Parameters
    ----------
    graph
        A networkx graph, or the result of `prepare_pair`. The arcs (u, v) and (v, u) are one cable, and fail
        together. In a multigraph, they are if they have the same key.
    root
        A node, or a tuple of the main copy's and the backup's.
    terminals
        Each is a node, or a tuple of the nodes that the two copies must reach, in which one may be None.
    disjoint
        "links", or "nodes". A root or a terminal that is one node is of course on both paths.
    weight, backup_weight
        As for `prepare`. By default both copies pay alike. A function can hide an edge from one of them.
    algorithm
        "search", or "exact", a MIP for small cases that needs the highspy package.
    risks
        Edges that fail together, by any names, as in {"duct": [(1, 2), (1, 3)]}.
    delay, max_stretch, max_delay
        As for `steiner_tree`. `max_delay` may be a tuple, with one for each copy. These limits always hold,
        even if a terminal's paths must then share something.
    max_skew
        A terminal whose two delays differ by more than this is not protected.
    effort, time_limit, progress
        As for `steiner_tree`.

    Raises
    ------
    UnknownNodeError, InvalidCostError, UnreachableError, DelayError, LimitError
        As `steiner_tree` does. That a terminal cannot be protected is no error: see `Pair.unprotected`.

    Examples
    --------
    >>> graph = nx.cycle_graph(5)
    >>> graph.add_edge(3, "spur")
    >>> main, backup = pair = steiner_pair(graph, 0, [2, "spur"])
    >>> sorted([main.arcs, backup.arcs], key=str)
    [[(0, 1), (1, 2), (2, 3), (3, 'spur')], [(0, 4), (4, 3), (3, 2), (3, 'spur')]]
    >>> {terminal: exposure.cables for terminal, exposure in pair.unprotected.items()}
    {'spur': [(3, 'spur')]}
    """
    for name, value, choices in (
        ("disjoint", disjoint, ("links", "nodes")),
        ("algorithm", algorithm, ("search", "exact")),
    ):
        if value not in choices:
            raise SteinerError(f"{name} is {value!r}; expected {' or '.join(choices)}")
    check_budget(effort, time_limit, algorithm == "exact")
    if not isinstance(graph, Cabling):
        graph = prepare_pair(graph, weight, backup_weight=backup_weight, delay=delay, risks=risks)
    elif weight not in ("weight", graph.weight) or backup_weight or delay or risks:
        raise SteinerError("the graph is prepared, so weights, delays and risks go to prepare_pair")
    listed: list[Any] = list(dict.fromkeys(tuple(t) if isinstance(t, list) else t for t in terminals))
    limits = Limits(max_stretch, max_delay if isinstance(max_delay, tuple) else (max_delay,) * 2, max_skew)
    posed, bounds = pose(graph, root, listed, disjoint == "nodes", limits)
    best, bound = _search(posed, effort, progress), math.fsum(bounds)
    if algorithm == "exact" and best.uses.any():
        found, proved = exact.best_trees(posed, best, time_limit, progress)
        best = _best(posed, [best, *([] if found is None else [_along(posed, found)])])[0]
        bound = max(bound, proved)
    return named_pair(graph, posed, best, listed, [*bounds, bound * (1 - 1e-12)])


def warm_up() -> None:
    """Call every kernel once. The last terminal's paths must cross."""
    steiner_pair(nx.cycle_graph(4), (0, 1), [3, (2, 3)], "nodes", effort=0.01)


def _search(posed: Posed, effort: float, progress: Callable[[float], None]) -> Draft:
    search, lists, seed, first = new_search(posed), new_lists(posed), np.ones(1, np.int64), new_draft(posed)
    anneal(posed, (first, first, first), search, lists, seed, 0.0, (0.0, 0.0))
    if first.faults.sum() >= LATE:
        first = _along(posed, _quickest(posed))
    drafts = [first]
    if first.faults.any():
        excuse_cuts(posed, first, lists)
        if adopt(posed, first, lists)[0] and (ordered := ordered_trees(posed)) is not None:
            drafts.append(_along(posed, ordered))
    best = _best(posed, drafts)[0]
    if not best.uses.any():
        return best
    costs = np.sort(np.take_along_axis(posed.cost, best.into, axis=1)[best.uses > 0])
    work = effort * (_WORK_A_TERMINAL * len(posed.ends) + _WORK_AN_ARC * len(posed.arcs.head))
    parts, heat = math.ceil(work / _WORK_A_REPORT), _HEAT * float(costs[len(costs) // 2])
    present, spare = Draft._make(array.copy() for array in best), new_draft(posed)
    for part in range(parts):
        heats = heat * (1 - part / parts), heat * (1 - (part + 1) / parts)
        anneal(posed, (best, present, spare), search, lists, seed, work / parts, heats)
        progress((part + 1) / parts)
    return best


def _best(posed: Posed, drafts: list[Draft]) -> list[Draft]:
    lists = new_lists(posed)
    return sorted(drafts, key=lambda draft: adopt(posed, draft, lists))


def _along(posed: Posed, into: Indices) -> Draft:
    adopt(posed, draft := new_draft(posed)._replace(into=into), new_lists(posed))
    return draft


def _quickest(posed: Posed) -> Indices:
    """Two trees that keep every limit on delay."""
    arcs, into = posed.arcs, np.full(posed.least.shape, NONE, np.int32)
    for copy, root in enumerate(posed.roots.tolist()):
        previous = from_vertex(arcs._replace(cost=posed.delay[copy]), root).previous
        fitting = np.flatnonzero(previous[arcs.head] == arcs.tail)
        slowest_first = fitting[np.argsort(-posed.delay[copy, fitting], kind="stable")]
        into[copy, arcs.head[slowest_first]] = slowest_first
    return into
