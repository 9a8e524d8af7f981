"""The IGMP querier. Each edge port is a network of its own: reports go to the controller and no further."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from controller.config import Igmp
from controller.membership.state import Doubt, Interest
from controller.model import Port, Stream
from controller.packets.igmp import MAX_QUERY_SOURCES, Kind, Query, Record
from controller.packets.ipv4 import is_routed_group
from controller.timers import Timers

log = logging.getLogger(__name__)

STARTUP_RESPONSE = 1.0
"""The first queries on a port ask for quick answers, so that members are known soon after a start."""


@dataclass
class _Inquiry:
    """The specific queries still to be sent for one port and group: how many, for the group and by source."""

    group: int = 0
    sources: dict[str, int] = field(default_factory=dict)


class Membership:
    def __init__(self, settings: Igmp) -> None:
        self._settings = settings
        self._groups_at: defaultdict[Port, set[str]] = defaultdict(set)
        self._expiries: Timers[tuple[Port, str]] = Timers()
        self._general: Timers[Port] = Timers()
        self._startup_left: dict[Port, int] = {}
        self._inquiries: dict[tuple[Port, str], _Inquiry] = {}
        self._specific: Timers[tuple[Port, str]] = Timers()
        self._paused: set[Port] = set()
        self._queries: list[tuple[Port, Query]] = []
        self._changed: set[str] = set()
        self.interests: dict[str, dict[Port, Interest]] = {}

    def receivers(self, stream: Stream) -> list[Port]:
        interests = self.interests.get(stream.group, {})
        return [port for port, interest in interests.items() if interest.wants(stream.source)]

    def has_members(self, port: Port) -> bool:
        return port in self._groups_at

    def open(self, port: Port, now: float) -> None:
        """Start querying a port, or resume. What is known of it holds until its hosts can have answered."""
        self._paused.discard(port)
        for group in self._groups_at.get(port, ()):
            interest = self.interests[group][port]
            interest.prolong(self._relearnt_by(now))
            self._expiries.set((port, group), interest.deadline())
        self._startup_left[port] = self._settings.robustness
        self._query_all(port, now)

    def pause(self, port: Port) -> None:
        """Queries cannot reach the port, so its members must not age."""
        self._paused.add(port)
        self._general.cancel(port)

    def close(self, port: Port) -> None:
        """The port is down, or leads to a switch."""
        self._paused.discard(port)
        self._general.cancel(port)
        self._startup_left.pop(port, None)
        for group in sorted(self._groups_at.get(port, ())):
            self._store(port, group, Interest(), self.interests[group][port].filter())

    def report(self, port: Port, records: Iterable[Record], now: float) -> None:
        settings = self._settings
        until = now + settings.robustness * settings.query_interval + settings.query_response
        for record in records:
            if is_routed_group(record.group):
                interest = self._interest(port, record.group)
                before = interest.filter()
                doubt = interest.shorten(interest.apply(record, now, until), self._last_member_by(now))
                self._store(port, record.group, interest, before)
                if doubt.group or doubt.sources:
                    self._inquire(port, record.group, doubt, now)

    def presume(self, port: Port, stream: Stream, now: float) -> None:
        """A port is found receiving a stream. Keep that up until its hosts can have answered a query."""
        interest = self._interest(port, stream.group)
        if interest.group_timer is None and not interest.wants(stream.source):
            before = interest.filter()
            record = Record(Kind.ALLOW, stream.group, frozenset([stream.source]))
            interest.apply(record, now, self._relearnt_by(now))
            self._store(port, stream.group, interest, before)

    def tick(self, now: float) -> None:
        for port in self._general.due(now):
            self._query_all(port, now)
        for port, group in self._specific.due(now):
            self._query_group(port, group, now)
        for port, group in self._expiries.due(now):
            if port not in self._paused:
                interest = self.interests[group][port]
                before = interest.filter()
                interest.expire(now)
                self._store(port, group, interest, before)

    def take_queries(self) -> list[tuple[Port, Query]]:
        queries, self._queries = self._queries, []
        return queries

    def take_changed(self) -> set[str]:
        """The groups whose receivers changed since the last call."""
        changed, self._changed = self._changed, set()
        return changed

    def _interest(self, port: Port, group: str) -> Interest:
        return self.interests.get(group, {}).get(port) or Interest()

    def _last_member_by(self, now: float) -> float:
        return now + self._settings.robustness * self._settings.last_member_interval

    def _relearnt_by(self, now: float) -> float:
        return now + self._settings.robustness * STARTUP_RESPONSE + self._settings.query_response

    def _store(self, port: Port, group: str, interest: Interest, before: tuple[bool, frozenset[str]]) -> None:
        if interest.filter() != before:
            self._changed.add(group)
        known = group in self._groups_at.get(port, ())
        if interest.deadline() < math.inf:
            if not known:
                log.info("port %s joined %s", port, group)
            self.interests.setdefault(group, {})[port] = interest
            self._groups_at[port].add(group)
            self._expiries.set((port, group), interest.deadline())
        elif known:
            log.info("port %s left %s", port, group)
            del self.interests[group][port]
            if not self.interests[group]:
                del self.interests[group]
            self._groups_at[port].remove(group)
            if not self._groups_at[port]:
                del self._groups_at[port]
            self._expiries.cancel((port, group))
            self._specific.cancel((port, group))
            self._inquiries.pop((port, group), None)

    def _query_all(self, port: Port, now: float) -> None:
        response, wait = self._settings.query_response, self._settings.query_interval
        if self._startup_left[port]:
            self._startup_left[port] -= 1
            response = min(response, STARTUP_RESPONSE)
            wait = STARTUP_RESPONSE if self._startup_left[port] else wait
        self._queries.append((port, Query(response)))
        self._general.set(port, now + wait)

    def _inquire(self, port: Port, group: str, doubt: Doubt, now: float) -> None:
        inquiry = self._inquiries.setdefault((port, group), _Inquiry())
        if doubt.group:
            inquiry.group = self._settings.robustness
        inquiry.sources |= dict.fromkeys(doubt.sources, self._settings.robustness)
        self._query_group(port, group, now)

    def _query_group(self, port: Port, group: str, now: float) -> None:
        inquiry = self._inquiries.pop((port, group))
        asked = Doubt(inquiry.group > 0, inquiry.sources.keys())
        doubt = self.interests[group][port].unanswered(asked, self._last_member_by(now))
        response, sources = self._settings.last_member_interval, sorted(doubt.sources)
        if doubt.group:
            self._queries.append((port, Query(response, group)))
        for start in range(0, len(sources), MAX_QUERY_SOURCES):
            self._queries.append((port, Query(response, group, sources[start : start + MAX_QUERY_SOURCES])))
        again = {source: inquiry.sources[source] - 1 for source in sources if inquiry.sources[source] > 1}
        rest = _Inquiry(inquiry.group - 1 if doubt.group else 0, again)
        if rest.group or rest.sources:
            self._inquiries[port, group] = rest
            self._specific.set((port, group), now + response)
        else:
            self._specific.cancel((port, group))
