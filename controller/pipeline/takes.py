"""Switching a port from some streams to others, when one change of settings asks for both.

The new streams are first brought as far as the port's switch. If the port has room for all, they are let out
and the old ones then stop. If not, the old ones stop first, and the new follow once that is confirmed.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Set
from dataclasses import dataclass, field
from enum import Enum, auto

from controller.config.changes import Edit
from controller.config.hosts import StaticReceiver
from controller.model import Feed, Port, Tree, VlanGroup
from controller.network import Network
from controller.routing.admission import Lane
from controller.routing.stream_queue import Urgency
from controller.routing.streams import StreamRouting

_PATIENCE = 10.0
"""For one step. Only a switch that is out of touch or far behind takes longer."""
_LOOK_AGAIN = 0.25
_MOST_DARK = 8
"""So many ports at a time are between their two changes, or each would wait for all the others' plans."""


_Uses = dict[Feed, set[Port]]
"""For each feed, the port itself or some of its subports."""


class _Step(Enum):
    BRINGING = auto()
    OVERLAPPING = auto()
    STOPPING = auto()
    STARTING = auto()


@dataclass(slots=True)
class _Take:
    old: _Uses = field(default_factory=dict)
    new: _Uses = field(default_factory=dict)
    step: _Step = _Step.BRINGING
    deadline: float = 0.0
    is_local: bool = False
    """The new have got to the switch, so the old can stay that far, and no other switch is waited for."""


