"""Taking over the streams' rules beforehand, while another controller still changes them."""

from collections.abc import Iterable, Set

from controller.install.installer import Installer
from controller.install.rollout import KIND, Rollout
from controller.model import Feed
from controller.model.flows import Flow, Key
from controller.rules.trees import entry_key, feed_under, hop_key, read_entry, read_tree
from controller.rules.versions import Version

_FEEDS_A_TURN = 256


class PreparedFeeds:
    """A feed is prepared only while its wanted rules equal those in the switches, so nothing is sent."""

    def __init__(self, installer: Installer, rollout: Rollout) -> None:
        self._installer, self._rollout = installer, rollout
        self._prepared: set[Feed] = set()
        self._groups: dict[Feed, Key] = {}
        self._feeds: dict[Key, Feed] = {}
        """By the id of their live trees' group entries."""
        self.waiting: set[Feed] = set()

    def __contains__(self, feed: Feed) -> bool:
        return feed in self._prepared

    def follow(self, dpid: int, keys: Iterable[Key]) -> None:
        """A switch's rules under these keys have changed, or the switch is about to be forgotten."""
        if self._installer.is_leader and not self._prepared:
            return
        for key in keys:
            feed = self._feeds.get(key) or feed_under(dpid, key)
            if not feed and (owner := self._installer.owner(dpid, key)) and isinstance(owner[1], Feed):
                feed = owner[1]
            if feed:
                self._release([feed])
                self.waiting.add(feed)

    def prepare_turn(self) -> None:
        """Prepare some of the feeds that wait."""
        held = {dpid: switch.held for dpid, switch in self._installer.switches.items()}
        for _ in range(min(len(self.waiting), _FEEDS_A_TURN)):
            dpid = (feed := self.waiting.pop()).port.dpid
            if feed in self._groups:
                self._feeds.pop(self._groups.pop(feed), None)
            flow = held.get(dpid, {}).get(entry_key(feed))
            if not (isinstance(flow, Flow) and (entry := read_entry(dpid, flow))):
                continue
            if entry.label is not None:
                self._groups[feed], self._feeds[hop_key(entry.label)] = hop_key(entry.label), feed
            self._rollout.adopt(feed, Version(entry.label, read_tree(held, entry)), entry.meter)
            self._prepared.add(feed)
            if self._installer.pending((KIND, feed)):
                self._release([feed])

    def keep_within(self, switches: Set[int]) -> None:
        """The takeover begins, and only these switches are known to hold what was read."""
        outside = self._installer.switches.keys() - switches if self._prepared else set()
        self._release(self._rollout.on_switches(outside))
        self._release([feed for feed in self._prepared if feed.port.dpid not in switches])
        for table in self.waiting, self._groups, self._feeds:
            table.clear()

    def pop(self, feed: Feed) -> Version | None:
        """The rollout keeps a feed that is popped."""
        if feed not in self._prepared:
            return None
        self._prepared.remove(feed)
        return self._rollout.deployments[feed].live

    def _release(self, feeds: Iterable[Feed]) -> None:
        for feed in feeds:
            if self.pop(feed):
                self._rollout.release(feed)
