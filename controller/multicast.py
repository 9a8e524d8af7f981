"""The pipeline for streams: members and sources in, trees out."""

from collections.abc import Callable, Mapping, Set

from controller.admission import Admission
from controller.config import Config
from controller.discovery import Discovery
from controller.events import Counted
from controller.figures import Figures
from controller.gauges import Latency, Traffic
from controller.hosts import Sources
from controller.install import Installer, Policers, Protection, Rollout
from controller.install.versions import Version
from controller.membership import Membership
from controller.messages import PacketOut
from controller.model import Link, Port, Role, Stream, Tree, VlanGroup
from controller.packets import contents
from controller.planning import Planning
from controller.policy import Refusals
from controller.pricing import Pricing
from controller.relay import Relay
from controller.routing import Agenda, Change, Demand, Job, Solved, Topology
from controller.rules import Key, Rule
from controller.rules.bypasses import read_bypasses
from controller.rules.punts import read_routers, router_note
from controller.rules.trees import entry_key, read_trees

_FEWEST_A_TURN, _MOST_A_TURN = 16, 64
"""Routing pauses so that probes never wait long. A long queue gets long turns, whose rules share barriers."""
_CALM = 8
"""With more streams waiting than this, speed comes before cost."""
_JOBS_AT_ONCE = 8
_HURRIED_ROUTES_A_JOB = 64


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
        self._streams: dict[int, dict[str, set[Stream]]] = {}
        """By VLAN and group."""
        self._relay = Relay()
        self._hurried_routes = 0
        self.on_progress: Callable[[], None] = lambda: None
        """Called often while rules are taken over, which can last for seconds."""
        self.figures = Figures()
        self.agenda = Agenda(lambda stream: self.admission.declarations.priority(stream))
        self.membership = Membership(config, refusals)
        self.sources = Sources(config, refusals, lambda port: ports.role(port) is Role.EDGE)
        self.traffic = Traffic(config.costs, installer)
        self.pricing = Pricing(config, discovery, self.traffic, latency, self._ceiling)
        self.protection = Protection(installer, config.routing.protection == "link")
        self._policers = Policers(installer, self._ceiling)
        self.rollout = Rollout(
            installer,
            self.protection.ready,
            self._policers,
            self.agenda,
            self.figures,
            config.rules.grace,
            first_label,
        )
        self.admission: Admission = Admission(config, self.pricing.multicast_limit, self.rollout, refusals)
        self.planning = Planning(config, self.pricing, self.admission, self.rollout, self.figures)

    def has_backlog(self) -> bool:
        return bool(self.agenda) or not self.protection.is_idle()

    def is_idle(self) -> bool:
        return not (self.has_backlog() or self.planning.reviews.backlog() or self.rollout.moving)

    def configure(self, config: Config, topology: Topology, now: float) -> None:
        old, self._config = self._config, config
        self.membership.configure(config, now)
        self.sources.configure(config, now)
        self.pricing.configure(config)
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
            self.agenda.add(self.planning.routes)

    def streams_of(self, group: VlanGroup) -> Set[Stream]:
        return self._streams.get(group.vlan, {}).get(group.group, frozenset())

    def see_packet(self, stream: Stream, port: Port, frame: bytes, now: float) -> None:
        """A stream's packet found no rule at an edge port."""
        if self.sources.see(stream, port, now):
            self._relay.offer(stream, frame)

    def change_role(self, port: Port, now: float) -> None:
        role = self._ports.role(port)
        if role is Role.EDGE:
            self.membership.open(port, now)
            self.sources.open(port, now)
        elif role is not Role.PROBING:
            self.membership.close(port, now)
            self.sources.sightings.forget_port(port)
        if role is Role.DOWN:
            self.traffic.ports.pop(port, None)

    def set_absent(self, dpid: int, absent: bool, now: float) -> None:
        for port in self._ports.having(dpid, Role.EDGE):
            if absent:
                self.membership.pause(port)
            else:
                self.membership.open(port, now)

    def age(self, dpid: int, counters: Mapping[Key, Counted], now: float) -> None:
        self.sources.sightings.age(dpid, lambda stream, port: counters.get(entry_key(stream, port)), now)

    def tick(self, topology: Topology, now: float) -> None:
        self.membership.tick(now)
        sightings = self.sources.sightings
        if (
            self.traffic.tick(now, sightings.switches(), len(sightings), sightings.port)
            and self.pricing.is_live
        ):
            trees = {stream: route.tree for stream, route in self.planning.routes.items()}
            self.planning.follow_drift(self.pricing.update(topology, trees))

    def adopt(self, held: Mapping[int, Mapping[Key, Rule]], leaving: Mapping[Port, Link], now: float) -> None:
        """Take over the streams that switches already carry, with the receivers that they serve."""
        self.protection.adopt(read_bypasses(held, leaving))
        lasting = self.membership.querier.own_timing().other_querier_present
        for dpid, rules in held.items():
            self.on_progress()
            for interface, address in read_routers(dpid, rules.values()):
                if self._ports.role(interface.port) is Role.EDGE:
                    self.membership.learn_router(interface, address, lasting, now)
        for (stream, source, label, meter), tree in read_trees(held):
            self.on_progress()
            if stream in self.rollout.deployments or self._ports.role(source) is not Role.EDGE:
                continue
            if self.sources.see(stream, source, now):
                if meter:
                    self._policers.ids[stream] = source.dpid, meter
                self.rollout.adopt(stream, Version(label, tree), now)
                self.admission.record(stream)
                self.agenda.add([stream])
                for port in sorted(tree.receivers()):
                    if self._ports.role(port) is Role.EDGE:
                        self.membership.presume(port, stream, now)

    def follow(self, topology: Topology, change: Change) -> None:
        self.protection.follow(topology, change)
        self.admission.follow(topology)
        for link in change.worse_links:
            self.agenda.add(self.rollout.through(link.tail), repair=link not in topology.prices)
        for port in self.protection.orphans() if change.worse_links else ():
            self.agenda.add(self.rollout.through(port), repair=True)
        for dpid in change.lost_switches:
            self.agenda.add(self.rollout.on_switch(dpid), repair=True)
        if change.improved:
            self.planning.reconsider()
            self.agenda.add(self.planning.hampered, repair=True)
        for dpid in change.new_switches:
            self.agenda.add([*self.sources.sightings.on_switch(dpid), *self.rollout.on_switch(dpid)])

    def update(self, topology: Topology, now: float) -> list[PacketOut]:
        """Route some of the streams that have been touched, each once however often it was."""
        self._take_changes(now)
        replan, answered = self.rollout.update(now)
        self.agenda.add(replan)
        self.admission.recheck(answered)
        self._route_some(topology, now)
        for link in self.protection.update(topology, lambda port: any(self.rollout.through(port)), now):
            for stream in sorted(self.rollout.through(link.tail)):
                self.rollout.redraw(stream, now)
        return self._relay.take_packets(self._tree_of) + self._take_membership_packets()

    def take_jobs(self, topology: Topology) -> list[Job]:
        """Under overload, reviews get a small share of the time, so that no tree stays poor for ever."""
        if self._hurried_routes and (self.agenda or self._hurried_routes >= _HURRIED_ROUTES_A_JOB):
            if self._hurried_routes < _HURRIED_ROUTES_A_JOB:
                return []
            self._hurried_routes = 0
            return self.planning.take_jobs(topology, self.agenda, 1)
        return [] if self.agenda else self.planning.take_jobs(topology, self.agenda, _JOBS_AT_ONCE)

    def take_solved(self, topology: Topology, solved: Solved, now: float) -> None:
        if self.planning.take_solved(topology, solved, now):
            self.agenda.add([solved.job.stream])

    def _ceiling(self, stream: Stream) -> float:
        return self.admission.declarations.ceiling(stream)

    def _tree_of(self, stream: Stream) -> Tree | None:
        route = self.planning.routes.get(stream)
        return route.tree if route else None

    def _take_changes(self, now: float) -> None:
        sources = self.sources.sightings.take_changed()
        for stream in sources:
            self._streams.setdefault(stream.vlan, {}).setdefault(stream.group, set()).add(stream)
        self.agenda.add(sources)
        for group in self.membership.take_changed(now):
            self.agenda.add(self.streams_of(group))
        for interface in sorted(self.membership.routers.take_changed()):
            self.agenda.add(set().union(*self._streams.get(interface.vlan, {}).values()))
            address = self.membership.routers.address(interface)
            notes = [(interface.port.dpid, router_note(interface, address))] if address else []
            self._installer.want(("the router at", interface), notes)
        self.membership.search(set(self._streams))

    def _route_some(self, topology: Topology, now: float) -> None:
        self.agenda.add(self.admission.take_affected())
        if not self.agenda:
            return
        bypassed = self.protection.standing_in(topology, lambda port: self._ports.role(port) is Role.DOWN)
        hurried = len(self.agenda) > _CALM
        for _ in range(min(len(self.agenda), max(len(self.agenda) // 16, _FEWEST_A_TURN), _MOST_A_TURN)):
            stream = self.agenda.pop()
            source = self.sources.sightings.port(stream)
            if source is None:
                self._remove(stream)
            elif source.dpid in topology.switches:
                receivers = [] if self.sources.denial(stream, source) else self.membership.receivers(stream)
                installed, shunned = (
                    self.rollout.installed(stream, topology.frozen),
                    self.rollout.shunned(stream),
                )
                self.planning.route(
                    topology, stream, Demand(source, receivers, installed, shunned, bypassed), hurried, now
                )
                self._hurried_routes += hurried
            self.agenda.add(self.admission.take_affected())

    def _remove(self, stream: Stream) -> None:
        self.planning.remove(stream)
        self._relay.forget(stream)
        self.traffic.streams.pop(stream, None)
        groups = self._streams.get(stream.vlan, {})
        groups.get(stream.group, set()).discard(stream)
        if not groups.get(stream.group):
            groups.pop(stream.group, None)
        if not groups:
            self._streams.pop(stream.vlan, None)

    def _take_membership_packets(self) -> list[PacketOut]:
        packets = []
        for interface, message in self.membership.take_messages():
            port, source = interface.port, self.membership.querier.address(interface)
            if self._ports.role(port) is not Role.DOWN:
                frames = contents.membership_frames(
                    self._ports[port].info.mac, source, interface.vlan, message
                )
                packets += [PacketOut(port.dpid, (port.number,), frame) for frame in frames]
        return packets
