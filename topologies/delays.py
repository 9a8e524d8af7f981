"""Links' delays from their lengths."""

import math
from collections.abc import Hashable

import networkx as nx

from topologies.document import quoted
from topologies.text import InputError

SECONDS_A_KM = 5e-6
"""Light in glass."""
_EARTH_RADIUS = 6371.0


def with_delays(graph: nx.DiGraph) -> nx.DiGraph:
    """A copy in which each link that has no delay gets one, from its `length` or from where its ends are.

    Raises InputError if a link has neither.

    >>> with_delays(nx.DiGraph([("a", "b", {"length": 1000})])).edges["a", "b"]["delay"]
    0.005
    """
    timed = graph.copy()
    for tail, head, data in timed.edges(data=True):
        if "delay" in data and not (graph.graph.get("delays_in_seconds") or isinstance(data["delay"], str)):
            raise InputError(f"the link from {quoted(tail)} to {quoted(head)} has a delay without a unit")
        if "delay" not in data:
            data["delay"] = SECONDS_A_KM * (
                data["length"] if "length" in data else _distance(graph, tail, head)
            )
    timed.graph["delays_in_seconds"] = True
    return timed


def _distance(graph: nx.DiGraph, *ends: Hashable) -> float:
    """Along a great circle, in kilometres."""
    for end in ends:
        position = graph.nodes[end].get("pos") if graph.graph.get("geographic") else None
        if position is None or abs(position[1]) > 90:
            tail, head, name = (quoted(graph.nodes[node].get("label", node)) for node in (*ends, end))
            raise InputError(
                f"no delay can be derived from {tail} to {head}: the link has no length, "
                f"and {name} has no longitude and latitude"
            )
    (x1, y1), (x2, y2) = (map(math.radians, graph.nodes[end]["pos"]) for end in ends)
    half_chord = math.sin((y2 - y1) / 2) ** 2 + math.cos(y1) * math.cos(y2) * math.sin((x2 - x1) / 2) ** 2
    return 2 * _EARTH_RADIUS * math.asin(min(math.sqrt(half_chord), 1))
