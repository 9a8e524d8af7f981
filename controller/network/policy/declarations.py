"""What the configuration says that each stream needs."""

import bisect
import math
from functools import lru_cache
from typing import NamedTuple

from controller.config.changes import Edit, edit_of
from controller.config.routing import Admission, Declaration, LenientDeclaration
from controller.model import Feed
from controller.network.policy.ranges import Ranges
from controller.packets import ip

_LENIENCE = 1.1


class Requirement(NamedTuple):
    bandwidth: int
    """Whole bits a second, so that sums are exact."""
    priority: int


class Declarations:
    def __init__(self, settings: Admission) -> None:
        self.settings, self.widest = Admission(), 0
        self._ranges: Ranges[Requirement] = Ranges(())
        self._of_group = lru_cache(maxsize=2**17)(self._ranges.narrowest)
        self._bandwidths: list[int] = []
        """In order."""
        self._lenient: set[str] = set()
        self.configure(settings)

    def configure(self, settings: Admission, edit: Edit[Declaration] | None = None) -> None:
        removed, added = edit_of(self.settings.streams, settings.streams) if edit is None else edit
        self.settings, bandwidths = settings, self._bandwidths
        for entry in removed:
            self._ranges.remove(entry.groups)
            if isinstance(entry, LenientDeclaration):
                self._lenient.discard(ip.unpack(entry.groups.network_address.packed))
            del bandwidths[bisect.bisect(bandwidths, round(entry.bandwidth)) - 1]
        for entry in added:
            self._ranges.add(entry.groups, Requirement(round(entry.bandwidth), entry.priority))
            if isinstance(entry, LenientDeclaration):
                self._lenient.add(ip.unpack(entry.groups.network_address.packed))
            bisect.insort(bandwidths, round(entry.bandwidth))
        if removed or added:
            self._of_group.cache_clear()
            self.widest = bandwidths[-1] if bandwidths else 0

    def need(self, feed: Feed) -> Requirement | None:
        """The narrowest range wins."""
        return self._of_group(feed.group) if self._ranges else None

    def priority(self, feed: Feed) -> int:
        need = self.need(feed)
        return need.priority if need else 0

    def allowance(self, feed: Feed) -> float:
        """The most that its source should send."""
        if not (need := self.need(feed)):
            return math.inf
        return need.bandwidth * _LENIENCE if feed.group in self._lenient else need.bandwidth

    def ceiling(self, feed: Feed) -> float:
        """The rate to which its source is to be held."""
        return self.allowance(feed) if self.settings.police else math.inf
