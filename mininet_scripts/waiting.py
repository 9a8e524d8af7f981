"""Waiting on a condition."""

import time
from collections.abc import Callable
from typing import TypeVar

from mininet_scripts.errors import LabError, is_ours
from topologies.values import parse_duration

__tracebackhide__ = is_ours

_Result = TypeVar("_Result")

Time = float | str
"""Seconds, or a time with its unit, such as "500ms"."""


def in_seconds(value: Time, name: str) -> float:
    try:
        return parse_duration(value) if isinstance(value, str) else value
    except ValueError as error:
        raise LabError(f"{name}: {error}") from None


def longer_pause(least: float, waited: float) -> float:
    """Asking takes time from what is waited for, so a long wait asks less often."""
    return max(least, min(waited / 8, 0.25))


def wait_for(
    condition: Callable[[], _Result | None], what: str, timeout: float = 15, pause: float = 0.02
) -> _Result:
    """Return the first true result of `condition`. Raises LabError, naming `what`, if none comes in time."""
    start = time.monotonic()
    while not (result := condition()):
        if (waited := time.monotonic() - start) > timeout:
            raise LabError(f"gave up after {timeout:g} s of waiting for {what}")
        time.sleep(longer_pause(pause, waited))
    return result
