"""Whether the state directory can be written, found out before a change depends on it."""

import contextlib
import logging
import os
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)

_PERIOD = 1.0
_ROOM_TO_GROW = 2**17
"""The bytes that one change may add to the file."""


class Disk:
    def __init__(self, file: Path) -> None:
        """`file` is replaced whole at each change, so there must be room for a second one beside it."""
        self._file = file
        self._lock = threading.Lock()
        self.fault: str | None = None

    def watch(self, in_parallel: Callable[[Callable[[], Any]], Any]) -> None:
        while True:
            self.check(in_parallel)
            time.sleep(_PERIOD)

    def check(self, in_parallel: Callable[[Callable[[], Any]], Any]) -> None:
        with self._lock:
            old, self.fault = self.fault, in_parallel(self._try_to_write)
            if self.fault and self.fault != old:
                log.warning("%s", self.fault)
            elif old and not self.fault:
                log.info("no longer so: %s", old)

    def _try_to_write(self) -> str | None:
        """The room is only reserved, and given back at once, so the disk is not worn."""
        size, directory = _ROOM_TO_GROW, self._file.parent
        with contextlib.suppress(OSError):
            size += self._file.stat().st_size
        try:
            with tempfile.TemporaryFile(dir=directory) as trial:
                os.posix_fallocate(trial.fileno(), 0, size)
        except OSError as error:
            return f"the state directory {directory} cannot be written: {error.strerror}"
        return None
