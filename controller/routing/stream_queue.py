"""The streams that wait to be routed."""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum
from itertools import filterfalse

from controller.model import Feed
from controller.network.policy import Declarations


class Urgency(IntEnum):
    FOUND = 0
    """The tree that was found in the switches serves everyone, and only has to be looked over."""
    CHANGE = 1
    REPAIR = 2


_Rank = tuple[float, Urgency]
_LAST: _Rank = -math.inf, Urgency.FOUND


class StreamQueue:
    """The highest priority goes first; within one, repairs; within those, the longest waiting.

    Found feeds come after all others. Those that `is_unwanted` finds stand apart, for `pop_unwanted`.
    """

    def __init__(
        self, declarations: Declarations, is_unwanted: Callable[[Feed], bool] = lambda _: False
    ) -> None:
        self._priority, self._is_unwanted = declarations.priority, is_unwanted
        self._queues: dict[_Rank, OrderedDict[Feed, None]] = {}
        self._ranks: dict[Feed, _Rank] = {}
        self._unwanted: dict[int, OrderedDict[Feed, None]] = {}
        """By their switches."""

    def __len__(self) -> int:
        """Without the unwanted."""
        return len(self._ranks)

    def __contains__(self, feed: object) -> bool:
        return feed in self._ranks or (isinstance(feed, Feed) and self.is_put_off(feed))

    def waiting(self) -> list[Feed]:
        """Without the unwanted."""
        return list(self._ranks)

    def backwards(self) -> Iterator[Feed]:
        """The latest to come first, without the unwanted."""
        return reversed(self._ranks)

    def is_put_off(self, feed: Feed) -> bool:
        return feed in self._unwanted.get(feed.port.dpid, ())

    def count_unwanted(self) -> int:
        return sum(map(len, self._unwanted.values()))

    def switches_of_unwanted(self) -> list[int]:
        return list(self._unwanted)

    def has_repairs(self) -> bool:
        return any(urgency is Urgency.REPAIR for _, urgency in self._queues)

    def is_found(self, feed: Feed) -> bool:
        return self._ranks.get(feed) is _LAST

    def count_found(self) -> int:
        return len(self._queues.get(_LAST, ()))

    def add(self, feeds: Iterable[Feed], repair: bool = False) -> None:
        """A found feed will be routed anyway, so only a repair or `put` moves it forward."""
        for feed in sorted(feeds if repair else filterfalse(self.is_found, feeds)):
            if feed not in self._ranks and self._is_unwanted(feed):
                self._unwanted.setdefault(feed.port.dpid, OrderedDict())[feed] = None
            else:
                self.put(feed, Urgency.REPAIR if repair else Urgency.CHANGE)

    def put(self, feed: Feed, urgency: Urgency) -> None:
        rank = _LAST if urgency is Urgency.FOUND else (self._priority(feed), urgency)
        if feed in self._ranks and self._ranks[feed] >= rank:
            return
        self.discard(feed)
        self._ranks[feed] = rank
        self._queues.setdefault(rank, OrderedDict())[feed] = None

    def bring_forward(self, feed: Feed) -> None:
        """If it waits, it is then the first of its priority and urgency."""
        if feed in self._ranks:
            self._queues[self._ranks[feed]].move_to_end(feed, last=False)

    def first(self) -> Feed:
        return next(iter(self._queues[max(self._queues)]))

    def pop(self) -> Feed:
        self._remove(feed := self.first())
        return feed

    def pop_unwanted(self, dpid: int) -> Iterator[Feed]:
        while dpid in self._unwanted:
            self.discard(feed := next(iter(self._unwanted[dpid])))
            yield feed

    def discard(self, feed: Feed) -> None:
        if feed in self._ranks:
            self._remove(feed)
        elif self._unwanted and self.is_put_off(feed):
            del self._unwanted[feed.port.dpid][feed]
            if not self._unwanted[feed.port.dpid]:
                del self._unwanted[feed.port.dpid]

    def _remove(self, feed: Feed) -> None:
        rank = self._ranks.pop(feed)
        del self._queues[rank][feed]
        if not self._queues[rank]:
            del self._queues[rank]
