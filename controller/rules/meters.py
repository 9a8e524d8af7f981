"""A meter for each feed that has a declared rate."""

import itertools
import math

from controller.model import Feed
from controller.model.feedback import SwitchRules
from controller.model.flows import Meter
from controller.network.policy import Declarations
from controller.rules.layout import stream_meters

_BURST_SECONDS = 0.25
_LEAST_BURST = 600
"""Kilobits: the largest UDP datagram, in fragments."""


class StreamMeters:
    def __init__(self, declarations: Declarations) -> None:
        self._declarations = declarations
        self._turns = itertools.count()

    def choose(self, feed: Feed, switch: SwitchRules | None, chosen: int | None) -> Meter | None:
        """It keeps the id `chosen` if it can. None if it needs no meter, or its switch has none for it."""
        rate = self._declarations.ceiling(feed)
        if rate == math.inf or switch is None:
            return None
        ids = stream_meters(switch.meter_ids(counting_packets=False))
        if chosen is None or chosen not in ids or chosen in switch.refused_meters:
            if any(refused in ids for refused in switch.refused_meters):
                return None
            offered = (ids[next(self._turns) % len(ids)] for _ in ids)
            if (chosen := next((n for n in offered if switch.is_free((n,))), None)) is None:
                return None
        kilobits = math.ceil(rate / 1e3)
        return Meter(chosen, kilobits, max(round(kilobits * _BURST_SECONDS), _LEAST_BURST))
