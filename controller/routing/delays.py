"""Each link's delay, and each stream's limit on it."""

import math
from collections.abc import Mapping

from controller.config.routing import DelayLimit, Routing
from controller.model import Feed, Link
from controller.network.policy.ranges import Ranges
from controller.network.telemetry.latency import RESOLUTION, Latency
from controller.routing.cost_table import CostTable
from controller.routing.graph import WeightedGraph
from controller.routing.limits import Limit
from controller.routing.topology import Topology

_NOTICEABLE = 0.1
"""A measured delay that changes by less than this share, or than can be told from noise, stays as it is."""
_SIGNIFICANT = 0.005
"""Software switches add a few milliseconds to every probe. Measurements count once a link takes this long."""


class Delays:
    are_limited = False

    def __init__(self, latency: Latency) -> None:
        self._latency = latency
        self._measured: dict[Link, float] = {}
        self._known: tuple[Topology, Mapping[Link, float], float] | None = None

    def configure(self, settings: Routing, table: CostTable) -> None:
        self._settings, self._table, self._known = settings, table, None
        self._ranges = Ranges((entry.groups, entry) for entry in settings.limits)
        self.are_limited = any(map(_is_set, [settings, *settings.limits]))

    def of_link(self, link: Link) -> float | None:
        """In seconds. None if it is not configured, and too short to measure."""
        given = self._table.delay(link)
        return self._measured.get(link) if given is None else given

    def update(self, topology: Topology) -> bool:
        """Take in the latest probes. Returns whether any delay changed."""
        old, self._measured = self._measured, {}
        for link in topology.prices:
            delay, before = self._latency.delay(link), old.get(link, 0.0)
            if delay is None or math.isclose(delay, before, rel_tol=_NOTICEABLE, abs_tol=RESOLUTION):
                delay = before
            if delay >= RESOLUTION and self._table.delay(link) is None:
                self._measured[link] = delay
        if max(self._measured.values(), default=0.0) < (_SIGNIFICANT / 2 if old else _SIGNIFICANT):
            self._measured = {}
        if self._measured != old:
            self._known = None
        return self._measured != old

    def limit(self, topology: Topology, feed: Feed, graph: WeightedGraph) -> Limit | None:
        """The narrowest range wins. `graph` has the stream's costs, for when no link has a delay."""
        if not _is_set(entry := self._ranges.narrowest(feed.group) or self._settings):
            return None
        seconds, surcharge = self.known(topology)
        if seconds:
            return Limit(entry.max_stretch, entry.max_delay, seconds, surcharge, True)
        return Limit(entry.max_stretch, None, graph.tolled, graph.toll, False)

    def known(self, topology: Topology) -> tuple[Mapping[Link, float], float]:
        """A `Limit`'s delays and surcharge. There are no delays if no link has one."""
        if not self._known or self._known[0] is not topology:
            self._known = topology, *self._collect(topology)
        return self._known[1:]

    def _collect(self, topology: Topology) -> tuple[Mapping[Link, float], float]:
        """A link that is to be avoided counts as slower than any path, so that no limit calls for it."""
        known = {link: self.of_link(link) for link in topology.prices}
        if all(delay is None for delay in known.values()):
            return {}, 0.0
        surcharge = 1 + 2 * math.fsum(filter(None, known.values()))
        return {
            k: (delay or 0.0) + topology.prices[k].avoided * surcharge for k, delay in known.items()
        }, surcharge


def _is_set(entry: DelayLimit) -> bool:
    return entry.max_stretch is not None or entry.max_delay is not None
