"""When a new feed's tree may take over from the controller, which has been relaying its packets.

Packets on the tree overtake those that are still on their way through the controller. So a feed that starts
with a burst is relayed until the burst is over, and barriers have shown that none of it is left on the way.
"""

import math
from collections.abc import Set
from dataclasses import dataclass

from controller.install.installer import Installer
from controller.model import Feed, Tree
from controller.network.policy import Punt, Punts
from controller.routing.relay import Relay

LONGEST_BURST = 2000
"""In packets."""
_SLACK, _SECONDS_A_PACKET = 0.05, 0.0005
"""A burst is over when it has lasted longer than its packets account for."""
_MOST_FEEDS, _MOST_PACKETS = 256, 4 * LONGEST_BURST
"""Of all bursts together. Past these, relaying would cost more than the order is worth."""


@dataclass(slots=True)
class _Wait:
    switches: Set[int]
    """Where the feed's packets come up from and go down to."""
    asked: float | None = None
    """When they were sent the barriers that they have yet to answer."""
    is_over: bool = False


class Handover:
    def __init__(self, installer: Installer, relay: Relay, punts: Punts) -> None:
        self._installer, self._relay, self._punts = installer, relay, punts
        self._waits: dict[Feed, _Wait] = {}

    def delays(self, feed: Feed, tree: Tree) -> bool:
        """Whether a feed's first tree, which the switches hold, must stay unused until `update` says so."""
        wait = self._waits.pop(feed, None)
        if (wait and wait.is_over) or self._relay.tally(feed).packets < 2 or len(self._waits) >= _MOST_FEEDS:
            return False
        switches = {feed.port.dpid, *(port.dpid for port in tree.receivers())}
        self._waits[feed] = wait if wait and wait.switches == switches else _Wait(switches)
        return True

    def forget(self, feed: Feed) -> None:
        self._waits.pop(feed, None)

    def update(self, now: float) -> list[Feed]:
        """Returns the feeds whose wait has just ended."""
        tallies = {feed: self._relay.tally(feed) for feed, wait in self._waits.items() if not wait.is_over}
        is_crowded, to_ask = sum(tally.packets for tally in tallies.values()) > _MOST_PACKETS, set[int]()
        for feed, (packets, first, _) in tallies.items():
            wait, end, clear_at = self._waits[feed], first + _SLACK + packets * _SECONDS_A_PACKET, -math.inf
            asked = wait.asked
            if asked is not None and all(self._installer.has_answered(d, asked) for d in wait.switches):
                clear_at, wait.asked = asked, None
            is_too_long = packets > LONGEST_BURST or not self._punts.has_half_left(feed.port, Punt.DATA, now)
            wait.is_over = is_crowded or is_too_long or clear_at >= end
            if not wait.is_over and wait.asked is None and now >= end:
                wait.asked = now
                to_ask |= wait.switches
        self._installer.send_barriers(to_ask, now)
        return [feed for feed in tallies if self._waits[feed].is_over]
