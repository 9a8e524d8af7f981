"""A meter for each stream that has a declared rate."""

import itertools
import math
from collections.abc import Callable

from controller.install.installer import Installer
from controller.model import Feed
from controller.model.flows import Meter
from controller.rules.layout import stream_meters

_BURST_SECONDS = 0.25
_LEAST_BURST = 600
"""Kilobits: the largest UDP datagram, in fragments."""


class StreamMeters:
    def __init__(self, installer: Installer, ceiling: Callable[[Feed], float]) -> None:
        self._installer = installer
        self._ceiling = ceiling
        self._turns = itertools.count()
        self.ids: dict[Feed, tuple[int, int]] = {}
        """Each stream's switch and meter id."""

    def meter(self, feed: Feed, dpid: int) -> Meter | None:
        """None if the stream needs no meter, or its switch has none for it."""
        rate, switch, place = (
            self._ceiling(feed),
            self._installer.switches.get(dpid),
            self.ids.pop(feed, None),
        )
        if rate == math.inf or switch is None:
            return None
        ids, mirror = stream_meters(switch.meter_ids(counting_packets=False)), switch.mirror
        if place and place[0] == dpid and place[1] in ids and place[1] not in switch.refused_meters:
            chosen: int | None = place[1]
        elif any(refused in ids for refused in switch.refused_meters):
            return None
        else:
            offered = (ids[next(self._turns) % len(ids)] for _ in ids)
            chosen = next((n for n in offered if (n,) not in mirror.wanted and mirror.in_sync((n,))), None)
        if chosen is None:
            return None
        self.ids[feed], kilobits = (dpid, chosen), math.ceil(rate / 1e3)
        return Meter(chosen, kilobits, max(round(kilobits * _BURST_SECONDS), _LEAST_BURST))
