"""When a change in measured costs is worth moving a tree for."""

from controller.config.routing import Costs
from controller.model import Feed
from controller.routing.feeds import Feeds

_SHARE_A_ROUND = 0.05
"""Moves stop for the round once they add up to this share of a link, or of all streams."""
_MOST_BACKOFF = 64


class Hysteresis:
    """A gain must last for the hold time, which doubles for a stream that keeps moving."""

    def __init__(self, settings: Costs, feeds: Feeds | None = None) -> None:
        self.settings, self._feeds = settings, Feeds() if feeds is None else feeds
        self._spent = 0.0

    def start_round(self) -> None:
        """The costs now show the last round's moves."""
        self._spent = 0.0

    def allows(self, feed: Feed, saving: float, share: float, now: float) -> bool:
        """Whether to move now. `share` is how much of a round's moving this one would be."""
        record, settings = self._feeds[feed], self.settings
        since, record.gaining_since = now if record.gaining_since is None else record.gaining_since, None
        if saving < settings.min_gain:
            return False
        last, backoff = record.moved or (now, 1)
        # A move takes about a half-life to show in the measurements.
        if now - last > 4 * backoff * (settings.hold_time + settings.half_life):
            backoff = 1
        if now - since < backoff * settings.hold_time or self._spent >= _SHARE_A_ROUND:
            record.gaining_since = since
            return False
        record.moved = now, min(2 * backoff, _MOST_BACKOFF)
        self._spent += share
        return True
