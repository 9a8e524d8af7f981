"""From the configuration and the measurements to what each link costs."""

import copy
import logging
import math
from collections.abc import Iterable, Mapping

from controller.config import Config
from controller.config.changes import SettingsChange
from controller.model import Feed, Link, Port, Tree
from controller.model.throttle import Throttle
from controller.network import Network
from controller.network.telemetry import Load
from controller.network.telemetry.load import congestion
from controller.routing import Price, Topology, WeightedGraph
from controller.routing.cost_table import UNKNOWN_SPEED, CostTable
from controller.routing.delays import Delays
from controller.routing.own_metric import ConfiguredState, LinkState, MetricJob, MetricResult
from controller.routing.zones import Zones
from topologies.values import format_bandwidth

log = logging.getLogger(__name__)

_NOTICEABLE = 0.03
"""A cost that changes by less than this share stays as it is."""


class LinkCosts:
    """Only trees follow live costs. Unicast that followed them would chase its own load."""

    table: CostTable
    zones: Zones

    def __init__(self, config: Config, network: Network) -> None:
        self._discovery, self._ports, self._latency = network.discovery, network.ports, network.latency
        self._traffic = network.traffic
        self._load = Load(network.traffic, network.declarations)
        self._own_costs: dict[Link, float] = {}
        """What the user's own metric gives each link when it is idle."""
        self._throttle = Throttle(log, period=30)
        self._metric = config.costs.metric
        self._loads: dict[Link, float] = {}
        self._live: dict[Link, float] = {}
        self._graph: tuple[Topology, WeightedGraph] | None = None
        self._speed = self._ports.speed
        self.delays = Delays(network.latency)
        self._guessed: dict[Port, str] = {}
        """The ports that have been warned of, each with what tells it from a later one of its number."""
        self.configure(config)

    @property
    def is_live(self) -> bool:
        return self._metric not in ("bandwidth", "hops")

    def configure(self, config: Config, change: SettingsChange | None = None) -> None:
        if change and not change.keys:
            # New costs bring a new topology, which outdates all that is cached here.
            self.table.amend(change.costs)
            return
        self.table, self.zones, self._graph = CostTable(config), Zones(config.routing), None
        self.delays.configure(config.routing, self.table)
        if config.costs.metric != self._metric:
            self._metric, self._loads, self._live, self._own_costs = config.costs.metric, {}, {}, {}

    def under(self, config: Config) -> "LinkCosts":
        """A copy with other settings, and the same measurements."""
        other = copy.copy(self)
        other.delays = copy.copy(self.delays)
        other.configure(config)
        other._live = {
            link: cost for link, cost in other._live.items() if other.table.fixed_cost(link) is None
        }
        return other

    def idle_price(self, link: Link) -> Price:
        if not self._speed(link.tail) and self.table.depends_on_speed(link):
            self._warn_of_guess(link.tail)
        avoided = self._discovery.is_damped(link) or self.table.is_drained(link)
        return Price(avoided, self._idle_cost(link))

    def cost(self, link: Link) -> float:
        is_measured = link in self._live and self.table.fixed_cost(link) is None
        return self._live[link] if is_measured else self._idle_cost(link)

    def capacity(self, port: Port) -> float:
        return self.table.capacity(port, self._discovery.leaving.get(port), self._speed(port))

    def multicast_limit(self, port: Port) -> int:
        if not self._speed(port):
            self._warn_of_guess(port)
        return round(self.capacity(port) * self.table.share(port))

    def rate(self, feed: Feed) -> float:
        return self._load.of_feed(feed)

    def load(self, link: Link) -> float:
        """As its port's counter has it."""
        rate = self._traffic.ports.get(link.tail)
        return rate.smoothed if rate else 0.0

    def update(self, topology: Topology, trees: Mapping[Feed, Tree]) -> bool:
        """Take in a round of measurements. Returns whether any cost changed."""
        loads = {} if self._metric == "latency" else self._load.update(topology.leaving, trees)
        self._loads = {link: loads.get(link.tail, 0.0) for link in topology.prices}
        if self._metric == "latency":
            return self._set_live({link: self._latency.cost(link) for link in topology.prices})
        return self._metric == "load" and self._set_live(
            {
                k: idle * congestion(self._loads[k], self.capacity(k.tail))
                for k, (_, idle) in topology.prices.items()
            }
        )

    def metric_job(self, topology: Topology) -> MetricJob | None:
        """None unless the metric is the user's own."""
        if ":" not in self._metric:
            return None
        return MetricJob(self._metric, list(map(self._state, topology.prices)))

    def _state(self, link: Link) -> LinkState:
        known = *link, self.capacity(link.tail), self._loads.get(link, 0.0)
        if (given := self.table.delay(link)) is not None:
            return ConfiguredState(*known, given)
        return LinkState(*known, self._latency.delay(link) or 0.0)

    def on_metric(self, result: MetricResult, now: float) -> tuple[bool, bool]:
        """Returns whether any idle cost changed, and whether any live one did."""
        if result.metric != self._metric:
            return False, False
        if result.fault:
            message = "costs.metric %s failed %s; the bandwidth metric stands in"
            self._throttle.warn(None, now, message, result.metric, result.fault)
        old, self._own_costs = self._own_costs, result.idle
        return old != result.idle, self._set_live(result.live)

    def _idle_cost(self, link: Link) -> float:
        is_own = link in self._own_costs and self.table.fixed_cost(link) is None
        return self._own_costs[link] if is_own else self.table.cost(link, self._speed(link.tail))

    def _set_live(self, costs: Mapping[Link, float]) -> bool:
        old, self._live = self._live, {}
        for link, cost in costs.items():
            if link in old and math.isclose(cost, old[link], rel_tol=_NOTICEABLE):
                cost = old[link]
            if self.table.fixed_cost(link) is None:
                self._live[link] = cost
        changed = self._live != old
        self._graph = None if changed else self._graph
        return changed

    def graph(self, topology: Topology, feed: Feed, links: Iterable[Link]) -> WeightedGraph:
        """The links as one stream sees them. Its own traffic, which is on `links`, does not count."""
        if not self._live:
            return topology.graph
        if not self._graph or self._graph[0] is not topology:
            weights = {k: self.cost(k) for k in topology.graph.weights}
            self._graph = topology, topology.graph.changed(weights, remember=False)
        graph, own, relief = self._graph[1], self.rate(feed), {}
        for link in links if self._metric == "load" and own else ():
            if link in graph.weights and link in self._live:
                cost = topology.prices[link].cost * congestion(
                    self._loads[link] - own, self.capacity(link.tail)
                )
                if cost < self.cost(link) * (1 - _NOTICEABLE):
                    relief[link] = cost
        return graph.changed(relief, remember=False)

    def _warn_of_guess(self, port: Port) -> None:
        link = self._discovery.leaving.get(port)
        if not self._discovery.is_live(port) or self.table.bandwidth(port, link):
            return
        if self._guessed.get(port) == self._ports[port].sender:
            return
        self._guessed[port] = self._ports[port].sender
        message = "port %s (%s) reports no speed, so it is taken as %s; set its bandwidth under %s"
        name, key = self._ports[port].info.name, "costs.links" if link else "admission.ports"
        log.warning(message, port, name, format_bandwidth(UNKNOWN_SPEED), key)
