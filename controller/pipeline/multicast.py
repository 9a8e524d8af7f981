"""The way of a stream through the stages: from its members and sources, to its tree, to its rules."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain, filterfalse

from controller.config import Config
from controller.config.changes import SettingsChange
from controller.install import Installer, Protection, Rollout
from controller.install.announcements import Announcements
from controller.install.found import FoundFeeds
from controller.install.handover import Handover
from controller.install.stepwise import StepwiseRollout
from controller.model import Feed, Link, Port, Role, Tree
from controller.model.changes import TreeChange
from controller.model.guard import Faults
from controller.model.messages import PacketOut
from controller.model.notices import MembersChanged, Notice, TreeChanged
from controller.model.stats import Stats
from controller.network import Network
from controller.pipeline.takes import Takes
from controller.routing import Change, Topology
from controller.routing.causes import Causes, Situation
from controller.routing.costs import LinkCosts
from controller.routing.detours import Detours
from controller.routing.feeds import Route
from controller.routing.relay import Relay
from controller.routing.stream_queue import Urgency
from controller.routing.streams import StreamRouting


class Multicast:
    def __init__(
        self, config: Config, network: Network, costs: LinkCosts, installer: Installer, first_label: int
    ) -> None:
        self._network, self._installer = network, installer
        self._membership, self._ports = network.membership, network.ports
        self._faults = Faults()
        self.stats = Stats()
        self.notices: list[Notice] | None = None
        self.routing = StreamRouting(config, network, costs, self.stats)
        self.admission, self._queue = self.routing.admission, self.routing.queue
        self.admission.tables.unable_to_relay = installer.unable_to_relay
        self.relay = Relay(self.routing.feeds)
        self.detours, self.protection = Detours(config.routing.protection == "link"), Protection(installer)
        bypasses, grace = self.protection.ready, config.grace
        handover = Handover(installer, self.relay, network.punts)
        self.rollout = (Rollout if installer.profile.has_labels else StepwiseRollout)(
            installer, bypasses, network.declarations, self._queue, self.stats, grace, first_label, handover
        )
        self.rollout.partners, self.routing.pairing.is_moving = (
            network.pairs.partners,
            self.rollout.is_disturbed,
        )
        self.routing.planning.is_draining = self.rollout.is_draining
        self.found = FoundFeeds(installer, self.rollout)
        self._costs = costs
        self._causes = Causes(lambda link: costs.table.is_drained(link), self.routing.feeds)
        self._topology = Topology(set(), set(), {})
        self._announcements = Announcements(self.rollout.is_changing, self._served)
        self.takes = Takes(network, self.routing, self._reached, self.rollout.changing)

    def has_backlog(self) -> bool:
        is_due = any(map(self._installer.has_caught_up, self._queue.switches_of_unwanted()))
        is_due = is_due or (not self.takes.ports and self.routing.is_evening_out())
        return bool(is_due or self._queue or self._membership.answers) or not self.detours.is_idle()

    def is_idle(self, topology: Topology) -> bool:
        return not self.takes.ports and self.routing.is_idle() and self.rollout.is_idle(topology.frozen)

    def configure(
        self,
        config: Config,
        topology: Topology,
        change: SettingsChange | None = None,
        redeclared: Collection[Feed] = (),
    ) -> None:
        if not change or change.declarations or change.touches("routing", "admission"):
            self._causes.note_settings()
        self.detours.enable(config.routing.protection == "link", topology)
        self._queue.add(redeclared)
        self._reserve({*redeclared, *self.routing.configure(config, change)})

    def prepare_turn(self) -> None:
        """On a standby. A tree's rules depend on the bypasses, which it knows from the rules alone."""
        if self.found.pop_other_changes() and self.detours.enabled:
            held = {dpid: switch.held for dpid, switch in self._installer.switches.items()}
            profile = self._installer.profile
            cables = (
                link
                for dpid, rules in held.items()
                for link in profile.switch.read_switch(dpid, rules).cables
            )
            self.protection.presume(
                profile.bypasses.read_bypasses(held, {link.tail: link for link in cables})
            )
        self.found.prepare_turn()

    def adopt(self, switches: list[int], now: float) -> Iterator[None]:
        """Take over the streams that switches already carry. Each step is one switch or one stream."""
        held, profile = {dpid: self._installer.held(dpid) for dpid in switches}, self._installer.profile
        leaving = self._network.discovery.leaving
        self.protection.adopt(profile.bypasses.read_bypasses(held, leaving), leaving)
        if not self.rollout.deployments:
            self.protection.forget_changes()
        for dpid, rules in held.items():
            notes = profile.switch.read_switch(dpid, rules)
            self._network.presume_notes(notes.routers, notes.tags, now)
            yield
        # Policy may allow a feed that has crossed a segment only because of the one that it came from.
        last = self._membership.islands.crossings
        yield from self.found.take_over(held, last, lambda feed: self._accept(feed, now))

    def follow(self, old: Topology, topology: Topology, change: Change) -> None:
        self._topology = topology
        self._causes.follow(old, topology)
        self.rollout.follow(topology)
        self.protection.follow(topology)
        self.detours.follow(topology, change, self.protection.wanted)
        self._reserve(self.admission.lingering)
        self.routing.follow(old, topology, change)
        worse, bypassed = {link.tail for link in change.worse_links}, self.bypassed(topology)
        for port in sorted(worse | self.protection.orphans) if worse else ():
            is_dark = port not in topology.leaving and port not in bypassed
            self._queue.add(self.rollout.through(port), repair=is_dark)
        self._queue.add(self.rollout.on_switches(change.lost_switches), repair=True)
        self._queue.add(self.rollout.on_switches(change.new_switches))

    def update(self, topology: Topology, to_vacate: Iterable[Port], now: float) -> list[PacketOut]:
        """Route some of the feeds that have been touched, each once however often it was."""
        news = self._queue_changes(topology, now)
        replan, answered = self.rollout.update(now)
        self._announcements.check(answered, now)
        self._announcements.expire(now)
        self._queue.add(replan)
        self.routing.is_repairing = bool(self.rollout.mending)
        self._reserve(self.admission.lingering & answered)
        self.takes.advance(answered, now)
        bypassed, routed = self.bypassed(topology), []
        self._follow_tables()
        unwanted = self.routing.pop_unwanted(self._installer.has_caught_up)
        for feed in chain(self.routing.pop_turn(now, news), unwanted):
            with self._faults.guard(now, "routing stream %s; it will be tried again", feed) as guard:
                self._route(topology, feed, bypassed, now)
            if guard.failed:
                self.routing.retry(feed, now)
            self._follow_tables()
            routed.append(feed)
        self.takes.advance(routed, now)
        if not self.takes.ports:
            self.routing.even_out(topology, now)
        self._protect(topology, now)
        for port in to_vacate:
            self.rollout.vacate(port)
        return self.relay.pop_packets(self.routing.routes, self._queue.is_put_off)

    def bypassed(self, topology: Topology) -> Mapping[Port, Link]:
        return self.protection.standing_in(topology, lambda port: self._ports.role(port) is Role.DOWN)

    def _follow_tables(self) -> None:
        for dpid, level in self._installer.tables.pop_changed():
            if feeds := self.admission.tables.follow(dpid, level):
                self._queue.add(feeds)

    def _served(self, feed: Feed) -> set[Port]:
        return self._reached(feed).receivers()

    def _reached(self, feed: Feed) -> Tree:
        tree, topology = self.rollout.confirmed(feed).tree, self._topology
        return topology.reached(tree, self.bypassed(topology))[0]

    def _queue_changes(self, topology: Topology, now: float) -> int:
        """Returns how many groups' members have changed."""
        feeds, groups, routers = self._network.pop_changed(now)
        self._queue.add(feeds)
        for feed in filter(self._queue.is_found, dict.fromkeys(feeds)):
            self._queue.put(feed, self._urgency_of_found(topology, feed))
        if self.notices is not None:
            self.notices += [
                MembersChanged(g, frozenset(dict(self._membership.filters(g)))) for g in sorted(groups)
            ]
        layout = self._installer.profile.switch
        for interface, address in routers.items():
            notes = [(interface.port.dpid, note) for note in layout.router_notes(interface, address)]
            self._installer.want(("the router at", interface), notes)
        for (dpid, number), stacks in self._membership.pop_unusual_tags().items():
            notes = [(dpid, note) for note in layout.tags_notes(number, stacks)]
            self._installer.want(("the tags at", Port(dpid, number)), notes)
        return len(groups)

    def _urgency_of_found(self, topology: Topology, feed: Feed) -> Urgency:
        """After a takeover, the few streams that need a change must not wait behind all the others."""
        if not (tree := self.rollout.live(feed)):
            return Urgency.CHANGE
        if topology.cut_off(tree):
            return Urgency.REPAIR
        for dpid, number in self._membership.receivers(feed):
            if not ((hop := tree.hops.get(dpid)) and number in hop.hosts) and (dpid, number) != feed.port:
                return Urgency.CHANGE
        return Urgency.FOUND

    def _route(self, topology: Topology, feed: Feed, bypassed: Mapping[Port, Link], now: float) -> None:
        if self.routing.must_wait(topology, feed) or feed in self.found:
            return
        old, rollout = self.routing.routes.get(feed), self.rollout
        if (live := rollout.repairable(feed)) and (
            tree := self.routing.repair(topology, feed, live, bypassed)
        ):
            self._announce(feed, rollout.aimed(feed), tree, Situation(), now)
            rollout.mend(feed, tree, now)
            self._reserve([feed])
            self._notify(feed, old)
            return
        if not old and (found := rollout.live(feed)):
            self._network.presume_receivers(feed, found, now)
        installed, excluded = rollout.installed(feed, topology.frozen), rollout.excluded(feed)
        aimed = rollout.aimed(feed)
        plan = self.routing.route(topology, feed, installed, excluded, bypassed, now)
        if plan and not self.routing.feeds[feed].has_entry:
            return  # Its switch has no room even for a flow that drops it.
        if plan:
            missed = old.missed if old else (), self.routing.routes[feed].missed
            refused, barred = self.admission.shortages.get(feed, ()), self.admission.barred(feed)
            situation = Situation(*missed, refused, barred, self._costs.is_live)
            change = self._announce(feed, aimed, plan.tree, situation, now)
            is_felt = not old or missed[0] != missed[1] or (change and (change.joined or change.left))
            was_whole = not is_felt and old and all(map(topology.prices.__contains__, old.links))
            rollout.aim(feed, plan, now, serves_the_same=bool(was_whole))
        else:
            self._announce(feed, aimed, None, Situation(), now)
            rollout.remove(feed, now)
        self._announcements.check([feed], now)
        self._reserve([feed])
        self._notify(feed, old)

    def _notify(self, feed: Feed, old: Route | None) -> None:
        if self.notices is None:
            return
        new = self.routing.routes.get(feed)
        before, after = (route and (route.links, frozenset(route.tree.receivers())) for route in (old, new))
        if before != after:
            links, receivers = after or ((), frozenset())
            ports = frozenset(port.plain for port in receivers)
            self.notices.append(TreeChanged(feed, links, ports, math.fsum(new.costs if new else ())))

    def _announce(
        self, feed: Feed, old: Tree | None, new: Tree | None, situation: Situation, now: float
    ) -> TreeChange | None:
        if change := self._causes.describe(feed, old, new, situation):
            self._announcements.begin(change, now)
        return change

    def _protect(self, topology: Topology, now: float) -> None:
        protection = self.protection
        self.detours.reconsider(protection.pop_returned())
        for link in filterfalse(protection.is_in_use, self.detours.pop_turn(topology, now)):
            path = self.detours.choose(
                topology, link, protection.wanted.get(link.tail), protection.obstacle(link), now
            )
            if not protection.aim(link, path):
                self.detours.give_up(link, "no VLAN id is free", now)
        # The bypass of a failed link is carrying its streams until they have all moved.
        links = protection.update(port for port in protection.orphans if not any(self.rollout.through(port)))
        for feed in sorted({feed for link in links for feed in self.rollout.through(link.tail)}):
            self.rollout.redraw(feed, now)

    def _reserve(self, feeds: Iterable[Feed]) -> None:
        for feed in sorted(filter(self.admission.concerns, feeds)):
            self.admission.record(feed, self.rollout.usage(feed))

    def _accept(self, feed: Feed, now: float) -> bool:
        if is_accepted := self._network.presume_feed(feed, now):
            self._network.sources.presume(feed, bool((tree := self.rollout.live(feed)) and tree.hops))
            self.routing.feeds[feed].has_entry = True
            self._reserve([feed])
            self._queue.put(feed, Urgency.FOUND)
        return is_accepted
