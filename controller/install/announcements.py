"""Logging each change of a tree, once it is known how long it took."""

import logging
from collections import OrderedDict
from collections.abc import Callable, Iterable

from controller.model import Feed
from controller.model.changes import TreeChange

log = logging.getLogger(__name__)

_PATIENCE = 10.0


class Announcements:
    def __init__(self, is_changing: Callable[[Feed], bool]) -> None:
        self._is_changing = is_changing
        self._open: OrderedDict[Feed, tuple[TreeChange, float]] = OrderedDict()

    def begin(self, change: TreeChange, now: float) -> None:
        if earlier := self._open.pop(change.feed, None):
            log.info(earlier[0])
        self._open[change.feed] = change, now

    def check(self, feeds: Iterable[Feed], now: float) -> None:
        """The switches may have confirmed these feeds' changes."""
        for feed in feeds:
            if feed in self._open and not self._is_changing(feed):
                change, began = self._open.pop(feed)
                log.info(change._replace(seconds=now - began))

    def expire(self, now: float) -> None:
        while self._open and next(iter(self._open.values()))[1] < now - _PATIENCE:
            log.info(self._open.popitem(last=False)[1][0])
