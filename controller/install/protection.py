"""One bypass for each link, shared by every tree that crosses it."""

import logging
import math
from collections.abc import Callable, Iterable, Set
from itertools import islice

from controller.install.installer import Installer
from controller.model import Bypass, Link, Port, switch_name
from controller.routing import Change, Topology
from controller.rules.bypasses import MAX_PROTECTED_PORT, bypass_rules, tunnel_keys
from controller.rules.trees import Bypasses

log = logging.getLogger(__name__)

KIND = "bypass of"
TAGS = 4093
_DETOURS_A_TURN = 32
"""Detours are sought a few at a time, so that repairs and probes never wait for all of them."""
_REPORT_AFTER = 1.0
"""A link has no detour for a moment while its neighbours are still being discovered."""


class Protection:
    def __init__(self, installer: Installer, enabled: bool) -> None:
        self._installer = installer
        self._enabled = enabled
        self._wanted: dict[Port, Bypass] = {}
        self._by_tail: dict[Port, Bypass] = {}
        self._by_head: dict[Port, Bypass] = {}
        self._queue: dict[Link, None] = {}
        self._orphans: set[Port] = set()
        self._unreported: dict[Link, float] = {}
        self._changed: set[Link] = set()
        self._last_tag = 0
        self.ready = Bypasses(self._by_tail, self._by_head)
        """The bypasses that the switches have confirmed. Streams use no others."""
        self.unprotected: dict[Link, str] = {}
        """Why each link that should have a bypass has none."""

    def enable(self, enabled: bool, topology: Topology) -> None:
        if enabled != self._enabled:
            self._enabled = enabled
            self._queue |= dict.fromkeys(topology.prices)
            self.unprotected.clear()

    def is_idle(self) -> bool:
        return not self._queue

    def orphans(self) -> Set[Port]:
        """The tails of the failed links that still have a bypass."""
        return self._orphans

    def standing_in(self, topology: Topology, lacks_carrier: Callable[[Port], bool]) -> dict[Port, Link]:
        """The failed links whose bypasses are carrying their streams."""
        bypasses = (self._by_tail[port] for port in self._orphans if port in self._by_tail)
        return {
            link.tail: link
            for link, path, _ in bypasses
            if any(map(lacks_carrier, link)) and all(step in topology.prices for step in path)
        }

    def adopt(self, bypasses: Iterable[Bypass]) -> None:
        for bypass in bypasses:
            if bypass.link.tail not in self._wanted:
                self._set(bypass.link.tail, bypass)
                self._offer(bypass.link.tail, bypass)

    def follow(self, topology: Topology, change: Change) -> None:
        """Note which bypasses a change of topology calls into question."""
        worse = set(change.worse_links)
        self._orphans = {port for port, bypass in self._wanted.items() if bypass.link not in topology.prices}
        self.unprotected = {link: why for link, why in self.unprotected.items() if link in topology.prices}
        for link in topology.prices:
            bypass = self._wanted.get(link.tail)
            if (bypass or self._enabled) and (
                change.improved or (bypass and worse.intersection(bypass.path))
            ):
                self._queue[link] = None

    def update(self, topology: Topology, is_used: Callable[[Port], bool], now: float) -> set[Link]:
        """Returns the links whose ready bypass changed."""
        for link in list(islice(self._queue, _DETOURS_A_TURN)):
            del self._queue[link]
            if link in topology.prices:
                self._review(topology, link, now)
        # The bypass of a failed link is carrying its streams until they have all moved.
        for port in [port for port in sorted(self._orphans) if not is_used(port)]:
            self._set(port, None)
        for port in self._installer.take_news(KIND):
            self._offer_if_confirmed(port)
        for link in [link for link, when in self._unreported.items() if when <= now]:
            del self._unreported[link]
            if link in self.unprotected:
                log.warning("link %s is not protected: %s", link, self.unprotected[link])
        changed, self._changed = self._changed, set()
        return changed

    def _review(self, topology: Topology, link: Link, now: float) -> None:
        if not self._enabled:
            self._set(link.tail, None)
            return
        old = self._wanted.get(link.tail)
        if old and (old.link != link or not all(step in topology.prices for step in old.path)):
            old = None
        obstacle = self._obstacle(topology, link)
        path = None if obstacle else topology.detour(link)
        if path and (not old or _weight(topology, path) < _weight(topology, old.path)):
            tag = self._free_tag(path)
            old, obstacle = (old, "no VLAN id is free") if tag is None else (Bypass(link, path, tag), None)
        if old != self._wanted.get(link.tail):
            self._set(link.tail, old)
        if old:
            self.unprotected.pop(link, None)
            return
        if link not in self.unprotected:
            self._unreported[link] = now + _REPORT_AFTER
        self.unprotected[link] = obstacle or "it has no detour"

    def _obstacle(self, topology: Topology, link: Link) -> str | None:
        if not topology.is_open(link):
            return "one of its switches is out of touch"
        if not self._installer.switches[link.tail.dpid].can_fail_over:
            return f"switch {switch_name(link.tail.dpid)} lacks chained FAST_FAILOVER group entries"
        return (
            f"its port number is above {MAX_PROTECTED_PORT}"
            if link.tail.number > MAX_PROTECTED_PORT
            else None
        )

    def _free_tag(self, path: tuple[Link, ...]) -> int | None:
        """A tag need only be unique on each link of its path."""
        mirrors = [(self._installer.switches[step.head.dpid].mirror, step.head.number) for step in path]
        for _ in range(TAGS):
            tag = self._last_tag = self._last_tag % TAGS + 1
            keys = ((mirror, key) for mirror, number in mirrors for key in tunnel_keys(number, tag))
            if all(key not in mirror.wanted and mirror.in_sync(key) for mirror, key in keys):
                return tag
        return None

    def _set(self, port: Port, bypass: Bypass | None) -> None:
        self._orphans.discard(port)
        if bypass:
            self._wanted[port] = bypass
        else:
            self._wanted.pop(port, None)
            self._offer(port, None)
        self._installer.want((KIND, port), bypass_rules(bypass) if bypass else ())

    def _offer_if_confirmed(self, port: Port) -> None:
        bypass = self._wanted.get(port)
        if bypass and all(self._installer.in_sync(dpid, rule.key) for dpid, rule in bypass_rules(bypass)):
            self._offer(port, bypass)

    def _offer(self, port: Port, bypass: Bypass | None) -> None:
        old = self._by_tail.get(port)
        if old == bypass:
            return
        if old:
            del self._by_tail[port]
            if self._by_head.get(old.link.head) == old:
                del self._by_head[old.link.head]
            self._changed.add(old.link)
        if bypass:
            self._by_tail[port] = self._by_head[bypass.link.head] = bypass
            self._changed.add(bypass.link)


def _weight(topology: Topology, path: tuple[Link, ...]) -> float:
    return math.fsum(map(topology.weight, path))
