"""One stream's limit on delay: what it allows each switch, and whether a tree keeps it."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import dsp
from controller.model import Link
from controller.routing.graph import WeightedGraph

_ROUNDING = 1 + 1e-9


class Arrival(NamedTuple):
    """When a stream reaches a switch."""

    delay: float
    limit: float
    in_seconds: bool
    """Otherwise both are costs."""

    @property
    def is_late(self) -> bool:
        return self.delay > self.limit * _ROUNDING


class Limit(NamedTuple):
    max_stretch: float | None
    max_delay: float | None
    delays: Mapping[Link, float]
    surcharge: float
    """It is included in the delay of each link that is to be avoided."""
    in_seconds: bool

    def allowed(self, graph: WeightedGraph, root: int, terminals: Iterable[int]) -> dict[int, float]:
        """For each terminal. One that is too far for the limit is allowed its quickest path."""
        allowed = {}
        for terminal, least in self._least(graph, root, terminals).items():
            tolls, net = divmod(least, self.surcharge) if least < math.inf else (0.0, least)
            allowed[terminal] = max(least, tolls * self.surcharge + min(self._for(net), self.surcharge / 2))
        return allowed

    def is_kept(self, graph: WeightedGraph, root: int, terminals: list[int], links: Iterable[Link]) -> bool:
        """As far as the graph lets it be."""
        times = self._times(root, terminals, links)
        return all(times[t] <= most * _ROUNDING for t, most in self.allowed(graph, root, terminals).items())

    def arrivals(
        self, graph: WeightedGraph, root: int, terminals: list[int], links: Iterable[Link]
    ) -> dict[int, Arrival]:
        times, least = self._times(root, terminals, links), self._least(graph, root, terminals)
        return {
            terminal: Arrival(
                time % self.surcharge, self._for(min(least[terminal], time) % self.surcharge), self.in_seconds
            )
            for terminal, time in times.items()
            if time < math.inf
        }

    def parents(self, graph: WeightedGraph, tree: dsp.Tree) -> dict[int, Link]:
        """Of parallel links, the solver has chosen by weight, and of equally heavy ones the quickest."""
        return {
            head: min(
                (link for link in graph.parallel[tail, head] if graph.tolled.get(link) == weight),
                key=lambda link: self.delays.get(link, 0.0),
            )
            for tail, head, weight in tree.to_networkx().edges(data="weight")
        }

    def _for(self, least: float) -> float:
        by_stretch = math.inf if self.max_stretch is None else self.max_stretch * least
        return by_stretch if self.max_delay is None else min(by_stretch, self.max_delay)

    def _least(self, graph: WeightedGraph, root: int, terminals: Iterable[int]) -> dict[int, float]:
        network = graph.timed(self.delays)
        if root not in network:
            return dict.fromkeys(terminals, math.inf)
        least = network.least_delays(root)
        return {t: float(least[network.index(t)]) if t in network else math.inf for t in terminals}

    def _times(self, root: int, terminals: list[int], links: Iterable[Link]) -> dict[int, float]:
        parents, times = {link.head.dpid: link for link in links}, {}
        for terminal in terminals:
            dpid, time = terminal, 0.0
            while link := parents.get(dpid):
                dpid, time = link.tail.dpid, time + self.delays.get(link, 0.0)
            times[terminal] = time if dpid == root else math.inf
        return times
