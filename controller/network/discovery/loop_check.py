"""Making sure that an address at a new port has not come round a loop that discovery has yet to find."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from controller.model import Port, Role
from controller.network.discovery import Discovery
from controller.network.telemetry import Latency
from controller.packets.ethernet import Tags
from controller.routing.forwarders import Forwarders

_LEAST_WAIT, _LONGEST_WAIT = 0.01, 0.25

Action = Callable[[float], object]
"""It is given the time at which it runs."""


@dataclass
class _Check:
    began: float
    ends: float
    tags: set[Tags] = field(default_factory=set)
    actions: list[Action] = field(default_factory=list)


class LoopCheck:
    """Ordinary switches can be joined with no change of carrier at our ports, between two rounds of probes.

    So the port is probed at once, and its frames wait for as long as a probe takes to come back.
    """

    def __init__(self, discovery: Discovery, forwarders: Forwarders, latency: Latency) -> None:
        self._discovery, self._forwarders, self._latency = discovery, forwarders, latency
        self._checks: dict[Port, _Check] = {}

    def due(self) -> float:
        return min((check.ends for check in self._checks.values()), default=math.inf)

    def then(self, port: Port, tags: Tags, action: Action, now: float) -> None:
        """Run an action unless the port turns out to be on a loop."""
        if not (check := self._checks.get(port)):
            wait = min(_LEAST_WAIT + 2 * self._latency.round_trip(port.dpid), _LONGEST_WAIT)
            self._checks[port] = check = _Check(now, now + wait)
        if (outer := tuple(tag for tag in tags[:1] if tag[1])) not in check.tags:
            check.tags.add(outer)
            self._discovery.probe(port, now, tags=outer)
        check.actions.append(action)

    def forget_port(self, port: Port) -> None:
        self._checks.pop(port, None)

    def take_cleared(self, now: float) -> list[Action]:
        actions: list[Action] = []
        for port in [port for port, check in self._checks.items() if check.ends <= now]:
            check, is_edge = self._checks.pop(port), self._discovery.ports.role(port) is Role.EDGE
            # A copy that was sent just before a loop was broken arrives just after.
            if is_edge and not self._forwarders.may_have_looped(port, 2 * check.began - check.ends):
                actions += check.actions
        return actions
