"""The history on disk: one JSON object a line, in two files of limited size."""

import contextlib
import fcntl
import json
import logging
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from controller.api.history import MOST_EVENTS, ROUTINE, Event, History
from controller.model import Feed, Link, Port
from controller.model.changes import Cause, TreeChange

log = logging.getLogger(__name__)

MAX_BYTES = 8 * 2**20
_PERIOD, _EVENTS_A_PERIOD = 0.2, 400
"""A burst of changes is written slowly, so that writing takes little time from the routing that made it."""
_VERSION = 1
_ROUTINE = re.compile(f'"level":"({"|".join(ROUTINE)})"'.encode())


class HistoryFile:
    """It is written by a thread of its own, so a full or slow disk holds up nothing."""

    def __init__(self, directory: Path, history: History) -> None:
        self._path, self._older = directory / "events.jsonl", directory / "events.older.jsonl"
        self._history, self._written = history, 0
        self.fault: str | None = None

    def load(self) -> list[Event]:
        """Raises OSError if the directory cannot be used, or another controller keeps its history there."""
        self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
        fcntl.flock(
            os.open(self._path.with_suffix(".lock"), os.O_CREAT, 0o600), fcntl.LOCK_EX | fcntl.LOCK_NB
        )
        lines = [*_lines(self._older), *_lines(self._path)]
        old_warnings = [line for line in lines[:-MOST_EVENTS] if not _ROUTINE.search(line)]
        events = {event.id: event for event in decoded(old_warnings + lines[-MOST_EVENTS:])}
        self._written = max(events, default=0)
        return sorted(events.values(), key=lambda event: event.id)

    def run(self, in_parallel: Callable[[Callable[[], Any]], Any]) -> None:
        while True:
            time.sleep(_PERIOD)
            self.write_some(in_parallel)

    def write_some(self, in_parallel: Callable[[Callable[[], Any]], Any]) -> None:
        if not (events := self._history.after(self._written)[:_EVENTS_A_PERIOD]):
            return
        old, self.fault = self.fault, in_parallel(lambda: self._append(events))
        if not self.fault:
            self._written = events[-1].id
        if self.fault and not old:
            log.warning("%s; routing goes on, and events are kept in memory", self.fault)
        elif old and not self.fault:
            log.info("the history is being written again")

    def _append(self, events: list[Event]) -> str | None:
        try:
            if self._path.exists() and self._path.stat().st_size > MAX_BYTES:
                self._path.replace(self._older)
            with open(self._path, "a", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                # Each line starts with its break, so that one cut short spoils no other.
                file.write(
                    "".join(f"\n{json.dumps(encoded(event), separators=(',', ':'))}" for event in events)
                )
        except OSError as error:
            return f"{self._path} cannot be written: {error.strerror}"
        return None


def _lines(path: Path) -> Iterator[bytes]:
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        yield from file.read(2 * MAX_BYTES).splitlines()


def encoded(event: Event) -> dict[str, Any]:
    kind = "change" if isinstance(event.text, TreeChange) else "message"
    fields = {"version": _VERSION, "id": event.id, "time": event.time, "level": event.level}
    ports = {port for port in event.mentioned if isinstance(port, Port)}
    return fields | {kind: event.text, "switches": sorted(event.mentioned - ports), "ports": sorted(ports)}


def decoded(lines: Iterable[bytes]) -> Iterator[Event]:
    link = cache(_link)
    for line in lines:
        # A crash or a full disk leaves part of a line.
        with contextlib.suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
            yield _decode(json.loads(line), link)


def _decode(fields: dict[str, Any], link: Callable[..., Link]) -> Event:
    if fields["version"] != _VERSION or not 0 <= float(fields["time"]) < 2**34:
        raise ValueError
    text = _change(fields["change"], link) if "change" in fields else str(fields["message"])
    ports = [_port(*each) for each in fields.get("ports", ())]
    mentioned = frozenset[int | Port]([*map(int, fields["switches"]), *ports])
    return Event(int(fields["id"]), float(fields["time"]), str(fields["level"]), text, mentioned)


def _change(fields: list[Any], link: Callable[..., Link]) -> TreeChange:
    (source, group, vlan, port, tagged), cause, subject, gained, lost, joined, left, seconds = fields
    return TreeChange(
        Feed(str(source), str(group), int(vlan), _port(*port), bool(tagged)),
        Cause(cause),
        link(*subject[0], *subject[1]) if subject else None,
        [link(*tail, *head) for tail, head in gained],
        [link(*tail, *head) for tail, head in lost],
        [_port(*each) for each in joined],
        [_port(*each) for each in left],
        None if seconds is None else float(seconds),
    )


def _port(dpid: int, number: int) -> Port:
    return Port(int(dpid), int(number))


def _link(tail: int, out_port: int, head: int, in_port: int) -> Link:
    return Link(_port(tail, out_port), _port(head, in_port))
