"""What a dynamic algorithm is told beside the graph, the root and the terminals."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import networkx as nx

_UNKNOWN = {"capacity": math.inf, "free": math.inf, "load": 0.0, "delay": 0.0}


@dataclass(frozen=True, kw_only=True)
class Context:
    """A function gets one if it has a parameter named `context`."""

    stream: Any = None
    """From the controller, it has a `source`, a `group` and a `vlan`."""
    tree: Sequence[tuple[Any, Any]] = ()
    """The arcs that carry the stream now and may go on doing so. Each comes after the arc into its tail."""
    bandwidth: float = 0.0
    """Bits a second: declared, or else measured. 0 if neither is known."""
    priority: int = 0
    max_stretch: float | None = None
    max_delay: Mapping[Any, float] = field(default_factory=dict)
    """What all limits together allow each terminal, as a sum of the arcs' `delay`. Empty without limits."""
    arcs: Mapping[tuple[Any, Any], Mapping[str, float]] = field(default_factory=dict, repr=False)
    """Attributes for the graph's arcs: `capacity`, `free` and `load` in bits a second, and `delay`."""

    def annotate(self, graph: nx.DiGraph) -> None:
        for tail, head, attributes in graph.edges(data=True):
            attributes.update(_UNKNOWN, **self.arcs.get((tail, head), {}))


def takes_context(function: Callable[..., Any]) -> bool:
    """
    >>> takes_context(lambda graph, root, terminals, context: []), takes_context(max)
    (True, False)
    """
    try:
        return "context" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False
