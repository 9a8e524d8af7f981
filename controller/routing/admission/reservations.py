"""Who has reserved how much of each direction of each link."""

import copy
from collections.abc import Callable, Iterable, Set
from typing import NamedTuple

from controller.model import Port, Stream
from controller.network.policy.declarations import Requirement
from controller.routing.costs import LinkCosts


class Lane(NamedTuple):
    """One direction of a port: out of it, or if `inbound` from a host into it."""

    port: Port
    inbound: bool = False

    @property
    def plain(self) -> "Lane":
        """A subport's lane is a part of its port's."""
        return Lane(self.port.plain) if self.port.is_subport else self


class _Copy(NamedTuple):
    stream: Stream
    subport: Port


Holder = Stream | _Copy
"""Each copy in another VLAN takes room by itself."""


def stream_of(holder: Holder) -> Stream:
    return holder.stream if isinstance(holder, _Copy) else holder


def _booking(stream: Stream, lane: Lane) -> tuple[Holder, Lane]:
    return (_Copy(stream, lane.port), lane.plain) if lane.port.is_subport else (stream, lane)


class Reservations:
    """A stream `holds` the lanes that it may be sending on. It `claims` those that it waits to take over."""

    def __init__(self, costs: LinkCosts) -> None:
        self.limit: Callable[[Port], int] = costs.multicast_limit
        self._claims: dict[Lane, dict[Holder, Requirement]] = {}
        self._claimed: dict[Stream, Set[Lane]] = {}
        self._held: dict[Stream, tuple[Requirement, Set[Lane]]] = {}
        self.holders: dict[Lane, dict[Holder, Requirement]] = {}
        """In the order in which they came."""
        self.reserved: dict[Lane, int] = {}
        self.touched: set[Lane] = set()
        self.freed: set[Lane] = set()

    def __copy__(self) -> "Reservations":
        other = object.__new__(Reservations)
        vars(other).update({name: copy.copy(value) for name, value in vars(self).items()})
        for table in other.holders, other._claims:
            table.update({lane: dict(streams) for lane, streams in table.items()})
        return other

    def hold(self, stream: Stream, need: Requirement | None, lanes: Set[Lane]) -> None:
        old_need, old = self._held.pop(stream, (None, frozenset()))
        new = lanes if need else frozenset()
        for own in old | new if need != old_need else old ^ new:
            holder, lane = _booking(stream, own)
            holders = self.holders.setdefault(lane, {})
            change = -holders[holder].bandwidth if holder in holders else 0
            if need and own in new:
                holders[holder], change = need, change + need.bandwidth
            else:
                del holders[holder]
            self.reserved[lane] = self.reserved.get(lane, 0) + change
            self.touched.add(lane)
            if change < 0:
                self.freed.add(lane)
            if not holders:
                del self.holders[lane], self.reserved[lane]
        if need and new:
            self._held[stream] = need, new

    def claim(self, stream: Stream, need: Requirement | None, lanes: Set[Lane]) -> None:
        old = self._claimed.pop(stream, frozenset())
        for holder, lane in (_booking(stream, own) for own in old - lanes):
            del self._claims[lane][holder]
            if not self._claims[lane]:
                del self._claims[lane]
        if need and lanes:
            self._claimed[stream] = lanes
            for holder, lane in (_booking(stream, own) for own in lanes):
                self._claims.setdefault(lane, {})[holder] = need
        self.touched.update(lane.plain for lane in old ^ lanes)
        self.freed.update(lane.plain for lane in old - lanes)

    def holds(self, stream: Stream, lane: Lane) -> bool:
        return stream in self._held and lane in self._held[stream][1]

    def free(self, lane: Lane) -> int:
        claimed = sum(need.bandwidth for need in self._waiting(lane).values()) if lane in self._claims else 0
        return self.limit(lane.port) - self.reserved.get(lane, 0) - claimed

    def is_claimed(self, lane: Lane) -> bool:
        return lane in self._claims

    def has_room(self, stream: Stream, need: Requirement, lane: Lane) -> bool:
        holder, lane = _booking(stream, lane)
        if holder in self.holders.get(lane, ()):
            return holder not in self.evicted(lane)
        claimed = self._claimed_before(stream, need, lane)
        return self.reserved.get(lane, 0) + claimed + need.bandwidth <= self.limit(lane.port)

    def could_take(self, stream: Stream, need: Requirement, lane: Lane) -> bool:
        """Whether there would be room if streams of lower priority gave way."""
        holder, lane = _booking(stream, lane)
        if holder in (holders := self.holders.get(lane, {})):
            return holder not in self.evicted(lane)
        taken = _ranking_with(need, holders.values()) + self._claimed_before(stream, need, lane)
        return taken + need.bandwidth <= self.limit(lane.port)

    def evicted(self, lane: Lane) -> set[Holder]:
        """The holders that must leave, for a claim or a lower limit: the lowest priority, then the newest."""
        if self.free(lane) >= 0:
            return set()
        holders, left, evicted = self.holders.get(lane, {}), self.limit(lane.port), set()
        for stream, need in sorted(
            [*holders.items(), *self._waiting(lane).items()], key=lambda item: -item[1].priority
        ):
            if need.bandwidth <= left:
                left -= need.bandwidth
            elif stream in holders:
                evicted.add(stream)
        return evicted

    def outranks_any(self, need: Requirement, lanes: Iterable[Lane]) -> bool:
        return any(
            other.priority < need.priority for lane in lanes for other in self.holders.get(lane, {}).values()
        )

    def _claimed_before(self, stream: Stream, need: Requirement, lane: Lane) -> int:
        claims = self._waiting(lane).items()
        return _ranking_with(need, (other for holder, other in claims if stream_of(holder) != stream))

    def _waiting(self, lane: Lane) -> dict[Holder, Requirement]:
        holders = self.holders.get(lane, ())
        return {stream: need for stream, need in self._claims.get(lane, {}).items() if stream not in holders}


def _ranking_with(need: Requirement, others: Iterable[Requirement]) -> int:
    return sum(other.bandwidth for other in others if other.priority >= need.priority)
