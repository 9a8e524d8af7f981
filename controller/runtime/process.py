"""The process's signals. This module imports nothing slow, so that they are handled from the first moment."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable
from types import FrameType

_LONGEST_STOP = 2
_reload_requested = False


def handle_signals() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    handle_reload_signal()


def handle_reload_signal() -> None:
    """Only SIGHUP, for a process that the framework started and will stop."""
    with contextlib.suppress(ValueError):  # Only the main thread may handle signals.
        signal.signal(signal.SIGHUP, _request_reload)


def before_stopping(function: Callable[[], None]) -> Callable[[], None]:
    """Have a signal to stop wait for a function. Returns another, which must be called at short intervals."""
    requests: list[int] = []

    def request(number: int, frame: FrameType | None) -> None:
        requests.append(number)
        for each in signal.SIGINT, signal.SIGTERM, signal.SIGALRM:
            signal.signal(each, _stop)
        signal.alarm(_LONGEST_STOP)

    def stop() -> None:
        function()
        os._exit(0)

    def check() -> None:
        # Under eventlet, a signal's handler must not wait for a socket.
        if requests:
            requests.clear()
            threading.Thread(target=stop, daemon=True).start()

    with contextlib.suppress(ValueError):
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, request)
    return check


def pop_reload_request() -> bool:
    global _reload_requested
    if not _reload_requested:
        return False
    _reload_requested = False
    return True


def _stop(number: int, frame: FrameType | None) -> None:
    # os-ken's threads cannot be cancelled, and there is nothing to save: the switches keep their rules.
    os._exit(0)


def _request_reload(number: int, frame: FrameType | None) -> None:
    global _reload_requested
    _reload_requested = True