class Takes:
    def __init__(
        self,
        network: Network,
        routing: StreamRouting,
        confirmed: Callable[[Feed], Tree],
        changing: Callable[[Feed], Set[int]],
    ) -> None:
        """`changing` gives the switches that have yet to confirm a feed's rules."""
        self._sources, self._membership, self._routing = network.sources, network.membership, routing
        self._queue, self._admission = routing.queue, routing.admission
        self._confirmed, self._changing = confirmed, changing
        self.ports: dict[Port, _Take] = {}
        self._of_feed: dict[Feed, set[Port]] = {}
        self._dark: set[Port] = set()
        self._in_line: dict[Port, None] = {}
        self._next_look = 0.0
        routing.amend = self._amend

    def begin(self, edit: Edit[StaticReceiver], redeclared: Collection[Feed], now: float) -> None:
        """A stream whose declaration has gone no longer holds its room, and so must stop at once."""
        if not (edit.removed and edit.added):
            return
        found: dict[Port, _Take] = {}
        for group in self._membership.serving(
            VlanGroup(e.group, e.vlan) for entries in edit for e in entries
        ):
            for feed in self._sources.of_group(group):
                route, wanted = (
                    self._routing.routes.get(feed),
                    set(self._membership.receivers(feed)) - {feed.port},
                )
                for port in wanted ^ (route.tree.receivers() if route else set()):
                    take = found.setdefault(port.plain, _Take())
                    (take.new if port in wanted else take.old).setdefault(feed, set()).add(port)
        unreserved = set(redeclared)
        for port, take in sorted(found.items()):
            if earlier := self.ports.get(port):
                self._end(port)
                for feed, use in _each(earlier.old):
                    if self._is_planned(feed, use):
                        take.old.setdefault(feed, set()).add(use)
                for feed, use in _each(earlier.new):
                    if use not in take.old.get(feed, ()):
                        take.new.setdefault(feed, set()).add(use)
            if take.old and take.new:
                self.ports[port] = take
                for feed in take.old | take.new:
                    self._of_feed.setdefault(feed, set()).add(port)
                step = _Step.BRINGING if unreserved.isdisjoint(take.old) else _Step.STOPPING
                self._enter(port, step, take.new, now)

    def concerns(self, feed: Feed) -> bool:
        return feed in self._of_feed

    def feeds(self) -> set[Feed]:
        return set(self._of_feed)

    def advance(self, feeds: Iterable[Feed], now: float) -> None:
        """These feeds have been routed, or have had answers."""
        if not self.ports:
            return
        ports = {port for feed in feeds for port in self._of_feed.get(feed, ())}
        if now >= self._next_look:
            ports, self._next_look = set(self.ports), now + _LOOK_AGAIN
        for port in sorted(ports):
            self._advance(port, now)
        while self._in_line and len(self._dark) < _MOST_DARK:
            self._enter(port := next(iter(self._in_line)), _Step.STOPPING, self.ports[port].old, now)

    def _amend(self, feed: Feed, wanted: list[Port]) -> tuple[list[Port], Set[int]]:
        """A feed's receivers for now, and the switches that it is to reach ahead of theirs."""
        if not (ports := self._of_feed.get(feed)):
            return wanted, frozenset()
        receivers, ahead = set(wanted), set()
        for port in ports:
            take = self.ports[port]
            if new := receivers.intersection(take.new.get(feed, ())):
                ahead.add(port.dpid)
                if take.step in (_Step.BRINGING, _Step.STOPPING):
                    receivers -= new
            if feed in take.old and take.step in (_Step.BRINGING, _Step.OVERLAPPING):
                receivers |= take.old[feed]
            elif feed in take.old and take.is_local:
                ahead.add(port.dpid)
        return sorted(receivers), ahead

    def _advance(self, port: Port, now: float) -> None:
        take = self.ports[port]
        if port in self._in_line or (now < take.deadline and not self._is_done(port, take)):
            return
        if take.step is _Step.STOPPING:
            self._enter(port, _Step.STARTING, take.new, now)
        elif take.step is not _Step.BRINGING:
            self._end(port)
        elif self._has_room(port, take):
            self._enter(port, _Step.OVERLAPPING, take.new, now)
        else:
            take.is_local = all(port.dpid in self._confirmed(feed).hops for feed in take.new)
            self._in_line[port] = None

    def _is_done(self, port: Port, take: _Take) -> bool:
        """Whether the present step is. A new feed that cannot get there is not waited for."""
        if take.step is _Step.STOPPING:
            if any(feed in self._queue or port.dpid in self._changing(feed) for feed in take.old):
                return False
            return self._admission.lingering.isdisjoint(take.old) or self._has_room(port, take)
        for feed, use in _each(take.new):
            route, hop = self._routing.routes.get(feed), self._confirmed(feed).hops.get(port.dpid)
            if feed in self._queue:
                return False
            if take.step is _Step.BRINGING:
                if route and port.dpid in route.tree.hops and not hop:
                    return False
            elif self._is_planned(feed, use) and not (hop and use.number in hop.hosts):
                return False
        return True

    def _has_room(self, port: Port, take: _Take) -> bool:
        needs = {(f.stream, Lane(use)): self._admission.declarations.need(f) for f, use in _each(take.new)}
        holds = self._admission.reservations.holds
        more = sum(need.bandwidth for booking, need in needs.items() if need and not holds(*booking))
        return not more or more <= self._admission.reservations.free(Lane(port))

    def _is_planned(self, feed: Feed, port: Port) -> bool:
        hop = (route := self._routing.routes.get(feed)) and route.tree.hops.get(port.dpid)
        return bool(hop and port.number in hop.hosts)

    def _enter(self, port: Port, step: _Step, feeds: Iterable[Feed], now: float) -> None:
        take = self.ports[port]
        take.step, take.deadline = step, now + _PATIENCE
        self._in_line.pop(port, None)
        if step is _Step.STOPPING:
            self._dark.add(port)
        for feed in sorted(feeds):
            self._queue.put(feed, Urgency.REPAIR if port in self._dark else Urgency.CHANGE)

    def _end(self, port: Port) -> None:
        take = self.ports.pop(port)
        self._dark.discard(port)
        self._in_line.pop(port, None)
        for feed in take.old | take.new:
            self._of_feed[feed].discard(port)
            if not self._of_feed[feed]:
                del self._of_feed[feed]
        self._queue.add(
            sorted(take.old) + sorted(f for f, use in _each(take.new) if not self._is_planned(f, use))
        )


def _each(uses: _Uses) -> Iterator[tuple[Feed, Port]]:
    return ((feed, use) for feed, ports in uses.items() for use in ports)
