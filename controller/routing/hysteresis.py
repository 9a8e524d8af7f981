"""When a change in measured costs is worth moving a tree for."""

from controller.config.routing import Costs
from controller.model import Feed

_SHARE_A_ROUND = 0.05
"""Moves stop for the round once they add up to this share of a link, or of all streams."""
_MOST_BACKOFF = 64


class Hysteresis:
    """A gain must last for the hold time, which doubles for a stream that keeps moving."""

    def __init__(self, settings: Costs) -> None:
        self.settings = settings
        self._moved: dict[Feed, tuple[float, int]] = {}
        self._spent = 0.0
        self.gaining_since: dict[Feed, float] = {}
        """Since when each stream has had enough to gain."""

    def start_round(self) -> None:
        """The costs now show the last round's moves."""
        self._spent = 0.0

    def allows(self, feed: Feed, saving: float, share: float, now: float) -> bool:
        """Whether to move now. `share` is how much of a round's moving this one would be."""
        if saving < self.settings.min_gain:
            self.gaining_since.pop(feed, None)
            return False
        last, backoff = self._moved.get(feed, (now, 1))
        # A move takes about a half-life to show in the measurements.
        if now - last > 4 * backoff * (self.settings.hold_time + self.settings.half_life):
            backoff = 1
        if (
            now - self.gaining_since.setdefault(feed, now) < backoff * self.settings.hold_time
            or self._spent >= _SHARE_A_ROUND
        ):
            return False
        del self.gaining_since[feed]
        self._moved[feed] = now, min(2 * backoff, _MOST_BACKOFF)
        self._spent += share
        return True

    def forget(self, feed: Feed) -> None:
        self.gaining_since.pop(feed, None)
        self._moved.pop(feed, None)
