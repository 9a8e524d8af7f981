"""The route that reads the history."""

import contextlib
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from controller.api.folding import Line, fold, line_row
from controller.api.history import Event, History
from controller.config.values import Group, PortName, Switch, Unicast, Vlan
from controller.network.naming import Naming
from controller.network.view import Row
from topologies.document import MisplacedError, Section, quoted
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
    before: int | None = None
    group: Group | None = None
    source: Unicast | None = None
    vlan: Vlan | None = None
    switch: Switch | None = None
    port: PortName | None = None
    since: Annotated[float, PlainValidator(_moment)] = 0.0
    wait: float = Field(default=0, ge=0, le=60)
    fold: bool = False
    line: int | None = None
    """Only the events that are folded into one line with this one."""

    @model_validator(mode="after")
    def _check_stream(self) -> Self:
        if self.group is None and (self.source, self.vlan) != (None, None):
            raise MisplacedError("is missing; source and vlan choose among a group's streams", "group")
        return self

    def matches(self, event: Event) -> bool:
        return (
            event.time >= self.since
            and event.concerns(self.group, self.switch)
            and event.may_be_of(self.source, self.vlan)
            and (self.port is None or event.is_at(self.port))
        )


def event_rows(history: History, query: EventQuery, naming: Naming) -> list[Row]:
    return [line_row(line, naming) for line in _find_lines(history, query)]


def find_events(history: History, query: EventQuery) -> list[Event]:
    """The latest that match. If there are none, the first to come within `query.wait`."""
    return [event for line in _find_lines(history, query) for event in reversed(line)]


def _find_lines(history: History, query: EventQuery) -> list[Line]:
    deadline, last = time.monotonic() + query.wait, query.after
    while True:
        events = history.after(last)
        last = events[-1].id if events else last
        found = list(islice(_lines(events, query), query.limit))
        may_come = query.limit and query.line is None and (query.before is None or last + 1 < query.before)
        if found or not may_come or time.monotonic() >= deadline:
            return found[::-1]
        time.sleep(_PAUSE)


def _lines(events: Sequence[Event], query: EventQuery) -> Iterator[Line]:
    """Newest first. Folding comes before paging, so that no line is cut in two."""
    matching: Iterable[Event] = filter(query.matches, reversed(events))
    if query.line is not None:
        matching = next((line for line in fold(matching) if any(e.id == query.line for e in line)), ())
    lines = fold(matching) if query.fold else ([event] for event in matching)
    return (line for line in lines if query.before is None or line[0].id < query.before)
