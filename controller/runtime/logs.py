"""The log: one line for each event, as text or JSON, and the latest events for the API."""

import contextlib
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


class LogBuffer(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self._count = self._skipped = 0
        self._allowance, self._last = float(_ROUTINE_BURST), 0.0
        self._waiting: list[tuple[logging.LogRecord, int]] = []
        self._is_paced = False
        self.events: deque[dict[str, Any]] = deque(maxlen=_REMEMBERED)

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            earned = max(record.created - self._last, 0) * _ROUTINE_RATE
            self._allowance, self._last = min(self._allowance + earned, _ROUTINE_BURST), record.created
            if self._allowance < 1:
                self._skipped += 1
                return
            self._allowance -= 1
        self._waiting.append((record, self._skipped))
        self._skipped = 0
        if record.levelno >= logging.WARNING or not self._is_paced:
            self._write()

    def pace(self) -> None:
        """Once this is called, routine lines wait for its next call, so that no join waits for them."""
        self.acquire()
        try:
            self._is_paced = True
            self._write()
        finally:
            self.release()

    def _write(self) -> None:
        waiting, self._waiting = self._waiting, []
        if lines := [self._line(*entry) for entry in waiting]:
            with contextlib.suppress(OSError):
                sys.stderr.write("".join(lines))
                sys.stderr.flush()

    def _line(self, record: logging.LogRecord, skipped: int) -> str:
        message = printable(self.format(record))
        message += f" (after {skipped} routine events that are left out)" if skipped else ""
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        self._count += 1
        event = {"id": self._count, "time": when, "level": record.levelname.lower(), "message": message}
        self.events.append(event)
        return (json.dumps(event) if self._as_json else f"{when} {record.levelname} {message}") + "\n"


def start_logging(as_json: bool, verbose: bool) -> LogBuffer:
    journal = LogBuffer(as_json)
    logging.basicConfig(format="%(message)s", level=logging.WARNING, handlers=[journal])
    logging.getLogger("controller").setLevel(logging.DEBUG if verbose else logging.INFO)
    logging.captureWarnings(True)
    # Nothing shows a record's origin, and finding it is much of its cost (the logging HOWTO, "Optimization").
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    return journal
