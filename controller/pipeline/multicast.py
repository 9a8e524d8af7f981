"""The pipeline for streams: members and sources in, trees out."""

from collections.abc import Callable, Collection, Mapping, Set

from controller.config import Config
from controller.install import Installer, Protection, Rollout
from controller.model import Feed, Link, Port, Role, Tree, VlanGroup
from controller.model.events import Counted
from controller.model.flows import Key, Rule
from controller.model.guard import Faults
from controller.model.messages import PacketOut
from controller.model.notices import MembersChanged, Notice, TreeChanged
from controller.model.stats import Stats
from controller.model.timers import Timers
from controller.network.discovery import Discovery, Islands
from controller.network.hosts import Sources
from controller.network.membership import Membership
from controller.network.policy import Refusals
from controller.network.telemetry import Latency, Traffic
from controller.packets.ethernet import Tags
from controller.pipeline.relay import Relay
from controller.routing import Change, Demand, Job, Solved, StreamQueue, Topology
from controller.routing.admission import Admission
from controller.routing.costs import LinkCosts
from controller.routing.planning import Planning
from controller.rules.bypasses import read_bypasses
from controller.rules.meters import StreamMeters
from controller.rules.notes import MOST_NOTED_TAGS, read_routers, read_tags, router_note, tags_note
from controller.rules.trees import Entry, entry_key, read_trees
from controller.rules.versions import Version

_FEWEST_A_TURN, _MOST_A_TURN = 16, 64
"""Routing pauses so that probes never wait long. A long queue gets long turns, whose rules share barriers."""
_CALM = 8
"""With more streams waiting than this, speed comes before cost."""
_JOBS_AT_ONCE = 8
_HURRIED_ROUTES_A_JOB = 64
_RETRY_AFTER = 1.0
"""For a feed whose routing raised an error."""


