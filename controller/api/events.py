"""The route that reads the history."""

import contextlib
import time
from datetime import datetime
from itertools import islice
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from controller.api.history import Event, History
from controller.config.values import Group, Switch
from topologies.document import Section, quoted
from topologies.values import parse_duration

_PAUSE = 0.05


def _moment(value: Any) -> float:
    with contextlib.suppress(ValueError):
        return time.time() - parse_duration(value)
    with contextlib.suppress(ValueError, OverflowError, OSError):
        return datetime.fromisoformat(str(value).strip()).timestamp()
    raise ValueError(
        f"expected a time ago such as 10min or 2h, or a date such as 2026-03-01T14:30Z, got {quoted(value)}"
    )


class EventQuery(Section):
    limit: int = Field(default=1000, ge=0, le=10**9)
    after: int = 0
    group: Group | None = None
    switch: Switch | None = None
    since: Annotated[float, PlainValidator(_moment)] = 0.0
    wait: float = Field(default=0, ge=0, le=60)


def find_events(history: History, query: EventQuery) -> list[Event]:
    """The latest that match. If there are none, the first to come within `query.wait`."""
    deadline, last = time.monotonic() + query.wait, query.after
    while True:
        events = history.after(last)
        matching = (
            e for e in reversed(events) if e.time >= query.since and e.concerns(query.group, query.switch)
        )
        found = list(islice(matching, query.limit))
        if found or not query.limit or time.monotonic() >= deadline:
            return found[::-1]
        last = events[-1].id if events else last
        time.sleep(_PAUSE)
