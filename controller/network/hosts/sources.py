"""Where each stream comes in: learnt from its packets, within policy and limits, or configured."""

from collections.abc import Collection, Mapping, Sequence, Set

from controller.config import Config
from controller.model import Feed, Port, Role, Stream, VlanGroup
from controller.model.events import Counted
from controller.network.discovery import Islands, Ports
from controller.network.hosts.locations import LocationTable
from controller.network.policy import Access, Reason, Refusals
from controller.network.telemetry.traffic import Rate

Denial = tuple[Reason, str]
_SUPERSEDED_AFTER = 2.0
"""A feed that is idle for this long, while its stream comes in elsewhere, has been left behind by a move."""


class Sources:
    """A stream has a feed for each port at which it comes in, and no feed ever displaces another."""

    def __init__(self, config: Config, refusals: Refusals, ports: Ports) -> None:
        self._refusals = refusals
        self._ports = ports
        self._islands = Islands()
        self._static: dict[Stream, Port] = {}
        self._unconfigured: dict[Feed, float] = {}
        """The feeds that have stopped being static, each with that time, until they are seen to send."""
        self._feeds: dict[Stream, list[Feed]] = {}
        self._by_group: dict[int, dict[str, set[Feed]]] = {}
        """By VLAN and group."""
        self._with_several: set[Stream] = set()
        self._affected: set[Feed] = set()
        self.locations: LocationTable[Feed] = LocationTable(config.sources.idle_timeout)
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

    def configure(self, config: Config, now: float) -> None:
        self._limits, self._access = config.limits, Access(config)
        static = [feed for stream in self._static for feed in self.feeds(stream) if self._is_static(feed)]
        self._static = {Stream(s.address, s.group, s.vlan): s.port for s in config.static.sources}
        doubted = self._unconfigured | dict.fromkeys(static, now)
        self._unconfigured = {feed: since for feed, since in doubted.items() if not self._is_static(feed)}
        self.place_static(now)

    def follow(self, islands: Islands, changed: Collection[Port], now: float) -> None:
        """`changed` holds the ports of the segments that have changed."""
        self._islands = islands
        for feed in [feed for port in changed for feed in self.locations.at(port)]:
            self._affected.add(feed)
            # A port that has lost its segment may get it back unannounced. Its next frame is then checked.
            if len(islands.place(feed.port)) == 1 and not self._is_static(feed):
                self._forget(feed)
        if changed:
            self.place_static(now)

    def place_static(self, now: float, only: Port | None = None) -> None:
        """A static source on a segment or a bond comes in by whichever of its ports forward."""
        for stream, configured in self._static.items():
            for port in sorted(self._islands.place(configured)):
                if (
                    only in (None, port)
                    and self._ports.role(port) is Role.EDGE
                    and Feed(*stream, port) not in self.locations
                ):
                    self._add(Feed(*stream, port), now)

    def denial(self, feed: Feed) -> Denial | None:
        """Why a feed may not go past its first switch, if it may not."""
        if not self._access.carries(feed.port, feed.vlan):
            return Reason.VLAN, f"it is not one of the ports of VLAN {feed.vlan}"
        denial = self._own_denial(feed)
        return None if denial and self.upstream(feed.stream, feed.port) else denial

    def upstream(self, stream: Stream, port: Port) -> Feed | None:
        """An allowed feed in another island whose packets come to this one through a port."""
        for feed in self.feeds(stream) if port in self._islands.crossings else ():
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
            if not self._is_static(feed):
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
                if min(rate.when, latest) >= active + _SUPERSEDED_AFTER and not self._is_static(feed):
                    self._forget(feed)

    def pop_changed(self) -> list[Feed]:
        """The feeds that appeared or vanished since the last call, and those that may depend on them."""
        affected, self._affected = self._affected, set()
        return [*self.locations.pop_changed(), *affected]

    def _add(self, feed: Feed, now: float) -> None:
        self.locations.see(feed, now)
        self._feeds.setdefault(feed.stream, []).append(feed)
        self._by_group.setdefault(feed.vlan, {}).setdefault(feed.group, set()).add(feed)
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
        self._count_feeds(feed.stream)

    def _count_feeds(self, stream: Stream) -> None:
        feeds = self._feeds[stream]
        (self._with_several.add if len(feeds) > 1 else self._with_several.discard)(stream)
        self._affected.update(feed for feed in feeds if feed.port in self._islands.crossings)
        if not feeds:
            del self._feeds[stream]

    def _is_static(self, feed: Feed) -> bool:
        configured = self._static.get(feed.stream)
        return bool(configured and feed.port in self._islands.place(configured))

    def _own_denial(self, feed: Feed) -> Denial | None:
        if (configured := self._static.get(feed.stream)) is not None:
            why = f"the stream is configured at port {configured}"
            return None if self._is_static(feed) else (Reason.POLICY, why)
        rule = self._access.denies_sending(feed.port, feed)
        return (Reason.POLICY, f"{rule} denies {feed.source}") if rule else None

    def _excess(self, feed: Feed) -> Denial | None:
        if feed.stream in self._static:
            return None
        if self.locations.count_at(feed.port) >= self._limits.sources_per_port:
            return Reason.LIMIT, f"limits.sources_per_port is {self._limits.sources_per_port}"
        if len(self._feeds) >= self._limits.streams and feed.stream not in self._feeds:
            return Reason.LIMIT, f"limits.streams is {self._limits.streams}"
        return None
