"""Which feeds are routed when, and how the solver's thread is kept busy."""

import math
from collections.abc import Callable, Iterator, Mapping, Set
from functools import partial
from itertools import chain, islice

from controller.config import Config
from controller.config.changes import SettingsChange, compare
from controller.model import Feed, Link, Port, Tree
from controller.model.stats import Stats
from controller.model.timers import Timers
from controller.network import Network
from controller.routing.admission import Admission
from controller.routing.costs import LinkCosts
from controller.routing.feeds import Phase
from controller.routing.own_metric import MetricJob, MetricResult
from controller.routing.planning import Planning
from controller.routing.separation import PairJob, PairSolved
from controller.routing.solving import FirstJob, Job, Solved
from controller.routing.stream_queue import StreamQueue
from controller.routing.topology import Change, Topology
from controller.routing.trees import Demand, Plan

_FEWEST_A_TURN, _MOST_A_TURN = 64, 256
"""Routing pauses so that probes never wait long. A long queue gets long turns, whose rules share barriers."""
_WHILE_LISTENING = 8
"""While joins pour in, a tree would be out of date before it was installed, so turns are short."""
_MOST_UNHURRIED = 8
"""With more feeds waiting than this, speed comes before cost, until there has been a moment of calm."""
_CALM_AFTER = 0.25
_UNWANTED_A_TURN = 64
"""A switch gets no more of their rules until it has caught up, so a join waits behind few of them."""
_JOBS_AT_ONCE = 64
_HURRIED_ROUTES_A_JOB = 64
_MOST_FIRSTS = 1024
"""First trees that the solver's thread may owe. It gets work only between turns, and must not run dry."""
_RETRY_AFTER = 1.0
_NOWHERE: Set[int] = frozenset()
_OF_ALL_FEEDS = "policy", "vlans", "relay", "admission", "redundancy", "routing.reserved", "routing.barred"

_Wanted = tuple[list[Port], Set[int]]
AnyJob = Job | PairJob | MetricJob
AnyResult = Solved | PairSolved | MetricResult


