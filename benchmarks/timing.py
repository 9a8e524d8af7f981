"""Timing several things fairly."""

import statistics
import time
from collections.abc import Callable


def median_seconds(*runs: Callable[[], object], rounds: int = 15) -> list[float]:
    """The runs take turns, so that a busy moment costs each alike. A first round warms them up."""
    times: list[list[float]] = [[] for _ in runs]
    for _ in range(rounds + 1):
        for run, found in zip(runs, times, strict=True):
            start = time.perf_counter()
            run()
            found.append(time.perf_counter() - start)
    return [statistics.median(found[1:]) for found in times]
