"""An algorithm that is asked at every change, in the routing thread, and whose answer is taken as it is.

That is so under `routing.exclusive`, and for an algorithm that takes a context, since it may refuse a stream.
"""

import logging
import traceback
from dataclasses import dataclass

import dsp
from controller.config.routing import Routing
from controller.model import Feed, Link
from controller.model.stats import Stats
from controller.model.throttle import Throttle
from controller.routing.admission import Admission
from controller.routing.admission.reservations import Lane
from controller.routing.costs import LinkCosts
from controller.routing.graph import WeightedGraph
from controller.routing.limits import Limit
from controller.routing.solving import Parents, Solution, solve, trimmed, usable

log = logging.getLogger(__name__)


class Consultant:
    def __init__(self, costs: LinkCosts, admission: Admission, stats: Stats) -> None:
        self._costs, self._admission, self._stats = costs, admission, stats
        self._throttle = Throttle(log)
        self.configure(Routing())

    def configure(self, settings: Routing) -> None:
        self.settings, self.is_dynamic = settings, settings.is_dynamic
        self.is_in_charge = settings.exclusive or self.is_dynamic

    def note(self, feed: Feed, solution: Solution, now: float) -> None:
        if solution.fault:
            self._stats.fallbacks += 1
            self._throttle.warn(None, now, "stream %s gets a FasterDSP tree: %s", feed, solution.fault)

    def note_failure(self, feed: Feed, error: dsp.SteinerError, now: float) -> None:
        self._stats.fallbacks += 1
        self._stats.failure = self._stats.failure or _with_traceback(error)
        self._throttle.warn(None, now, "stream %s gets no new tree: %s", feed, error)

    def context(
        self, feed: Feed, graph: WeightedGraph, ends: list[int], tree: Parents, limit: Limit | None
    ) -> dsp.Context:
        need, links = self._admission.declarations.need(feed), (graph.link(*ends) for ends in graph.parallel)
        return dsp.Context(
            stream=feed.stream,
            tree=[(link.tail.dpid, dpid) for dpid, link in tree.items()],
            bandwidth=need.bandwidth if need else self._costs.rate(feed),
            priority=need.priority if need else 0,
            max_stretch=limit.max_stretch if limit else None,
            max_delay=limit.allowed(graph, feed.port.dpid, ends) if limit else {},
            arcs={
                (k.tail.dpid, k.head.dpid): self._state(feed, k, limit) for k in links if k in graph.weights
            },
        )

    def _state(self, feed: Feed, link: Link, limit: Limit | None) -> dict[str, float]:
        """What a stream has reserved is free for it."""
        costs, reservations, lane = self._costs, self._admission.reservations, Lane(link.tail)
        own = reservations.holders.get(lane, {}).get(feed.stream)
        return {
            "capacity": costs.capacity(link.tail),
            "free": max(reservations.free(lane) + (own.bandwidth if own else 0), 0),
            "load": costs.load(link),
            "delay": limit.delays.get(link, 0.0) if limit else costs.delays.of_link(link) or 0.0,
        }


@dataclass
class Consultation:
    """About one feed."""

    consultant: Consultant
    feed: Feed
    limit: Limit | None
    working: Parents
    """What works of its installed tree."""
    now: float
    refusal: str | None = None
    """Why the last answer was no new tree. The receivers on the old one keep the stream."""

    def solve(self, graph: WeightedGraph, root: int, terminals: list[int]) -> Solution:
        consultant, feed, limit = self.consultant, self.feed, self.limit
        left, self.refusal = usable(graph, root, self.working), None
        if not terminals:
            return Solution({}, 0.0)
        context = consultant.context(feed, graph, terminals, left, limit) if consultant.is_dynamic else None
        try:
            return solve(graph, consultant.settings, root, terminals, limit, context)
        except dsp.RefusedError as error:
            self.refusal = f"routing.algorithm refuses it: {str(error)[:200] or 'it gives no reason'}"
        except dsp.SteinerError as error:
            self.refusal = "routing.algorithm has failed"
            consultant.note_failure(feed, error, self.now)
        return Solution(trimmed(left, terminals), 0.0)


def _with_traceback(error: dsp.SteinerError) -> str:
    cause = traceback.format_exception(error.__cause__) if error.__cause__ else []
    return "".join([*cause, str(error)])
