"""The trees that streams would get under other settings. Nothing is changed."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from controller.config import Config
from controller.model import Feed, Link, Port
from controller.routing.costs import LinkCosts
from controller.routing.planning import Route
from controller.routing.solving import quick, solve
from controller.routing.streams import StreamRouting
from controller.routing.topology import Topology
from controller.routing.trees import Demand, Method, plan_tree


class Outlook(NamedTuple):
    links: tuple[Link, ...]
    cost: float


class Forecast:
    """Make it in the pipeline's thread. Any other may then run `outlooks`."""

    def __init__(self, config: Config, topology: Topology, costs: LinkCosts, streams: StreamRouting) -> None:
        self._costs, self._settings = costs.under(config), config.routing
        prices = {link: self._costs.idle_price(link) for link in topology.prices}
        self.topology = Topology(topology.open, topology.frozen, prices, topology, topology.islands)
        self._declarations = streams.admission.declarations
        self._room = {link: streams.admission.room(link) for link in prices if self._declarations.widest}
        self.routes: dict[Feed, Route] = dict(streams.routes)
        self.is_hurried = False
        """Once it is set, the remaining trees are unrefined."""

    def outlooks(self, feeds: Iterable[Feed]) -> Iterator[tuple[Feed, Outlook]]:
        """The highest priority first. Each takes room from those that follow."""
        taken: Counter[Link] = Counter()
        for feed in sorted(feeds, key=lambda feed: (-self._declarations.priority(feed), feed)):
            route, need = self.routes[feed], self._declarations.need(feed)
            full = {k for k, room in self._room.items() if need and room - taken[k] < need.bandwidth}
            outlook = self._plan(feed, route, full.difference(route.links))
            taken.update(
                dict.fromkeys(set(outlook.links).difference(route.links), need.bandwidth if need else 0)
            )
            taken.subtract(
                dict.fromkeys(set(route.links).difference(outlook.links), need.bandwidth if need else 0)
            )
            yield feed, outlook

    def _plan(self, feed: Feed, route: Route, barred: set[Link]) -> Outlook:
        topology, settings = self.topology, quick(self._settings) if self.is_hurried else self._settings
        graph = self._costs.graph(topology, feed, route.links)
        limit = self._costs.delays.limit(topology, feed, graph)
        margin = -math.inf if settings.is_users_own else 0.0
        solver = partial(solve, settings=settings, limit=limit)
        method = Method(
            lambda on, root, terminals: solver(on, root=root, terminals=terminals),
            margin,
            settings.algorithm == "spt",
            limit=limit,
        )
        receivers: set[Port] = route.tree.receivers()
        plan = plan_tree(topology, graph, method, Demand(feed.port, receivers, route.tree, barred=barred))
        links = tuple(topology.working_links(plan.tree))
        return Outlook(links, math.fsum(map(self._costs.cost, links)))
