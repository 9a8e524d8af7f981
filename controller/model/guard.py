"""Keeping an error to the one piece of work in which it happened."""

import logging
import sys
from types import TracebackType

from controller.model.throttle import Throttle

log = logging.getLogger(__name__)


class Guard:
    """A context that logs an error in its block by name, and lets the program go on after the block."""

    def __init__(self, throttle: Throttle, now: float, task: str, names: tuple[object, ...]) -> None:
        self._throttle, self._now, self._task, self._names = throttle, now, task, names
        self.failed = False

    def __enter__(self) -> "Guard":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        self.failed = isinstance(error, Exception)
        if self.failed:
            message = f"an internal error, which is a bug, while {self._task}"
            self._throttle.warn((self._task, str(kind)), self._now, message, *self._names, exc_info=True)
        return self.failed


class Faults:
    def __init__(self) -> None:
        self._throttle = Throttle(log)

    def guard(self, now: float, task: str, *names: object) -> Guard:
        """`task` completes "while ...", with a %s for each of `names`."""
        return Guard(self._throttle, now, task, names)

    def report(self, now: float, task: str, *names: object) -> None:
        """Log the error that is being handled. Unlike a guard, it costs nothing until there is one."""
        self.guard(now, task, *names).__exit__(*sys.exc_info())
