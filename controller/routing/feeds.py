"""All that routing remembers of each feed, in one record. Queues and indexes hold only keys."""

import math
from collections import OrderedDict
from collections.abc import Mapping, Set
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import NamedTuple

from controller.model import Feed, Link, Port, Tree
from controller.routing.limits import Arrival
from controller.routing.separation import PairJob
from controller.routing.solving import Job, Parents, Solved


class Phase(IntEnum):
    WAITING = auto()
    """For its first tree, or for its turn after a repair."""
    PLANNED = auto()
    REPAIRED = auto()
    """It is planned again once all repairs are confirmed."""
    TO_REVIEW = auto()
    DRIFTED = auto()
    """To review only because measured costs have changed. They always do, so nothing waits for this."""
    IN_REVIEW = auto()
    IMPROVED = auto()
    """A review has found a better tree, onto which it has yet to be routed."""
    DEFERRED = auto()
    """A review has found a gain that is too small while its members change. It is reviewed again later."""


class Route(NamedTuple):
    """The tree that a feed is on, or is moving to, with its costs as of its last review."""

    tree: Tree
    links: tuple[Link, ...]
    missed: frozenset[Port]
    """The receivers that it does not serve."""
    pinned: bool
    costs: tuple[float, ...] = ()
    lower_bound: float = 0.0
    epoch: int = 0
    """The bound holds for as long as this is the planner's."""
    arrivals: Mapping[int, Arrival] | None = None
    """At each terminal, if the stream has a limit on delay."""

    def late(self) -> dict[Port, Arrival]:
        """The receivers that it serves, but not in time."""
        late = {dpid: arrival for dpid, arrival in (self.arrivals or {}).items() if arrival.is_late}
        return {Port(dpid, n): late[dpid] for dpid in late for n in sorted(self.tree.hops[dpid].hosts)}

    def parents(self) -> Parents:
        return {link.head.dpid: link for link in self.links}

    def terminals(self) -> list[int]:
        source, hops = self.tree
        return sorted([dpid for dpid, hop in hops.items() if hop.hosts and dpid != source.dpid])


class Tally(NamedTuple):
    """How many packets a feed has sent up, and when the first and the latest."""

    packets: int = 0
    first: float = -math.inf
    latest: float = -math.inf


@dataclass(slots=True)
class Record:
    phase: Phase = Phase.WAITING
    route: Route | None = None
    made_by: str | None = None
    """An algorithm's name, or else "graft", "repair", "pair" or "takeover". None while it has no link."""
    excluded: Set[int] = frozenset()
    """The switches that were refusing its rules when it was last planned."""
    has_entry: bool = False
    """Its source's switch has its flow, or is to get it."""
    is_found: bool = False
    """Its tree was taken over, and has been neither changed nor reviewed."""
    job: Job | PairJob | None = None
    """The review whose result still counts."""
    better: Solved | None = None
    first: Job | Solved | None = None
    """Its first tree, or the job for that, if the solver's thread has been asked ahead of its turn."""
    is_part: bool = False
    """The better tree is only a step towards the best."""
    goal: Parents | None = None
    """A tree to move to, which parts it from its other copy or evens the load out."""
    ahead: Set[int] = frozenset()
    """The switches that it is to reach before it may go out to their ports."""
    calm_at: float = -math.inf
    """From then on it moves for any gain, unless its members change again."""
    worked_on: int = -1
    changed: int | None = None
    """After how many changes of the network its tree was last worked on, and last changed."""
    gaining_since: float | None = None
    moved: tuple[float, int] | None = None
    """When it last moved for measured costs, and by what that multiplies its next hold time."""
    relayed: Tally = Tally()  # noqa: RUF009
    is_offloaded: bool = False
    """The first packet that it sent up had an unfinished checksum."""


class Feeds(dict[Feed, Record]):
    """Indexing makes a record if there is none; `get` does not."""

    def __init__(self) -> None:
        self.in_phase = {phase: OrderedDict[Feed, None]() for phase in Phase}
        """The longest there first."""
        self.degraded: set[Feed] = set()
        """Those that miss a receiver, or cannot move because a switch is out of touch or refuses."""
        self.routes: dict[Feed, Route] = {}
        """The records' own, for readers."""

    def __missing__(self, feed: Feed) -> Record:
        self.in_phase[Phase.WAITING][feed] = None
        return self.setdefault(feed, Record())

    def enter(self, feed: Feed, phase: Phase, job: Job | PairJob | None = None) -> None:
        """Any review that was under way no longer counts."""
        if (record := self[feed]).phase is not phase:
            del self.in_phase[record.phase][feed]
            self.in_phase[phase][feed] = None
        record.phase, record.job = phase, job

    def set_route(self, feed: Feed, route: Route) -> None:
        self[feed].route = self.routes[feed] = route
        (self.degraded.add if route.missed or route.pinned else self.degraded.discard)(feed)

    def drop(self, feed: Feed) -> None:
        if record := self.pop(feed, None):
            del self.in_phase[record.phase][feed]
            self.degraded.discard(feed)
            self.routes.pop(feed, None)
