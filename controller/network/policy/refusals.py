"""Counting, logging and remembering refusals, each within bounds."""

import logging
from collections import Counter, OrderedDict
from collections.abc import Hashable, Iterator
from enum import StrEnum
from typing import NamedTuple

from controller.model import Port
from controller.model.throttle import Throttle

log = logging.getLogger(__name__)

_REMEMBERED_A_PORT = 64


class Reason(StrEnum):
    POLICY = "policy"
    VLAN = "vlan"
    SOURCE_SPECIFIC = "source_specific"
    LIMIT = "limit"
    RATE = "rate"
    CAPACITY = "capacity"


class Refusal(NamedTuple):
    reason: Reason
    why: str
    when: float


class Refusals:
    def __init__(self) -> None:
        self._throttle = Throttle(log, period=10)
        self._latest: dict[Port, OrderedDict[Hashable, Refusal]] = {}
        self.counts: Counter[Reason] = Counter()

    def note(self, port: Port, subject: Hashable, reason: Reason, why: str, now: float) -> None:
        """`subject` is what the port asked for: a group, a stream or a host."""
        self.counts[reason] += 1
        self._throttle.warn((port, reason), now, "port %s is refused %s: %s", port, subject, why)
        latest = self._latest.setdefault(port, OrderedDict())
        latest[subject] = Refusal(reason, why, now)
        latest.move_to_end(subject)
        if len(latest) > _REMEMBERED_A_PORT:
            latest.popitem(last=False)

    def lift(self, port: Port, subject: Hashable) -> None:
        if port in self._latest:
            self._latest[port].pop(subject, None)

    def at(self, port: Port) -> dict[Hashable, Refusal]:
        return dict(self._latest.get(port, {}))

    def __iter__(self) -> Iterator[tuple[Port, Hashable, Refusal]]:
        return ((port, *entry) for port, latest in self._latest.items() for entry in latest.items())

    def forget_port(self, port: Port) -> None:
        self._latest.pop(port, None)
