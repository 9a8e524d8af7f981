"""Where each stream comes in: learnt from its packets, within policy and limits, or configured."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence, Set

from controller.config import Config
from controller.config.changes import SettingsChange, compare
from controller.config.values import Network
from controller.model import Feed, HostAddress, Port, Prose, Role, Stream, VlanGroup
from controller.model.events import Counted
from controller.network.discovery import Islands, Ports
from controller.network.hosts.echoes import Echoes
from controller.network.hosts.locations import LocationTable
from controller.network.policy import Access, Reason, Refusals
from controller.network.policy.ranges import Ranges
from controller.network.telemetry.traffic import Rate
from controller.packets import ip

Denial = tuple[Reason, str]
_SUPERSEDED_AFTER = 2.0
"""A feed that is idle for this long, while its stream comes in elsewhere, has been left behind by a move."""


class Sources:
    """A stream has a feed for each port at which it comes in, and no feed ever displaces another.

    Only the basic profile cannot tell their packets apart. There the one that last began to send is carried.
    And a stream that is relayed between VLANs is carried from one place, since the others may be its echoes.
    """

    def __init__(self, config: Config, refusals: Refusals, ports: Ports) -> None:
        self._refusals = refusals
        self._ports = ports
        self._islands = Islands()
        self._static: dict[Stream, Port] = {}
        self._entries: Counter[Stream] = Counter()
        """The configuration may repeat a static source."""
        self._unconfigured: dict[Feed, float] = {}
        """The feeds that have stopped being static, each with that time, until they are seen to send."""
        self._feeds: dict[Stream, list[Feed]] = {}
        self._by_group: dict[int, dict[str, set[Feed]]] = {}
        """By VLAN and group."""
        self._with_several: set[Stream] = set()
        self._affected: set[Feed] = set()
        self._echoes = Echoes(self.feeds, lambda f: not (self.denial(f) or self.upstream(f.stream, f.port)))
        self.relayed = self._echoes.relayed
        self.locations: LocationTable[Feed] = LocationTable(config.sources.idle_timeout)
        self._config, self._limits, self._access = Config(), config.limits, Access(config)
        self.configure(config, 0.0)

    def count(self) -> int:
        """Of streams."""
        return len(self._feeds)

    def feeds(self, stream: Stream) -> Sequence[Feed]:
        return self._feeds.get(stream, ())

    def of_group(self, group: VlanGroup) -> Set[Feed]:
        return self._by_group.get(group.vlan, {}).get(group.group, frozenset())

    def in_vlan(self, vlan: int) -> set[Feed]:
        return set().union(*self._by_group.get(vlan, {}).values())

    def vlans(self) -> set[int]:
        return set(self._by_group)

    def is_second_port(self, feed: Feed) -> bool:
        """Whether a feed is new, and its stream already comes in at another port."""
        return feed not in self.locations and any(
            other.port != feed.port for other in self.feeds(feed.stream)
        )

    def within(self, ranges: Collection[Network]) -> list[Feed]:
        """The feeds whose groups lie in any of some ranges."""
        if sum(groups.num_addresses for groups in ranges) * len(self._by_group) < len(self._feeds):
            named = {ip.unpack(address.packed) for groups in ranges for address in groups}
            return [feed for feeds in self._by_group.values() for g in named for feed in feeds.get(g, ())]
        table = Ranges((groups, True) for groups in ranges)
        return [feed for feed in self.locations if table.narrowest(feed.group)]

    def configure(self, config: Config, now: float, change: SettingsChange | None = None) -> None:
        change, self._config = change or compare(self._config, config), config
        if change.keys:
            self._limits, self._access = config.limits, Access(config)
        if change.touches("relay"):
            self._echoes.configure(self._access.relay)
        removed, added = ([(Stream(s.address, s.group, s.vlan), s.port) for s in c] for c in change.sources)
        feeds = [feed for stream, _ in removed + added for feed in self.feeds(stream)]
        self._unconfigured |= dict.fromkeys(filter(self.is_static, feeds), now)
        for stream, _ in removed:
            self._entries[stream] -= 1
            if not self._entries[stream]:
                del self._entries[stream], self._static[stream]
        self._entries.update(stream for stream, _ in added)
        self._static.update(added)
        for feed in filter(self.is_static, feeds):
            self._unconfigured.pop(feed, None)
        self._affected.update(feeds, *self._echoes.contested() if feeds else ())
        self._place(added, now)

    def follow(self, islands: Islands, changed: Collection[Port], now: float) -> None:
        """`changed` holds the ports of the segments that have changed."""
        self._islands = self._echoes.islands = islands
        self._affected.update(*self._echoes.contested())
        for feed in [feed for port in changed for feed in self.locations.at(port)]:
            self._affected.add(feed)
            # A port that has lost its segment may get it back unannounced. Its next frame is then checked.
            if len(islands.place(feed.port)) == 1 and not self.is_static(feed):
                self._forget(feed)
        if changed:
            self.place_static(now)

    def place_static(self, now: float, only: Port | None = None) -> None:
        self._place(self._static.items(), now, only)

    def denial(self, feed: Feed) -> Denial | None:
        """Why a feed may not go past its first switch, if it may not."""
        if not self._access.carries(feed.port, feed.vlan):
            return Reason.VLAN, f"it is not one of the ports of VLAN {feed.vlan}"
        denial = self._own_denial(feed)
        return None if denial and self.upstream(feed.stream, feed.port) else denial

    def rival(self, feed: Feed) -> Feed | None:
        """The feed that is carried in this one's place."""
        if (origin := self.relayed(feed).origin) or not (self._with_several and self._config.is_basic):
            return origin
        for other in reversed(self.feeds(feed.stream)):
            is_alike = other.priority_tagged == feed.priority_tagged
            if (
                is_alike
                and self._islands.together(other.port.dpid, feed.port.dpid)
                and not (self.denial(other) or self.relayed(other).origin)
            ):
                return None if other == feed else other
        return None

    def rivalry(self, feed: Feed) -> Denial | None:
        """Why its rival is carried in its place, if it has one."""
        if origin := self.relayed(feed).origin:
            why = (
                "`relay` covers the stream, which came in at port %s first; a router or a bridge may echo it"
            )
            return Reason.POLICY, Prose(why, origin.port)
        why = "the stream also comes in at port %s, and the basic profile carries it from one port at a time"
        return (Reason.LIMIT, Prose(why, rival.port)) if (rival := self.rival(feed)) else None

    def presume(self, feed: Feed, is_carried: bool) -> None:
        """It was found in the switches. Those that are dropped there come first."""
        self.prefer(feed)
        self._affected.update(self._echoes.presume(feed) if is_carried else ())

    def prefer(self, feed: Feed) -> None:
        """To its rivals."""
        if self._config.is_basic and len(feeds := self._feeds[feed.stream]) > 1:
            feeds.sort(key=lambda other: other == feed)
            self._affected.update(feeds)

    def upstream(self, stream: Stream, port: Port) -> Feed | None:
        """An allowed feed in another island whose packets come to this one through a port."""
        groups = self._access.relay.serving(VlanGroup(*stream[1:])) if port in self._islands.crossings else ()
        for feed in (feed for group in groups for feed in self.feeds(Stream(stream.source, *group))):
            is_beyond = feed.port not in self._islands.segment(port)
            if is_beyond and self._islands.exit(port.dpid, feed.port) == port and not self._own_denial(feed):
                return feed
        return None

    def see(self, feed: Feed, now: float) -> bool:
        """Note a packet. Returns whether it belongs to a feed.

        A denied feed is noted too, so that its switch can drop it, unless its stream is known elsewhere.
        """
        if feed in self.locations:
            self.locations.see(feed, now)
            return True
        stream, denial, excess = feed.stream, self.denial(feed), self._excess(feed)
        if refusal := denial or excess:
            self._refusals.note(feed.port, stream, *refusal, now)
        else:
            self._refusals.lift(feed.port, stream)
        if excess or (denial and (self.is_second_port(feed) or stream in self._static)):
            return False
        self._add(feed, now)
        return True

    def forget_port(self, port: Port) -> None:
        for feed in self.locations.at(port):
            self._forget(feed)

    def age(self, dpid: int, counters: Mapping[Feed, list[Counted]], now: float) -> None:
        for feed in self.locations.idle(dpid, counters, now):
            if not self.is_static(feed):
                self._forget(feed)

    def drop_unconfigured(self, rates: Mapping[Feed, Rate], period: float) -> None:
        """A feed that was static ends at the first reading without packets, unless it sends afterwards."""
        for feed, since in list(self._unconfigured.items()):
            if (rate := rates.get(feed)) and not rate.latest:
                self._forget(feed)
            elif rate and rate.when > since + 2 * period:
                del self._unconfigured[feed]

    def drop_superseded(self, rates: Mapping[Feed, Rate]) -> None:
        for stream in sorted(self._with_several):
            read = {feed: rates[feed] for feed in self._feeds[stream] if feed in rates}
            latest = max((rate.active for feed, rate in read.items() if not self.denial(feed)), default=0.0)
            for feed, rate in read.items():
                active = max(rate.active, self.locations.last_active(feed))
                if min(rate.when, latest) >= active + _SUPERSEDED_AFTER and not self.is_static(feed):
                    self._forget(feed)
                elif rate.latest and (rival := self.rival(feed)) and rival in read:
                    if not read[rival].latest:
                        self.prefer(feed)
                    self._tell_rivalry(feed, rate.when)
        affected, ended = self._echoes.settle(rates)
        self._affected.update(affected)
        for feed in itertools.filterfalse(self.is_static, ended):
            self._refusals.lift(feed.port, feed.stream)
            self._forget(feed)
        for feed in (feed for kin in self._echoes.contested() for feed in kin if not self.denial(feed)):
            if (reading := rates.get(feed)) and reading.latest:
                self._tell_rivalry(feed, reading.when)

    def _tell_rivalry(self, feed: Feed, now: float) -> None:
        if not (denial := self.rivalry(feed)):
            self._refusals.lift(feed.port, feed.stream)
        elif feed.stream not in self._refusals.at(feed.port):
            self._refusals.note(feed.port, feed.stream, *denial, now)

    def pop_changed(self) -> list[Feed]:
        """The feeds that appeared or vanished since the last call, and those that may depend on them."""
        affected, self._affected = self._affected, set()
        return [*self.locations.pop_changed(), *affected]

    def _place(self, static: Iterable[tuple[Stream, Port]], now: float, only: Port | None = None) -> None:
        """A static source on a segment or a bond comes in by whichever of its ports forward."""
        for stream, configured in static:
            for port in sorted(self._islands.place(configured)):
                if (
                    only in (None, port)
                    and self._ports.role(port) is Role.EDGE
                    and Feed(*stream, port) not in self.locations
                ):
                    self._add(Feed(*stream, port), now)

    def _add(self, feed: Feed, now: float) -> None:
        self.locations.see(feed, now)
        self._feeds.setdefault(feed.stream, []).append(feed)
        self._by_group.setdefault(feed.vlan, {}).setdefault(feed.group, set()).add(feed)
        self._affected.update(self._echoes.add(feed))
        self._count_feeds(feed.stream)
        if not self.denial(feed):
            for other in [other for other in self.feeds(feed.stream) if self.denial(other)]:
                self._forget(other)

    def _forget(self, feed: Feed) -> None:
        self.locations.forget(feed)
        self._unconfigured.pop(feed, None)
        self._feeds[feed.stream].remove(feed)
        groups = self._by_group[feed.vlan]
        groups[feed.group].remove(feed)
        if not groups[feed.group]:
            del groups[feed.group]
        if not groups:
            del self._by_group[feed.vlan]
        self._affected.update(self._echoes.remove(feed))
        self._count_feeds(feed.stream)

    def _count_feeds(self, stream: Stream) -> None:
        feeds = self._feeds[stream]
        (self._with_several.add if len(feeds) > 1 else self._with_several.discard)(stream)
        self._affected.update(
            feed for feed in feeds if self._config.is_basic or feed.port in self._islands.crossings
        )
        if not feeds:
            del self._feeds[stream]

    def is_static(self, feed: Feed) -> bool:
        configured = self._static.get(feed.stream)
        return bool(configured and feed.port in self._islands.place(configured))

    def _own_denial(self, feed: Feed) -> Denial | None:
        if (configured := self._static.get(feed.stream)) is not None:
            why = Prose("the stream is configured at port %s", configured)
            return None if self.is_static(feed) else (Reason.POLICY, why)
        rule = self._access.denies_sending(feed.port, feed)
        return (Reason.POLICY, Prose("%s denies %s", rule, HostAddress(feed.source))) if rule else None

    def _excess(self, feed: Feed) -> Denial | None:
        if feed.stream in self._static:
            return None
        if self.locations.count_at(feed.port) >= self._limits.sources_per_port:
            return Reason.LIMIT, f"limits.sources_per_port is {self._limits.sources_per_port}"
        if len(self._feeds) >= self._limits.streams and feed.stream not in self._feeds:
            return Reason.LIMIT, f"limits.streams is {self._limits.streams}"
        return None
