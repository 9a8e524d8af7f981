"""The rates of ports and streams, from the switches' counters."""

import math
from collections.abc import Collection, Container
from typing import NamedTuple

from controller.config.routing import Costs
from controller.install import Installer
from controller.install.channel import Answer
from controller.model import Feed, Port
from controller.model.messages import Count, Request
from controller.rules.layout import Table
from controller.rules.trees import read_entry

_STREAMS_AN_INTERVAL = 2000
"""With more streams than this, the counters are read less often."""
_COUNTERS_A_TICK = 1000
_QUESTIONS: list[Request | Count] = [Request.PORT_COUNTERS, Count(Table.SOURCES)]


class Rate(NamedTuple):
    """Bits a second."""

    latest: float
    smoothed: float
    octets: int
    when: float
    active: float
    """When the count was last seen to grow."""


class Traffic:
    def __init__(self, settings: Costs, installer: Installer) -> None:
        self.settings = settings
        self._installer = installer
        self._awaited: list[tuple[int, Answer]] = []
        self._started = self._next_round = -math.inf
        self.period = settings.interval
        self.ports: dict[Port, Rate] = {}
        self.feeds: dict[Feed, Rate] = {}
        """As they come in, before any meter."""

    def weight(self, seconds: float) -> float:
        """How much a sample counts that covers this much time."""
        return 1 - math.pow(0.5, seconds / self.settings.half_life)

    def tick(self, now: float, roots: Container[int], feeds: Collection[Feed]) -> bool:
        """Returns whether a round of readings has just ended."""
        if self._awaited:
            self._collect(now, feeds)
            return not self._awaited
        if now >= self._next_round:
            self.period = self.settings.interval * max(1, len(feeds) / _STREAMS_AN_INTERVAL)
            self._started, self._next_round = (
                now,
                max(self._next_round + self.period, now + 0.9 * self.period),
            )
            for dpid in self._installer.switches:
                for question in _QUESTIONS[: 1 + (dpid in roots)]:
                    if answer := self._installer.ask(dpid, question):
                        self._awaited.append((dpid, answer))
        return False

    def _collect(self, now: float, feeds: Container[Feed]) -> None:
        awaited, self._awaited, budget = self._awaited, [], _COUNTERS_A_TICK
        for dpid, answer in awaited:
            if answer.when is not None and budget > 0:
                budget -= len(answer.sent) + len(answer.flows)
                self._read(dpid, answer, answer.when, feeds)
            elif answer.when is not None or now < self._started + self.period / 2:
                self._awaited.append((dpid, answer))

    def _read(self, dpid: int, answer: Answer, when: float, feeds: Container[Feed]) -> None:
        for number, sent in answer.sent:
            port = Port(dpid, number)
            self.ports[port] = self._next(self.ports.get(port), sent, when) or Rate(
                0.0, 0.0, sent, when, when
            )
        for flow, _, octets, age in answer.flows:
            if octets is not None and (entry := read_entry(dpid, flow)) and entry.feed in feeds:
                # A new flow counts from nothing, so its first reading is already a rate.
                first = 8 * octets / max(age, self.period)
                rate = self._next(self.feeds.get(entry.feed), octets, when)
                self.feeds[entry.feed] = rate or Rate(first, first, octets, when, when)

    def _next(self, last: Rate | None, octets: int, when: float) -> Rate | None:
        if last is None or octets < last.octets or when <= last.when:
            return None
        latest = 8 * (octets - last.octets) / (when - last.when)
        smoothed = last.smoothed + self.weight(when - last.when) * (latest - last.smoothed)
        return Rate(latest, smoothed, octets, when, when if latest else last.active)
