"""The trees that streams would get under other settings. Nothing is changed."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from controller.config import Config
from controller.model import Feed, Link
from controller.model.feedback import TreeUsage
from controller.routing.constraints import Constraints, constraints
from controller.routing.costs import LinkCosts
from controller.routing.exposure import Hazards
from controller.routing.feeds import Record
from controller.routing.pairing import Couple, side
from controller.routing.separation import Ground, Separation
from controller.routing.solving import Parents, quick, solve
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
        self.couples: Mapping[Feed, Couple] = dict(streams.pairing.couples)
        self.hazards = Hazards(
            config.redundancy, *self._costs.delays.known(self.topology), topology.islands.crossings
        )
        self._ground, self._apart = Ground(self.topology, self.hazards), dict[Feed, Parents]()
        self._margin = ONLY_IF_FORCED if config.is_basic else 0.0
        self.is_hurried = False
        """Once it is set, the remaining trees are unrefined."""

    def outlooks(self, feeds: Iterable[Feed]) -> Iterator[tuple[Feed, Outlook]]:
        """The highest priority first. Each takes room from those that follow. A copy brings the other."""
        feeds = set(feeds)
        feeds.update(
            f for feed in feeds & self.couples.keys() for f in self.couples[feed].feeds if f in self.couples
        )
        for feed in sorted(feeds, key=lambda feed: (-self._admission.declarations.priority(feed), feed)):
            yield feed, self._plan(feed)

    def _plan(self, feed: Feed) -> Outlook:
        topology, settings = self.topology, quick(self._settings) if self.is_hurried else self._settings
        route, (graph, barred, excluded, limit, _) = self.routes[feed], self._constraints(feed)
        method = Method(
            lambda on, root, terminals: solve(on, settings, root, terminals, limit),
            ONLY_IF_FORCED if feed in self.couples else -math.inf if settings.is_users_own else self._margin,
            settings.algorithm == "spt",
            limit=limit,
        )
        demand = Demand(feed.port, route.tree.receivers(), route.tree, excluded, barred=barred)
        apart = self._keep_apart(feed) if feed in self.couples else None
        tree = plan_tree(topology, graph, method, demand, None if apart is None else lambda *_: apart).tree
        self._admission.record(feed, TreeUsage([(0, tree)], set(), set()))
        links = tuple(topology.working_links(tree))
        return Outlook(links, math.fsum(map(self._costs.cost, links)))

    def _constraints(self, feed: Feed) -> Constraints:
        old = Record(route=self.routes[feed], excluded=self._records[feed].excluded)
        return constraints(self.topology, self._costs, self._admission, feed, old)

    def _keep_apart(self, feed: Feed) -> Parents | None:
        """The tree on which a copy would come to rest. The first that is asked for settles both."""
        couple = self.couples[feed]
        if feed not in self._apart and all(self.couples.get(each) is couple for each in couple.feeds):
            main, backup = (
                side(self._ground, f, self._constraints(f), self.routes[f], self.routes[f].tree.receivers())
                for f in couple.feeds
            )
            if main and backup:
                margin = couple.margin(math.inf if self._margin else 0.0)
                posed = Separation(self._ground, (main, backup), couple.receivers, couple.max_skew, margin)
                self._apart |= zip(couple.feeds, posed.settled(self.is_hurried), strict=True)
        return self._apart.get(feed)
