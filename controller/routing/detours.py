"""Choosing the path of each link's bypass."""

import logging
from collections.abc import Iterable, Mapping
from itertools import islice

from controller.model import Bypass, Link, Port
from controller.routing.topology import Change, Topology

log = logging.getLogger(__name__)

_DETOURS_A_TURN = 32
"""Detours are sought a few at a time, so that repairs and probes never wait for all of them."""
_REPORT_AFTER = 10.0
"""Links have no detours while switches are still connecting, and Open vSwitch may wait 8 s between tries."""


class Detours:
    def __init__(self, enabled: bool) -> None:
        self.enabled, self._is_growing = enabled, False
        self._queue: dict[Link, None] = {}
        self._unreported: dict[Link, float] = {}
        self.unprotected: dict[Link, str] = {}
        """Why each link that should have a bypass has none."""

    def enable(self, enabled: bool, topology: Topology) -> None:
        if enabled != self.enabled:
            self.enabled = enabled
            self._queue |= dict.fromkeys(topology.prices)
            self.unprotected.clear()

    def is_idle(self) -> bool:
        return not self._queue

    def follow(self, topology: Topology, change: Change, bypasses: Mapping[Port, Bypass]) -> None:
        """Note which bypasses a change of topology calls into question."""
        worse = set(change.worse_links)
        self._is_growing |= bool(change.new_switches)
        self.unprotected = {link: why for link, why in self.unprotected.items() if link in topology.prices}
        for link in topology.prices:
            bypass = bypasses.get(link.tail)
            if (bypass or self.enabled) and (change.improved or (bypass and worse.intersection(bypass.path))):
                self._queue[link] = None

    def reconsider(self, links: Iterable[Link]) -> None:
        self._queue |= dict.fromkeys(links)

    def pop_turn(self, topology: Topology, now: float) -> list[Link]:
        """Some of the links whose bypasses are to be chosen."""
        if self._is_growing:
            self._is_growing, self._unreported = False, dict.fromkeys(self._unreported, now + _REPORT_AFTER)
        for link in [link for link, when in self._unreported.items() if when <= now]:
            del self._unreported[link]
            if link in self.unprotected:
                log.warning("link %s is not protected: %s", link, self.unprotected[link])
        links = list(islice(self._queue, _DETOURS_A_TURN))
        for link in links:
            del self._queue[link]
        return [link for link in links if link in topology.prices]

    def choose(
        self, topology: Topology, link: Link, old: Bypass | None, obstacle: str | None, now: float
    ) -> tuple[Link, ...] | None:
        """The old path stays unless another is cheaper. `obstacle` is why the switch can take no new one."""
        if not self.enabled:
            return None
        is_whole = old and old.link == link and all(step in topology.prices for step in old.path)
        obstacle = obstacle if topology.is_open(link) else "one of its switches is out of touch"
        paths = filter(
            None, (old.path if old and is_whole else None, None if obstacle else topology.detour(link))
        )
        if path := min(paths, key=topology.price, default=None):
            self.unprotected.pop(link, None)
        else:
            self.give_up(link, obstacle or "it has no detour", now)
        return path

    def give_up(self, link: Link, why: str, now: float) -> None:
        if link not in self.unprotected:
            self._unreported[link] = now + _REPORT_AFTER
        self.unprotected[link] = why
