"""Each stream's tree: planning it, repairing it, and moving it when a review finds a better one."""

import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Set
from functools import cache, partial

from controller.config import Config
from controller.model import Feed, Link, Port, Tree
from controller.model.stats import Stats
from controller.network import Network
from controller.routing.admission import Admission
from controller.routing.balance import Balance
from controller.routing.constraints import Constraints, constraints
from controller.routing.consulting import Consultant, Consultation
from controller.routing.costs import LinkCosts
from controller.routing.effort import LARGE_NETWORK, SMALL_NETWORK, Moment, effort
from controller.routing.feeds import Feeds, Phase, Record, Route
from controller.routing.graph import WeightedGraph
from controller.routing.hysteresis import Hysteresis
from controller.routing.improvements import Improvements
from controller.routing.limits import Limit
from controller.routing.pairing import Pairing
from controller.routing.repair import Repair
from controller.routing.reviews import Occasion, Reviews
from controller.routing.separation import PairJob, PairSolved
from controller.routing.solving import FirstJob, Job, Parents, Solution, Solved, maker, quick, solve, trimmed
from controller.routing.splices import worth_moving
from controller.routing.spreading import Leeway
from controller.routing.topology import Change, Topology
from controller.routing.trees import ONLY_IF_FORCED, Demand, Method, Plan, plan_tree, saving

_LOOKS_A_TURN = 16
_NOBODY = frozenset[Port]()
"""Most routes miss no receiver, and even an empty set takes 216 bytes."""
CALM_AFTER = 5.0
"""The seconds without a change of members after which a stream moves for any gain."""
_DRAINED_SOON = 0.2
_FOUND_MARGIN = 0.05
"""A tree that was found in the switches stays unless this much is to be gained.

Where the solver cannot prove a tree optimal, any change to the network may lead it to a slightly better one.
The earlier controller had no cause to look for that, and a restart is none either.
"""


