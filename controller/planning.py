"""Deciding each stream's tree, and how much effort it gets now and later.

When there is time and the network is small, the first tree is the final one. Otherwise a stream gets an
unrefined tree, or only a graft if that is nearly as cheap, and is reviewed later.
"""

import logging
import math
from collections.abc import Container, Iterable
from typing import NamedTuple

from controller.admission import Admission
from controller.config import Config
from controller.figures import Figures
from controller.install import Rollout
from controller.model import Feed, Link, Port, Tree
from controller.pricing import Pricing
from controller.routing import Chart, Demand, Drift, Job, Method, Plan, Solution, Solved, Topology, plan_tree
from controller.routing.reviews import Cause, Reviews
from controller.routing.solving import quick, solve
from controller.routing.trees import saving

log = logging.getLogger(__name__)

_SMALL_NETWORK = 256
"""Links."""
_PROVISIONAL_MARGIN = 0.1


class Route(NamedTuple):
    """The tree that a stream is on, or on its way to, with its figures from when it was last looked at."""

    tree: Tree
    links: tuple[Link, ...]
    missed: frozenset[Port]
    """The receivers that it does not serve."""
    pinned: bool
    costs: tuple[float, ...] = ()
    lower_bound: float = 0.0
    epoch: int = 0
    """The bound holds for as long as this is the planner's."""

    def terminals(self) -> list[int]:
        return sorted(
            dpid for dpid, hop in self.tree.hops.items() if hop.hosts and dpid != self.tree.source.dpid
        )


