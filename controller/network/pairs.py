"""Which feeds are two copies of one stream, and which ports are one receiver of both."""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from itertools import product
from typing import NamedTuple

from controller.config.changes import Edit
from controller.config.hosts import PairedReceiver, StaticReceiver
from controller.config.redundancy import GroupPair, Redundancy
from controller.model import Feed, Port, VlanGroup
from controller.network.hosts import AddressBook, Sources
from controller.network.membership import Membership
from controller.network.naming import Naming
from controller.network.policy.ranges import Ranges
from controller.packets import ip

MAIN, BACKUP = 0, 1
LOOK_AGAIN = 0.05
"""The seconds between looks at the copies that wait for their partners. There may be thousands."""
Receiver = tuple[Port | None, Port | None]
"""The ports at which it wants the main and the backup copy."""


class Copy(NamedTuple):
    role: int
    """MAIN or BACKUP."""
    groups: tuple[str, str]
    max_skew: float | None


class Pairs:
    def __init__(
        self, sources: Sources, membership: Membership, addresses: AddressBook, naming: Naming
    ) -> None:
        self._sources, self._membership, self._addresses, self._naming = (
            sources,
            membership,
            addresses,
            naming,
        )
        self.partners: dict[Feed, Feed] = {}
        """Both ways round."""
        self._matched: dict[tuple[str, str], dict[Feed, Feed]] = {}
        self.is_stale = False
        """Any feed may have another partner now."""
        self._of_sets: dict[Port, Counter[tuple[Port, Port]]] = {}
        self.configure(Redundancy())

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def configure(self, settings: Redundancy) -> None:
        self.settings, self.is_stale = settings, True
        self._ranges: Ranges[tuple[int, GroupPair]] = Ranges(
            (groups, (index, pair))
            for pair in settings.pairs
            for index, groups in enumerate((pair.main, pair.backup))
        )
        self._listed = {port: at for at, entry in enumerate(settings.receivers) for port in entry.ports}

    def amend(self, edit: Edit[StaticReceiver]) -> None:
        for entries, count in (edit.removed, -1), (edit.added, 1):
            for entry in entries:
                if isinstance(entry, PairedReceiver):
                    self._of_sets.setdefault(entry.port, Counter())[entry.both] += count

    def copy(self, group: str) -> Copy | None:
        if not (found := self._ranges.narrowest(group)):
            return None
        index, pair = found
        place = int(ip.parsed(group)) & int(pair.main.hostmask)
        groups = ip.unpack(pair.main[place].packed), ip.unpack(pair.backup[place].packed)
        return Copy(index, groups, self.settings.max_skew if pair.max_skew is None else pair.max_skew)

    def both(self, feed: Feed, copy: Copy) -> tuple[Feed, Feed]:
        """The main and the backup. One that is not being sent is expected where the other comes in."""
        other = self.partners.get(feed) or feed._replace(group=copy.groups[1 - copy.role])
        return (other, feed) if copy.role else (feed, other)

    def follow(self, changed: Iterable[Feed]) -> list[Feed]:
        """Some feeds have come or gone. Returns those whose partners or receivers are not what they were."""
        ports, is_stale, self.is_stale = self._addresses.pop_named(), self.is_stale, False
        if not (self._ranges or self._matched):
            return []
        groups = {feed.group for feed in (self._sources.locations if is_stale else changed)}
        touched = {copy.groups for copy in map(self.copy, groups) if copy}.union(
            self._matched if is_stale else ()
        )
        before = {feed: other for key in touched for feed, other in self._matched.pop(key, {}).items()}
        after = {
            key: dict(self._match(key)) for key in touched if (c := self.copy(key[0])) and c.groups == key
        }
        self._matched |= {key: partners for key, partners in after.items() if partners}
        for feed in before:
            del self.partners[feed]
        for partners in after.values():
            self.partners |= partners
        feeds = [f for f in set(before).union(*after.values()) if before.get(f) != self.partners.get(f)]
        return feeds + [feed for group in self._wanted_at(ports) for feed in self._sources.of_group(group)]

    def lone_copies(self, groups: Iterable[VlanGroup]) -> list[Feed]:
        """The feeds that are not being sent twice, and whose other copy would go to one of these groups."""
        copies = ((self.copy(group), vlan) for group, vlan in (groups if self else ()))
        others = (VlanGroup(copy.groups[1 - copy.role], vlan) for copy, vlan in copies if copy)
        return [
            feed for group in others for feed in self._sources.of_group(group) if feed not in self.partners
        ]

    def wanting(self, feed: Feed) -> list[Port]:
        return [port for port in self._membership.receivers(feed) if port != feed.port]

    def receivers(self, mains: Collection[Port], backups: Collection[Port]) -> list[Receiver]:
        """Two ports are one receiver if they are listed together, or if hosts of one name are at both."""
        left, found = set(backups).difference(mains), list[Receiver]()
        by_mark: dict[Hashable, list[Port]] = {}
        for port in sorted(left, reverse=True):
            for mark in self._marks(port):
                by_mark.setdefault(mark, []).append(port)
        for port in sorted(mains):
            if port in backups:
                found.append((port, port))
            else:
                marks = self._marks(port) if left else ()
                others = [each for mark in marks for each in by_mark.get(mark, ()) if each in left]
                found.append((port, other := min(others, key=lambda p: p.vlan != port.vlan, default=None)))
                left -= {other}
        return [*found, *((None, port) for port in sorted(left))]

    def _marks(self, port: Port) -> Iterator[Hashable]:
        yield port.plain
        for member in sorted(self._membership.islands.place(port.plain)):
            yield from sorted(+self._of_sets.get(member, Counter()))
            if member in self._listed:
                yield self._listed[member]
            yield from sorted({name.casefold() for name in self._addresses.names_at(member)})

    def _wanted_at(self, ports: Collection[Port]) -> set[VlanGroup]:
        members, static = self._membership.members, self._membership.static if ports else {}
        groups = {group for port in ports for group in members.at(port)}
        groups.update(group for group, wanting in static.items() if not wanting.keys().isdisjoint(ports))
        return self._membership.serving(group for group in groups if self.copy(group.group))

    def _match(self, groups: tuple[str, str]) -> Iterator[tuple[Feed, Feed]]:
        """By the source's address, else by its name, else if each group has just one left.

        Feeds of one island come first. Those of two are the red and the blue side of a split network.
        """
        sources, islands = self._sources, self._membership.islands.names
        left = [
            {
                feed
                for vlan in sources.vlans()
                for feed in sources.of_group(VlanGroup(group, vlan))
                if not (sources.denial(feed) or sources.rival(feed))
            }
            for group in groups
        ]
        likenesses: list[Callable[[Feed], Hashable]] = [
            lambda feed: feed._replace(group=""),
            lambda feed: (self._naming.host([feed.source]) or feed.source).casefold(),
            lambda feed: None,
        ]
        for where, likeness in product((islands, {}), likenesses):
            alike: dict[tuple[int | None, Hashable], tuple[list[Feed], list[Feed]]] = {}
            for index, feeds in enumerate(left):
                for feed in sorted(feeds):
                    alike.setdefault((where.get(feed.port.dpid), likeness(feed)), ([], []))[index].append(
                        feed
                    )
            for (_, key), (mains, backups) in alike.items():
                is_clear = key is not None or len(mains) == len(backups) == 1
                for main, backup in zip(mains, backups, strict=False) if is_clear else ():
                    left[MAIN].remove(main)
                    left[BACKUP].remove(backup)
                    yield from ((main, backup), (backup, main))
