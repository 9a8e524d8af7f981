"""From the arguments of `steiner_pair` to arrays, or to the error that is in them."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dsp.compiled import NONE, Indices
from dsp.delays.limits import ROUNDING, MaxDelay, checked, limits_of
from dsp.errors import LimitError, UnreachableError
from dsp.pairs.cabling import Cabling
from dsp.pairs.draft import Posed
from dsp.paths import from_vertex

MAX_CELLS = 200_000_000
"""Terminals times risks."""


class Limits(NamedTuple):
    max_stretch: float | None
    max_delay: tuple[MaxDelay, MaxDelay]
    max_skew: float | None


def pose(
    cabling: Cabling, root: Hashable, terminals: Sequence[Any], by_nodes: bool, limits: Limits
) -> tuple[Posed, list[float]]:
    """Also gives the distance from each root to its farthest terminal."""
    roots = np.array(_both(cabling, root, "root"), np.int32)
    ends = np.array([_both(cabling, terminal, "terminal") for terminal in terminals], np.int32).reshape(-1, 2)
    if (cells := len(ends) * cabling.count_risks()) > MAX_CELLS:
        raise LimitError(
            f"the terminals times the nodes and cables are {cells:,}, and the limit is {MAX_CELLS:,}"
        )
    is_timed = any(limit is not None for limit in (limits.max_stretch, *limits.max_delay, limits.max_skew))
    least, limit = np.zeros((2, len(cabling.nodes))), np.full((2, len(cabling.nodes)), math.inf)
    farthest, delay, distance = [], cabling.delay, least[0]
    for copy, origin in enumerate(roots.tolist()):
        if not copy or origin != roots[0] or (cabling.cost[0] != cabling.cost[1]).any():
            distance = from_vertex(cabling.arcs._replace(cost=cabling.cost[copy]), origin).distance
        wanted: Indices = ends[ends[:, copy] != NONE, copy]
        farthest.append(float(distance[wanted].max(initial=0)))
        if farthest[-1] == math.inf:
            nodes = [cabling.nodes[vertex] for vertex in wanted[np.isinf(distance[wanted])].tolist()]
            message = f"terminal {nodes[0]!r} cannot be reached from root {cabling.nodes[origin]!r}"
            raise UnreachableError(message, terminals=dict.fromkeys(nodes))
        if is_timed:
            least[copy] = from_vertex(cabling.arcs._replace(cost=delay[copy]), origin).distance
            given = limits.max_stretch, limits.max_delay[copy]
            limit[copy, wanted] = limits_of(cabling, wanted, least[copy, wanted], *given)
    excused = np.zeros((len(ends), cabling.count_risks()), np.bool_)
    excused[:, roots[0]] = roots[0] == roots[1]
    excused[single := np.flatnonzero(ends[:, 0] == ends[:, 1]), ends[single, 0]] = True
    skew = math.inf if limits.max_skew is None else checked(limits.max_skew, 0, "max_skew")
    skew += ROUNDING * float(delay[delay < math.inf].max(initial=0))
    posed = cabling.arcs, cabling.cost, delay, cabling.first, cabling.risks, by_nodes, roots, ends
    return Posed(*posed, least, limit, skew, is_timed, excused, np.zeros(len(ends), np.bool_)), farthest


def _both(cabling: Cabling, given: Any, role: str) -> list[int]:
    """The vertex for each copy."""
    if given in cabling or not isinstance(given, tuple) or len(given) != 2 or given == (None, None):
        return [cabling.index(given, role)] * 2
    return [NONE if node is None and role == "terminal" else cabling.index(node, role) for node in given]
