"""Planning a tree within the room that there is, and making room for a higher priority."""

import copy
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Set
from typing import TypeVar

from controller.model import Feed, Link, Port, Prose, Stream, Tree, listing, switch_name
from controller.model.feedback import TreeUsage
from controller.network.policy import Reason, Refusals
from controller.network.policy.declarations import Declarations, Requirement
from controller.routing import Demand, Plan, Topology, WeightedGraph
from controller.routing.admission.reservations import Lane, Reservations, stream_of
from controller.routing.admission.tables import TableRoom
from controller.routing.costs import LinkCosts
from controller.routing.trees import AHEAD
from topologies.values import format_bandwidth

_Item = TypeVar("_Item")
_Fits = Callable[[Stream, Requirement, Lane], bool]
Planner = Callable[[WeightedGraph, Demand], Plan]
_Explainer = Callable[[Plan], Mapping[Port, str]]


class Admission:
    """Room is taken before a rule is sent, and given back once the switch has confirmed that it is unused.

    So a stream that displaces others waits for them to leave, and no lane is ever oversubscribed. The feeds
    of a stream share its bandwidth, so it reserves a lane once however many of them use it.
    """

    def __init__(self, declarations: Declarations, costs: LinkCosts, refusals: Refusals) -> None:
        self.declarations = declarations
        self.reservations = Reservations(costs)
        self.tables = TableRoom()
        self._refusals: Refusals | None = refusals
        self._topology = Topology(set(), set(), {})
        self._tight: dict[Link, tuple[Lane, int | None]] = {}
        """The links that might lack room for some stream, with what is free unless streams contend for it."""
        self._overfull: set[Lane] = set()
        self._uses: dict[Stream, dict[Feed, set[tuple[Lane, int]]]] = {}
        """Each lane with the label of a version that uses it."""
        self._claims: dict[Stream, dict[Feed, set[Lane]]] = {}
        self.lingering: set[Feed] = set()
        """The feeds that hold room which a confirmation from a switch will free."""
        self._waiting: dict[Feed, Set[Lane]] = {}
        self._limits: dict[Lane, int] = {}
        self.shortages: dict[Feed, Mapping[Port, str]] = {}
        """Why each refused receiver is refused."""

    def __copy__(self) -> "Admission":
        """One on which any thread may `record` trees, to see what would then be `barred`."""
        other = object.__new__(Admission)
        vars(other).update({name: copy.copy(value) for name, value in vars(self).items()})
        other.reservations.limit = lambda port: other._limits.get(Lane(port), sys.maxsize)
        other.tables.levels = dict(self.tables.levels)
        return other

    def for_trial(self, declarations: Declarations, limit: Callable[[Port], int]) -> "Admission":
        """A copy with other declarations, which reports no refusal."""
        other = copy.copy(self)
        other.declarations, other.reservations.limit, other._refusals = declarations, limit, None
        return other

    def follow(self, topology: Topology) -> None:
        """Links or their capacities have changed."""
        self._topology, self._tight, reservations = topology, {}, self.reservations
        if self.declarations.widest:
            lanes = {*map(Lane, topology.leaving), *reservations.holders}.union(*self._waiting.values())
            old, self._limits = self._limits, {lane: reservations.limit(lane.port) for lane in lanes}
            reservations.touched |= lanes
            reservations.freed |= {lane for lane, limit in self._limits.items() if limit > old.get(lane, -1)}

    def reserved(self, tail: Port) -> int:
        return self.reservations.reserved.get(Lane(tail), 0)

    def barred(self, feed: Feed) -> set[Link]:
        if not (need := self.declarations.need(feed)):
            return set()
        self._review_touched()
        stream, holders, has_room = feed.stream, self.reservations.holders, self.reservations.has_room
        return {
            link
            for link, (lane, free) in self._tight.items()
            if not (
                has_room(stream, need, lane)
                if free is None
                else free >= need.bandwidth or stream in holders.get(lane, ())
            )
        }

    def place(
        self,
        feed: Feed,
        graph: WeightedGraph,
        demand: Demand,
        planner: Planner,
        now: float,
        explain: _Explainer = lambda plan: {},
        ahead: Set[int] = frozenset(),
    ) -> Plan:
        """`explain` says which receivers a plan misses for lack of room in tables, and why."""
        need, wanted = self.declarations.need(feed), set(demand.receivers) - {demand.source}
        stops = {Port(dpid, AHEAD) for dpid in ahead}
        self._waiting.pop(feed, None)
        unfit = self._beyond_switches(wanted) if self.tables.unable_to_relay else {}
        wanted -= unfit.keys()
        if need is None:
            refused = wanted if self.declarations.settings.undeclared == "refuse" else set()
            self._claim(feed, None, set())
            plan = planner(graph, demand._replace(receivers=wanted - refused | stops))
            reasons = dict.fromkeys(refused, "no entry of admission.streams covers its group")
            self._report(feed, {**explain(plan), **reasons, **unfit}, now)
            return plan
        lacking = self.barred(feed)
        fitted, full = self._within(feed, need, demand, wanted, self.reservations.has_room, lacking)
        if stops and Lane(demand.source, inbound=True) not in full:
            fitted = fitted._replace(receivers=[*fitted.receivers, *stops])
        plan, claimed = planner(graph, fitted), set()
        refused = wanted - plan.tree.receivers()
        crowded = {lane.plain for lane in full}
        if refused and self.reservations.outranks_any(need, crowded):
            contested = lacking - self._lacking(feed, need, self.reservations.could_take)
            wish, _ = self._within(feed, need, demand, wanted, self.reservations.could_take, set())
            # Any detour is better than a link on which another stream must give way.
            tree = planner(graph.demoted(contested), wish._replace(barred=fitted.barred - contested)).tree
            if tree.receivers() > plan.tree.receivers():
                claimed = set(_lanes(tree))
        self._claim(feed, need, claimed)
        if full and wanted:
            self._waiting[feed] = crowded
        reasons = {port: why for port in refused if (why := self._why(need, graph, fitted, full, port))}
        self._report(feed, {**reasons, **explain(plan), **unfit}, now)
        return plan

    def concerns(self, feed: Feed) -> bool:
        """Whether a feed has a reservation, or needs one."""
        return bool(self.declarations.need(feed)) or (bool(self._uses) and feed.stream in self._uses)

    def record(self, feed: Feed, usage: TreeUsage) -> None:
        """Make a feed's reservations match its versions, and what the switches have yet to stop."""
        need, stream = self.declarations.need(feed), feed.stream
        uses = {(lane, label) for label, tree in usage.versions if need for lane in _lanes(tree)}
        lingering = {
            (lane, label)
            for lane, label in self._uses.get(stream, {}).get(feed, set()) - uses
            if need and (label in usage.leaving or (label, lane.port.dpid) in usage.changing)
        }
        (self.lingering.add if lingering or len(usage.versions) > 1 else self.lingering.discard)(feed)
        held = _merged(self._uses, feed, uses | lingering)
        self.reservations.hold(stream, need, {lane for lane, _ in held})

    def remove(self, feed: Feed) -> None:
        self._claim(feed, None, set())
        self._waiting.pop(feed, None)
        self.shortages.pop(feed, None)
        self.tables.wait(feed, set())

    def pop_affected(self) -> set[Feed]:
        """The streams that must give way, and those for which there may be room now."""
        self._review_touched()
        overfull, self._overfull, freed = self._overfull, set(), self.reservations.freed
        evicted = (stream_of(holder) for lane in overfull for holder in self.reservations.evicted(lane))
        affected = {feed for stream in evicted for feed in self._uses[stream]}
        if freed:
            affected |= {feed for feed, full in self._waiting.items() if not freed.isdisjoint(full)}
            freed.clear()
        return affected

    def _beyond_switches(self, wanted: Set[Port]) -> dict[Port, str]:
        unfit = (port for port in wanted if port.is_subport and port.dpid in self.tables.unable_to_relay)
        why = "switch %s refuses the actions that put a copy into another VLAN"
        return {port: Prose(why, switch_name(port.dpid)) for port in unfit}

    def _claim(self, feed: Feed, need: Requirement | None, lanes: set[Lane]) -> None:
        self.reservations.claim(feed.stream, need, _merged(self._claims, feed, lanes))

    def _review_touched(self) -> None:
        for lane in self.reservations.touched:
            free = self.reservations.free(lane)
            if free < 0:
                self._overfull.add(lane)
            if (link := self._topology.leaving.get(lane.port)) and free < self.declarations.widest:
                self._tight[link] = lane, None if free < 0 or self.reservations.is_claimed(lane) else free
            elif link:
                self._tight.pop(link, None)
        self.reservations.touched.clear()

    def _lacking(self, feed: Feed, need: Requirement, fits: _Fits) -> set[Link]:
        self._review_touched()
        return {link for link in self._tight if not fits(feed.stream, need, Lane(link.tail))}

    def _within(
        self,
        feed: Feed,
        need: Requirement,
        demand: Demand,
        wanted: Set[Port],
        fits: _Fits,
        lacking: Set[Link],
    ) -> tuple[Demand, set[Lane]]:
        """The demand as far as it fits, and the lanes where it does not."""
        way_in = Lane(demand.source, inbound=True)
        full, copies = set[Lane](), Counter[Lane]()
        for lane in (way_in, *map(Lane, sorted(wanted))):
            # The new copies at one port must fit together.
            asked = need._replace(bandwidth=need.bandwidth * (n + 1)) if (n := copies[lane.plain]) else need
            if not fits(feed.stream, asked, lane):
                full.add(lane)
            elif not self.reservations.holds(feed.stream, lane):
                copies[lane.plain] += 1
        receivers = [] if way_in in full else [port for port in wanted if Lane(port) not in full]
        full.update(Lane(link.tail) for link in lacking)
        return demand._replace(receivers=receivers, barred=demand.barred | lacking), full

    def _why(
        self, need: Requirement, graph: WeightedGraph, demand: Demand, full: Set[Lane], port: Port
    ) -> str | None:
        """None if the port is cut off anyway."""
        root, amount = demand.source.dpid, format_bandwidth(need.bandwidth)
        if Lane(demand.source, inbound=True) in full:
            return Prose("the source's port %s has no room for %s", demand.source, amount)
        if Lane(port) in full:
            return f"the receiver's port has no room for {amount}"
        if not graph.reaches(root, port.dpid):
            return None
        left = graph.without(demand.barred)
        reached = set(left.reached(root, left.switches))
        in_the_way = sorted(k for k in demand.barred if k.tail.dpid in reached and k.head.dpid not in reached)
        return Prose("no path has room for %s; full: %s", amount, listing(in_the_way[:4]))

    def _report(self, feed: Feed, reasons: Mapping[Port, str], now: float) -> None:
        for port in sorted(reasons.keys() - self.shortages.pop(feed, {}).keys()):
            if self._refusals is not None:
                self._refusals.note(port.plain, feed.stream, Reason.CAPACITY, reasons[port], now)
        if reasons:
            self.shortages[feed] = reasons


def _merged(table: dict[Stream, dict[Feed, set[_Item]]], feed: Feed, items: set[_Item]) -> set[_Item]:
    """Replace a feed's entry in a table. Returns the items of all its stream's feeds."""
    feeds = {name: own for name, own in (table.pop(feed.stream, {}) | {feed: items}).items() if own}
    if feeds:
        table[feed.stream] = feeds
    return set().union(*feeds.values())


def _lanes(tree: Tree) -> Iterator[Lane]:
    if tree.hops:
        yield Lane(tree.source, inbound=True)
    for dpid, hop in tree.hops.items():
        yield from (Lane(Port(dpid, number)) for number in hop.links | hop.hosts)
