"""The streams that wait to be routed."""

from collections import OrderedDict
from collections.abc import Iterable

from controller.model import Feed
from controller.network.policy import Declarations


class StreamQueue:
    """The highest priority goes first; within one, repairs; within those, the longest waiting."""

    def __init__(self, declarations: Declarations) -> None:
        self._priority = declarations.priority
        self._queues: dict[tuple[int, bool], OrderedDict[Feed, None]] = {}
        self._ranks: dict[Feed, tuple[int, bool]] = {}

    def __len__(self) -> int:
        return len(self._ranks)

    def __contains__(self, feed: object) -> bool:
        return feed in self._ranks

    def has_repairs(self) -> bool:
        return any(is_repair for _, is_repair in self._queues)

    def add(self, feeds: Iterable[Feed], repair: bool = False) -> None:
        for feed in sorted(feeds):
            rank = self._priority(feed), repair
            if feed in self._ranks:
                if self._ranks[feed] >= rank:
                    continue
                self._remove(feed)
            self._ranks[feed] = rank
            self._queues.setdefault(rank, OrderedDict())[feed] = None

    def pop(self) -> Feed:
        feed = next(iter(self._queues[max(self._queues)]))
        self._remove(feed)
        return feed

    def _remove(self, feed: Feed) -> None:
        rank = self._ranks.pop(feed)
        del self._queues[rank][feed]
        if not self._queues[rank]:
            del self._queues[rank]
