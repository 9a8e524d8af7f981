"""The rates of ports and streams, from the switches' counters."""

import math
from collections.abc import Collection, Container
from typing import NamedTuple

from controller.config.routing import Costs
from controller.model import Feed, Port
from controller.model.feedback import CounterReading

_STREAMS_AN_INTERVAL = 2000
"""With more streams than this, the counters are read less often."""


class Rate(NamedTuple):
    """Bits a second."""

    latest: float
    smoothed: float
    octets: int
    when: float
    active: float
    """When the count was last seen to grow."""


class Traffic:
    def __init__(self, settings: Costs) -> None:
        self.settings = settings
        self.period = settings.interval
        """The seconds between two readings."""
        self.ports: dict[Port, Rate] = {}
        self.feeds: dict[Feed, Rate] = {}
        """As they come in, before any meter."""

    def weight(self, seconds: float) -> float:
        """How much a sample counts that covers this much time."""
        return 1 - math.pow(0.5, seconds / self.settings.half_life)

    def pace(self, feeds: Collection[Feed]) -> None:
        self.period = self.settings.interval * max(1, len(feeds) / _STREAMS_AN_INTERVAL)

    def take(self, reading: CounterReading, feeds: Container[Feed]) -> None:
        when = reading.when
        for port, octets in reading.ports.items():
            self.ports[port] = self._next(self.ports.get(port), octets, when) or Rate(
                0.0, 0.0, octets, when, when
            )
        for feed, (octets, age) in reading.feeds.items():
            if feed in feeds:
                # A new flow counts from nothing, so its first reading is already a rate.
                first, rate = (
                    8 * octets / max(age, self.period),
                    self._next(self.feeds.get(feed), octets, when),
                )
                self.feeds[feed] = rate or Rate(first, first, octets, when, when)

    def _next(self, last: Rate | None, octets: int, when: float) -> Rate | None:
        if last is None or octets < last.octets or when <= last.when:
            return None
        latest = 8 * (octets - last.octets) / (when - last.when)
        smoothed = last.smoothed + self.weight(when - last.when) * (latest - last.smoothed)
        return Rate(latest, smoothed, octets, when, when if latest else last.active)
