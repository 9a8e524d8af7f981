"""One port's interest in one group: the router state of RFC 3376, section 6, which RFC 3810 repeats."""

import math
from collections.abc import Iterable, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.packets.gmp import Kind, Record


class QueryScope(NamedTuple):
    """What a record may have ended, and so must be queried: Q(G) and Q(G, sources)."""

    group: bool = False
    sources: Set[str] = frozenset()


class Filter(NamedTuple):
    exclude: bool
    sources: frozenset[str]

    def wants(self, source: str) -> bool:
        return self.exclude != (source in self.sources)

    def merged(self, other: "Filter") -> "Filter":
        """The filter that wants what either does (section 3.2)."""
        if self.exclude == other.exclude:
            return Filter(
                self.exclude, self.sources & other.sources if self.exclude else self.sources | other.sources
            )
        return Filter(True, self.sources - other.sources if self.exclude else other.sources - self.sources)


NOTHING = Filter(False, frozenset())
_REPORTERS = 8


@dataclass(slots=True)
class GroupState:
    group_timer: float | None = None
    """When EXCLUDE mode ends. None in INCLUDE mode."""
    requested: dict[str, float] = field(default_factory=dict)
    """Sources with running timers: the RFC's A in INCLUDE mode and X in EXCLUDE mode."""
    excluded: set[str] = field(default_factory=set)
    older_hosts: dict[int, float] = field(default_factory=dict)
    """Until when a host of each older version is present."""
    reporters: tuple[str, ...] = ()
    """The last few hosts to ask for it, by which a new policy judges it."""

    def filter(self) -> Filter:
        exclude = self.group_timer is not None
        return Filter(exclude, frozenset(self.excluded if exclude else self.requested))

    def size(self) -> int:
        return len(self.requested) + len(self.excluded)

    def growth(self, record: Record) -> int:
        """By how much a record would raise the size."""
        if record.kind in (Kind.IS_EXCLUDE, Kind.TO_EXCLUDE):
            return max(len(record.sources) - self.size(), 0)
        if record.kind is Kind.BLOCK and self.group_timer is None:
            return 0
        return sum(source not in self.requested and source not in self.excluded for source in record.sources)

    def note_reporter(self, host: str) -> None:
        if host not in self.reporters:
            self.reporters = (host, *self.reporters)[:_REPORTERS]

    def oldest_version(self, now: float) -> int:
        if not self.older_hosts:
            return 3
        return min((version for version, end in self.older_hosts.items() if end > now), default=3)

    def deadline(self) -> float:
        """When the next timer runs out; infinity when nothing is wanted any more."""
        group = math.inf if self.group_timer is None else self.group_timer
        return min(group, min(self.requested.values(), default=math.inf))

    def apply(self, record: Record, now: float, until: float) -> QueryScope:
        """The tables of sections 6.4.1 and 6.4.2. `until` is now plus the group membership interval."""
        kind, sources = record.kind, record.sources
        if record.version < 3 and kind is Kind.IS_EXCLUDE:
            self.older_hosts[record.version] = until
        oldest = self.oldest_version(now)
        # Section 7.3.2: what older hosts could not object to is ignored.
        if (oldest < 3 and kind is Kind.BLOCK) or (oldest == 1 and kind is Kind.TO_INCLUDE):
            return QueryScope()
        if oldest < 3 and kind is Kind.TO_EXCLUDE:
            sources = frozenset()
        if kind is Kind.BLOCK:
            if self.group_timer is not None:
                self._add_missing(sources - self.excluded, self.group_timer)
            return QueryScope(sources=sources & self.requested.keys())
        if kind in (Kind.IS_EXCLUDE, Kind.TO_EXCLUDE):
            self._exclude(kind, sources, until)
            return QueryScope(sources=set(self.requested)) if kind is Kind.TO_EXCLUDE else QueryScope()
        self.requested |= dict.fromkeys(sources, until)
        self.excluded -= sources
        if kind is Kind.TO_INCLUDE:
            return QueryScope(self.group_timer is not None, self.requested.keys() - sources)
        return QueryScope()

    def shorten(self, scope: QueryScope, until: float) -> QueryScope:
        """Section 6.6.3: lower the timers in a query's scope. Returns those that were higher."""
        sources = {source for source in scope.sources if self.requested[source] > until}
        self.requested |= dict.fromkeys(sources, until)
        group = scope.group and self.group_timer is not None and self.group_timer > until
        if group:
            self.group_timer = until
        return QueryScope(group, sources)

    def unanswered(self, scope: QueryScope, until: float) -> QueryScope:
        """The part of a query's scope whose timers no report has raised above `until`."""
        group = scope.group and self.group_timer is not None and self.group_timer <= until
        return QueryScope(group, {s for s in scope.sources if self.requested.get(s, math.inf) <= until})

    def prolong(self, until: float) -> None:
        self.requested = {source: max(timer, until) for source, timer in self.requested.items()}
        if self.group_timer is not None:
            self.group_timer = max(self.group_timer, until)

    def expire(self, now: float) -> None:
        """Sections 6.3 and 6.5."""
        for source in [source for source, timer in self.requested.items() if timer <= now]:
            del self.requested[source]
            self.excluded.add(source)
        if self.group_timer is None or self.group_timer <= now:
            self.group_timer = None
            self.excluded.clear()

    def _exclude(self, kind: Kind, sources: frozenset[str], until: float) -> None:
        if self.group_timer is None:
            self.excluded = set(sources) - self.requested.keys()
        else:
            self._add_missing(sources - self.excluded, until if kind is Kind.IS_EXCLUDE else self.group_timer)
            self.excluded &= sources
        self.requested = {source: timer for source, timer in self.requested.items() if source in sources}
        self.group_timer = until

    def _add_missing(self, sources: Iterable[str], until: float) -> None:
        for source in sources:
            self.requested.setdefault(source, until)
