"""One port's interest in one group: the router state of RFC 3376, section 6, which RFC 3810 repeats."""

import math
from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass, field
from functools import lru_cache
from types import MappingProxyType
from typing import Any, NamedTuple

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
EVERYTHING = Filter(True, frozenset())
_EXCLUDING = Kind.IS_EXCLUDE, Kind.TO_EXCLUDE
_REPORTERS = 8
_NO_SCOPE = QueryScope()
_NO_TIMERS: Mapping[Any, float] = MappingProxyType({})


@dataclass(slots=True)
class GroupState:
    """Its collections are replaced, never changed, so the many that are empty can be one object."""

    group_timer: float | None = None
    """When EXCLUDE mode ends. None in INCLUDE mode."""
    requested: Mapping[str, float] = field(default_factory=lambda: _NO_TIMERS)
    """Sources with running timers: the RFC's A in INCLUDE mode and X in EXCLUDE mode."""
    excluded: frozenset[str] = NOTHING.sources
    older_hosts: Mapping[int, float] = field(default_factory=lambda: _NO_TIMERS)
    """Until when a host of each older version is present."""
    reporters: tuple[str, ...] = ()
    """The last few hosts to ask for it, by which a new policy judges it."""

    def filter(self) -> Filter:
        if self.group_timer is None:
            return _including(frozenset(self.requested))
        return Filter(True, frozenset(self.excluded)) if self.excluded else EVERYTHING

    def size(self) -> int:
        return len(self.requested) + len(self.excluded)

    def growth(self, record: Record) -> int:
        """By how much a record would raise the size."""
        if record.kind in _EXCLUDING:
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
        return min(group, *self.requested.values()) if self.requested else group

    def renew(self, record: Record, until: float) -> bool:
        """Apply a record if it only repeats a wish for every source, as most do. Returns whether it does."""
        is_plain = not (record.sources or self.requested or self.excluded or self.older_hosts)
        if (
            is_plain
            and record.kind in _EXCLUDING
            and record.version == 3
            and (self.group_timer or until) < until
        ):
            self.group_timer = until
            return True
        return False

    def apply(self, record: Record, now: float, until: float) -> QueryScope:
        """The tables of sections 6.4.1 and 6.4.2. `until` is now plus the group membership interval."""
        kind, sources = record.kind, record.sources
        if kind in _EXCLUDING and record.version == 3 and not (sources or self.requested or self.excluded):
            # For the usual join, the tables come down to one timer.
            self.group_timer = until
            return _NO_SCOPE
        if record.version < 3 and kind is Kind.IS_EXCLUDE:
            self.older_hosts = {**self.older_hosts, record.version: until}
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
        if kind in _EXCLUDING:
            self._exclude(kind, sources, until)
            is_asked = kind is Kind.TO_EXCLUDE and self.requested
            return QueryScope(sources=set(self.requested)) if is_asked else _NO_SCOPE
        self._set_timers(sources, until)
        self.excluded = _shared(self.excluded - sources)
        if kind is Kind.TO_INCLUDE:
            return QueryScope(self.group_timer is not None, self.requested.keys() - sources)
        return QueryScope()

    def shorten(self, scope: QueryScope, until: float) -> QueryScope:
        """Section 6.6.3: lower the timers in a query's scope. Returns those that were higher."""
        sources = {source for source in scope.sources if self.requested[source] > until}
        self._set_timers(sources, until)
        group = scope.group and self.group_timer is not None and self.group_timer > until
        if group:
            self.group_timer = until
        return QueryScope(group, sources)

    def unanswered(self, scope: QueryScope, until: float) -> QueryScope:
        """The part of a query's scope whose timers no report has raised above `until`."""
        group = scope.group and self.group_timer is not None and self.group_timer <= until
        return QueryScope(group, {s for s in scope.sources if self.requested.get(s, math.inf) <= until})

    def prolong(self, until: float) -> None:
        self._set_timers([source for source, timer in self.requested.items() if timer < until], until)
        if self.group_timer is not None:
            self.group_timer = max(self.group_timer, until)

    def expire(self, now: float) -> None:
        """Sections 6.3 and 6.5."""
        if over := {source for source, timer in self.requested.items() if timer <= now}:
            self._keep_timers(self.requested.keys() - over)
            self.excluded |= over
        if self.group_timer is None or self.group_timer <= now:
            self.group_timer, self.excluded = None, NOTHING.sources

    def _exclude(self, kind: Kind, sources: frozenset[str], until: float) -> None:
        if self.group_timer is None:
            self.excluded = _shared(sources.difference(self.requested))
        else:
            self._add_missing(sources - self.excluded, until if kind is Kind.IS_EXCLUDE else self.group_timer)
            self.excluded = _shared(self.excluded & sources)
        if self.requested:
            self._keep_timers(sources)
        self.group_timer = until

    def _add_missing(self, sources: frozenset[str], until: float) -> None:
        self._set_timers(sources.difference(self.requested), until)

    def _set_timers(self, sources: Collection[str], until: float) -> None:
        if sources:
            self.requested = {**self.requested, **dict.fromkeys(sources, until)}

    def _keep_timers(self, sources: Set[str]) -> None:
        self.requested = {s: timer for s, timer in self.requested.items() if s in sources} or _NO_TIMERS


def _shared(sources: frozenset[str]) -> frozenset[str]:
    return sources or NOTHING.sources


@lru_cache(maxsize=256)
def _including(sources: frozenset[str]) -> Filter:
    return Filter(False, sources)
