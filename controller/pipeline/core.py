"""The whole controller as a state machine: events and the time go in, messages come out."""

import logging
import math
import random

from controller.config import Config
from controller.install import Installer
from controller.install.installer import Audit
from controller.install.recovery import Recovery
from controller.model import Port, Role, switch_name
from controller.model.events import Connected, Disconnected, Event, PacketIn, PortChanged, PortInfo
from controller.model.flows import Key, Rule
from controller.model.guard import Faults
from controller.model.messages import Message, PacketOut
from controller.model.notices import LinkChanged, Notice
from controller.network.classifier import PacketClassifier
from controller.network.discovery import Discovery
from controller.network.discovery.loop_check import LoopCheck
from controller.network.policy import Access, Punts, Refusals
from controller.network.telemetry import Latency
from controller.pipeline.bridging import Bridging
from controller.pipeline.multicast import Multicast
from controller.routing import Job, Solved, Topology
from controller.routing.forwarders import Forwarders
from controller.rules.layout import LABELS, Table
from controller.rules.notes import crossing_note, read_crossings
from controller.rules.punts import limit_rules
from controller.rules.switch import fixed_rules, port_rules, read_roles

log = logging.getLogger(__name__)

TICK = 0.05
"""How often, in seconds, `Pipeline.tick` is to be called."""
FORGET_AFTER = 300.0
"""How long a switch is remembered once it has neither a connection nor a link to a switch that has one."""
_SWITCH, _PORTS = "switch", "the ports of switch"


