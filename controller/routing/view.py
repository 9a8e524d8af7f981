"""The trees and costs, for reading only."""

import math
from collections.abc import Iterable, Mapping, Set

import dsp
from controller.config import Config
from controller.config.routing import Routing
from controller.model import Feed, Link, Port
from controller.network.view import Row
from controller.routing.costs import LinkCosts
from controller.routing.detours import Detours
from controller.routing.exposure import Hazards, Weakness
from controller.routing.feeds import Route
from controller.routing.forecast import Forecast
from controller.routing.pairing import Couple
from controller.routing.relay import Relay
from controller.routing.solving import solve
from controller.routing.streams import StreamRouting
from controller.routing.topology import Topology
from controller.routing.trial import Trial

_SHORTEST_PATHS = Routing(algorithm="spt", refine=False)


def proved_gap(route: Route, epoch: int) -> float | None:
    """None until a bound has been proved at the present costs."""
    found = dsp.gap(math.fsum(route.costs), route.lower_bound if route.epoch == epoch else 0.0)
    return found if found < math.inf else None


class RoutingView:
    def __init__(self, costs: LinkCosts, streams: StreamRouting, detours: Detours, relay: Relay) -> None:
        self._costs, self._detours, self._queue = costs, detours, streams.queue
        self._planning, self._admission = streams.planning, streams.admission
        self._streams = streams
        self.routes: Mapping[Feed, Route] = streams.routes
        self.degraded: Set[Feed] = streams.planning.degraded
        """The feeds that miss a receiver, or cannot move."""
        self.couples: Mapping[Feed, Couple] = streams.pairing.couples
        self.unprotected: Mapping[Weakness, int] = streams.pairing.unprotected
        """The receivers of paired groups that the planned trees do not protect."""
        self.cost, self.last_relayed = costs.cost, relay.latest

    @property
    def epoch(self) -> int:
        """A route's bound holds if it is of this epoch."""
        return self._planning.epoch

    def waiting(self) -> int:
        return len(self._queue) + self._queue.count_unwanted()

    def made_by(self, feed: Feed) -> str | None:
        return self._streams.feeds[feed].made_by if feed in self.routes and self.routes[feed].links else None

    def is_offloaded(self, feed: Feed) -> bool:
        """Whether its sender has left a checksum for a network card to finish, and none has."""
        return feed in self.routes and self._streams.feeds[feed].is_offloaded

    def is_waiting(self, feed: Feed) -> bool:
        return feed in self._queue

    def shortages(self, feed: Feed) -> Mapping[Port, str]:
        """Why each receiver that has no room is refused."""
        return self._admission.shortages.get(feed, {})

    def hazards(self, topology: Topology) -> Hazards:
        return self._streams.pairing.ground(topology).hazards

    def closed(self, topology: Topology, feed: Feed) -> Set[Link]:
        """The links that are reserved for other groups, or barred to this one."""
        return self._costs.zones.closed(topology, feed.group)

    def link(self, link: Link) -> Row:
        return {
            "cost": self._costs.cost(link),
            "fixed": self._costs.table.fixed_cost(link) is not None,
            "delay": self._costs.delays.of_link(link),
            "capacity": self._costs.capacity(link.tail),
            "reserved": self._admission.reserved(link.tail),
            "drained": self._costs.table.is_drained(link),
            "unprotected_because": self._detours.unprotected.get(link),
        }

    def is_drained(self, link: Link) -> bool:
        return self._costs.table.is_drained(link)

    def forecast(self, config: Config, topology: Topology) -> Forecast:
        return Forecast(config, topology, self._costs, self._streams)

    def trial(self, config: Config, topology: Topology, ports: Iterable[Port] = ()) -> Trial:
        return Trial(config, topology, self._costs, self._streams, ports)

    def unplaced(self) -> set[Feed]:
        """The feeds that may yet take room for receivers that they have been promised."""
        return {*self._queue.waiting(), *self._admission.shortages}

    def has_crowded_switches(self) -> bool:
        return bool(self._admission.tables.levels)

    def is_freeing_room(self) -> bool:
        return bool(self._admission.lingering or self._queue)

    def saving(self, topology: Topology, feed: Feed) -> float | None:
        """The share of the shortest-path tree's cost that is saved. None while a link of the tree is down."""
        route = self.routes[feed]
        graph = self._costs.graph(topology, feed, route.links).without(self.closed(topology, feed))
        if not route.links or graph.weigh(route.links) == math.inf:
            return None if route.links else 0.0
        shortest = solve(graph, _SHORTEST_PATHS, feed.port.dpid, route.terminals()).parents.values()
        return 1 - graph.weigh(route.links) / theirs if (theirs := graph.weigh(shortest)) else 0.0
