"""The rates of ports and streams, from the switches' counters."""

import math
from collections.abc import Collection, Container
from typing import NamedTuple, TypeVar

from controller.config.routing import Costs
from controller.model import Feed, Port
from controller.model.feedback import CounterReading

_Counted = TypeVar("_Counted", Port, Feed)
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
    """A rate takes two readings on one connection, unless the counter is known to have just begun."""

    def __init__(self, settings: Costs) -> None:
        self.settings = settings
        self.period = settings.interval
        """The seconds between two readings."""
        self.ports: dict[Port, Rate] = {}
        self.feeds: dict[Feed, Rate] = {}
        """As they come in, before any meter."""
        self._baselines: dict[Port | Feed, tuple[int, float]] = {}
        """The count, and its time, of each that has been read once and so has no rate yet."""
        self._interrupted: dict[int, float] = {}
        self._stalled = -math.inf

    def weight(self, seconds: float) -> float:
        """How much a sample counts that covers this much time."""
        return 1 - math.pow(0.5, seconds / self.settings.half_life)

    def pace(self, feeds: Collection[Feed]) -> None:
        self.period = self.settings.interval * max(1, len(feeds) / _STREAMS_AN_INTERVAL)

    def on_reading(self, reading: CounterReading, feeds: Container[Feed]) -> None:
        when = reading.when
        for port, octets in reading.ports.items():
            self._count(self.ports, port, port.dpid, octets, when)
        for feed, (octets, age) in reading.feeds.items():
            if feed in feeds and age < math.inf:
                first = 8 * octets / max(age, self.period)
                self.feeds[feed] = Rate(first, first, octets, when, when)
            elif feed in feeds:
                self._count(self.feeds, feed, feed.port.dpid, octets, when)

    def on_interruption(self, dpid: int, now: float) -> None:
        """A switch is out of touch, and may come back with other counters."""
        self._interrupted[dpid] = now

    def on_stall(self, seconds: float, now: float) -> None:
        """No rate is taken across much time that the clock has missed, nor from an answer that has waited."""
        if seconds > self.period / 2:
            self._stalled = now + self.period / 2

    def forget(self, counted: Port | Feed) -> None:
        self._baselines.pop(counted, None)
        if isinstance(counted, Port):
            self.ports.pop(counted, None)
        else:
            self.feeds.pop(counted, None)

    def _count(self, rates: dict[_Counted, Rate], key: _Counted, dpid: int, octets: int, when: float) -> None:
        last, baseline = rates.get(key), self._baselines.pop(key, (0, -math.inf))
        before, then = (last.octets, last.when) if last else baseline
        active = last.active if last and octets == before else when
        if octets >= before and max(self._interrupted.get(dpid, -math.inf), self._stalled) < then < when:
            latest = 8 * (octets - before) / (when - then)
            smoothed = last.smoothed + self.weight(when - then) * (latest - last.smoothed) if last else latest
            rates[key] = Rate(latest, smoothed, octets, when, active)
        elif last:
            rates[key] = last._replace(octets=octets, when=when, active=active)
        else:
            self._baselines[key] = octets, when
