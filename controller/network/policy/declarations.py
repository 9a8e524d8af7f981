"""What the configuration says that each stream needs."""

import math
from functools import lru_cache
from typing import NamedTuple

from controller.config.routing import Admission
from controller.model import Feed
from controller.network.policy.ranges import Ranges


class Requirement(NamedTuple):
    bandwidth: int
    """Whole bits a second, so that sums are exact."""
    priority: int


class Declarations:
    def __init__(self, settings: Admission) -> None:
        self.configure(settings)

    def configure(self, settings: Admission) -> None:
        self.settings = settings
        self._ranges = Ranges(
            (entry.groups, Requirement(round(entry.bandwidth), entry.priority)) for entry in settings.streams
        )
        self._of_group = lru_cache(maxsize=2**17)(self._ranges.narrowest)
        self.widest = max((round(entry.bandwidth) for entry in settings.streams), default=0)

    def need(self, feed: Feed) -> Requirement | None:
        """The narrowest range wins."""
        return self._of_group(feed.group) if self._ranges else None

    def priority(self, feed: Feed) -> int:
        need = self.need(feed)
        return need.priority if need else 0

    def ceiling(self, feed: Feed) -> float:
        """The rate to which its source is to be held."""
        need = self.need(feed)
        return need.bandwidth if need and self.settings.police else math.inf