class Multicast:
    def __init__(
        self,
        config: Config,
        installer: Installer,
        discovery: Discovery,
        latency: Latency,
        refusals: Refusals,
        first_label: int,
    ) -> None:
        self._config = config
        self._installer = installer
        self._ports = ports = discovery.ports
        self._feeds: dict[int, dict[str, set[Feed]]] = {}
        """By VLAN and group."""
        self._relay = Relay()
        self._faults = Faults()
        self._retries: Timers[Feed] = Timers()
        self._hurried_routes = 0
        self.on_progress: Callable[[], None] = lambda: None
        """Called often while rules are taken over, which can last for seconds."""
        self.stats = Stats()
        self.notices: list[Notice] | None = None
        self.queue = StreamQueue(lambda feed: self.admission.declarations.priority(feed))
        self.membership = Membership(config, ports, refusals)
        self.sources = Sources(config, refusals, lambda port: ports.role(port) is Role.EDGE)
        self.traffic = Traffic(config.costs, installer)
        self.costs = LinkCosts(config, discovery, self.traffic, latency, self._ceiling)
        self.protection = Protection(installer, config.routing.protection == "link")
        self._meters = StreamMeters(installer, self._ceiling)
        self.rollout = Rollout(
            installer,
            self.protection.ready,
            self._meters,
            self.queue,
            self.stats,
            config.rules.grace,
            first_label,
        )
        self.admission: Admission = Admission(config, self.costs.multicast_limit, self.rollout, refusals)
        self.planning = Planning(config, self.costs, self.admission, self.rollout, self.stats)

    def has_backlog(self) -> bool:
        return bool(self.queue) or not self.protection.is_idle()

    def is_idle(self, topology: Topology) -> bool:
        """A move cannot end while its source's switch is out of touch, and is not waited for."""
        moving = any(feed.port.dpid not in topology.frozen for feed in self.rollout.moving)
        return not (self.has_backlog() or self.planning.reviews.backlog() or moving)

    def configure(self, config: Config, topology: Topology, now: float) -> None:
        old, self._config = self._config, config
        self.membership.configure(config, now)
        self.sources.configure(config, now)
        self.costs.configure(config)
        self.planning.configure(config)
        self.traffic.settings = config.costs
        self.protection.enable(config.routing.protection == "link", topology)
        if (config.routing, config.costs.metric) != (old.routing, old.costs.metric):
            self.planning.reconsider()
        if config.admission != old.admission:
            self.admission.configure(config, self.planning.routes)
        if (config.admission, config.policy, config.vlans, config.static.sources) != (
            old.admission,
            old.policy,
            old.vlans,
            old.static.sources,
        ):
            self.queue.add(self.planning.routes)

    def feeds_of(self, group: VlanGroup) -> Set[Feed]:
        return self._feeds.get(group.vlan, {}).get(group.group, frozenset())

    def see_packet(self, feed: Feed, tags: Tags, frame: bytes, now: float) -> None:
        """A stream's packet found no rule at an edge port."""
        if self.sources.see(feed, now):
            self._relay.offer(feed, frame, now, is_stacked=len(tags) > 1)
            self.membership.framer.note_stream(feed.vlan, tags)

    def is_relaying(self, feed: Feed, since: float) -> bool:
        """Whether the controller has been carrying a feed's packets itself, unseen by any counter."""
        return self._relay.latest(feed) >= since

    def change_role(self, port: Port, now: float) -> None:
        role = self._ports.role(port)
        if role in (Role.EDGE, Role.BLOCKED):
            self.membership.open(port, now)
            self.membership.reconsider(port, now)
        elif role is not Role.PROBING:
            self.membership.close(port, now)
        if role is Role.EDGE:
            self.sources.place_static(now, port)
        else:
            self.sources.forget_port(port)
        if role is Role.DOWN:
            self.traffic.ports.pop(port, None)

    def forget_port(self, port: Port, now: float) -> None:
        self.membership.close(port, now)
        self.sources.forget_port(port)
        self.traffic.ports.pop(port, None)
        self.costs.forget_port(port)

    def follow_segments(self, islands: Islands, changed: Collection[Port], now: float) -> None:
        """`changed` holds the ports of the segments that have changed."""
        old = self.membership.islands
        self.membership.follow(islands, changed, now)
        self.sources.follow(islands)
        if changed:
            # A port that has lost its segment may get it back unannounced. Its next frame is then checked.
            for port in (port for port in changed if len(islands.segment(port)) == 1):
                self.sources.forget_learnt(port)
            self.sources.place_static(now)
            self.queue.add(feed for port in changed for feed in self.sources.locations.at(port))
        if (old.names, old.crossings) != (islands.names, islands.crossings):
            self.queue.add(self.planning.routes, repair=True)

    def set_absent(self, dpid: int, absent: bool, now: float) -> None:
        for port in self._ports.having(dpid, Role.EDGE, Role.BLOCKED):
            if absent:
                self.membership.pause(port)
            else:
                self.membership.open(port, now)

    def age(self, dpid: int, counters: Mapping[Key, Counted], now: float) -> None:
        self.sources.age(dpid, lambda feed: [flow] if (flow := counters.get(entry_key(feed))) else [], now)

    def tick(self, topology: Topology, now: float) -> None:
        self.membership.tick(now)
        self.queue.add(self._retries.due(now))
        locations, rates = self.sources.locations, self.traffic.feeds
        if not self.traffic.tick(now, locations.switches(), locations):
            return
        self.sources.drop_superseded(
            lambda feed: (rates[feed].when, rates[feed].active) if feed in rates else None
        )
        if self.costs.is_live:
            trees = {feed: route.tree for feed, route in self.planning.routes.items()}
            self.planning.follow_drift(self.costs.update(topology, trees))

    def adopt(self, held: Mapping[int, Mapping[Key, Rule]], leaving: Mapping[Port, Link], now: float) -> None:
        """Take over the streams that switches already carry, with the receivers that they serve."""
        self.protection.adopt(read_bypasses(held, leaving))
        lasting = self.membership.querier.own_timing().other_querier_present
        for dpid, rules in held.items():
            self.on_progress()
            for interface, address in read_routers(dpid, rules.values()):
                if self._ports.role(interface.port) in (Role.EDGE, Role.BLOCKED):
                    self.membership.learn_router(interface, address, lasting, now)
            for number, tags in read_tags(rules.values()):
                if self._ports.role(Port(dpid, number)) in (Role.EDGE, Role.BLOCKED):
                    self.membership.framer.note_tags(Port(dpid, number), tags)
        crossings, later = self.membership.islands.crossings, []
        for entry, tree in read_trees(held):
            self.on_progress()
            # Policy may allow a feed that has crossed a segment only because of the one that it came from.
            if entry.feed.port in crossings:
                later.append((entry, tree))
            else:
                self._adopt_feed(entry, tree, now)
        for entry, tree in later:
            self._adopt_feed(entry, tree, now)

    def follow(self, topology: Topology, change: Change) -> None:
        self.protection.follow(topology, change)
        self.admission.follow(topology)
        for link in change.worse_links:
            self.queue.add(self.rollout.through(link.tail), repair=link not in topology.prices)
        for port in self.protection.orphans() if change.worse_links else ():
            self.queue.add(self.rollout.through(port), repair=True)
        for dpid in change.lost_switches:
            self.queue.add(self.rollout.on_switch(dpid), repair=True)
        if change.improved:
            self.planning.reconsider()
            self.queue.add(self.planning.degraded, repair=True)
        for dpid in change.new_switches:
            self.queue.add([*self.sources.locations.on_switch(dpid), *self.rollout.on_switch(dpid)])

    def update(self, topology: Topology, now: float) -> list[PacketOut]:
        """Route some of the feeds that have been touched, each once however often it was."""
        self._take_changes(now)
        replan, answered = self.rollout.update(now)
        self.queue.add(replan)
        self.admission.recheck(answered)
        self._route_some(topology, now)
        for link in self.protection.update(topology, lambda port: any(self.rollout.through(port)), now):
            for feed in sorted(self.rollout.through(link.tail)):
                self.rollout.redraw(feed, now)
        return self._relay.take_packets(self._tree_of) + self.membership.take_packets(now)

    def take_jobs(self, topology: Topology) -> list[Job]:
        """Under overload, reviews get a small share of the time, so that no tree stays poor for ever."""
        if self._hurried_routes and (self.queue or self._hurried_routes >= _HURRIED_ROUTES_A_JOB):
            if self._hurried_routes < _HURRIED_ROUTES_A_JOB:
                return []
            self._hurried_routes = 0
            return self.planning.take_jobs(topology, self.queue, 1)
        return [] if self.queue else self.planning.take_jobs(topology, self.queue, _JOBS_AT_ONCE)

    def take_solved(self, topology: Topology, solved: Solved, now: float) -> None:
        if self.planning.take_solved(topology, solved, now):
            self.queue.add([solved.job.feed])

    def _adopt_feed(self, entry: Entry, tree: Tree, now: float) -> None:
        feed, label, meter = entry
        is_new = feed not in self.rollout.deployments and self._ports.role(feed.port) is Role.EDGE
        if is_new and self.sources.see(feed, now):
            if meter:
                self._meters.ids[feed] = feed.port.dpid, meter
            self.rollout.adopt(feed, Version(label, tree), now)
            self.admission.record(feed)
            self.queue.add([feed])
            for port in sorted(tree.receivers()):
                if self._ports.role(port) is Role.EDGE:
                    self.membership.presume(port, feed, now)

    def _ceiling(self, feed: Feed) -> float:
        return self.admission.declarations.ceiling(feed)

    def _tree_of(self, feed: Feed) -> Tree | None:
        route = self.planning.routes.get(feed)
        return route.tree if route else None

    def _take_changes(self, now: float) -> None:
        feeds, membership = self.sources.take_changed(), self.membership
        for feed in feeds:
            self._feeds.setdefault(feed.vlan, {}).setdefault(feed.group, set()).add(feed)
        self.queue.add(feeds)
        for group in membership.take_changed(now):
            self.queue.add(self.feeds_of(group))
            if self.notices is not None:
                self.notices.append(MembersChanged(group, frozenset(p for p, _ in membership.filters(group))))
        for interface in sorted(membership.routers.take_changed()):
            self.queue.add(set().union(*self._feeds.get(interface.vlan, {}).values()))
            address = membership.routers.address(interface)
            notes = [(interface.port.dpid, router_note(interface, address))] if address else []
            self._installer.want(("the router at", interface), notes)
        for port, stacks in membership.framer.take_unusual_tags().items():
            notes = [
                (port.dpid, tags_note(port.number, tags)) for tags in stacks if len(tags) <= MOST_NOTED_TAGS
            ]
            self._installer.want(("the tags at", port), notes)
        membership.search(set(self._feeds))

    def _route_some(self, topology: Topology, now: float) -> None:
        self.queue.add(self.admission.take_affected())
        if not self.queue:
            return
        bypassed = self.protection.standing_in(topology, lambda port: self._ports.role(port) is Role.DOWN)
        hurried = len(self.queue) > _CALM
        for _ in range(min(len(self.queue), max(len(self.queue) // 16, _FEWEST_A_TURN), _MOST_A_TURN)):
            feed = self.queue.pop()
            old = self.planning.routes.get(feed)
            with self._faults.guard(now, "routing stream %s; it will be tried again", feed) as guard:
                self._route(topology, feed, bypassed, hurried, now)
            new = self.planning.routes.get(feed)
            if self.notices is not None and (old and old.tree) != (new and new.tree):
                tree = (
                    (new.links, frozenset(new.tree.receivers()), sum(new.costs))
                    if new
                    else ((), frozenset[Port](), 0.0)
                )
                self.notices.append(TreeChanged(feed, *tree))
            if guard.failed:
                self._retries.set(feed, now + _RETRY_AFTER)
            self.queue.add(self.admission.take_affected())

    def _route(
        self, topology: Topology, feed: Feed, bypassed: Mapping[Port, Link], hurried: bool, now: float
    ) -> None:
        if feed not in self.sources.locations:
            self._remove(feed, now)
        elif feed.port.dpid in topology.switches:
            receivers = [] if self.sources.denial(feed) else self.membership.receivers(feed)
            installed, excluded = self.rollout.installed(feed, topology.frozen), self.rollout.excluded(feed)
            self.planning.route(
                topology, feed, Demand(feed.port, receivers, installed, excluded, bypassed), hurried, now
            )
            self._hurried_routes += hurried

    def _remove(self, feed: Feed, now: float) -> None:
        self.planning.remove(feed, now)
        self._relay.forget(feed)
        self.traffic.feeds.pop(feed, None)
        groups = self._feeds.get(feed.vlan, {})
        groups.get(feed.group, set()).discard(feed)
        if not groups.get(feed.group):
            groups.pop(feed.group, None)
        if not groups:
            self._feeds.pop(feed.vlan, None)
