"""Reading the counters of ports and streams, in rounds."""

import math
from collections.abc import Container

from controller.install.channel import Answer
from controller.install.installer import Installer
from controller.model import Port
from controller.model.feedback import CounterReading
from controller.model.messages import Count, Request
from controller.rules.layout import Table
from controller.rules.trees import read_entry

_COUNTERS_A_TICK = 1000
_QUESTIONS: list[Request | Count] = [Request.PORT_COUNTERS, Count(Table.SOURCES)]


class CounterPoller:
    def __init__(self, installer: Installer) -> None:
        self._installer = installer
        self._awaited: list[tuple[int, Answer]] = []
        self._give_up_at = self._next_round = -math.inf

    def tick(self, period: float, roots: Container[int], now: float) -> tuple[list[CounterReading], bool]:
        """Returns the readings that have come, and whether they end a round. `roots` have sources."""
        awaited, self._awaited, budget, readings = self._awaited, [], _COUNTERS_A_TICK, []
        for dpid, answer in awaited:
            if answer.when is not None and budget > 0:
                budget -= len(answer.sent) + len(answer.flows)
                readings.append(_reading(dpid, answer, answer.when))
            elif answer.when is not None or now < self._give_up_at:
                self._awaited.append((dpid, answer))
        if not awaited and now >= self._next_round:
            self._give_up_at = now + period / 2
            self._next_round = max(self._next_round + period, now + 0.9 * period)
            asked = (
                (dpid, q) for dpid in self._installer.switches for q in _QUESTIONS[: 1 + (dpid in roots)]
            )
            self._awaited = [(dpid, new) for dpid, q in asked if (new := self._installer.ask(dpid, q))]
        return readings, bool(awaited and not self._awaited)


def _reading(dpid: int, answer: Answer, when: float) -> CounterReading:
    entries = ((read_entry(dpid, flow), octets, age) for flow, _, octets, age in answer.flows)
    feeds = {entry.feed: (octets, age) for entry, octets, age in entries if entry and octets is not None}
    return CounterReading(when, {Port(dpid, number): octets for number, octets in answer.sent}, feeds)
