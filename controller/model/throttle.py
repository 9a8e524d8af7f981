"""Logging for things that can happen thousands of times a second."""

import logging
from collections.abc import Hashable

_MOST_TOPICS = 10_000


class Throttle:
    """Lets through one warning a topic in each period, and says how many it held back."""

    def __init__(self, log: logging.Logger, period: float = 5.0) -> None:
        self._log = log
        self._period = period
        self._topics: dict[Hashable, tuple[float, int]] = {}

    def warn(
        self, topic: Hashable, now: float, message: str, *arguments: object, exc_info: bool = False
    ) -> None:
        until, skipped = self._topics.get(topic, (now, 0))
        if now < until:
            self._topics[topic] = until, skipped + 1
            return
        if len(self._topics) >= _MOST_TOPICS:
            del self._topics[next(iter(self._topics))]
        self._topics[topic] = now + self._period, 0
        self._log.warning(
            message + (f" (and {skipped} more like it)" if skipped else ""), *arguments, exc_info=exc_info
        )
