"""Planning the feeds that are two copies of one stream, and knowing which receivers they protect."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Collection, Container, Sequence
from dataclasses import dataclass, field

from controller.model import Feed, Link, Port
from controller.network.pairs import BACKUP, LOOK_AGAIN, MAIN, Copy, Pairs, Receiver
from controller.routing.admission import Admission
from controller.routing.admission.tables import links_into
from controller.routing.constraints import Constraints, constraints
from controller.routing.costs import LinkCosts
from controller.routing.exposure import Carried, Hazards, Weakness
from controller.routing.feeds import Feeds, Phase, Record, Route
from controller.routing.graph import WeightedGraph
from controller.routing.limits import Limit
from controller.routing.reviews import Occasion, Reviews
from controller.routing.separation import Ground, PairJob, PairSolved, Separation, Side
from controller.routing.solving import Parents
from controller.routing.topology import Topology
from controller.routing.trees import Chooser

_HURRIED_EFFORT = 0.1
_MOST_TRIES = 3
"""A move that is undone, since the other copy turns out to have no room to follow, is tried this often."""


@dataclass(slots=True)
class Couple:
    """Two copies, as of the last plan for either. One of them may be only expected."""

    feeds: tuple[Feed, Feed]
    receivers: Sequence[Receiver]
    max_skew: float | None
    weak: Counter[Weakness] = field(default_factory=Counter)
    left: Counter[object] = field(default_factory=Counter)
    """How often a review has moved them away from each pair of trees, since they were last at rest."""

    def margin(self, usual: float) -> float:
        """Two ports with one copy each may be one receiver whose name is yet to be heard, so cost waits."""
        is_unsure = all(any(ports[index] is None for ports in self.receivers) for index in (MAIN, BACKUP))
        return math.inf if is_unsure else usual


class Pairing:
    def __init__(
        self, pairs: Pairs, costs: LinkCosts, admission: Admission, feeds: Feeds, reviews: Reviews
    ) -> None:
        self._pairs, self._costs, self._admission = pairs, costs, admission
        self._feeds, self._reviews = feeds, reviews
        self.couples: dict[Feed, Couple] = {}
        """By each of their feeds that has a route."""
        self.unprotected: Counter[Weakness] = Counter()
        self.is_moving: Callable[[Feed], bool] = lambda feed: False
        self.paused: set[Feed] = set()
        """Main copies whose review waits until neither copy is moving."""
        self._next_look = 0.0
        self._ground: tuple[tuple[object, ...], Ground] | None = None

    def copy(self, feed: Feed) -> Copy | None:
        return self._pairs.copy(feed.group) if self._pairs else None

    def ground(self, topology: Topology) -> Ground:
        settings, delays = self._pairs.settings, self._costs.delays.known(topology)
        if not self._ground or any(map(operator.is_not, self._ground[0], (topology, settings, delays[0]))):
            hazards = Hazards(settings, *delays, topology.islands.crossings)
            self._ground = (topology, settings, delays[0]), Ground(topology, hazards)
        return self._ground[1]

    def chooser(
        self,
        topology: Topology,
        feed: Feed,
        copy: Copy,
        ports: Collection[Port],
        limit: Limit | None,
        hurried: bool,
    ) -> Chooser:
        """The feed keeps to the move that a review has proposed, or else to the tree that it has."""
        record, ground = self._feeds[feed], self.ground(topology)
        goal, record.goal = record.goal, None
        aimed = record.route.parents() if record.route and not record.route.pinned else None

        def choose(graph: WeightedGraph, terminals: list[int], working: Parents) -> Parents:
            graph = ground.usable(graph, feed.port.dpid, set(terminals))
            whole = (t for t in (goal, aimed) if t is not None and graph.weigh(t.values()) < math.inf)
            within = {feed.port.dpid, *terminals}
            own = Side(feed.port, {p for p in ports if p.dpid in within}, next(whole, working), graph, limit)
            other = self._pairs.both(feed, copy)[1 - copy.role]
            theirs = self._side(topology, other, wanted := self._pairs.wanting(other)) or own._replace(
                ports=set()
            )
            if copy.role == MAIN:
                posed = (own, theirs), self._pairs.receivers(ports, wanted)
            else:
                posed = (theirs, own), self._pairs.receivers(wanted, ports)
            return Separation(ground, *posed, copy.max_skew).grafted(
                copy.role, _HURRIED_EFFORT if hurried else 1
            )

        return choose

    def clearance(self, topology: Topology, feed: Feed) -> tuple[set[int], Callable[[Link], bool]]:
        """The switches of a feed's other copy, and whether a link has nothing in common with that."""
        route, hazards = (
            self._feeds.routes.get(self._pairs.partners.get(feed, feed)),
            self.ground(topology).hazards,
        )
        links = set(route.links) if route and feed in self._pairs.partners else set()
        risks = {name for link in links for name in hazards.risks(link)}
        switches = {end.dpid for link in links for end in link}
        return (
            switches,
            lambda k: k not in links and k.reverse() not in links and risks.isdisjoint(hazards.risks(k)),
        )

    def note(self, topology: Topology, feed: Feed) -> None:
        """A feed has a new route."""
        if not (self._pairs or self.couples):
            return
        old = self.couples.get(feed)
        for each in old.feeds if old else ():
            self.remove(each)
        for each in dict.fromkeys([feed, *(old.feeds if old else ())]):
            if each in self._feeds.routes and each not in self.couples and (copy := self.copy(each)):
                couple = self._couple(topology, each, copy)
                if old and (old.feeds, old.receivers) == (couple.feeds, couple.receivers):
                    couple.left = old.left
                self._review(couple)

    def remove(self, feed: Feed) -> None:
        if couple := self.couples.pop(feed, None):
            self.unprotected.subtract(couple.weak)
            couple.weak = Counter()
            self.paused.difference_update(couple.feeds)

    def reconsider(self, only_for_skew: bool = False) -> None:
        """There may be better ways now."""
        for feed, couple in self.couples.items():
            couple.left.clear()
            if feed == couple.feeds[MAIN] and not (only_for_skew and couple.max_skew is None):
                self._review(couple)

    def resume(self, now: float) -> None:
        if now < self._next_look:
            return
        self._next_look = now + LOOK_AGAIN
        for feed in [feed for feed in self.paused if not any(map(self.is_moving, self.couples[feed].feeds))]:
            self._review(self.couples[feed])

    def pose(self, topology: Topology, feed: Feed, waiting: Container[Feed], margin: float) -> PairJob | None:
        """The main copy's review is that of both. `margin` is as in a `Separation`."""
        couple = self.couples[feed]
        if feed != couple.feeds[MAIN] or not self._is_whole(couple):
            self._review(couple)
            return None
        if any(each in waiting or self._feeds[each].phase is Phase.REPAIRED for each in couple.feeds):
            return None
        if any(map(self.is_moving, couple.feeds)):
            self.paused.add(feed)
            return None
        self._count(topology, couple)
        main, backup = (self._side(topology, f, self._feeds.routes[f].tree.receivers()) for f in couple.feeds)
        if not (main and backup and (main.parents or backup.parents)):
            return None
        for side in main, backup:
            side.graph.prepared()
        posed = Separation(
            self.ground(topology), (main, backup), couple.receivers, couple.max_skew, couple.margin(margin)
        )
        return PairJob(feed, posed)

    def on_solved(self, solved: PairSolved) -> Feed | None:
        """Returns the copy that is to move."""
        if not self._reviews.finish(solved.job):
            return None
        couple = self.couples[solved.job.feed]
        if not solved.better:
            couple.left.clear()
            return None
        couple.left[present := tuple(frozenset(s.parents.values()) for s in solved.job.separation.sides)] += 1
        if couple.left[present] > _MOST_TRIES:
            return None
        trees, index = solved.better
        self._feeds[feed := couple.feeds[index]].goal = trees[index]
        self._feeds.enter(feed, Phase.IMPROVED)
        return feed

    def _couple(self, topology: Topology, feed: Feed, copy: Copy) -> Couple:
        feeds, routes, partner = (
            self._pairs.both(feed, copy),
            self._feeds.routes,
            self._pairs.partners.get(feed),
        )
        routed = [each for each in feeds if each in (feed, partner) and each in routes]
        wanting = [
            routes[each].tree.receivers() | routes[each].missed
            if each in routed
            else self._pairs.wanting(each)
            for each in feeds
        ]
        receivers = [
            ports for ports in self._pairs.receivers(*wanting) if len(routed) == 2 or ports[copy.role]
        ]
        couple = Couple(feeds, receivers, copy.max_skew)
        for each in routed:
            self.remove(each)
            self.couples[each], self._feeds[each].goal = couple, None
        self._count(topology, couple)
        return couple

    def _count(self, topology: Topology, couple: Couple) -> None:
        routes = (self._feeds.routes[f] if self.couples.get(f) is couple else None for f in couple.feeds)
        main, backup = (carried(feed, route) for feed, route in zip(couple.feeds, routes, strict=True))
        found = self.ground(topology).hazards.exposures(main, backup, couple.receivers, couple.max_skew)
        self.unprotected.subtract(couple.weak)
        couple.weak = Counter(each.weakness for each in found if each.weakness)
        self.unprotected.update(couple.weak)

    def _is_whole(self, couple: Couple) -> bool:
        return all(self.couples.get(feed) is couple for feed in couple.feeds)

    def _review(self, couple: Couple) -> None:
        if self._is_whole(couple):
            self.paused.discard(couple.feeds[MAIN])
            self._reviews.add(couple.feeds[:1], Occasion.EVENT)

    def _side(self, topology: Topology, feed: Feed, ports: Collection[Port]) -> Side | None:
        record = self._feeds.get(feed) or Record()
        found = constraints(topology, self._costs, self._admission, feed, record)
        refused = self._admission.shortages.get(feed, {})
        return side(self.ground(topology), feed, found, record.route, [p for p in ports if p not in refused])


def side(
    ground: Ground, feed: Feed, found: Constraints, route: Route | None, ports: Collection[Port]
) -> Side | None:
    """None if its source's switch is unknown."""
    topology, root = ground.topology, feed.port.dpid
    if root not in topology.switches:
        return None
    parents = {k.head.dpid: k for k in topology.working_links(route.tree)} if route else {}
    graph = found.graph.without(found.barred | links_into(topology, found.excluded - parents.keys()))
    if root not in topology.open or (route and route.pinned):
        return Side(feed.port, {p for p in ports if p.dpid in {root, *parents}}, parents, graph, None, True)
    terminals = set(graph.reached(root, {port.dpid for port in ports}))
    graph = ground.usable(graph, root, terminals)
    return Side(feed.port, {port for port in ports if port.dpid in terminals}, parents, graph, found.limit)


def carried(feed: Feed, route: Route | None) -> Carried:
    return (
        Carried(feed.port, route.parents(), route.tree.receivers()) if route else Carried(feed.port, {}, ())
    )
