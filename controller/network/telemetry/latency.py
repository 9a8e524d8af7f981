"""The delay of each link, from the time that probes take."""

from collections import deque
from collections.abc import Container

from controller.model import Link

WINDOW = 5
"""Rounds. The least of them is taken, since a busy switch or controller can only add time."""
RESOLUTION = 1e-3


class Latency:
    def __init__(self) -> None:
        self._probes: dict[Link, deque[float]] = {}
        self._round_trips: dict[int, deque[float]] = {}

    def note_probe(self, link: Link, seconds: float) -> None:
        self._probes.setdefault(link, deque(maxlen=WINDOW)).append(seconds)

    def note_round_trip(self, dpid: int, seconds: float) -> None:
        self._round_trips.setdefault(dpid, deque(maxlen=WINDOW)).append(seconds)

    def round_trip(self, dpid: int) -> float:
        """Of a switch's control connection."""
        return min(self._round_trips.get(dpid) or [0.0])

    def delay(self, link: Link) -> float | None:
        """A probe goes down one control connection and up another. Each is taken as half its round trip."""
        trips = [self._round_trips.get(end.dpid) for end in link]
        if link not in self._probes or not all(trips):
            return None
        return max(min(self._probes[link]) - sum(min(trip) for trip in trips if trip) / 2, 0.0)

    def cost(self, link: Link) -> float:
        """Milliseconds, and never less than can be told from noise."""
        return 1e3 * max(self.delay(link) or 0.0, RESOLUTION)

    def keep_only(self, links: Container[Link], switches: Container[int]) -> None:
        self._probes = {link: times for link, times in self._probes.items() if link in links}
        self._round_trips = {dpid: times for dpid, times in self._round_trips.items() if dpid in switches}