class Planning:
    def __init__(
        self,
        config: Config,
        costs: LinkCosts,
        admission: Admission,
        stats: Stats,
        network: Network | None = None,
    ) -> None:
        self._costs, self._admission, self._stats = costs, admission, stats
        self.feeds = feeds = Feeds()
        self.routes, self.degraded, self.reviews = feeds.routes, feeds.degraded, Reviews(feeds)
        self._hysteresis, self._improvements = Hysteresis(config.costs, feeds), Improvements(feeds)
        self.pairing = Pairing((network or Network(config, b"")).pairs, costs, admission, feeds, self.reviews)
        self.balance = Balance(admission.declarations, self.routes)
        self._consultant = Consultant(costs, admission, stats)
        self.is_draining: Callable[[Feed], bool] = lambda feed: False
        """Whether a feed's last move has yet to end, so that the next would replace its whole tree."""
        self.epoch = 0
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._settings, self._hysteresis.settings = config.routing, config.costs
        self._has_labels = not config.is_basic
        self._consultant.configure(config.routing)
        self._effort = cache(partial(effort, config.routing, moves_for_cost=self._has_labels))

    def constraints(
        self, topology: Topology, feed: Feed, on: Container[int] | None = None, is_repair: bool = False
    ) -> Constraints:
        return constraints(topology, self._costs, self._admission, feed, self.feeds[feed], on, is_repair)

    def route(self, topology: Topology, feed: Feed, demand: Demand, hurried: bool, now: float) -> Plan:
        record = self.feeds[feed]
        better, record.better, record.excluded = record.better, None, demand.excluded
        first, record.first = record.first, None
        root, wanted = feed.port.dpid, frozenset(demand.receivers).difference([demand.source])
        if self._is_patient and (old := record.route) and wanted != old.missed.union(old.tree.receivers()):
            better, record.calm_at = None, now + CALM_AFTER
        links, is_new = len(topology.prices), not demand.installed or len(demand.installed.hops) < 2
        settings, is_final, margin = self._effort(
            Moment(
                links <= SMALL_NETWORK,
                hurried,
                bool(better),
                is_new and links <= LARGE_NETWORK,
                now < record.calm_at,
            )
        )
        if copy := self.pairing.copy(feed):
            settings, margin = quick(settings), ONLY_IF_FORCED
        needs_review = record.phase is Phase.TO_REVIEW if better else not is_final
        situation = self._situation(topology, feed, demand)
        graph, barred, excluded, limit, crowding = self.constraints(topology, feed, *situation)

        answers, consultation = list[tuple[str, Parents]](), None
        if self._consultant.is_in_charge and not copy:
            working = topology.working_links(demand.installed, None, barred) if demand.installed else []
            consultation = Consultation(self._consultant, feed, limit, {k.head.dpid: k for k in working}, now)
            settings, better, is_final, needs_review = self._settings, None, True, False

        def solved(graph: WeightedGraph, root: int, terminals: list[int]) -> Solution:
            nonlocal needs_review
            if (
                better
                and (root, terminals) == (better.job.root, better.job.terminals)
                and graph.weigh(better.solution.parents.values()) < math.inf
                and (not limit or limit.is_kept(graph, root, terminals, better.solution.parents.values()))
            ):
                name = "graft" if record.is_part else maker(better.job.settings, better.solution)
                answers.append((name, better.solution.parents))
                return better.solution
            needs_review = needs_review or not is_final
            if consultation:
                solution = consultation.solve(graph, root, terminals)
            elif isinstance(first, Solved) and first.job[1:] == (graph, settings, root, terminals, limit):
                solution = first.solution
            else:
                solution = solve(graph, settings, root, terminals, limit)
            self._stats.timings.append(("solve", solution.seconds))
            self._consultant.note(feed, solution, now)
            answers.append((maker(settings, solution), solution.parents))
            return solution

        is_drifting = self._costs.is_live and not better
        method = Method(solved, margin, settings.algorithm == "spt", is_drifting, hurried, limit)
        receivers = () if root in crowding.closed else demand.receivers
        demand = Demand(
            demand.source, receivers, demand.installed, excluded, demand.bypassed, demand.barred | barred
        )

        def explain(plan: Plan) -> Mapping[Port, str]:
            if consultation and consultation.refusal:
                return dict.fromkeys(wanted - plan.tree.receivers(), consultation.refusal)
            missed = wanted - plan.tree.receivers() if crowding.closed else ()
            return crowding.refusals(topology, graph, root, missed) if missed else {}

        spread = None if record.goal or not self._spreads else partial(self._spread, topology, feed, limit)
        choose = copy and self.pairing.chooser(topology, feed, copy, wanted, limit, hurried)
        if consultation:
            choose, record.goal = lambda on, terminals, _: solved(on, root, terminals).parents, None
        elif record.goal:
            choose, record.goal, needs_review = partial(_if_it_serves, record.goal), None, True
        plan = self._admission.place(
            feed,
            graph,
            demand,
            lambda on, posed: plan_tree(topology, on, method, posed, choose, spread),
            now,
            explain,
            record.ahead,
        )
        missed = wanted - plan.tree.receivers() or _NOBODY
        route = Route(plan.tree, tuple(topology.working_links(plan.tree)), missed, plan.pinned)
        record.has_entry |= root not in crowding.closed
        in_the_way = crowding.closed | crowding.stiff
        is_hindered = in_the_way and (
            missed or plan.pinned or copy or graph.rank(route.links) or not record.has_entry
        )
        self._admission.tables.wait(feed, in_the_way if is_hindered else set())
        record.is_found = (record.is_found or not record.route) and plan.tree == demand.installed
        record.made_by = "pair" if copy else _made_by(record, route, graph, answers)
        self._note(feed, route, graph, limit, plan.lower_bound)
        self._improvements.note(feed)
        self.feeds.enter(feed, Phase.TO_REVIEW if needs_review and not copy else Phase.PLANNED)
        if better and record.is_part and not needs_review:
            self.reviews.defer(feed, record.calm_at)
        self.pairing.note(topology, feed)
        return plan

    def repair(
        self, topology: Topology, feed: Feed, tree: Tree, bypassed: Mapping[Port, Link]
    ) -> Tree | None:
        """None if nothing can be reattached. All repairs go by idle costs, so that they share one search."""
        if self._settings.exclusive:
            return None
        graph, barred, _, limit, _ = self.constraints(topology, feed, tree.hops, is_repair=True)
        if (repaired := Repair(topology, tree, bypassed).run(topology.graph.without(barred))) == tree:
            return None
        self.feeds.enter(feed, Phase.REPAIRED)
        self.feeds[feed].better = self.feeds[feed].goal = None
        self.feeds[feed].made_by = "repair"
        if old := self.feeds[feed].route:
            tree, links = topology.reached(repaired, bypassed)
            missed = old.missed
            for dpid, hop in old.tree.hops.items():
                if hop.hosts and hop is not (new := tree.hops.get(dpid)):
                    missed |= {Port(dpid, n) for n in hop.hosts.difference(new.hosts if new else ())}
            links = topology.working_links(tree) if bypassed else links
            self._note(feed, Route(tree, tuple(links), missed, old.pinned), graph, limit, 0.0)
            self.pairing.note(topology, feed)
        return repaired

    def remove(self, feed: Feed) -> None:
        self.feeds.drop(feed)
        self._admission.remove(feed)
        self.pairing.remove(feed)
        self.balance.note(feed, ())

    def even_out(self, topology: Topology, now: float) -> Iterator[Feed]:
        """Some of the feeds that are to be routed again, onto an emptier path that is as cheap."""
        if not self.routes:
            return
        self.balance.follow(topology)
        for feed in self.balance.pop_crowded(now, _LOOKS_A_TURN):
            route, record = self.routes[feed], self.feeds[feed]
            if route.pinned or record.ahead or not (self._has_labels and self._spreads):
                continue
            graph, barred, excluded, limit, _ = self.constraints(topology, feed)
            graph = graph.without(barred)
            if graph.weigh(route.links) == math.inf or not excluded.isdisjoint(route.tree.hops):
                continue
            leeway = self._leeway(topology, feed, limit, set(route.terminals()), (), excluded)
            parents = self.balance.choose(feed, graph, route.parents(), leeway)
            if self.balance.is_worth(feed, set(route.links), set(parents.values())):
                record.goal = parents
                self.balance.note(feed, parents.values())
                self.feeds.enter(feed, Phase.IMPROVED)
                yield feed

    def reconsider(self) -> None:
        """Any tree may have a better shape now."""
        self.epoch += 1
        self.reviews.add(self.routes, Occasion.EVENT)

    def follow(self, old: Topology, topology: Topology, change: Change) -> None:
        """Review the trees that a change of topology may have improved."""
        all_pay_alike = not (self._costs.is_live or self._admission.declarations.widest)
        feeds = self._improvements.follow(old, topology, all_pay_alike)
        # A user's own algorithm may answer to any cost, even of a link that its tree does not use.
        # And a limit on stretch moves with the quickest paths, which a tree need not use either.
        follows_all = self._settings.is_taken_whole or self._costs.delays.are_limited
        if follows_all and (change.improved or change.worse_links):
            self.reconsider()
        if change.improved:
            self.pairing.reconsider()
        for feed in feeds:
            self.feeds.set_route(feed, self.routes[feed]._replace(lower_bound=0.0))
        self.reviews.add(feeds, Occasion.EVENT)

    def follow_drift(self, costs_changed: bool) -> None:
        self._hysteresis.start_round()
        gaining = (feed for feed, record in self.feeds.items() if record.gaining_since is not None)
        self.reviews.add(self.routes if costs_changed else gaining, Occasion.DRIFT)

    def pose_first(self, topology: Topology, feed: Feed, receivers: Callable[[], list[Port]]) -> Job | None:
        """None unless the feed has no link yet, and would get a final tree that is worth solving ahead."""
        record = self.feeds[feed]
        is_running = record.route.links if record.route else record.has_entry
        if record.first or is_running or self.pairing.copy(feed):
            return None
        links, root = len(topology.prices), feed.port.dpid
        settings, is_final, _ = self._effort(Moment(False, True, False, links <= LARGE_NETWORK))
        # Each placed stream changes the graph of those that need room.
        if not is_final or self._consultant.is_in_charge or self._admission.concerns(feed):
            return None
        graph, barred, _, limit, _ = self.constraints(topology, feed)
        graph = graph.without(barred).prepared()
        if len(terminals := graph.reached(root, sorted({port.dpid for port in receivers()} - {root}))) < 2:
            return None
        record.first = FirstJob(feed, graph, settings, root, terminals, limit)
        return record.first

    def on_first_solved(self, solved: Solved) -> None:
        if (record := self.feeds.get(solved.job.feed)) and record.first is solved.job:
            record.first = solved

    def pop_to_consult(self) -> list[Feed]:
        """Where the algorithm is asked at every change, routing a feed again is its review."""
        waiting = self.feeds.in_phase[Phase.TO_REVIEW] if self._consultant.is_in_charge else ()
        for feed in (due := [feed for feed in waiting if feed not in self.pairing.couples]):
            self.feeds.enter(feed, Phase.PLANNED)
        return due

    def pop_jobs(self, topology: Topology, waiting: Container[Feed], most: int) -> list[Job | PairJob]:
        def pose(feed: Feed) -> Job | PairJob | None:
            route, record = self.routes[feed], self.feeds[feed]
            if record.ahead and record.ahead - {feed.port.dpid, *route.terminals()}:
                return None
            if feed in self.pairing.couples:
                margin = _FOUND_MARGIN * record.is_found if self._has_labels else math.inf
                return (
                    None
                    if record.phase is Phase.DRIFTED
                    else self.pairing.pose(topology, feed, waiting, margin)
                )
            if route.pinned or not route.links or feed in waiting or self._consultant.is_in_charge:
                return None
            self._improvements.note(feed)
            graph, barred, _, limit, _ = self.constraints(topology, feed)
            graph = graph.without(barred).prepared()
            job = Job(feed, graph, self._settings, route.tree.source.dpid, route.terminals(), limit)
            return job if graph.weigh(route.links) < math.inf else None

        return self.reviews.pop_jobs(pose, most)

    def on_solved(self, topology: Topology, solved: Solved, now: float) -> bool:
        """Returns whether the stream is to be routed again, onto this solution."""
        (feed, graph, settings, root, terminals, limit), solution = solved
        self._stats.timings.append(("review", solution.seconds))
        self._consultant.note(feed, solution, now)
        if not (occasion := self.reviews.finish(solved.job)):
            return False
        record, route, is_live = self.feeds[feed], self.routes[feed], self._costs.is_live
        parents = route.parents()
        change = parents, solution.parents, terminals, settings.algorithm == "spt"
        gain = saving(graph, *change)
        margin = _FOUND_MARGIN * record.is_found if self._has_labels else ONLY_IF_FORCED
        is_gain, record.is_found = gain > margin, False
        moves = (
            occasion is Occasion.EVENT and is_gain and (not is_live or saving(topology.graph, *change) > 0)
        )
        record.is_part = False
        if limit and not limit.is_kept(graph, root, terminals, route.links):
            moves = True
        elif moves and gain < 1 and now < record.calm_at:
            solved, moves = self._part_of(solved, parents, now)
        elif settings.is_users_own and occasion is Occasion.EVENT:
            moves = parents != solution.parents
        elif is_live and self._has_labels and not moves:
            moves = self._hysteresis.allows(feed, gain, self._share(feed, solution.parents.values()), now)
        if moves:
            record.better = solved
            self.feeds.enter(feed, Phase.IMPROVED)
        elif all(link in topology.prices for link in route.links):
            record.made_by = maker(settings, solution) if parents == solution.parents else record.made_by
            self._note(feed, route, graph, limit, solution.lower_bound)
        return moves

    def _part_of(self, solved: Solved, parents: Parents, now: float) -> tuple[Solved, bool]:
        """As much of a gain as is worth a move while the members change, and whether any is."""
        (feed, graph, settings, root, terminals, limit), solution = solved
        record, trees = self.feeds[feed], (parents, solution.parents)
        part = worth_moving(root, terminals, trees, graph, settings.min_saving)
        if part and limit and not limit.is_kept(graph, root, terminals, part.values()):
            part = None
        if not part or self.is_draining(feed):
            self.reviews.defer(feed, min(record.calm_at, now + _DRAINED_SOON) if part else record.calm_at)
            return solved, False
        record.is_part = part != solution.parents
        return solved._replace(solution=solution._replace(parents=part)), True

    def on_pair_solved(self, solved: PairSolved) -> Feed | None:
        """Returns the copy that is to be routed again, onto a better tree."""
        self._stats.timings.append(("review", solved.seconds))
        return self.pairing.on_solved(solved)

    def on_failed(self, job: Job | PairJob) -> None:
        """The tree stays as it is until something else calls for a review."""
        self.reviews.finish(job)

    @property
    def _is_patient(self) -> bool:
        """Shortest paths and a user's trees are not chosen by their sum, so no gain can be put off."""
        settings = self._settings
        return bool(settings.min_saving) and not (settings.is_taken_whole or settings.algorithm == "spt")

    @property
    def _spreads(self) -> bool:
        """Measured costs spread streams by themselves, and a user's tree is taken as it is."""
        return not (self._costs.is_live or self._settings.is_taken_whole)

    def _spread(
        self,
        topology: Topology,
        feed: Feed,
        limit: Limit | None,
        graph: WeightedGraph,
        parents: Parents,
        terminals: Set[int],
        working: Parents,
    ) -> Parents:
        """Only what is new in a tree."""
        self.balance.follow(topology)
        if not self.balance.has_choice(parents.values()):
            return parents
        record = self.feeds[feed]
        kept = {*working.values(), *(record.route.links if record.route else ())}
        if kept.issuperset(parents.values()) or graph.weigh(parents.values()) == math.inf:
            return parents
        leeway = self._leeway(topology, feed, limit, terminals, kept, record.excluded | working.keys())
        return self.balance.choose(feed, graph, parents, leeway)

    def _leeway(
        self,
        topology: Topology,
        feed: Feed,
        limit: Limit | None,
        terminals: Set[int],
        kept: Container[Link],
        shunned: Set[int],
    ) -> Leeway:
        """Delays stay as they are where they matter, and a copy gains nothing that its partner depends on."""
        is_copy = bool(self.pairing.copy(feed))
        delays = self._costs.delays.known(topology)[0] if limit or is_copy else {}
        switches, is_clear = self.pairing.clearance(topology, feed) if is_copy else (set(), lambda link: True)
        return Leeway(
            terminals,
            kept,
            shunned | switches,
            lambda own, k: delays.get(own) == delays.get(k) and is_clear(k),
        )

    def _situation(self, topology: Topology, feed: Feed, demand: Demand) -> tuple[list[int], bool]:
        """The switches that need no more room for a feed, and whether a failure has broken its tree."""
        if not self._admission.tables.levels:
            return [], False
        record, installed = self.feeds[feed], demand.installed
        on = list(installed.hops) if installed else []
        # With labels, a feed that goes nowhere still lacks its group entry there.
        is_enough = record.has_entry and not (self._has_labels and demand.receivers)
        is_broken = installed and len(topology.working_links(installed)) + 1 < len(installed.hops)
        return on + [feed.port.dpid] * is_enough, bool(is_broken)

    def _share(self, feed: Feed, links: Iterable[Link]) -> float:
        narrowest = min(self._costs.capacity(link.tail) for link in links)
        return max(self._costs.rate(feed) / narrowest, 1 / len(self.feeds))

    def _note(
        self, feed: Feed, route: Route, graph: WeightedGraph, limit: Limit | None, bound: float
    ) -> None:
        """The graph lacks the links of switches that are out of touch."""
        weights, (tree, links, *_) = graph.weights, route
        costs = tuple([weights.get(link) or self._costs.cost(link) for link in links])
        arrivals = limit.arrivals(graph, tree.source.dpid, route.terminals(), links) if limit else None
        bound = bound and min(bound, math.fsum(costs))
        self.feeds.set_route(feed, Route(*route[:4], costs, bound, self.epoch, arrivals))
        self.balance.note(feed, links)


def _made_by(
    record: Record, route: Route, graph: WeightedGraph, answers: list[tuple[str, Parents]]
) -> str | None:
    """Before the record has the route. A tree that is spread over equally cheap paths stays its maker's."""
    for name, parents in answers:
        if graph.weigh(parents.values()) == graph.weigh(route.links):
            return name
    if not record.route:
        return "takeover" if record.is_found else "graft"
    return record.made_by if graph.weigh(record.route.links) == graph.weigh(route.links) else "graft"


def _if_it_serves(
    goal: Parents, graph: WeightedGraph, terminals: list[int], working: Parents
) -> Parents | None:
    is_whole = all(dpid in goal for dpid in terminals) and graph.weigh(goal.values()) < math.inf
    return trimmed(goal, terminals) if is_whole else None
