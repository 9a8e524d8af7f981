"""The log: one line for each event, as text or JSON, with names in place of ids."""

import contextlib
import copy
import json
import logging
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from controller.model.changes import TreeChange

if TYPE_CHECKING:
    from controller.api.history import Event

_REMEMBERED = 1000
_ROUTINE_RATE, _ROUTINE_BURST = 100, 2000
"""Lines below a warning: how many a second, and how many at once."""


def printable(text: str) -> str:
    r"""Escape control characters, so that text from outside cannot forge a line or control a terminal.

    >>> print(printable("eth0\n\x1b[2J"))
    eth0\n\x1b[2J
    """
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


class LogBuffer(logging.Handler):
    """Keeps the history, limits the rate of routine lines, and writes to stderr or to `forward_to`."""

    def __init__(self, as_json: bool, forward_to: logging.Logger | None = None) -> None:
        # These load pydantic, which must wait until eventlet has patched the standard library.
        from controller.api.history import History
        from controller.network.naming import Naming

        super().__init__()
        self._as_json, self._forward_to = as_json, forward_to
        self._skipped = 0
        self._allowance, self._last = float(_ROUTINE_BURST), 0.0
        self._waiting: list[tuple[logging.LogRecord, int | None]] = []
        """Each with the count of lines left out before it, or with None if it is only for the history."""
        self._is_paced = False
        self.history, unnamed = History(), Naming()
        self.naming: Callable[[], Naming] = lambda: unnamed

    @property
    def events(self) -> list[dict[str, Any]]:
        return [event.row(self.naming()) for event in self.history.after(self.history.last_id - _REMEMBERED)]

    def emit(self, record: logging.LogRecord) -> None:
        if is_routine := record.levelno < logging.WARNING and not hasattr(record, "is_change"):
            earned = max(record.created - self._last, 0) * _ROUTINE_RATE
            self._allowance, self._last = min(self._allowance + earned, _ROUTINE_BURST), record.created
            if self._allowance < 1:
                self._skipped += 1
                self._waiting += [(record, None)] if isinstance(record.msg, TreeChange) else []
                return
            self._allowance -= 1
        self._waiting.append((record, self._skipped))
        self._skipped = 0
        if not (is_routine and self._is_paced):
            self._write()

    def take_in(self, events: "Iterable[Event]") -> None:
        """Another controller's. They go only into the history."""
        self.acquire()
        try:
            for event in events:
                self.history.add(*event[1:])
        finally:
            self.release()

    def pace(self) -> None:
        """Write the waiting lines. From now on routine lines wait for this call, so they delay no join."""
        self.acquire()
        try:
            self._is_paced = True
            self._write()
        finally:
            self.release()

    def _write(self) -> None:
        waiting, self._waiting = self._waiting, []
        lines, naming = [], self.naming()
        for record, skipped in waiting:
            if isinstance(record.msg, TreeChange):
                kept = self.history.add(record.created, record.levelname.lower(), record.msg)
            else:
                named, subjects = copy.copy(record), set[Any]()
                # Another app's lines are its own.
                if record.name.startswith("controller.") and isinstance(record.args, tuple):
                    named.args = tuple([naming.word(argument, subjects) for argument in record.args])
                text = printable(self.format(named))
                kept = self.history.add(record.created, record.levelname.lower(), text, subjects)
            if skipped is None:
                continue
            event = kept.row(naming, with_change=self._as_json)
            event["message"] += f" (after {skipped} routine lines that are left out)" if skipped else ""
            if self._forward_to:
                plain = {"msg": event["message"], "args": None, "exc_info": None, "exc_text": None}
                self._forward_to.handle(logging.makeLogRecord(vars(record) | plain))
            elif self._as_json:
                lines.append(json.dumps(event) + "\n")
            else:
                lines.append(f"{event['time']} {record.levelname} {event['message']}\n")
        if lines:
            with contextlib.suppress(OSError):
                sys.stderr.write("".join(lines))
                sys.stderr.flush()


def join_logging() -> LogBuffer:
    """Log through the handlers of the framework or the user. If there are none, log to stderr."""
    root, ours = logging.getLogger(), logging.getLogger("controller")
    if not root.handlers:
        journal = start_logging(as_json=False, verbose=False)
        root.setLevel(logging.INFO)
        return journal
    journal = LogBuffer(as_json=False, forward_to=root)
    ours.addHandler(journal)
    ours.propagate = False
    return journal


def start_logging(as_json: bool, verbose: bool) -> LogBuffer:
    journal = LogBuffer(as_json)
    logging.basicConfig(format="%(message)s", level=logging.WARNING, handlers=[journal])
    logging.getLogger("controller").setLevel(logging.DEBUG if verbose else logging.INFO)
    logging.getLogger("dsp").setLevel(logging.INFO)
    logging.captureWarnings(True)
    # Nothing shows a record's origin, and finding it is much of its cost (the logging HOWTO, "Optimization").
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    return journal
