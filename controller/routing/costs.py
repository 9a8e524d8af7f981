"""From the configuration and the gauges to what each link costs."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping

from controller.config import Config
from controller.model import Feed, Link, Port, Tree
from controller.network.discovery import Discovery
from controller.network.telemetry import Latency, Load, Traffic
from controller.network.telemetry.load import congestion
from controller.routing import Price, Topology, WeightedGraph
from controller.routing.cost_table import UNKNOWN_SPEED, CostTable
from topologies.values import format_bandwidth

log = logging.getLogger(__name__)

_NOTICEABLE = 0.03
"""A cost that changes by less than this share stays as it is."""


class LinkCosts:
    """Only trees follow live costs. Unicast that followed them would chase its own load."""

    def __init__(
        self,
        config: Config,
        discovery: Discovery,
        traffic: Traffic,
        latency: Latency,
        ceiling: Callable[[Feed], float],
    ) -> None:
        self._discovery = discovery
        self._latency = latency
        self._load = Load(traffic, ceiling)
        self._metric = config.costs.metric
        self._loads: dict[Link, float] = {}
        self._live: dict[Link, float] = {}
        self._graph: tuple[Topology, WeightedGraph] | None = None
        self._guessed: set[Port] = set()
        self.configure(config)

    @property
    def is_live(self) -> bool:
        return self._metric in ("load", "latency")

    def configure(self, config: Config) -> None:
        self.table, self._graph = CostTable(config), None
        if config.costs.metric != self._metric:
            self._metric, self._loads, self._live = config.costs.metric, {}, {}

    def idle_price(self, link: Link) -> Price:
        if not self._speed(link.tail) and self.table.depends_on_speed(link):
            self._warn_of_guess(link.tail)
        avoided = link in self._discovery.damping.damped or self.table.is_drained(link)
        return Price(avoided, self.table.cost(link, self._speed(link.tail)))

    def cost(self, link: Link) -> float:
        is_measured = link in self._live and self.table.fixed_cost(link) is None
        return self._live[link] if is_measured else self.table.cost(link, self._speed(link.tail))

    def capacity(self, port: Port) -> float:
        return self.table.capacity(port, self._discovery.leaving.get(port), self._speed(port))

    def multicast_limit(self, port: Port) -> int:
        if not self._speed(port):
            self._warn_of_guess(port)
        return round(self.capacity(port) * self.table.share(port))

    def rate(self, feed: Feed) -> float:
        return self._load.of_feed(feed)

    def update(self, topology: Topology, trees: Mapping[Feed, Tree]) -> bool:
        """Take in a round of measurements. Returns whether any cost changed."""
        if not self.is_live:
            return False
        loads = self._load.update(topology.leaving, trees) if self._metric == "load" else {}
        old, self._live, self._loads = self._live, {}, {}
        for link, (_, idle) in topology.prices.items():
            load = loads.get(link.tail, 0.0)
            cost = idle * congestion(load, self.capacity(link.tail)) if loads else self._latency.cost(link)
            if link in old and math.isclose(cost, old[link], rel_tol=_NOTICEABLE):
                cost = old[link]
            if self.table.fixed_cost(link) is None:
                self._live[link], self._loads[link] = cost, load
        changed = self._live != old
        self._graph = None if changed else self._graph
        return changed

    def graph(self, topology: Topology, feed: Feed, links: Iterable[Link]) -> WeightedGraph:
        """The links as one stream sees them. Its own traffic, which is on `links`, does not count."""
        if not self._live:
            return topology.graph
        if not self._graph or self._graph[0] is not topology:
            weights = {k: topology.weight(k, self.cost(k)) for k in topology.graph.weights}
            self._graph = topology, topology.graph.changed(weights, remember=False)
        graph, own, relief = self._graph[1], self.rate(feed), {}
        for link in links if self._metric == "load" and own else ():
            if link in graph.weights and link in self._loads:
                cost = topology.prices[link].cost * congestion(
                    self._loads[link] - own, self.capacity(link.tail)
                )
                if cost < self.cost(link) * (1 - _NOTICEABLE):
                    relief[link] = topology.weight(link, cost)
        return graph.changed(relief, remember=False)

    def forget_port(self, port: Port) -> None:
        self._guessed.discard(port)

    def _warn_of_guess(self, port: Port) -> None:
        link = self._discovery.leaving.get(port)
        if port in self._guessed or self.table.bandwidth(port, link) or not self._discovery.is_live(port):
            return
        self._guessed.add(port)
        message = "port %s (%s) reports no speed, so it is taken as %s; set its bandwidth under %s"
        name, key = self._discovery.ports[port].info.name, "costs.links" if link else "admission.ports"
        log.warning(message, port, name, format_bandwidth(UNKNOWN_SPEED), key)

    def _speed(self, port: Port) -> float:
        state = self._discovery.ports.by_switch.get(port.dpid, {}).get(port.number)
        return state.info.speed if state else 0.0
