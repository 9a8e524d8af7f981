"""Reading the counters of ports and streams, in rounds."""

import math
from collections.abc import Mapping, Sequence, Set
from weakref import WeakKeyDictionary

from controller.install.channel import Answer, Channel
from controller.install.installer import Installer
from controller.model import Feed, Port
from controller.model.feedback import CounterReading
from controller.model.messages import Count, Request

_COUNTERS_A_TICK = 1000
_Roots = Mapping[int, Sequence[int]]
"""Each switch's ports that have sources."""


class CounterPoller:
    def __init__(self, installer: Installer) -> None:
        self._installer, self._layout = installer, installer.profile.trees
        self._awaited: list[tuple[Channel, Request | Count, Answer]] = []
        self._listed: WeakKeyDictionary[Channel, dict[Request | Count, Set[Feed]]] = WeakKeyDictionary()
        """The feeds in each connection's last answer to each question."""
        self._give_up_at = self._next_round = -math.inf

    def tick(self, period: float, roots: _Roots, now: float) -> tuple[list[CounterReading], bool]:
        """Returns the readings that have come, and whether they end a round."""
        awaited, self._awaited, budget, readings = self._awaited, [], _COUNTERS_A_TICK, []
        for channel, question, answer in awaited:
            if answer.when is not None and budget > 0:
                budget -= len(answer.sent) + len(answer.flows)
                readings.append(self._reading(channel, question, answer, answer.when))
            elif answer.when is not None or now < self._give_up_at:
                self._awaited.append((channel, question, answer))
        if not awaited and now >= self._next_round:
            self._give_up_at = now + period / 2
            self._next_round = max(self._next_round + period, now + 0.9 * period)
            self._ask(roots)
        return readings, bool(awaited and not self._awaited)

    def _ask(self, roots: _Roots) -> None:
        for dpid, switch in self._installer.switches.items():
            if channel := switch.channel:
                ports, listed = roots.get(dpid, ()), self._listed.setdefault(channel, {})
                counts = [each for each in self._layout.count_entries(ports) if ports or each not in listed]
                questions: list[Request | Count] = [Request.PORT_COUNTERS, *counts]
                for question in questions:
                    if answer := self._installer.ask(dpid, question):
                        self._awaited.append((channel, question, answer))

    def _reading(
        self, channel: Channel, question: Request | Count, answer: Answer, when: float
    ) -> CounterReading:
        """A flow that is written again keeps its count but not its age. So only a new one's age is believed.

        For any other, it is given as infinite.
        """
        dpid, known, feeds = channel.dpid, self._listed[channel].get(question), {}
        for flow, _, octets, age in answer.flows:
            if octets is not None and (entry := self._layout.read_entry(dpid, flow)):
                feeds[entry.feed] = octets, math.inf if known is None or entry.feed in known else age
        self._listed[channel][question] = set(feeds)
        return CounterReading(when, {Port(dpid, number): octets for number, octets in answer.sent}, feeds)
