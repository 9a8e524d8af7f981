"""How many packets each port may send to the controller."""

from enum import IntEnum

from controller.model import Port
from controller.model.timers import Timers
from controller.network.policy.refusals import Reason, Refusals

BURST = 2.0
"""The seconds' worth that may come at once."""
_BLOCK = 1.0
_LEEWAY = 1.5
"""A switch's meter does the same job more gently, so it gets to act first."""


class Punt(IntEnum):
    """Each kind has its own allowance, so that a new source does not drown its host's reports."""

    CONTROL = 1
    DATA = 2


class Punts:
    """A port that overdraws its token bucket is `blocked` in its switch for a moment.

    Dropping its packets here would not do: they would still crowd probes out of the control connection.
    """

    def __init__(self, rate: float, refusals: Refusals) -> None:
        self.rate, self._refusals = rate, refusals
        self._buckets: dict[tuple[Port, Punt], tuple[float, float]] = {}
        self._releases: Timers[tuple[Port, Punt]] = Timers()
        self._changed: set[int] = set()
        self.blocked: set[tuple[Port, Punt]] = set()

    def admit(self, port: Port, kind: Punt, cost: float, now: float) -> bool:
        if self._spend_tokens(port, kind, cost, now):
            return True
        why = f"limits.packets_per_port is {self.rate:g} a second"
        self._refusals.note(port, "the controller's time", Reason.RATE, why, now)
        return False

    def has_half_left(self, port: Port, kind: Punt, now: float) -> bool:
        """Of what the port's meter lets through at once."""
        rate = self.rate * _LEEWAY
        tokens, then = self._buckets.get((port, kind), (BURST * rate, now))
        return BURST * rate - tokens - (now - then) * rate <= BURST * self.rate / 2

    def _spend_tokens(self, port: Port, kind: Punt, cost: float, now: float) -> bool:
        key, rate = (port, kind), self.rate * _LEEWAY
        if key in self.blocked:
            return False
        tokens, then = self._buckets.get(key, (BURST * rate, now))
        tokens = min(tokens + (now - then) * rate, BURST * rate)
        self._buckets[key] = tokens - cost * (tokens > 0), now
        if tokens <= 0:
            self.blocked.add(key)
            self._releases.set(key, now + _BLOCK)
            self._changed.add(port.dpid)
        return tokens > 0

    def forget_port(self, port: Port) -> None:
        for kind in Punt:
            self._buckets.pop((port, kind), None)

    def pop_changed(self, now: float) -> set[int]:
        """The switches on which a port has been blocked or released since the last call."""
        for key in self._releases.due(now):
            self.blocked.remove(key)
            self._changed.add(key[0].dpid)
        changed, self._changed = self._changed, set()
        return changed
