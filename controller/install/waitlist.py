"""The feeds that wait for room in a switch's tables."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from controller.install.mirror import FIRST_RETRY, LAST_RETRY
from controller.install.switch import Switch
from controller.model import Feed
from controller.network.policy import Declarations
from controller.routing.stream_queue import StreamQueue, Urgency

_PAUSE = 0.25
"""After a refusal, so that a wrong guess at the room is not repeated without end."""


@dataclass
class _Line:
    waiting: StreamQueue
    trying: dict[Feed, int] = field(default_factory=dict)
    """Those that were let in and have yet to be answered, each with the rules that it will add."""
    paused_until: float = -math.inf
    probe_at: float = -math.inf
    backoff: float = FIRST_RETRY


class Waitlist:
    """A switch does not say how much room it has, but it shows how much it held when it last refused.

    As its rules fall below that number, as many feeds are let in as will fit. Room can also appear unseen,
    so now and then one feed tries anyway. Each rule that then fits beyond the old number lets in one more.
    """

    def __init__(
        self,
        switches: dict[int, Switch],
        declarations: Declarations,
        need: Callable[[Feed, int], int],
        is_trying: Callable[[Feed, int], bool],
    ) -> None:
        """Each function takes a feed and a switch. `need` counts the rules that the feed would add there."""
        self._switches, self._declarations = switches, declarations
        self._need, self._is_trying = need, is_trying
        self._lines: dict[int, _Line] = {}

    def switches(self) -> list[int]:
        """Those for which a feed waits."""
        return [dpid for dpid, line in self._lines.items() if line.waiting or line.trying]

    def is_idle(self) -> bool:
        """Whether no feed is known to fit."""
        return not any(line.trying or self._fits(dpid, line) for dpid, line in self._lines.items())

    def on_refusal(self, feed: Feed, dpid: int, is_dark: bool, now: float) -> None:
        """Within a priority, a feed that `is_dark` for some receiver goes before one that only moves."""
        line = self._lines.get(dpid) or self._lines.setdefault(dpid, _Line(StreamQueue(self._declarations)))
        line.trying.pop(feed, None)
        line.waiting.put(feed, Urgency.REPAIR if is_dark else Urgency.CHANGE)
        line.paused_until = now + _PAUSE
        if now >= line.probe_at:
            line.probe_at, line.backoff = now + line.backoff, min(2 * line.backoff, LAST_RETRY)

    def forget(self, feed: Feed) -> None:
        for line in self._lines.values():
            line.waiting.discard(feed)
            line.trying.pop(feed, None)

    def pop_admitted(self, now: float) -> Iterator[tuple[Feed, int]]:
        """The feeds that may try again, each with its switch."""
        for dpid, line in list(self._lines.items()):
            line.trying = {feed: need for feed, need in line.trying.items() if self._is_trying(feed, dpid)}
            is_gone = dpid not in self._switches or not self._switches[dpid].in_touch
            while line.waiting and (is_gone or self._may_try(dpid, line, now)):
                feed = line.waiting.pop()
                line.trying[feed] = self._need(feed, dpid)
                yield feed, dpid
            if is_gone or not (line.waiting or line.trying):
                del self._lines[dpid]

    def _may_try(self, dpid: int, line: _Line, now: float) -> bool:
        is_probe = now >= line.probe_at and not line.trying
        return now >= line.paused_until and (is_probe or self._fits(dpid, line))

    def _fits(self, dpid: int, line: _Line) -> bool:
        mirror = self._switches[dpid].mirror if dpid in self._switches else None
        if not (line.waiting and mirror) or mirror.size_when_full is None:
            return False
        spare = abs(mirror.size_when_full - mirror.size) - sum(line.trying.values())
        return spare >= self._need(line.waiting.first(), dpid)
