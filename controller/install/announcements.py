"""Logging each change of a tree, once it is known how long it took and whom it serves."""

import logging
from collections import OrderedDict
from collections.abc import Callable, Iterable, Set

from controller.model import Feed, Port
from controller.model.changes import TreeChange

log = logging.getLogger(__name__)

_PATIENCE = 10.0


class Announcements:
    """A port is named as served only when the switches have confirmed that, however long it takes."""

    def __init__(
        self, is_changing: Callable[[Feed], bool], served: Callable[[Feed], Set[Port]] = lambda _: set()
    ) -> None:
        self._is_changing, self._served = is_changing, served
        self._open: OrderedDict[Feed, tuple[TreeChange, float]] = OrderedDict()
        """The changes that have yet to be logged, each with its start."""
        self._owed: dict[Feed, tuple[TreeChange, float]] = {}
        """What is left of those that were logged unconfirmed: the ports that were not yet served."""

    def begin(self, change: TreeChange, now: float) -> None:
        feed = change.feed
        if feed in self._open:
            self._log_unconfirmed(*self._open.pop(feed))
        if feed in self._owed:
            earlier, began = self._owed.pop(feed)
            self._owe(earlier, [port for port in earlier.joined if port not in change.left], began)
            change = change._replace(left=[port for port in change.left if port not in earlier.joined])
        self._open[feed] = change, now

    def check(self, feeds: Iterable[Feed], now: float) -> None:
        """The switches may have confirmed these feeds' changes."""
        for feed in feeds:
            if feed in self._owed:
                change, began = self._owed.pop(feed)
                if served := self._keep_served(change, began):
                    log.info(change._replace(joined=served, seconds=now - began))
            if feed in self._open and not self._is_changing(feed):
                change, began = self._open.pop(feed)
                log.info(change._replace(seconds=now - began))

    def expire(self, now: float) -> None:
        while self._open and next(iter(self._open.values()))[1] < now - _PATIENCE:
            self._log_unconfirmed(*self._open.popitem(last=False)[1])

    def _log_unconfirmed(self, change: TreeChange, began: float) -> None:
        log.info(change._replace(joined=self._keep_served(change, began)))

    def _keep_served(self, change: TreeChange, began: float) -> list[Port]:
        """Returns those of a change's new ports that are served. The others are owed."""
        served = self._served(change.feed) if change.joined else frozenset()
        self._owe(change, [port for port in change.joined if port not in served], began)
        return [port for port in change.joined if port in served]

    def _owe(self, change: TreeChange, ports: list[Port], began: float) -> None:
        if ports:
            rest = change._replace(gained=[], lost=[], joined=[], left=[])
            first, began = self._owed.get(change.feed, (rest, began))
            self._owed[change.feed] = first._replace(joined=sorted({*first.joined, *ports})), began
