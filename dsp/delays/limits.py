"""Each terminal's limit, and the arcs that can be on a path that keeps one."""

import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np

from dsp.arcs import Arcs, new_heap, spread
from dsp.compiled import Costs, Flags, Indices, kernel
from dsp.errors import DelayError, SteinerError
from dsp.network import Network

MaxDelay = float | Mapping[Any, float] | None
ROUNDING = 1e-12
"""The share by which a sum of delays may pass its limit, since the order of adding changes the sum."""


class _Named(Protocol):
    nodes: tuple[Any, ...]

    def index(self, node: Hashable, role: str) -> int: ...


class Timed(NamedTuple):
    arcs: Arcs
    """Two vertices may have several, if the cheaper are the slower."""
    delay: Costs
    root: int
    is_terminal: Flags
    limit: Costs
    """For each vertex. Minus infinity if it is no terminal."""


def pose(
    network: Network, root: int, is_terminal: Flags, max_stretch: float | None, max_delay: MaxDelay
) -> Timed:
    """Raises DelayError if some terminal cannot be reached in time."""
    arcs, delay = network.timed_arcs
    timed = Timed(arcs, delay, root, is_terminal, np.where(is_terminal, math.inf, -math.inf))
    terminals: Indices = np.flatnonzero(is_terminal).astype(np.int32)
    least = timely_arcs(timed, np.ones(len(delay), np.bool_))[1][terminals]
    timed.limit[terminals] = limits_of(network, terminals, least, max_stretch, max_delay)
    return timed


def limits_of(
    network: _Named, terminals: Indices, least: Costs, max_stretch: float | None, max_delay: MaxDelay
) -> Costs:
    """For some terminals, with their least delays. Raises DelayError."""
    limit = np.full(len(terminals), math.inf)
    if isinstance(max_delay, Mapping):
        given = {
            network.index(node, "terminal"): checked(value, 0, "max_delay")
            for node, value in max_delay.items()
        }
        limit[:] = [given.get(terminal, math.inf) for terminal in terminals.tolist()]
    elif max_delay is not None:
        limit[:] = checked(max_delay, 0, "max_delay")
    if max_stretch is not None and checked(max_stretch, 1, "max_stretch") < math.inf:
        limit = np.minimum(limit, float(max_stretch) * least)
    if len(late := np.flatnonzero(least > limit * (1 + ROUNDING))):
        worst = late[least[late].argmax()]
        node: Hashable = network.nodes[terminals[worst]]
        more = f"; {len(late) - 1:,} more are too far as well" * (len(late) > 1)
        raise DelayError(
            f"terminal {node!r} cannot be reached within a delay of {limit[worst]:.10g}: "
            f"its least delay is {least[worst]:.10g}{more}"
        )
    allowed: Costs = np.maximum(limit, least) * (1 + ROUNDING)
    return allowed


def checked(value: Any, least: float, name: str) -> float:
    if not (isinstance(value, Real) and float(value) >= least):
        raise SteinerError(f"{name} is {value!r}; expected a number, {least} or more")
    return float(value)


@kernel
def timely_arcs(timed: Timed, allowed: Flags) -> tuple[Flags, Costs]:
    """Those of the allowed arcs by which some terminal can be on time, and each vertex's least delay."""
    arcs, heap = timed.arcs, new_heap(timed.arcs)
    least, lateness = np.empty(len(timed.limit)), np.empty(len(timed.limit))
    for vertex in range(len(least)):
        least[vertex], lateness[vertex] = 0.0 if vertex == timed.root else np.inf, -timed.limit[vertex]
    delay = np.empty(len(allowed))
    for arc in range(len(delay)):
        delay[arc] = timed.delay[arc] if allowed[arc] else np.inf
    spread(arcs, delay, least, heap, np.inf, True)
    spread(arcs, delay, lateness, heap, np.inf, False)
    kept = np.empty(len(allowed), np.bool_)
    for arc in range(len(kept)):
        arrival, head = least[arcs.tail[arc]] + timed.delay[arc], arcs.head[arc]
        kept[arc] = allowed[arc] and head != timed.root and arrival < np.inf and arrival <= -lateness[head]
    return kept, least
