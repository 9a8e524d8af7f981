"""The latest events: the lines of the log, and every change of a tree."""

import re
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from controller.api.rows import link_row, stream_row
from controller.model import Port
from controller.model.changes import TreeChange
from controller.network.naming import Naming
from controller.network.view import Row, port_row

MOST_EVENTS = 20_000
ROUTINE = "debug", "info"
_MOST_OLD_WARNINGS = 1000
"""They outlast the other events, so that a cause is not pushed out by its effects."""


class Event(NamedTuple):
    id: int
    time: float
    level: str
    text: str | TreeChange
    """A change is put into words only when somebody reads it."""
    mentioned: frozenset[int | Port] = frozenset()
    """The switches and ports that a text is about."""

    def is_at(self, port: Port) -> bool:
        return port in (self.text.ports() if isinstance(self.text, TreeChange) else self.mentioned)

    def may_be_of(self, source: str | None, vlan: int | None) -> bool:
        """A text names a group at most, so it may be of any of that group's streams."""
        feed = self.text.feed if isinstance(self.text, TreeChange) else None
        return not feed or (source in (None, feed.source) and vlan in (None, feed.vlan))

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
            row["message"] = naming.word(self.text)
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
        self._old_warnings: deque[Event] = deque(maxlen=_MOST_OLD_WARNINGS)
        self.last_id = 0

    def add(
        self, time: float, level: str, text: str | TreeChange, mentioned: Iterable[int | Port] = ()
    ) -> Event:
        self._keep(event := Event(self.last_id + 1, time, level, text, frozenset(mentioned)))
        return event

    def resume(self, earlier: list[Event]) -> None:
        """Put the events of earlier runs before those of this one."""
        own, self.last_id = self.after(0), 0
        self._events.clear()
        self._old_warnings.clear()
        for event in earlier:
            self._keep(event)
        for event in own:
            self.add(*event[1:])

    def after(self, last: int) -> list[Event]:
        if last >= self.last_id or not (latest := list(self._events)):
            return []
        older = [event for event in list(self._old_warnings) if event.id < latest[0].id]
        return [event for event in older + latest if event.id > last]

    def _keep(self, event: Event) -> None:
        if len(self._events) == self._events.maxlen and self._events[0].level not in ROUTINE:
            self._old_warnings.append(self._events[0])
        self._events.append(event)
        self.last_id = event.id
