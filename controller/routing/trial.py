"""Who would lack a stream if the receivers or the links were others. Nothing changes."""

import copy
import heapq
import sys
from collections.abc import Iterable, Mapping, Set
from functools import cached_property

from controller.config import Config
from controller.model import Feed, Link, Port, Tree
from controller.model.feedback import TreeUsage
from controller.network.policy import Declarations
from controller.routing.admission import Admission
from controller.routing.balance import Balance
from controller.routing.constraints import constraints
from controller.routing.costs import LinkCosts
from controller.routing.feeds import Record
from controller.routing.graph import WeightedGraph
from controller.routing.solving import Parents, quick, solve, trimmed
from controller.routing.spreading import Leeway
from controller.routing.streams import StreamRouting
from controller.routing.topology import Topology
from controller.routing.trees import ONLY_IF_FORCED, Demand, Method, Plan, plan_tree, tree_of

Lacking = dict[Port, str | None]
"""Why each receiver has no room. None for one to which there is no path."""
_MOST_TURNS = 8
"""For one feed, as streams displace one another."""


class Trial:
    """Make it in the pipeline's thread. After that, any one thread may use it."""

    def __init__(
        self,
        config: Config,
        topology: Topology,
        costs: LinkCosts,
        streams: StreamRouting,
        ports: Iterable[Port],
    ) -> None:
        """`ports` are the sources' and receivers' that may be new."""
        self._config, self._present, self._costs = config, topology, costs
        self._admission, self._balance = copy.copy(streams.admission), copy.copy(streams.planning.balance)
        self.routes, self._settings = (
            dict(streams.routes),
            quick(config.routing).model_copy(update={"level": 1}),
        )
        self._declared = streams.admission.declarations.settings
        held = (lane.port for lane in streams.admission.reservations.holders)
        known = {*(port.plain for port in ports), *topology.leaving, *held}
        self._limits = (
            {port: costs.multicast_limit(port) for port in known} if config.admission.streams else {}
        )
        self._same_declarations = streams.admission.declarations

    @cached_property
    def topology(self) -> Topology:
        """Its own, since a graph remembers what it is asked."""
        old = self._present
        return Topology(old.open, old.frozen, old.prices, old, old.islands)

    @cached_property
    def _ground(self) -> tuple[LinkCosts, Declarations]:
        is_same = self._declared == self._config.admission
        declarations = self._same_declarations if is_same else Declarations(self._config.admission)
        return self._costs.under(self._config), declarations

    def run(self, wanted: Mapping[Feed, Set[Port]], failed: Set[Link] = frozenset()) -> dict[Feed, Lacking]:
        """The feeds are planned in their order within each priority, and then any that they displace."""
        costs, declarations = self._ground
        lacking, placed = dict[Feed, Lacking](), list[Feed]()
        may_refuse = self._admission.tables.levels or self._config.admission.undeclared == "refuse"
        for feed, ports in wanted.items():
            if may_refuse or declarations.need(feed) or self._admission.concerns(feed):
                placed.append(feed)
            elif failed:
                graph = self.topology.graph.without(costs.zones.closed(self.topology, feed.group)).without(
                    failed
                )
                reached = set(graph.reached(feed.port.dpid, {port.dpid for port in ports}))
                lacking[feed] = dict.fromkeys(port for port in ports if port.dpid not in reached)
        return {
            feed: ports for feed, ports in (lacking | self._place(placed, wanted, failed)).items() if ports
        }

    def _place(
        self, feeds: list[Feed], wanted: Mapping[Feed, Set[Port]], failed: Set[Link]
    ) -> dict[Feed, Lacking]:
        if not feeds:
            return {}
        declarations, balance = self._ground[1], copy.copy(self._balance)
        admission = self._admission.for_trial(declarations, lambda port: self._limits.get(port, sys.maxsize))
        admission.follow(self.topology)
        balance.declarations, lacking, turns = declarations, dict[Feed, Lacking](), dict[Feed, int]()

        def ports_of(feed: Feed) -> Set[Port]:
            route = self.routes.get(feed)
            return (
                wanted[feed] if feed in wanted else route.tree.receivers() | route.missed if route else set()
            )

        trees = {f: self._trimmed(f, ports_of(f), failed) for f in {*feeds, *admission.lingering}}
        for feed, tree in trees.items():
            self._note(admission, balance, feed, tree)
        queue, queued = (
            [(-declarations.priority(feed), at, feed) for at, feed in enumerate(feeds)],
            set(feeds),
        )
        heapq.heapify(queue)
        while True:
            for feed in sorted(admission.pop_affected() - queued):
                if turns.get(feed, 0) < _MOST_TURNS:
                    queued.add(feed)
                    heapq.heappush(queue, (-declarations.priority(feed), len(feeds), feed))
            if not queue:
                return lacking
            queued.remove(feed := heapq.heappop(queue)[2])
            ports, turns[feed] = ports_of(feed), turns.get(feed, 0) + 1
            tree = trees.get(feed) or self._trimmed(feed, ports, failed)
            trees[feed] = tree = self._plan(admission, balance, Demand(feed.port, ports, tree), feed, failed)
            self._note(admission, balance, feed, tree)
            reasons = admission.shortages.get(feed, {})
            lacking[feed] = {port: reasons.get(port) for port in ports - tree.receivers()}

    def _plan(
        self, admission: Admission, balance: Balance, demand: Demand, feed: Feed, failed: Set[Link]
    ) -> Tree:
        topology, record = self.topology, Record(route=self.routes.get(feed))
        graph, barred, _, limit, crowding = constraints(topology, self._ground[0], admission, feed, record)
        graph = graph.without(failed)
        method = Method(
            lambda on, root, ends: solve(on, self._settings, root, ends, limit), ONLY_IF_FORCED, limit=limit
        )

        def planner(on: WeightedGraph, posed: Demand) -> Plan:
            return plan_tree(topology, on, method, posed, spread=None if limit else spread)

        def spread(on: WeightedGraph, parents: Parents, terminals: Set[int], working: Parents) -> Parents:
            leeway = Leeway(terminals, set(working.values()), working, lambda own, other: True)
            return (
                balance.choose(feed, on, parents, leeway) if balance.has_choice(parents.values()) else parents
            )

        def explain(plan: Plan) -> Mapping[Port, str]:
            missed = set(demand.receivers) - plan.tree.receivers() if crowding.closed else ()
            return crowding.refusals(topology, graph, feed.port.dpid, missed) if missed else {}

        receivers = () if feed.port.dpid in crowding.closed else demand.receivers
        return admission.place(
            feed, graph, demand._replace(receivers=receivers, barred=barred), planner, 0, explain
        ).tree

    def _trimmed(self, feed: Feed, ports: Set[Port], failed: Set[Link]) -> Tree:
        """What is left of a feed's tree, for the receivers that stay."""
        if not (route := self.routes.get(feed)):
            return Tree(feed.port, {})
        parents = {link.head.dpid: link for link in self.topology.working_links(route.tree, None, failed)}
        hosts: dict[int, set[int]] = {}
        for dpid, number in route.tree.receivers() & ports:
            if dpid in parents or dpid == feed.port.dpid:
                hosts.setdefault(dpid, set()).add(number)
        return tree_of(feed.port, trimmed(parents, hosts), hosts)

    def _note(self, admission: Admission, balance: Balance, feed: Feed, tree: Tree) -> None:
        admission.record(feed, TreeUsage([(0, tree)], set(), set()))
        balance.note(feed, self.topology.working_links(tree))