class Pipeline:
    """`handle` and `tick` only note what has changed. `flush` acts on it, so a burst is routed once."""

    def __init__(self, config: Config, entropy: random.Random) -> None:
        self.config = config
        timeouts = config.sources.idle_timeout, config.unicast.idle_timeout
        self.latency = Latency()
        self.installer = Installer(
            audit_interval=min(config.rules.audit_interval, min(timeouts) / 4),
            # A silent switch must be noticed before its links have missed enough probes to be withdrawn.
            silence_timeout=1.5 * config.discovery.interval,
            on_round_trip=self.latency.note_round_trip,
        )
        self.discovery = Discovery(
            config.discovery, entropy.randbytes(32), self._has_hosts, self.latency.note_probe
        )
        ports = self.discovery.ports
        self.refusals = Refusals()
        self.multicast = Multicast(
            config, self.installer, self.discovery, self.latency, self.refusals, entropy.randrange(LABELS)
        )
        self.bridging = (
            Bridging(config, self.installer, ports, self.refusals) if config.unicast.enabled else None
        )
        self._punts = Punts(config.limits.packets_per_port)
        self.forwarders = Forwarders(self.discovery, self.installer)
        self._loop_check = LoopCheck(self.discovery, self.forwarders, self.latency)
        self._faults = Faults()
        self.classifier = PacketClassifier(
            config,
            self.discovery,
            self._loop_check,
            self.multicast,
            self.bridging,
            self._punts,
            self.refusals,
        )
        self.recovery = Recovery(config, self.discovery)
        self.topology = Topology(set(), set(), {})
        self._arriving: dict[int, dict[int, PortInfo]] = {}
        self._last_sign: dict[int, float] = {}
        self._touched: set[int] = set()
        self._stale = False

    def handle(self, event: Event, now: float) -> None:
        if isinstance(event, PacketIn):
            self.classifier.take(Port(event.dpid, event.in_port), event.frame, now)
        elif isinstance(event, Connected):
            self._connect(event, now)
        elif isinstance(event, Disconnected):
            log.warning("switch %s disconnected%s", switch_name(event.dpid), event.why and f": {event.why}")
            self._arriving.pop(event.dpid, None)
            self.installer.disconnect(event.dpid)
        elif isinstance(event, PortChanged):
            self._port_changed(event, now)
        elif surveyed := self.installer.handle(event, now):
            self._surveyed(surveyed, now)
        self._check_touch(event.dpid, now)
        self._follow_ports(now)

    def tick(self, now: float) -> None:
        for surveyed in self.installer.tick(now, self.has_backlog()):
            self._surveyed(surveyed, now)
        for dpid in self.discovery.ports.by_switch:
            self._check_touch(dpid, now)
        if self.discovery.tick(now, self.installer.lagging):
            self.installer.heartbeat(now)
            # Missing probes may mean a missing probe rule, which can be put back before the link is lost.
            for dpid in sorted(self.discovery.suspects()):
                self.installer.suspect(dpid)
            self._forget_the_lost(now)
        self._follow_ports(now)
        self.multicast.tick(self.topology, now)

    def configure(self, config: Config, now: float) -> None:
        """Take new settings. Those in `config.FIXED` must be the same as before."""
        old, self.config = self.config, config
        self.multicast.configure(config, self.topology, now)
        self._punts.rate = config.limits.packets_per_port
        if self.bridging:
            self.bridging.configure(config)
        self.classifier.access = Access(config)
        if (config.vlans, config.limits, config.policy) != (old.vlans, old.limits, old.policy):
            self._touched.update(self.discovery.ports.by_switch)
            for dpid in self.discovery.ports.by_switch:
                self._publish_fixed(dpid)
        self._stale = True

    def take_jobs(self) -> list[Job]:
        """Work for another thread. Each must come back, to `take_solved` or to `take_failed`."""
        return self.multicast.take_jobs(self.topology)

    def take_solved(self, solved: Solved, now: float) -> None:
        self.multicast.take_solved(self.topology, solved, now)

    def take_failed(self, job: Job) -> None:
        self.multicast.planning.take_failed(job)

    def watch(self) -> None:
        """Start keeping notices for `take_notices`."""
        self.multicast.notices = []

    def take_notices(self) -> list[Notice]:
        notices = self.multicast.notices or []
        if notices:
            self.multicast.notices = []
        return notices

    def flush_due(self) -> float:
        """When `flush` will have work, even if nothing happens before the next tick."""
        return self._loop_check.due()

    def has_backlog(self) -> bool:
        """Whether `flush` has left work for its next call."""
        return self.multicast.has_backlog() or bool(self.bridging and self.bridging.has_backlog())

    def flush(self, now: float) -> list[Message]:
        released = self.recovery.release(now)
        changed = any([self.discovery.take_changed(), self.forwarders.poll(now), self._stale, released])
        if changed:
            self._stale = True
            with self._faults.guard(now, "following a change of topology"):
                self._choose_forwarders(now)
                if released:
                    self._adopt(released, now)
                self._refresh_topology()
        for action in self._loop_check.take_cleared(now):
            with self._faults.guard(now, "taking in a frame"):
                action(now)
        touched, self._touched = self._touched - self.recovery.held, set()
        refusing = {dpid for dpid, refusers in self.installer.take_news(_PORTS).items() if refusers}
        unmetered = {
            dpid
            for dpid in refusing & self.installer.switches.keys()
            if self.installer.switches[dpid].refused_meters
        }
        for dpid in sorted(touched | (self._punts.take_changed(now) | unmetered) - self.recovery.held):
            self._publish_ports(dpid)
        packets: list[PacketOut] = []
        with self._faults.guard(now, "updating the streams"):
            packets += self.multicast.update(self.topology, now)
            for port in self.forwarders.to_vacate:
                self.multicast.rollout.vacate(port)
        packets += self.discovery.take_packets() + self.classifier.take_packets(self.topology)
        moved = self.forwarders.take_moved()
        if self.bridging:
            with self._faults.guard(now, "updating unicast and broadcasts"):
                packets += self.bridging.update(self.topology, touched, changed, now)
                packets += [packet for port in moved for packet in self.bridging.announce(port)]
        for dpid in released:
            self.installer.remove_unwanted(dpid)
        return self.installer.flush(packets, now)

    def is_settled(self) -> bool:
        """Whether every switch in touch holds what the present facts call for, refused rules apart."""
        switches = self.installer.switches
        probing = any(port.dpid not in self.discovery.absent for port in self.discovery.ports.probing)
        arriving = any(not switches[dpid].lacks for dpid in self._arriving)
        installing = any(switch.in_touch and not switch.mirror.is_idle() for switch in switches.values())
        return (
            not (probing or arriving or installing or self.recovery.held or self.has_backlog())
            and self.multicast.is_idle(self.topology)
            and self.forwarders.is_idle()
            and self.flush_due() == math.inf
        )

    def unconfirmed(self, dpid: int) -> set[Key]:
        """The rules that all of a switch's streams depend on, and that it is not known to hold."""
        return {key for kind in (_SWITCH, _PORTS) for _, key in self.installer.pending((kind, dpid))}

    def _connect(self, event: Connected, now: float) -> None:
        name = switch_name(event.dpid)
        if event.tables <= max(Table):
            message = "switch %s is left out: it has %d flow tables, and tables up to %d are needed"
            log.error(message, name, event.tables, max(Table))
            return
        log.info("switch %s connected with %d ports", name, len(event.ports))
        self._arriving[event.dpid] = {port.number: port for port in event.ports}
        self._last_sign[event.dpid] = now
        self.installer.connect(event.dpid, now)

    def _port_changed(self, event: PortChanged, now: float) -> None:
        self.installer.note_port(event)
        if event.dpid in self._arriving:
            self._arriving[event.dpid][event.port.number] = event.port
            if event.removed:
                del self._arriving[event.dpid][event.port.number]
        elif event.dpid in self.discovery.ports.by_switch:
            self.discovery.update_port(event.dpid, event.port, now, event.removed)

    def _surveyed(self, surveyed: Audit, now: float) -> None:
        dpid = surveyed.dpid
        if surveyed.first:
            held = self.installer.held(dpid)
            if held and dpid not in self.discovery.ports.by_switch:
                self.installer.switches[dpid].mirror.keep_unwanted = True
                self.recovery.hold(dpid, now, read_crossings(held.values()))
            self._publish_fixed(dpid)
            announced = self._arriving.pop(dpid).values()
            ports = announced if surveyed.ports is None else surveyed.ports
            self.discovery.add_switch(dpid, ports, read_roles(held.values()), now)
            self.multicast.set_absent(dpid, False, now)
            self._touched.add(dpid)
        elif surveyed.ports is not None:
            self.discovery.audit_ports(dpid, surveyed.ports, now)
        self.multicast.age(dpid, surveyed.counters, now)
        if self.bridging:
            self.bridging.age(dpid, surveyed.counters, now)

    def _check_touch(self, dpid: int, now: float) -> None:
        if dpid in self.discovery.ports.by_switch:
            absent = not self.installer.switches[dpid].in_touch
            if absent != (dpid in self.discovery.absent):
                self.discovery.set_absent(dpid, absent)
                self.multicast.set_absent(dpid, absent, now)
                self._stale = True

    def _follow_ports(self, now: float) -> None:
        for port in self.discovery.ports.take_removed():
            self.multicast.forget_port(port, now)
            for book in (self.classifier.addresses, self.refusals, self._punts, self._loop_check):
                book.forget_port(port)
        for port in self.discovery.ports.take_changed():
            self._touched.add(port.dpid)
            self._stale |= self.forwarders.follow_port(port)
            self.multicast.change_role(port, now)
            if self.bridging:
                self.bridging.change_role(port)
            if self.discovery.ports.role(port) in (Role.DOWN, Role.TRUNK, Role.BLOCKED):
                for book in (self.classifier.addresses, self.refusals, self._punts):
                    book.forget_port(port)

    def _choose_forwarders(self, now: float) -> None:
        crossings = self.forwarders.crossings
        self.forwarders.update(self.recovery.held, now)
        islands, changed = self.forwarders.islands, self.forwarders.take_changed()
        self._touched.update(port.dpid for port in crossings ^ self.forwarders.crossings)
        self.multicast.follow_segments(islands, changed, now)
        if self.bridging:
            self.bridging.follow(islands, changed)
        self._follow_ports(now)

    def _publish_fixed(self, dpid: int) -> None:
        rules = fixed_rules(bool(self.bridging), self.classifier.access)
        self.installer.want((_SWITCH, dpid), ((dpid, rule) for rule in rules))

    def _publish_ports(self, dpid: int) -> None:
        switch, roles = self.installer.switches.get(dpid), self.discovery.ports.roles(dpid)
        rules: list[Rule] = list(port_rules(roles))
        rules += [crossing_note(port.number) for port in self.forwarders.crossings if port.dpid == dpid]
        if switch:
            ports, meters = (Port(dpid, number) for number in roles), switch.meter_ids(counting_packets=True)
            rules += limit_rules(
                ports, self._punts.blocked, meters, switch.refused_meters, self.config.limits.packets_per_port
            )
        self.installer.want((_PORTS, dpid), ((dpid, rule) for rule in rules))

    def _has_hosts(self, port: Port) -> bool:
        seen = self.multicast.sources.locations.count_at(port) or (
            self.bridging and self.bridging.hosts.locations.count_at(port)
        )
        return bool(seen or self.multicast.membership.members.at(port))

    def _adopt(self, switches: list[int], now: float) -> None:
        held = {dpid: self.installer.held(dpid) for dpid in switches}
        self.multicast.adopt(held, self.discovery.leaving, now)
        if self.bridging:
            self.bridging.adopt(held, self.discovery.leaving, now)
        self._touched.update(switches)

    def _refresh_topology(self) -> None:
        known = self.discovery.ports.by_switch.keys() - self.recovery.held
        prices = {link: self.multicast.costs.idle_price(link) for link in self.forwarders.links}
        absent, old = self.discovery.absent, self.topology
        self.topology = Topology(known - absent, known & absent, prices, old, self.forwarders.islands)
        if self.multicast.notices is not None:
            links = sorted(old.prices.keys() ^ self.topology.prices.keys())
            self.multicast.notices += [LinkChanged(link, link in self.topology.prices) for link in links]
        self.latency.keep_only(prices, self.installer.switches)
        self.multicast.follow(self.topology, self.topology.since(old))
        self._stale = False

    def _forget_the_lost(self, now: float) -> None:
        alive = [dpid for dpid, switch in self.installer.switches.items() if switch.channel]
        seen = set(alive)
        for dpid in alive:
            self._last_sign[dpid] = now
            for port in self.discovery.ports.having(dpid, Role.TRUNK):
                if (link := self.discovery.leaving.get(port)) and link.head.dpid not in seen:
                    seen.add(link.head.dpid)
                    alive.append(link.head.dpid)
        for dpid in [dpid for dpid, when in self._last_sign.items() if now - when > FORGET_AFTER]:
            log.warning("switch %s is forgotten", switch_name(dpid))
            if dpid in self.discovery.ports.by_switch:
                self.discovery.remove_switch(dpid, now)
            self.installer.forget(dpid)
            self.installer.want((_SWITCH, dpid), ())
            self.recovery.held.discard(dpid)
            del self._last_sign[dpid]
            self._stale = True
