"""The load of each link, split into our streams and everything else."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from controller.model import Feed, Port, Tree
from controller.network.policy import Declarations
from controller.network.telemetry.traffic import Traffic

_FULL = 0.95


def congestion(bits: float, capacity: float) -> float:
    """The factor on a link's idle cost: how the delay of an M/M/1 queue grows, up to 20.

    >>> congestion(0, 10), congestion(5, 10), round(congestion(12, 10))
    (1.0, 2.0, 20)
    """
    return 1 / (1 - min(max(bits, 0) / capacity, _FULL))


class Load:
    """A stream counts on the links of its present tree, so a move shows at once and leaves no trail."""

    def __init__(self, traffic: Traffic, declarations: Declarations) -> None:
        self._traffic = traffic
        self._ceiling = declarations.ceiling
        self._background: dict[Port, float] = {}

    def of_feed(self, feed: Feed) -> float:
        rate = self._traffic.feeds.get(feed)
        return min(rate.smoothed, self._ceiling(feed)) if rate else 0.0

    def update(self, tails: Iterable[Port], trees: Mapping[Feed, Tree]) -> dict[Port, float]:
        """Take in a round of readings. Returns the bits a second on each link, by its tail."""
        latest: defaultdict[tuple[int, int], float] = defaultdict(float)
        smoothed: defaultdict[tuple[int, int], float] = defaultdict(float)
        for feed, rate in self._traffic.feeds.items():
            if feed in trees and (rate.latest or rate.smoothed >= 1):
                ceiling = self._ceiling(feed)
                for dpid, hop in trees[feed].hops.items():
                    for number in hop.links:
                        latest[dpid, number] += min(rate.latest, ceiling)
                        smoothed[dpid, number] += min(rate.smoothed, ceiling)
        weight, old, self._background = self._traffic.weight(self._traffic.period), self._background, {}
        for port in tails:
            # Counters are not read at one instant. Negative samples are kept, so that the errors cancel.
            sample = self._traffic.ports[port].latest - latest[port] if port in self._traffic.ports else 0.0
            self._background[port] = old.get(port, 0.0) + weight * (sample - old.get(port, 0.0))
        return {port: max(background, 0.0) + smoothed[port] for port, background in self._background.items()}
