"""How full the links of equally cheap paths are, and which streams should leave the fuller ones."""

import copy
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping

from controller.model import Feed, Link
from controller.network.policy import Declarations
from controller.routing.feeds import Route
from controller.routing.graph import WeightedGraph
from controller.routing.solving import Parents
from controller.routing.spreading import Leeway, spread, tied_links
from controller.routing.topology import Topology

_CALM = 0.5
"""The seconds for which loads must have stood still, before streams are moved to even them out."""
_LEAST_GAIN = 0.1
"""A move must take this share of the stream's own size off the fullest link that it leaves."""


class Balance:
    """A declared stream goes by each link's declared bandwidth, and any other by its number of streams."""

    def __init__(self, declarations: Declarations, routes: Mapping[Feed, Route]) -> None:
        self.declarations, self._routes = declarations, routes
        self._topology: Topology | None = None
        self._groups: list[list[Link]] = []
        self._on: dict[Link, dict[Feed, None]] = {}
        """For each link that has ever been in a group."""
        self._bits: Counter[Link] = Counter()
        self._noted: dict[Feed, tuple[list[Link], int]] = {}
        self._has_changed, self._due = False, math.inf
        self._sweep: Iterator[Feed] | None = None
        self._tried: set[tuple[Feed, frozenset[Link], float]] = set()
        """A feed is asked only once to leave a tree for one gain, until all is even."""

    def __copy__(self) -> "Balance":
        """One in which any thread may note and choose trees."""
        other = Balance(self.declarations, {})
        other._on = {link: dict(feeds) for link, feeds in self._on.items()}
        other._bits, other._noted = copy.copy(self._bits), dict(self._noted)
        return other

    def is_idle(self) -> bool:
        return not (self._sweep or self._has_changed or self._due < math.inf)

    def is_sweeping(self) -> bool:
        return self._sweep is not None

    def follow(self, topology: Topology) -> None:
        if topology is self._topology:
            return
        self._topology, self._groups = topology, list(tied_links(topology.graph))
        self._has_changed = True
        if new := {link for group in self._groups for link in group} - self._on.keys():
            self._on |= {link: {} for link in new}
            for feed, route in self._routes.items():
                if not new.isdisjoint(route.links):
                    self.note(feed, route.links)

    def note(self, feed: Feed, links: Iterable[Link]) -> None:
        if not (on := self._on):
            return
        need, (old, old_bits) = self.declarations.need(feed), self._noted.pop(feed, ([], 0))
        new, bits = [link for link in links if link in on], need.bandwidth if need else 0
        if new:
            self._noted[feed] = new, bits
        if (old or new) and (old, old_bits) != (new, bits):
            self._has_changed = True
            for link in old:
                del on[link][feed]
                self._bits[link] -= old_bits
            for link in new:
                on[link][feed] = None
                self._bits[link] += bits

    def has_choice(self, links: Iterable[Link]) -> bool:
        return bool(self._on) and not self._on.keys().isdisjoint(links)

    def choose(self, feed: Feed, graph: WeightedGraph, parents: Parents, leeway: Leeway) -> Parents:
        return spread(graph, feed.port.dpid, parents, leeway, lambda link: self._load(feed, link))

    def is_worth(self, feed: Feed, old: Collection[Link], new: Collection[Link]) -> bool:
        left, gained = (
            max((self._load(feed, k) for k in one if k not in other), default=0)
            for one, other in ((old, new), (new, old))
        )
        key = feed, frozenset(old), left - gained
        if is_worth := left - gained > _LEAST_GAIN * self._size(feed) and key not in self._tried:
            self._tried.add(key)
        return is_worth

    def pop_crowded(self, now: float, most: int) -> Iterator[Feed]:
        """Some of the feeds that are on a link which is fuller than its equals by more than they are."""
        if self._has_changed and not self._sweep:
            self._has_changed = False
            self._due = now + _CALM if next(self._crowded(), None) else math.inf
        if now >= self._due:
            self._due, self._sweep = math.inf, self._crowded()
        for _ in range(most if self._sweep else 0):
            if not self._sweep or not (feed := next(self._sweep, None)):
                self._sweep = None
                break
            yield feed
        if self.is_idle():
            self._tried.clear()

    def _crowded(self) -> Iterator[Feed]:
        seen = set[Feed]()
        for group in self._groups:
            for link in group:
                if len(self._on[link]) < 2 + min(len(self._on[k]) for k in group) and not self._bits[link]:
                    continue
                for feed in list(self._on[link]):
                    if feed in seen or feed not in self._on[link]:
                        continue
                    gain = self._load(feed, link) - min(self._load(feed, other) for other in group)
                    if gain > _LEAST_GAIN * self._size(feed):
                        seen.add(feed)
                        yield feed

    def _size(self, feed: Feed) -> int:
        need = self.declarations.need(feed)
        return need.bandwidth if need else 1

    def _load(self, feed: Feed, link: Link) -> float:
        """Without the feed's own."""
        if not (feeds := self._on.get(link)):
            return 0
        if self.declarations.need(feed):
            return self._bits[link] - (self._noted[feed][1] if feed in feeds else 0)
        return len(feeds) - (feed in feeds)
