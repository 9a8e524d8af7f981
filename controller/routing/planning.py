"""Each stream's tree: planning it, and moving it when a review finds a better one."""

import logging
import math
from collections.abc import Container, Iterable, Mapping
from functools import cache, partial
from typing import NamedTuple

from controller.config import Config
from controller.model import Feed, Link, Port, Tree
from controller.model.stats import Stats
from controller.model.throttle import Throttle
from controller.routing import (
    Change,
    Demand,
    Hysteresis,
    Job,
    Method,
    Plan,
    Solution,
    Solved,
    Topology,
    WeightedGraph,
    plan_tree,
)
from controller.routing.admission import Admission
from controller.routing.costs import LinkCosts
from controller.routing.effort import SMALL_NETWORK, Moment, effort
from controller.routing.improvements import Improvements
from controller.routing.limits import Arrival, Limit
from controller.routing.reviews import Occasion, Reviews
from controller.routing.solving import solve
from controller.routing.trees import saving

log = logging.getLogger(__name__)

_FOUND_MARGIN = 0.05
"""A tree that was found in the switches stays unless this much is to be gained.

Where the solver cannot prove a tree optimal, any change to the network may lead it to a slightly better one.
The earlier controller had no cause to look for that, and a restart is none either.
"""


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
        return {
            Port(dpid, number): late[dpid] for dpid in late for number in sorted(self.tree.hops[dpid].hosts)
        }

    def terminals(self) -> list[int]:
        return sorted(
            dpid for dpid, hop in self.tree.hops.items() if hop.hosts and dpid != self.tree.source.dpid
        )


