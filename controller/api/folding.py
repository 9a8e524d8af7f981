"""One line of the history for what one cause did to many streams."""

import math
import re
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Sequence

from controller.api.history import Event
from controller.model import Port, Prose, listing
from controller.model.changes import TreeChange
from controller.network.naming import Naming
from controller.network.view import Row

_FEWEST = 4
"""The streams that it takes to make one line."""
_GAP = 5.0
"""The seconds after which a like event belongs to another occasion."""
_GROUP = re.compile(r"(?<![\w.:])(?:2(?:2[4-9]|3[0-9])(?:\.[0-9]{1,3}){3}|ff[0-9a-f]{2}:[0-9a-f:]*[0-9a-f])")

Line = Sequence[Event]
"""Newest first."""


class _Run:
    """Like events, with no long gap between them."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.streams: set[Hashable] = set()
        self.is_open = True


def fold(events: Iterable[Event]) -> Iterator[Line]:
    """Both come newest first, and a line stands where its newest event did."""
    runs: dict[Hashable, _Run] = {}
    by_cable: dict[int | Port, list[_Run]] = {}
    waiting: deque[tuple[Event, _Run]] = deque()

    def pop_lines(time: float) -> Iterator[Line]:
        while waiting and not _takes_more(waiting[0][1], time):
            event, run = waiting.popleft()
            run.is_open = False
            if len(run.streams) < _FEWEST:
                yield [event]
            elif event is run.events[0]:
                yield run.events

    for event in events:
        yield from pop_lines(event.time)
        # What came before a cable went down or up is another occasion, however close.
        for port in event.mentioned:
            for run in by_cable.pop(port, ()):
                run.is_open = False
        kind = _kind(event)
        if kind not in runs or not _takes_more(runs[kind], event.time):
            runs[kind] = _Run()
            if isinstance(event.text, TreeChange) and event.text.subject:
                by_cable.setdefault(event.text.subject.tail, []).append(runs[kind])
        runs[kind].events.append(event)
        runs[kind].streams.add(_stream(event))
        waiting.append((event, runs[kind]))
    yield from pop_lines(-math.inf)


def _takes_more(run: _Run, time: float) -> bool:
    return run.is_open and abs(run.events[-1].time - time) <= _GAP


def _kind(event: Event) -> Hashable:
    if isinstance(event.text, TreeChange):
        return event.text.cause, frozenset(event.text.subject or ())
    return event.level, _GROUP.sub("", event.text)


def _stream(event: Event) -> Hashable:
    return event.text.feed if isinstance(event.text, TreeChange) else tuple(_GROUP.findall(event.text))


def line_row(line: Line, naming: Naming) -> Row:
    if len(line) == 1:
        return line[0].row(naming)
    row, streams = line[0].row(naming, with_change=False), len(set(map(_stream, line)))
    if changes := [event.text for event in line if isinstance(event.text, TreeChange)]:
        row["message"] = naming.word(_summary(changes, streams))
    else:
        row["message"] += f", and likewise for {streams - 1} more groups"
    return row | {"folded": {"events": len(line), "streams": streams, "first_id": line[-1].id}}


def _summary(changes: Sequence[TreeChange], streams: int) -> str:
    cause = str(changes[0].cause)
    if links := sorted({change.subject for change in changes if change.subject}):
        cause += Prose(" of link %s%s", links[0], " and its reverse" * (len(links) > 1))
    parts = [f"{streams} streams: " + cause]
    for words, count in (
        ("gained receivers", len({change.feed for change in changes if change.joined})),
        ("lost receivers", len({change.feed for change in changes if change.left})),
        ("not yet confirmed", len({change.feed for change in changes if change.seconds is None})),
    ):
        parts += [f"{count} {words}"] if count else []
    if times := [change.seconds for change in changes if change.seconds is not None]:
        parts.append(f"took up to {max(times) * 1e3:.0f} ms")
    return listing(parts, "; ")
