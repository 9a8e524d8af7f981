"""Deadlines by key."""

import heapq
import itertools
from collections.abc import Hashable, Iterator
from typing import Generic, TypeVar

_Key = TypeVar("_Key", bound=Hashable)


class Timers(Generic[_Key]):
    """One deadline a key. Setting a key again replaces its deadline."""

    def __init__(self) -> None:
        self._deadlines: dict[_Key, tuple[float, int, _Key]] = {}
        self._heap: list[tuple[float, int, _Key]] = []
        self._serial = itertools.count()

    def set(self, key: _Key, when: float) -> None:
        self._deadlines[key] = entry = when, next(self._serial), key
        heapq.heappush(self._heap, entry)
        if len(self._heap) > 2 * len(self._deadlines) + 64:
            self._heap = sorted(self._deadlines.values())

    def get(self, key: _Key, default: float) -> float:
        return self._deadlines[key][0] if key in self._deadlines else default

    def cancel(self, key: _Key) -> None:
        self._deadlines.pop(key, None)

    def due(self, now: float) -> Iterator[_Key]:
        """Remove and yield the keys whose time has come, earliest first."""
        while self._heap and self._heap[0][0] <= now:
            entry = heapq.heappop(self._heap)
            if self._deadlines.get(key := entry[2]) is entry:
                del self._deadlines[key]
                yield key
