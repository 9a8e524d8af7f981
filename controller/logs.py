"""The log: one line for each event, as text or JSON, and the latest events for the API."""

import json
import logging
import sys
from collections import deque
from datetime import UTC, datetime
from typing import Any

_REMEMBERED = 1000
_ROUTINE_RATE, _ROUTINE_BURST = 100, 2000
"""Lines below a warning: how many a second, and how many at once."""


def printable(text: str) -> str:
    r"""Outside text can neither start a line nor steer a terminal.

    >>> print(printable("eth0\n\x1b[2J"))
    eth0\n\x1b[2J
    """
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


class Journal(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self._count = self._skipped = 0
        self._allowance, self._last = float(_ROUTINE_BURST), 0.0
        self.events: deque[dict[str, Any]] = deque(maxlen=_REMEMBERED)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            earned = max(record.created - self._last, 0) * _ROUTINE_RATE
            self._allowance, self._last = min(self._allowance + earned, _ROUTINE_BURST), record.created
            if self._allowance < 1:
                self._skipped += 1
                return
            self._allowance -= 1
        message = self.format(record)
        if self._skipped:
            message, self._skipped = f"{message} (after {self._skipped} routine events that are left out)", 0
        self._count += 1
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        event = {
            "id": self._count,
            "time": when,
            "level": record.levelname.lower(),
            "message": printable(message),
        }
        self.events.append(event)
        line = json.dumps(event) if self._as_json else f"{when} {record.levelname} {event['message']}"
        try:
            print(line, file=sys.stderr, flush=True)
        except OSError:
            self.handleError(record)


def start_logging(as_json: bool, verbose: bool) -> Journal:
    journal = Journal(as_json)
    logging.basicConfig(format="%(message)s", level=logging.WARNING, handlers=[journal])
    logging.getLogger("controller").setLevel(logging.DEBUG if verbose else logging.INFO)
    logging.captureWarnings(True)
    # Nothing shows a record's origin, and finding it is much of a record's cost.
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    return journal
