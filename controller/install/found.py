"""Taking over the streams' rules that are found in the switches.

Each feed is first read, and then accepted or let go. A standby does the reading beforehand, while another
controller still changes the rules. What is unread at the takeover, as all is after a restart, is read then.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Set

from controller.install.installer import Installer
from controller.install.rollout import KIND, Rollout
from controller.model import Feed, Port
from controller.model.flows import Key, Rule
from controller.rules.profile import Entry, Version

_FEEDS_A_TURN = 256
_Held = Mapping[int, Mapping[Key, Rule]]


class FoundFeeds:
    def __init__(self, installer: Installer, rollout: Rollout) -> None:
        self._installer, self._rollout, self._layout = installer, rollout, installer.profile.trees
        self._keys: dict[Feed, list[Key]] = {}
        """Of the hops of each feed that a standby has tried to read."""
        self._feeds: dict[Key, Feed] = {}
        self.waiting: set[Feed] = set()
        self._has_other_changes = False

    def __contains__(self, feed: Feed) -> bool:
        """Whether it has been read, but not yet accepted."""
        return bool((deployment := self._rollout.deployments.get(feed)) and deployment.is_found)

    def follow(self, dpid: int, keys: Iterable[Key]) -> None:
        """A switch's rules under these keys have changed, or the switch is about to be forgotten."""
        for key in () if self._installer.is_leader and not self._keys else keys:
            feed = self._feeds.get(key) or self._layout.feed_under(dpid, key)
            if (owner := self._installer.owner(dpid, key)) and isinstance(owner[1], Feed):
                feed = owner[1]
            if feed:
                self._release([feed])
                self.waiting.add(feed)
            elif self._layout.label_under(key) is None:
                self._has_other_changes = True

    def pop_other_changes(self) -> bool:
        """Whether a rule that is no stream's has changed since the last call."""
        changed, self._has_other_changes = self._has_other_changes, False
        return changed

    def prepare_turn(self) -> None:
        """Read some of the feeds that wait. One whose rules are not just what we would write stays unread."""
        held = {dpid: switch.held for dpid, switch in self._installer.switches.items()}
        read = self._layout.version_reader(held)
        for _ in range(min(len(self.waiting), _FEEDS_A_TURN)):
            for key in self._keys.pop(feed := self.waiting.pop(), ()):
                self._feeds.pop(key, None)
            if entry := self._layout.held_entry(held.get(feed.port.dpid, {}), feed):
                labels = () if entry.label is None else self._layout.both_labels(entry.label)
                self._keys[feed] = [self._layout.hop_key(feed, label) for label in labels]
                self._feeds |= dict.fromkeys(self._keys[feed], feed)
                self._read(entry, read(entry))
                if self._installer.pending((KIND, feed)):
                    self._release([feed])

    def take_over(self, held: _Held, last: Container[Port], accept: Callable[[Feed], bool]) -> Iterator[None]:
        """Each step reads one feed. Those that come in at the `last` ports are offered after the others."""
        self.keep_within(held.keys())
        entries, read = self._layout.read_entries(held), self._layout.version_reader(held)
        for entry in sorted(entries, key=lambda entry: (entry.feed.port in last, entry.label is not None)):
            if is_unread := entry.feed not in self._rollout.deployments:
                self._read(entry, read(entry))
            if entry.feed in self and accept(entry.feed):
                self._rollout.deployments[entry.feed].is_found = False
            self._release([entry.feed])
            if is_unread:
                yield

    def keep_within(self, switches: Set[int]) -> None:
        """Only these switches are known to hold what was read."""
        outside = self._installer.switches.keys() - switches if self._keys else set()
        self._release(self._rollout.on_switches(outside))
        self._release([feed for feed in self._keys if feed.port.dpid not in switches])
        for table in self.waiting, self._keys, self._feeds:
            table.clear()

    def _read(self, entry: Entry, version: Version) -> None:
        self._rollout.adopt(entry.feed, version, entry.meter)
        self._rollout.deployments[entry.feed].is_found = True

    def _release(self, feeds: Iterable[Feed]) -> None:
        for feed in filter(self.__contains__, feeds):
            self._rollout.release(feed)
