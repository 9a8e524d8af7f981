"""Waiting, after a restart or an election, until the rules found in the switches can be understood."""

import logging
from collections.abc import Iterable

from controller.config import Config
from controller.model import Port, Role, listing
from controller.network.discovery import Discovery

log = logging.getLogger(__name__)


class Recovery:
    """Switches that arrive with our rules are `on_hold`: they forward as before, and nothing is changed.

    Their rules say which ports lead to other switches, over a cable or a segment. When probes have crossed
    all of those, no switch is missing.
    """

    def __init__(self, config: Config, discovery: Discovery) -> None:
        self._config = config
        self._discovery = discovery
        self._last_arrival = self.last_connection = 0.0
        self._crossings: set[Port] = set()
        self._awaited_since: float | None = None
        self.on_hold: set[int] = set()
        self.draining: dict[int, float] = {}
        """When to remove the unwanted trees that were found on each switch. Packets may still be on them."""

    def is_under_way(self) -> bool:
        """Whether the switches may carry streams that are not known yet."""
        return bool(self.on_hold) or self._awaited_since is not None

    def await_rules(self, now: float) -> None:
        """Switches that are new to us are about to list theirs."""
        self._awaited_since = now

    def hold(self, dpid: int, now: float, crossings: Iterable[int] = ()) -> None:
        self.on_hold.add(dpid)
        self._crossings.update(Port(dpid, number) for number in crossings)
        self._last_arrival = now

    def release(self, switches: Iterable[int]) -> None:
        self.on_hold = self.on_hold.difference(switches)
        self._crossings = {port for port in self._crossings if port.dpid in self.on_hold}

    def pop_drained(self, now: float) -> list[int]:
        drained = [dpid for dpid, when in self.draining.items() if when <= now]
        for dpid in drained:
            del self.draining[dpid]
        return drained

    def ready(self, now: float, are_more_coming: bool) -> list[int]:
        """The switches on hold, all at once, when the picture is whole or the wait is over."""
        interval, hold = self._config.discovery.interval, self._config.rules.restart_hold
        if self._awaited_since is not None and not (are_more_coming and now < self._awaited_since + hold):
            self._awaited_since = None
        if not self.on_hold:
            return []
        discovery, waited = self._discovery, now - self._last_arrival
        trunks = [port for dpid in sorted(self.on_hold) for port in discovery.ports.having(dpid, Role.TRUNK)]
        # One direction shows that the neighbour is back. The other has two rounds to appear.
        needed = 1 if waited >= 2 * interval else 2
        missing = [port for port in trunks if len(discovery.links_at(port)) < needed]
        missing += [
            port
            for port in sorted(self._crossings)
            if discovery.ports.role(port) is Role.EDGE and port not in discovery.segments
        ]
        # A standby has been waiting for the missing switches already, so it waits only for its probes.
        since = self._last_arrival if are_more_coming else self.last_connection
        if missing and (now - since < hold or waited < min(interval, hold)):
            return []
        if missing:
            log.warning("no switch has returned behind %s; going on without", listing(missing[:10]))
        log.info("taking over the rules found in %d switches", len(self.on_hold))
        return sorted(self.on_hold)
