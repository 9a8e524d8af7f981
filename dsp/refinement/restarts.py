"""More trees, from dual ascent on a blurred problem, and from the vertices of the last few together."""

import numpy as np

from dsp.arcs import Arcs, subgraph
from dsp.compiled import NONE, Flags, Indices, kernel
from dsp.refinement.ascent import ascend
from dsp.refinement.chance import Seed, fraction
from dsp.refinement.draft import total_cost
from dsp.refinement.exchange import ANYWHERE, NEARBY, improve
from dsp.refinement.growth import arcs_into, by_paths, parents

_BLUR = 0.12
"""The arcs at each vertex are made dearer or cheaper by up to this share."""
_KEPT = 0.3
"""The share of the best tree's vertices that the next must use."""
_ROUNDS_A_MIX = 4


@kernel
def restart(arcs: Arcs, root: int, is_terminal: Flags, best: Indices, seed: Seed, budget: float) -> Indices:
    """Returns the cheapest tree that is met."""
    size, cost = len(best), total_cost(arcs, best)
    seen, blur, required = np.zeros(size, np.bool_), np.empty(size), is_terminal.copy()
    blurred = Arcs(arcs.tail, arcs.head, arcs.cost.copy(), arcs.start, arcs.entering, arcs.end)
    among, rounds, work = np.empty(len(arcs.cost), np.bool_), 0, 0
    while work < budget:
        rounds += 1
        is_mix = rounds % _ROUNDS_A_MIX == 0
        for vertex in range(size):
            seen[vertex] |= best[vertex] != NONE or vertex == root
            blur[vertex] = 0.5 + _BLUR * (fraction(seed) - 0.5)
            is_kept = best[vertex] != NONE and not is_mix and fraction(seed) < _KEPT
            required[vertex] = is_terminal[vertex] or is_kept
        for arc in range(len(among)):
            among[arc] = seen[arcs.tail[arc]] and seen[arcs.head[arc]]
            blurred.cost[arc] = arcs.cost[arc] * (blur[arcs.tail[arc]] + blur[arcs.head[arc]])
        posed = subgraph(arcs, among) if is_mix else blurred
        _, dual, spent = ascend(posed, root, required)
        into = by_paths(posed, dual, root, required)
        if is_mix:
            work += improve(posed, root, is_terminal, into, budget, ANYWHERE)[2]
            into = arcs_into(arcs, parents(posed, into))
        found, _, more = improve(arcs, root, is_terminal, into, budget, NEARBY)
        work += spent + more + 6 * (size + len(among))
        for vertex in range(size):
            seen[vertex] = into[vertex] != NONE or (seen[vertex] and not is_mix)
        if found <= cost:
            best, cost = into, found
    return best
