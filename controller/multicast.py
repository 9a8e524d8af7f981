"""The pipeline for streams: members and sources in, trees out."""

import logging
import math
from collections import defaultdict
from collections.abc import Mapping

from controller.config import Config
from controller.discovery import Ports
from controller.events import Counted
from controller.hosts import Sources
from controller.install import Installer, Protection, Rollout
from controller.install.rollout import Version
from controller.membership import Membership
from controller.messages import PacketOut
from controller.model import Link, Port, Role, Stream, Tree
from controller.packets import contents
from controller.policy import Refusals
from controller.routing import Change, Demand, Topology, plan_tree
from controller.rules import Key, Rule
from controller.rules.bypasses import read_bypasses
from controller.rules.punts import read_routers, router_note
from controller.rules.trees import entry_key, read_entries, read_hop, read_in_ports

log = logging.getLogger(__name__)

RELAY_LIMIT = 512
"""How many of a new source's packets the controller delivers itself while the tree goes in."""


class Multicast:
    def __init__(
        self, config: Config, installer: Installer, ports: Ports, refusals: Refusals, first_label: int
    ) -> None:
        self._config = config
        self._ports = ports
        self._installer = installer
        self._streams: dict[int, dict[str, set[Stream]]] = {}
        """By VLAN and group."""
        self._dirty: set[Stream] = set()
        self._early: list[tuple[Stream, bytes]] = []
        self._relayed: dict[Stream, int] = {}
        self.membership = Membership(config, refusals)
        self.sources = Sources(config, refusals, lambda port: ports.role(port) is Role.EDGE)
        self.protection = Protection(installer, config.routing.protection == "link")
        self.rollout = Rollout(installer, self.protection.ready, config.rules.grace, first_label)
        self.plans: dict[Stream, Tree] = {}
        """The tree that each stream is on, or on its way to."""
        self.bounds: dict[Stream, float] = {}

    def is_idle(self) -> bool:
        moving = (
            deployment.staged or deployment.retiring for deployment in self.rollout.deployments.values()
        )
        return self.protection.is_idle() and not any(moving)

    def see_packet(self, stream: Stream, port: Port, frame: bytes, now: float) -> None:
        """A stream's packet found no rule at an edge port."""
        if self.sources.see(stream, port, now):
            self._relayed[stream] = self._relayed.get(stream, 0) + 1
            if self._relayed[stream] <= RELAY_LIMIT:
                self._early.append((stream, frame))

    def change_role(self, port: Port, now: float) -> None:
        role = self._ports.role(port)
        if role is Role.EDGE:
            self.membership.open(port, now)
            self.sources.open(port, now)
        elif role is not Role.PROBING:
            self.membership.close(port, now)
            self.sources.sightings.forget_port(port)

    def set_absent(self, dpid: int, absent: bool, now: float) -> None:
        for port in self._ports.having(dpid, Role.EDGE):
            if absent:
                self.membership.pause(port)
            else:
                self.membership.open(port, now)

    def age(self, dpid: int, counters: Mapping[Key, Counted], now: float) -> None:
        self.sources.sightings.age(dpid, lambda stream, port: counters.get(entry_key(stream, port)), now)

    def adopt(self, held: Mapping[int, Mapping[Key, Rule]], leaving: Mapping[Port, Link], now: float) -> None:
        """Take over the streams that switches already carry, with the receivers that they serve."""
        self.protection.adopt(read_bypasses(held, leaving))
        in_ports: defaultdict[int, dict[int, int]] = defaultdict(dict)
        for dpid, rules in held.items():
            for accepted, in_port in read_in_ports(rules.values()).items():
                in_ports[accepted][dpid] = in_port
        lasting = self.membership.querier.own_timing().other_querier_present
        for dpid, rules in held.items():
            for interface, address in read_routers(dpid, rules.values()):
                if self._ports.role(interface.port) is Role.EDGE:
                    self.membership.learn_router(interface, address, lasting, now)
        entries = [entry for dpid, rules in held.items() for entry in read_entries(dpid, rules.values())]
        for stream, source, label, _ in entries:
            if stream in self.plans or self._ports.role(source) is not Role.EDGE:
                continue
            if not self.sources.see(stream, source, now) or stream in self.rollout.deployments:
                continue
            hops = {}
            if label is not None:
                for dpid, in_port in (in_ports[label] | {source.dpid: source.number}).items():
                    if hop := read_hop(held[dpid], label, in_port, dpid == source.dpid):
                        hops[dpid] = hop
            self.rollout.adopt(stream, Version(label, Tree(source, hops)), now)
            for port in (Port(dpid, number) for dpid, hop in hops.items() for number in hop.hosts):
                if self._ports.role(port) is Role.EDGE:
                    self.membership.presume(port, stream, now)

    def follow(self, topology: Topology, change: Change) -> None:
        self.protection.follow(topology, change)
        if change.improved:
            self._dirty.update(self.sources.sightings.names())
        for link in change.worse_links:
            self._dirty.update(self.rollout.through(link.tail))
        for port in self.protection.orphans() if change.worse_links else ():
            self._dirty.update(self.rollout.through(port))
        for dpid in change.lost_switches:
            self._dirty.update(self.rollout.on_switch(dpid))

    def update(self, topology: Topology, now: float) -> list[PacketOut]:
        """Route every stream that has been touched since the last call, once."""
        for stream in self.sources.sightings.take_changed():
            self._streams.setdefault(stream.vlan, {}).setdefault(stream.group, set()).add(stream)
            self._dirty.add(stream)
        for group, vlan in self.membership.take_changed(now):
            self._dirty.update(self._streams.get(vlan, {}).get(group, ()))
        for interface in self.membership.routers.take_changed():
            self._dirty.update(*self._streams.get(interface.vlan, {}).values())
            address = self.membership.routers.address(interface)
            notes = [(interface.port.dpid, router_note(interface, address))] if address else []
            self._installer.want(("the router at", interface), notes)
        self.membership.search(set(self._streams))
        # Stale staged versions are replaced before any can be found complete and made live.
        self._route_dirty(topology, now)
        self._dirty = self.rollout.update(now)
        self._route_dirty(topology, now)
        for link in self.protection.update(topology, lambda port: any(self.rollout.through(port)), now):
            for stream in sorted(self.rollout.through(link.tail)):
                self.rollout.redraw(stream, now)
        return self._take_early_packets() + self._take_queries()

    def _route_dirty(self, topology: Topology, now: float) -> None:
        dirty, self._dirty = sorted(self._dirty), set()
        for stream in dirty:
            source = self.sources.sightings.port(stream)
            if source is None:
                self._remove(stream)
            elif source.dpid in topology.switches:
                self._route(topology, stream, source, now)

    def _route(self, topology: Topology, stream: Stream, source: Port, now: float) -> None:
        deployment = self.rollout.deployments.get(stream)
        receivers = [] if self.sources.denial(stream, source) else self.membership.receivers(stream)
        installed = self.rollout.installed(stream, topology.frozen)
        bypassed = self.protection.standing_in(topology, lambda port: self._ports.role(port) is Role.DOWN)
        demand = Demand(
            source, receivers, installed, deployment.shunned if deployment else frozenset(), bypassed
        )
        plan = plan_tree(topology, self._config.routing, demand)
        self.rollout.aim(stream, plan, now)
        if plan.tree != self.plans.get(stream):
            links = topology.working_links(plan.tree)
            served = sum(len(hop.hosts) for hop in plan.tree.hops.values())
            cost = math.fsum(topology.prices[link].cost for link in links)
            message = "stream %s from %s reaches %d of %d ports over %d links, at cost %g"
            log.info(message, stream, source, served, len(set(receivers) - {source}), len(links), cost)
        self.plans[stream], self.bounds[stream] = plan.tree, plan.lower_bound

    def _remove(self, stream: Stream) -> None:
        if self.plans.pop(stream, None):
            log.info("stream %s has ended", stream)
        self.rollout.remove(stream)
        self.bounds.pop(stream, None)
        self._relayed.pop(stream, None)
        groups = self._streams.get(stream.vlan, {})
        groups.get(stream.group, set()).discard(stream)
        if not groups.get(stream.group):
            groups.pop(stream.group, None)
        if not groups:
            self._streams.pop(stream.vlan, None)

    def _take_early_packets(self) -> list[PacketOut]:
        early, self._early = self._early, []
        return [
            PacketOut(dpid, tuple(sorted(hop.hosts)), frame)
            for stream, frame in early
            if stream in self.plans
            for dpid, hop in self.plans[stream].hops.items()
        ]

    def _take_queries(self) -> list[PacketOut]:
        packets = []
        for interface, message in self.membership.take_messages():
            port, source = interface.port, self.membership.querier.address(interface)
            if self._ports.role(port) is not Role.DOWN:
                frames = contents.membership_frames(
                    self._ports[port].info.mac, source, interface.vlan, message
                )
                packets += [PacketOut(port.dpid, (port.number,), frame) for frame in frames]
        return packets
