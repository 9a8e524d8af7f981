"""The latest events: the lines of the log, and every change of a tree."""

import re
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from controller.api.views import link_row, stream_row
from controller.model.changes import TreeChange
from controller.network.naming import Naming
from controller.network.view import Row, port_row

MOST_EVENTS = 20_000


class Event(NamedTuple):
    id: int
    time: float
    level: str
    text: str | TreeChange
    """A change is put into words only when somebody reads it."""
    mentioned: frozenset[int] = frozenset()
    """The switches that a text is about."""

    def concerns(self, group: str | None, switch: int | None) -> bool:
        if isinstance(self.text, TreeChange):
            return group in (None, self.text.feed.group) and (
                switch is None or switch in self.text.switches()
            )
        is_about = group is None or re.search(rf"(?<![\w.:]){re.escape(group)}(?![.:]?\w)", self.text)
        return bool(is_about) and (switch is None or switch in self.mentioned)

    def row(self, naming: Naming, with_change: bool = True) -> Row:
        when = datetime.fromtimestamp(self.time, UTC).isoformat(timespec="milliseconds")
        row = {"id": self.id, "time": when, "level": self.level, "message": self.text, "change": None}
        if isinstance(self.text, TreeChange):
            row["message"] = naming.in_text(str(self.text))
            row["change"] = naming.beside(_change_row(self.text)) if with_change else None
        return row


def _change_row(change: TreeChange) -> Row:
    feed, cause, subject, gained, lost, joined, left, seconds = change
    return stream_row(feed) | {
        "cause": cause.value,
        "link": subject and link_row(subject),
        "gained": list(map(link_row, gained)),
        "lost": list(map(link_row, lost)),
        "joined": list(map(port_row, joined)),
        "left": list(map(port_row, left)),
        "seconds": None if seconds is None else round(seconds, 4),
    }


class History:
    """One thread at a time adds to it, and any may read it."""

    def __init__(self) -> None:
        self._events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self.last_id = 0

    def add(self, time: float, level: str, text: str | TreeChange, mentioned: Iterable[int] = ()) -> Event:
        self._events.append(event := Event(self.last_id + 1, time, level, text, frozenset(mentioned)))
        self.last_id += 1
        return event

    def resume(self, earlier: list[Event]) -> None:
        """Put the events of earlier runs before those of this one."""
        own, self.last_id = list(self._events), earlier[-1].id if earlier else 0
        self._events = deque(earlier, maxlen=MOST_EVENTS)
        for event in own:
            self.add(*event[1:])

    def after(self, last: int) -> list[Event]:
        return [event for event in list(self._events) if event.id > last] if last < self.last_id else []