class Planning:
    def __init__(self, config: Config, costs: LinkCosts, admission: Admission, stats: Stats) -> None:
        self._costs = costs
        self._admission = admission
        self._stats = stats
        self._hysteresis = Hysteresis(config.costs)
        self._improvements = Improvements()
        self._throttle = Throttle(log)
        self._better: dict[Feed, Solved] = {}
        self._found: set[Feed] = set()
        """The feeds whose trees were taken over, and have been neither changed nor reviewed."""
        self.reviews = Reviews()
        self.epoch = 0
        self.routes: dict[Feed, Route] = {}
        self.degraded: set[Feed] = set()
        """The feeds that miss a receiver, or cannot move because a switch is out of touch or refuses."""
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._settings, self._hysteresis.settings = config.routing, config.costs
        self._effort = cache(partial(effort, config.routing))

    def route(self, topology: Topology, feed: Feed, demand: Demand, hurried: bool, now: float) -> Plan:
        better, old = self._better.pop(feed, None), self.routes.get(feed)
        moment = Moment(len(topology.prices) <= SMALL_NETWORK, hurried, bool(better))
        settings, is_final, margin = self._effort(moment)
        needs_review = not (is_final or better)
        graph = self._costs.graph(topology, feed, old.links if old else ())
        limit = self._costs.delays.limit(topology, feed, graph)

        def solved(graph: WeightedGraph, root: int, terminals: list[int]) -> Solution:
            nonlocal needs_review
            if (
                better
                and (root, terminals) == (better.job.root, better.job.terminals)
                and graph.weigh(better.solution.parents.values()) < math.inf
                and (not limit or limit.is_kept(graph, root, terminals, better.solution.parents.values()))
            ):
                return better.solution
            needs_review = not is_final
            solution = solve(graph, settings, root, terminals, limit)
            self._stats.timings.append(("solve", solution.seconds))
            return solution

        is_drifting = self._costs.is_live and not better
        method = Method(solved, margin, settings.algorithm == "spt", is_drifting, hurried, limit)
        plan = self._admission.place(
            feed, graph, demand, lambda on, posed: plan_tree(topology, on, method, posed), now
        )
        missed = frozenset(demand.receivers).difference([demand.source], plan.tree.receivers())
        route = Route(plan.tree, tuple(topology.working_links(plan.tree)), missed, plan.pinned)
        self._note(topology, graph, feed, route, plan.lower_bound, limit)
        if plan.tree != demand.installed:
            self._found.discard(feed)
        elif not old:
            self._found.add(feed)
        self.reviews.outdate(feed)
        self._improvements.note(feed)
        if needs_review:
            self.reviews.add([feed], Occasion.EVENT)
        elif not better:
            self.reviews.cancel(feed)
        return plan

    def on_repair(self, topology: Topology, feed: Feed, tree: Tree, bypassed: Mapping[Port, Link]) -> None:
        """A feed's tree has been repaired, and is to be planned again later."""
        if not (old := self.routes.get(feed)):
            return
        tree, links = topology.reached(tree, bypassed)
        missed = old.missed
        for dpid, hop in old.tree.hops.items():
            if hop.hosts and hop is not (new := tree.hops.get(dpid)):
                missed |= {Port(dpid, number) for number in hop.hosts.difference(new.hosts if new else ())}
        route = Route(tree, tuple(topology.working_links(tree) if bypassed else links), missed, old.pinned)
        graph = self._costs.graph(topology, feed, old.links)
        limit = self._costs.delays.limit(topology, feed, graph)
        self._note(topology, graph, feed, route, 0.0, limit)
        self.reviews.outdate(feed)

    def moves_due(self) -> int:
        """How many reviews have found a better tree that the stream has yet to be routed onto."""
        return len(self._better)

    def remove(self, feed: Feed) -> None:
        self.routes.pop(feed, None)
        self._better.pop(feed, None)
        self.reviews.cancel(feed)
        self.degraded.discard(feed)
        self._found.discard(feed)
        self._hysteresis.forget(feed)
        self._improvements.forget(feed)
        self._admission.remove(feed)

    def reconsider(self) -> None:
        """Any tree may have a better shape now."""
        self.epoch += 1
        self.reviews.add(self.routes, Occasion.EVENT)

    def follow(self, old: Topology, topology: Topology, change: Change) -> None:
        """Review the trees that a change of topology may have improved."""
        all_pay_alike = not (self._costs.is_live or self._admission.declarations.widest)
        feeds = self._improvements.follow(old, topology, all_pay_alike)
        # A user's own algorithm may answer to any cost, even of a link that its tree does not use.
        # And a limit on stretch moves with the quickest paths, which a tree need not use either.
        follows_all = self._settings.is_users_own or self._costs.delays.are_limited
        if follows_all and (change.improved or change.worse_links):
            self.reconsider()
        for feed in feeds:
            self.routes[feed] = self.routes[feed]._replace(lower_bound=0.0)
        self.reviews.add(feeds, Occasion.EVENT)

    def follow_drift(self, costs_changed: bool) -> None:
        self._hysteresis.start_round()
        self.reviews.add(self.routes if costs_changed else self._hysteresis.gaining_since, Occasion.DRIFT)

    def pop_jobs(self, topology: Topology, waiting: Container[Feed], most: int) -> list[Job]:
        def pose(feed: Feed) -> Job | None:
            route = self.routes[feed]
            if route.pinned or not route.links or feed in waiting:
                return None
            self._improvements.note(feed)
            graph = self._costs.graph(topology, feed, route.links)
            limit = self._costs.delays.limit(topology, feed, graph)
            graph = graph.changed(dict.fromkeys(self._admission.barred(feed), math.inf))
            job = Job(
                feed, graph.prepared(), self._settings, route.tree.source.dpid, route.terminals(), limit
            )
            return job if graph.weigh(route.links) < math.inf else None

        return self.reviews.pop_jobs(pose, most)

    def on_solved(self, topology: Topology, solved: Solved, now: float) -> bool:
        """Returns whether the stream is to be routed again, onto this solution."""
        (feed, graph, settings, root, terminals, limit), solution = solved
        self._stats.timings.append(("review", solution.seconds))
        if solution.fault:
            self._throttle.warn(None, now, "stream %s gets a FasterDSP tree: %s", feed, solution.fault)
        if not (occasion := self.reviews.finish(solved.job)):
            return False
        route, is_live = self.routes[feed], self._costs.is_live
        change = (
            {link.head.dpid: link for link in route.links},
            solution.parents,
            terminals,
            settings.algorithm == "spt",
        )
        gain = saving(graph, *change)
        is_gain = gain > (_FOUND_MARGIN if feed in self._found else 0)
        self._found.discard(feed)
        moves = (
            occasion is Occasion.EVENT and is_gain and (not is_live or saving(topology.graph, *change) > 0)
        )
        if limit and not limit.is_kept(graph, root, terminals, route.links):
            moves = True
        elif settings.is_users_own and occasion is Occasion.EVENT:
            moves = change[0] != solution.parents
        elif is_live and not moves:
            moves = self._hysteresis.allows(feed, gain, self._share(feed, solution.parents.values()), now)
        if moves:
            self._better[feed] = solved
        elif all(link in topology.prices for link in route.links):
            self.routes[feed] = self._priced(topology, graph, route, solution.lower_bound, limit)
        return moves

    def on_failed(self, job: Job) -> None:
        """The tree stays as it is until something else calls for a review."""
        self.reviews.finish(job)

    def _share(self, feed: Feed, links: Iterable[Link]) -> float:
        narrowest = min(self._costs.capacity(link.tail) for link in links)
        return max(self._costs.rate(feed) / narrowest, 1 / len(self.routes))

    def _note(
        self,
        topology: Topology,
        graph: WeightedGraph,
        feed: Feed,
        route: Route,
        lower_bound: float,
        limit: Limit | None,
    ) -> None:
        self.routes[feed] = self._priced(topology, graph, route, lower_bound, limit)
        (self.degraded.add if route.missed or route.pinned else self.degraded.discard)(feed)

    def _priced(
        self, topology: Topology, graph: WeightedGraph, route: Route, lower_bound: float, limit: Limit | None
    ) -> Route:
        """From weights back to costs. The bound is then among trees that use as many avoided links."""
        weights, surcharge = graph.weights, topology.last_resort
        costs = [weights[link] if link in weights else topology.weight(link) for link in route.links]
        if avoided := [index for index, cost in enumerate(costs) if cost >= surcharge]:
            for index in avoided:
                costs[index] = self._costs.cost(route.links[index])
            lower_bound = max(lower_bound - len(avoided) * surcharge, 0.0)
        arrivals = (
            limit.arrivals(graph, route.tree.source.dpid, route.terminals(), route.links) if limit else None
        )
        return route._replace(
            costs=tuple(costs),
            lower_bound=min(lower_bound, math.fsum(costs)),
            epoch=self.epoch,
            arrivals=arrivals,
        )