class Planning:
    def __init__(
        self, config: Config, pricing: Pricing, admission: Admission, rollout: Rollout, figures: Figures
    ) -> None:
        self._pricing = pricing
        self._admission = admission
        self._rollout = rollout
        self._figures = figures
        self._drift = Drift(config.costs)
        self._better: dict[Feed, Solved] = {}
        self.reviews = Reviews()
        self.epoch = 0
        self.routes: dict[Feed, Route] = {}
        self.hampered: set[Feed] = set()
        """The streams that are pinned, or miss a receiver."""
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._settings, self._quick, self._drift.settings = (
            config.routing,
            quick(config.routing),
            config.costs,
        )

    def route(self, topology: Topology, feed: Feed, demand: Demand, hurried: bool, now: float) -> None:
        better, old, settings = self._better.pop(feed, None), self.routes.get(feed), self._settings
        is_easy = (
            len(topology.prices) <= _SMALL_NETWORK
            and settings.level <= 2
            and settings.algorithm == self._quick.algorithm
        )
        is_final = not hurried and (is_easy or settings == self._quick)
        needs_review = not (is_final or better)

        def solved(chart: Chart, root: int, terminals: list[int]) -> Solution:
            nonlocal needs_review
            if (
                better
                and (root, terminals) == better.job[-2:]
                and chart.weigh(better.solution.parents.values()) < math.inf
            ):
                return better.solution
            needs_review = not is_final
            solution = solve(chart, settings if is_final else self._quick, root, terminals)
            self._figures.timings.append(("solve", solution.seconds))
            return solution

        margin = 0.0 if is_final or better else _PROVISIONAL_MARGIN
        method = Method(solved, margin, settings.algorithm == "spt", self._pricing.is_live and not better)
        chart = self._pricing.chart(topology, feed, old.links if old else ())
        plan = self._admission.place(
            feed, chart, demand, lambda on, posed: plan_tree(topology, on, method, posed), now
        )
        self._rollout.aim(feed, plan, now)
        self._admission.record(feed)
        self._note(topology, chart, feed, plan, set(demand.receivers) - {demand.source})
        self.reviews.outdate(feed)
        if needs_review:
            self.reviews.add([feed], Cause.EVENT)
        elif not better:
            self.reviews.cancel(feed)

    def remove(self, feed: Feed, now: float) -> None:
        if self.routes.pop(feed, None):
            log.info("stream %s has ended", feed)
        self._better.pop(feed, None)
        self.reviews.cancel(feed)
        self.hampered.discard(feed)
        self._drift.forget(feed)
        self._rollout.remove(feed, now)
        self._admission.remove(feed)

    def reconsider(self) -> None:
        """Any tree may have a better shape now."""
        self.epoch += 1
        self.reviews.add(self.routes, Cause.EVENT)

    def follow_drift(self, costs_changed: bool) -> None:
        self._drift.start_round()
        self.reviews.add(self.routes if costs_changed else self._drift.tempted, Cause.DRIFT)

    def take_jobs(self, topology: Topology, waiting: Container[Feed], most: int) -> list[Job]:
        def pose(feed: Feed) -> Job | None:
            route = self.routes[feed]
            if route.pinned or not route.links or feed in waiting:
                return None
            chart = self._pricing.chart(topology, feed, route.links)
            chart = chart.changed(dict.fromkeys(self._admission.barred(feed), math.inf))
            job = Job(feed, chart.prepared(), self._settings, route.tree.source.dpid, route.terminals())
            return job if chart.weigh(route.links) < math.inf else None

        return self.reviews.take_jobs(pose, most)

    def take_solved(self, topology: Topology, solved: Solved, now: float) -> bool:
        """Returns whether the stream is to be routed again, onto this solution."""
        (feed, chart, settings, _, terminals), solution = solved
        self._figures.timings.append(("review", solution.seconds))
        if not (cause := self.reviews.finish(solved.job)):
            return False
        route, is_live = self.routes[feed], self._pricing.is_live
        change = (
            {link.head.dpid: link for link in route.links},
            solution.parents,
            terminals,
            settings.algorithm == "spt",
        )
        gain = saving(chart, *change)
        moves = cause is Cause.EVENT and gain > 0 and (not is_live or saving(topology.chart, *change) > 0)
        if is_live and not moves:
            moves = self._drift.allows(feed, gain, self._share(feed, solution.parents.values()), now)
        if moves:
            self._better[feed] = solved
        elif all(link in topology.prices for link in route.links):
            self.routes[feed] = self._priced(topology, chart, route, solution.lower_bound)
        return moves

    def take_failed(self, job: Job) -> None:
        """The tree stays as it is until something else calls for a review."""
        self.reviews.finish(job)

    def _share(self, feed: Feed, links: Iterable[Link]) -> float:
        narrowest = min(self._pricing.capacity(link.tail) for link in links)
        return max(self._pricing.rate(feed) / narrowest, 1 / len(self.routes))

    def _note(self, topology: Topology, chart: Chart, feed: Feed, plan: Plan, wanted: set[Port]) -> None:
        old, missed = self.routes.get(feed), frozenset(wanted - plan.tree.receivers())
        route = Route(plan.tree, tuple(topology.working_links(plan.tree)), missed, plan.pinned)
        self.routes[feed] = route = self._priced(topology, chart, route, plan.lower_bound)
        (self.hampered.add if missed or plan.pinned else self.hampered.discard)(feed)
        if not old or old.tree != plan.tree:
            message = "stream %s reaches %d of %d ports over %d links, at cost %g"
            counts = len(wanted) - len(missed), len(wanted), len(route.links)
            log.info(message, feed, *counts, math.fsum(route.costs))

    def _priced(self, topology: Topology, chart: Chart, route: Route, lower_bound: float) -> Route:
        """From weights back to costs. The bound is then among trees that use as many avoided links."""
        weights, surcharge = chart.weights, topology.last_resort
        costs = [weights[link] if link in weights else topology.weight(link) for link in route.links]
        if avoided := [index for index, cost in enumerate(costs) if cost >= surcharge]:
            for index in avoided:
                costs[index] = self._pricing.cost(route.links[index])
            lower_bound = max(lower_bound - len(avoided) * surcharge, 0.0)
        return route._replace(
            costs=tuple(costs), lower_bound=min(lower_bound, math.fsum(costs)), epoch=self.epoch
        )
