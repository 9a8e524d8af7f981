"""Making sure that an address at a new port has not come round a loop that discovery has yet to find."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from controller.model import Port, Role
from controller.network.discovery.links import Discovery
from controller.network.telemetry import Latency
from controller.packets.ethernet import Tags

_Item = TypeVar("_Item")
_LEAST_WAIT, _LONGEST_WAIT = 0.01, 0.25


@dataclass
class _Check(Generic[_Item]):
    began: float
    ends: float
    tags: set[Tags] = field(default_factory=set)
    items: list[_Item] = field(default_factory=list)


class LoopCheck(Generic[_Item]):
    """Ordinary switches can be joined with no change of carrier at our ports, between two rounds of probes.

    So the port is probed at once, and its frames wait for as long as a probe takes to come back.
    """

    def __init__(self, discovery: Discovery, latency: Latency) -> None:
        self._discovery, self._ports, self._latency = discovery, discovery.ports, latency
        self._checks: dict[Port, _Check[_Item]] = {}

    def due(self) -> float:
        return min((check.ends for check in self._checks.values()), default=math.inf)

    def hold(self, port: Port, tags: Tags, item: _Item, now: float) -> None:
        if not (check := self._checks.get(port)):
            wait = min(_LEAST_WAIT + 2 * self._latency.round_trip(port.dpid), _LONGEST_WAIT)
            self._checks[port] = check = _Check(now, now + wait)
        if (outer := tuple(tag for tag in tags[:1] if tag[1])) not in check.tags:
            check.tags.add(outer)
            self._discovery.probe(port, now, tags=outer)
        check.items.append(item)

    def forget_port(self, port: Port) -> None:
        self._checks.pop(port, None)

    def pop_cleared(self, looped_until: Mapping[Port, float], now: float) -> list[_Item]:
        """The items whose wait is over, unless their port has been on a loop meanwhile."""
        items: list[_Item] = []
        for port in [port for port, check in self._checks.items() if check.ends <= now]:
            check = self._checks.pop(port)
            # A copy that was sent just before a loop was broken arrives just after.
            is_clear = looped_until.get(port, -math.inf) < 2 * check.began - check.ends
            if is_clear and self._ports.role(port) is Role.EDGE:
                items += check.items
        return items
