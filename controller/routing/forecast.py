"""The trees that streams would get under other settings. Nothing is changed."""

import copy
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from controller.config import Config
from controller.model import Feed, Link
from controller.model.feedback import TreeUsage
from controller.routing.constraints import constraints
from controller.routing.costs import LinkCosts
from controller.routing.feeds import Record
from controller.routing.solving import quick, solve
from controller.routing.streams import StreamRouting
from controller.routing.topology import Topology
from controller.routing.trees import ONLY_IF_FORCED, Demand, Method, plan_tree


class Outlook(NamedTuple):
    links: tuple[Link, ...]
    cost: float


class Forecast:
    """Make it in the pipeline's thread. Any other may then run `outlooks`."""

    def __init__(self, config: Config, topology: Topology, costs: LinkCosts, streams: StreamRouting) -> None:
        self._costs, self._settings = costs.under(config), config.routing
        prices = {link: self._costs.idle_price(link) for link in topology.prices}
        self.topology = Topology(topology.open, topology.frozen, prices, topology, topology.islands)
        self._admission, self._records = copy.copy(streams.admission), dict(streams.feeds)
        self.routes = dict(streams.routes)
        self._margin = ONLY_IF_FORCED if config.is_basic else 0.0
        self.is_hurried = False
        """Once it is set, the remaining trees are unrefined."""

    def outlooks(self, feeds: Iterable[Feed]) -> Iterator[tuple[Feed, Outlook]]:
        """The highest priority first. Each takes room from those that follow."""
        for feed in sorted(feeds, key=lambda feed: (-self._admission.declarations.priority(feed), feed)):
            yield feed, self._plan(feed)

    def _plan(self, feed: Feed) -> Outlook:
        topology, settings = self.topology, quick(self._settings) if self.is_hurried else self._settings
        old = Record(route=(route := self.routes[feed]), excluded=self._records[feed].excluded)
        graph, barred, excluded, limit, _ = constraints(topology, self._costs, self._admission, feed, old)
        method = Method(
            lambda on, root, terminals: solve(on, settings, root, terminals, limit),
            -math.inf if settings.is_users_own else self._margin,
            settings.algorithm == "spt",
            limit=limit,
        )
        demand = Demand(feed.port, route.tree.receivers(), route.tree, excluded, barred=barred)
        tree = plan_tree(topology, graph, method, demand).tree
        self._admission.record(feed, TreeUsage([(0, tree)], set(), set()))
        links = tuple(topology.working_links(tree))
        return Outlook(links, math.fsum(map(self._costs.cost, links)))