class StreamRouting:
    def __init__(self, config: Config, network: Network, costs: LinkCosts, stats: Stats) -> None:
        self._config, self._costs = config, costs
        self._sources, self._membership = network.sources, network.membership
        self._retries: Timers[Feed] = Timers()
        self._is_hurried, self._hurried_routes = False, 0
        self._calm_at, self._rounds_to_skip = -math.inf, 0
        self._is_metric_due = self._is_metric_out = False
        self._firsts_out, self._is_listening = 0, False
        self.is_repairing = False
        """The switches have yet to confirm a repair."""
        self.amend: Callable[[Feed, list[Port]], _Wanted] = lambda _, ports: (ports, _NOWHERE)
        """From the ports that want a feed, to those that get it for now and its record's `ahead`."""
        self.queue = StreamQueue(network.declarations, self._is_unwanted)
        self.admission = Admission(network.declarations, costs, network.refusals)
        self.planning = Planning(config, costs, self.admission, stats, network)
        self.feeds, self.routes, self.pairing = (
            self.planning.feeds,
            self.planning.routes,
            self.planning.pairing,
        )
        self._repaired = self.feeds.in_phase[Phase.REPAIRED]

    def is_idle(self) -> bool:
        is_waiting = self.queue or self.queue.count_unwanted()
        is_uneven = self.routes and not self.planning.balance.is_idle()
        return not (
            is_waiting
            or is_uneven
            or self._repaired
            or self.pairing.paused
            or self.planning.reviews.backlog()
            or self.planning.reviews.has_deferred()
        )

    def configure(self, config: Config, change: SettingsChange | None = None) -> list[Feed]:
        """Returns the feeds that are routed again, apart from those that an entry of a list is about."""
        change, self._config = change or compare(self._config, config), config
        if change.keys:
            self.planning.configure(config)
        if change.touches("routing", "costs.metric") or (change.costs and self._costs.delays.are_limited):
            self.planning.reconsider()
        elif change.costs:
            self.pairing.reconsider()
        paired = self.pairing.couples if change.touches("names") else ()
        self.queue.add(feeds := list(self.routes if change.touches(*_OF_ALL_FEEDS) else paired))
        return feeds

    def follow(self, old: Topology, topology: Topology, change: Change) -> None:
        self.admission.follow(topology)
        self._is_metric_due |= change.improved
        self.planning.follow(old, topology, change)
        if change.improved:
            self.queue.add(self.planning.degraded, repair=True)
        if (old.islands.names, old.islands.crossings) != (topology.islands.names, topology.islands.crossings):
            self.queue.add(self.routes, repair=True)
        for dpid in change.new_switches:
            self.queue.add(self._sources.locations.on_switch(dpid))

    def follow_measurements(self, topology: Topology) -> None:
        """A round of counters has been read."""
        self._follow_delays(topology)
        if self._costs.is_live:
            self._is_metric_due = True
            trees = {feed: route.tree for feed, route in self.routes.items()}
            self.planning.follow_drift(self._costs.update(topology, trees))

    def _follow_delays(self, topology: Topology) -> None:
        """Reviews slow the probes, so those that new delays set off would set off the next, for ever.

        Delays are therefore not taken in again until a round of probes has followed those reviews.
        """
        delays, reviews = self._costs.delays, self.planning.reviews
        if self._rounds_to_skip:
            self._rounds_to_skip -= 1
        elif not delays.update(topology):
            return
        elif delays.are_limited:
            self.planning.reconsider()
        else:
            self.pairing.reconsider(only_for_skew=True)
        if reviews.backlog() or self.pairing.paused:
            self._rounds_to_skip = math.ceil(self._config.discovery.interval / self._config.costs.interval)

    def pop_turn(self, now: float, news: int = 0) -> Iterator[Feed]:
        """Some of the feeds that wait. What is reserved for one may bring others into the queue.

        `news` counts the groups whose members have changed since the last turn.
        """
        queue = self.queue
        self.pairing.resume(now)
        self.planning.reviews.resume(now)
        queue.add([*self._retries.due(now), *self.admission.pop_affected()])
        if self._repaired and not (self.is_repairing or queue.has_repairs()):
            queue.add(repaired := list(self._repaired))
            for feed in repaired:
                self.feeds.enter(feed, Phase.WAITING)
        if len(queue) - len(self.feeds.in_phase[Phase.IMPROVED]) > _MOST_UNHURRIED:
            self._calm_at = now + _CALM_AFTER
        self._is_hurried = now < self._calm_at
        # A found feed that was routed before its receivers' answers would be routed again after them.
        due = len(queue) - queue.count_found() * bool(self._membership.answers)
        self._is_listening = news > _MOST_A_TURN and not queue.has_repairs()
        most = _WHILE_LISTENING if self._is_listening else min(max(due // 8, _FEWEST_A_TURN), _MOST_A_TURN)
        for _ in range(min(due, most)):
            yield queue.pop()
            queue.add(self.admission.pop_affected())

    def even_out(self, topology: Topology, now: float) -> None:
        if self._is_at_rest():
            self.queue.add(list(self.planning.even_out(topology, now)))

    def is_evening_out(self) -> bool:
        return self.planning.balance.is_sweeping() and bool(self.routes) and self._is_at_rest()

    def _is_at_rest(self) -> bool:
        return not (self.queue or self._repaired or self.is_repairing or self.planning.reviews.backlog())

    def pop_unwanted(self, has_caught_up: Callable[[int], bool]) -> Iterator[Feed]:
        """Some of the feeds that only need a rule to drop them, or to have it removed."""
        switches = filter(has_caught_up, self.queue.switches_of_unwanted())
        return islice(chain.from_iterable(map(self.queue.pop_unwanted, switches)), _UNWANTED_A_TURN)

    def _is_unwanted(self, feed: Feed) -> bool:
        """Whether a feed goes nowhere, and is to go nowhere."""
        if (route := self.routes.get(feed)) and (route.tree.hops or route.missed):
            return False
        return not any(self._receivers(feed))

    def _ports(self, feed: Feed) -> list[Port]:
        return self._receivers(feed)[0]

    def _receivers(self, feed: Feed) -> _Wanted:
        is_held_back = self._sources.denial(feed) or self._sources.rival(feed)
        return ([], set()) if is_held_back else self.amend(feed, self._membership.receivers(feed))

    def repair(
        self, topology: Topology, feed: Feed, tree: Tree, bypassed: Mapping[Port, Link]
    ) -> Tree | None:
        """None if there is nothing to reattach. Otherwise the feed is routed once all repairs are made."""
        if not topology.cut_off(tree) or feed not in self._sources.locations:
            return None
        repaired = self.planning.repair(topology, feed, tree, bypassed)
        self.is_repairing |= bool(repaired)
        return repaired

    def route(
        self,
        topology: Topology,
        feed: Feed,
        installed: Tree | None,
        excluded: Set[int],
        bypassed: Mapping[Port, Link],
        now: float,
    ) -> Plan | None:
        """None if the feed has ended. The other arguments are those of a `Demand`."""
        if feed not in self._sources.locations:
            self.planning.remove(feed)
            return None
        self._hurried_routes += self._is_hurried
        receivers, ahead = self._receivers(feed)
        self.feeds[feed].ahead = ahead or _NOWHERE
        demand = Demand(feed.port, receivers, installed, excluded, bypassed)
        return self.planning.route(topology, feed, demand, self._is_hurried or self.is_repairing, now)

    def must_wait(self, topology: Topology, feed: Feed) -> bool:
        """A feed on a switch whose rules have yet to be taken over is queued again once they are."""
        return feed.port.dpid not in topology.switches and feed in self._sources.locations

    def retry(self, feed: Feed, now: float) -> None:
        self._retries.set(feed, now + _RETRY_AFTER)

    def pop_jobs(self, topology: Topology) -> list[AnyJob]:
        """Reviews wait for repairs. Under other overload they get a small share, so no tree stays poor."""
        jobs: list[AnyJob] = []
        if self._is_metric_due and not self._is_metric_out:
            self._is_metric_due, job = False, self._costs.metric_job(topology)
            self._is_metric_out, jobs = bool(job), [job] if job else []
        self.queue.add(self.planning.pop_to_consult())
        if self.is_repairing or self.queue.has_repairs():
            return jobs
        is_long = len(self.queue) - self.queue.count_found() > _MOST_A_TURN
        if is_long and not self._is_listening and self._firsts_out < _MOST_FIRSTS:
            waiting = self.queue.backwards()
            posed = (self.planning.pose_first(topology, f, partial(self._ports, f)) for f in waiting)
            jobs += (firsts := list(islice(filter(None, posed), 2 * _MOST_A_TURN)))
            self._firsts_out += len(firsts)
        if self._hurried_routes >= _HURRIED_ROUTES_A_JOB:
            self._hurried_routes = 0
            return [*jobs, *self.planning.pop_jobs(topology, self.queue, 1)]
        if self.queue or self._is_hurried:
            return jobs
        return [*jobs, *self.planning.pop_jobs(topology, self.queue, _JOBS_AT_ONCE)]

    def on_result(self, topology: Topology, result: AnyResult, now: float) -> bool:
        """Returns whether the topology's costs have changed."""
        if isinstance(result, Solved) and isinstance(result.job, FirstJob):
            self._firsts_out -= 1
            self.planning.on_first_solved(result)
            # Left at the back, such feeds would all be installed after the solver's thread had run dry.
            self.queue.bring_forward(result.job.feed)
            return False
        if isinstance(result, Solved):
            if self.planning.on_solved(topology, result, now):
                self.queue.add([result.job.feed])
            return False
        if isinstance(result, PairSolved):
            self.queue.add(filter(None, [self.planning.on_pair_solved(result)]))
            return False
        self._is_metric_out = False
        is_repriced, has_drifted = self._costs.on_metric(result, now)
        if has_drifted:
            self.planning.follow_drift(True)
        return is_repriced

    def on_failed(self, job: AnyJob) -> None:
        if isinstance(job, MetricJob):
            self._is_metric_out = False
        elif isinstance(job, FirstJob):
            self._firsts_out -= 1
        else:
            self.planning.on_failed(job)
