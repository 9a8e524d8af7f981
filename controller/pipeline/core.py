"""The whole controller as a state machine: events and the time go in, messages come out."""

import math
import random
from collections.abc import Iterator, Set
from itertools import islice

from controller.config import Config
from controller.config.changes import compare
from controller.install import Installer
from controller.install.audits import Audit
from controller.install.counters import CounterPoller
from controller.install.fenced import FencedInstaller
from controller.install.port_usage import PortRules
from controller.install.recovery import Recovery
from controller.install.view import InstallView
from controller.model import Port
from controller.model.events import Connected, Disconnected, Event, PacketIn, PortChanged
from controller.model.feedback import Standing
from controller.model.guard import Faults
from controller.model.messages import Message, PacketOut
from controller.model.notices import LinkChanged, Notice
from controller.network import Network
from controller.network.classifier import Kind, Packet
from controller.network.view import NetworkView
from controller.pipeline.bridging import Bridging
from controller.pipeline.multicast import Multicast
from controller.pipeline.switches import KINDS, Switches
from controller.pipeline.warnings import Warnings
from controller.routing import Topology
from controller.routing.costs import LinkCosts
from controller.routing.forwarders import Forwarders
from controller.routing.streams import AnyJob, AnyResult
from controller.routing.view import RoutingView
from controller.rules.profile import Profile, profile_for

TICK = 0.05
"""How often, in seconds, `Pipeline.tick` is to be called."""
_TAKEOVER_STEPS_A_TURN = 256


class Pipeline:
    """`handle` and `tick` only note what has changed. `flush` acts on it, so a burst is routed once.

    `network`, `routing` and `install` are read-only views of those stages.

    With `config.cluster` it starts as a standby, which only reads the switches, until it is told to `lead`.
    """

    def __init__(self, config: Config, entropy: random.Random, profile: Profile | None = None) -> None:
        profile = profile or profile_for(config.openflow)
        self.config, self.topology = config, Topology(set(), set(), {})
        self._network = network = Network(config, entropy.randbytes(32))
        self.discovery, self._ports, self._learning = network.discovery, network.ports, network.learning
        self._costs, self._forwarders = LinkCosts(config, network), Forwarders(self.discovery)
        timeouts = config.sources.idle_timeout, config.unicast.idle_timeout
        self.installer = installer = (FencedInstaller if config.cluster else Installer)(
            audit_interval=min(config.rules.audit_interval, min(timeouts) / 4),
            # A silent switch must be noticed before its links have missed enough probes to be withdrawn.
            silence_timeout=1.5 * config.discovery.interval,
            profile=profile,
            limits=config.openflow.switches,
        )
        self._counters, self._port_rules = CounterPoller(installer), PortRules(installer)
        self._recovery = Recovery(config, self.discovery)
        self._switches = Switches(network, installer, self._recovery)
        first_label = profile.trees.random_label(entropy)
        self.multicast = multicast = Multicast(config, network, self._costs, installer, first_label)
        self._streams, self._bridging = multicast.routing, Bridging(network, installer)
        self.stats = multicast.stats
        self.network = NetworkView(network)
        self.routing = RoutingView(self._costs, self._streams, multicast.detours, multicast.relay)
        self.install = InstallView(installer, multicast.rollout, multicast.protection, self._recovery, KINDS)
        self.warnings = Warnings(network, self._costs, multicast)
        self._faults = Faults()
        self._carried: list[Packet] = []
        self._takeover: tuple[list[int], Iterator[None]] | None = None
        self._is_warm = False
        self._is_stale = False
        """The topology is to be worked out again."""

    def handle(self, event: Event, now: float) -> None:
        if not self.installer.is_leader and self._overhear(event, now):
            return
        if isinstance(event, PacketIn):
            self._carry(self._network.on_frame(Port(event.dpid, event.in_port), event.frame, now), now)
        elif isinstance(event, Connected):
            self._switches.connect(event, now)
        elif isinstance(event, Disconnected):
            self.multicast.found.follow(event.dpid, self.installer.held(event.dpid))
            self._switches.disconnect(event)
        elif isinstance(event, PortChanged):
            self._switches.change_port(event, now)
        elif audit := self.installer.handle(event, now):
            self._on_audit(audit, now)
        self._check_touch(event.dpid, now)
        self._follow_ports(now)

    def tick(self, now: float) -> None:
        for audit in self.installer.tick(now, self.has_backlog()):
            self._on_audit(audit, now)
            self._check_touch(audit.dpid, now)
        for dpid in self.installer.switches.keys() & self._recovery.pop_drained(now):
            self.installer.remove_unwanted(dpid)
        for dpid in self.installer.pop_silenced():
            self._check_touch(dpid, now)
        self.discovery.unready = self._switches.unready()
        if self._network.tick(now, self.installer.lags(now), self.installer.pop_round_trips()):
            self.installer.heartbeat(now)
            # Missing probes may mean a missing probe rule, which can be put back before the link is lost.
            for dpid in sorted(self.discovery.suspects()):
                self.installer.suspect(dpid)
            self._is_stale |= self._switches.forget_the_lost(now)
        self._follow_ports(now)
        readings, is_last = self._counters.tick(*self._network.counters_wanted(), now)
        self._network.on_readings(readings, is_last, now)
        if is_last and not self._takeover:
            self._streams.follow_measurements(self.topology)
        if self.installer.is_leader and not self._recovery.on_hold:
            self.warnings.tick(self.topology, now)
            if not self._takeover:
                self._network.health.tick(now)

    def on_stall(self, seconds: float, now: float) -> None:
        """The clock has stood still for this long, while the switches went on counting."""
        self._network.traffic.on_stall(seconds, now)

    def configure(self, config: Config, now: float) -> None:
        """Take new settings. Those in `config.FIXED` must be the same as before."""
        network, change, self.config = self._network, compare(self.config, config), config
        checked_copies, widest = network.checks_copies, network.declarations.widest
        redeclared = network.configure(config, now, change)
        self._costs.configure(config, change)
        self.multicast.configure(config, self.topology, change, redeclared)
        self.multicast.takes.begin(change.receivers, redeclared, now)
        self._is_stale |= bool(change.keys or change.costs) or widest != network.declarations.widest
        if change.touches("vlans", "relay", "limits", "policy") or checked_copies != network.checks_copies:
            self._switches.renew(self._ports.by_switch)

    def forget_switch(self, dpid: int, now: float) -> None:
        """One that is known, and is not connected."""
        self._switches.forget(dpid, now)
        self._follow_ports(now)
        self._is_stale = True

    def lead(self, generation: int, now: float) -> None:
        """Take over, in a later generation than any leader before. A pipeline leads only once."""
        self._network.overhearing.end(self._fence().is_listening, now)
        self._fence().lead(generation, now)
        self._recovery.await_rules(now)

    def expect_switches(self, switches: Set[int], now: float) -> None:
        """Tell a standby which switches the leader knows, so that it misses those that are dead."""
        self._fence().expect(switches)
        self._switches.keep_only(switches, now)

    def is_deposed(self) -> bool:
        """Whether a switch has shown that there is a later leader. This pipeline is then of no use."""
        return self._fence().is_deposed

    def standing(self, now: float) -> Standing:
        fence = self._fence()
        switches, is_prepared = fence.answering(now), self._is_warm or not self.multicast.found.waiting
        self._is_warm = bool(switches) and (fence.is_leader or (fence.has_read_all() and is_prepared))
        return Standing(switches, fence.generation, self._is_warm)

    def pop_jobs(self) -> list[AnyJob]:
        """Work for another thread. Each must come back, to `on_solved` or to `on_failed`."""
        return self._streams.pop_jobs(self.topology)

    def on_solved(self, solved: AnyResult, now: float) -> None:
        self._is_stale |= self._streams.on_result(self.topology, solved, now)

    def on_failed(self, job: AnyJob) -> None:
        self._streams.on_failed(job)

    def watch(self) -> None:
        """Start keeping notices for `pop_notices`."""
        self.multicast.notices = []

    def pop_notices(self) -> list[Notice]:
        if notices := self.multicast.notices:
            self.multicast.notices = []
        return notices or []

    def flush_due(self) -> float:
        """When `flush` will have work, even if nothing happens before the next tick."""
        return math.inf if self._takeover else self._learning.due()

    def has_backlog(self) -> bool:
        """Whether `flush` has left work for its next call."""
        if not self.installer.is_leader:
            return self._can_prepare() or bool(self._network.membership.answers)
        return bool(self._takeover) or self.multicast.has_backlog() or self._bridging.has_backlog()

    def flush(self, now: float) -> list[Message]:
        if not self.installer.is_leader:
            self._network.overhearing.keep_up(now)
            if self._can_prepare():
                self.multicast.prepare_turn()
            return self.installer.flush((), now)
        released: list[int] = []
        if self._recovery.is_under_way() or self._takeover:
            released = self._take_over(now)
        packets = [] if self._takeover else self._update(bool(released), now)
        for dpid in released:
            if self.installer.remove_unwanted(dpid, spare_trees=True):
                self._recovery.draining[dpid] = now + self.config.grace
        return self.installer.flush(packets + self._network.pop_packets(now), now)

    def is_settled(self) -> bool:
        """Whether every switch in touch holds what the present facts call for, refused rules apart.

        A standby is settled when it knows the rules as they are.
        """
        if not self.installer.is_leader:
            return self._fence().is_current() and not self.has_backlog()
        is_recovering = self._recovery.on_hold or self._recovery.draining
        is_busy = is_recovering or self._is_stale or self.has_backlog() or self.flush_due() < math.inf
        parts = self._switches, self.installer, self._forwarders
        return not is_busy and all(part.is_idle() for part in parts) and self.multicast.is_idle(self.topology)

    def is_quiet(self) -> bool:
        """Whether the switches have confirmed all that they were told. Streams may still be waiting."""
        is_busy = self._is_stale or self._recovery.is_under_way() or self._bridging.has_backlog()
        return not (is_busy or self._takeover) and self.installer.is_idle()

    def _fence(self) -> FencedInstaller:
        assert isinstance(self.installer, FencedInstaller), "the configuration has no cluster"
        return self.installer

    def _can_prepare(self) -> bool:
        return bool(self.multicast.found.waiting) and self._fence().has_read_all()

    def _overhear(self, event: Event, now: float) -> bool:
        """On a standby. Returns whether that is all that the event needs."""
        if isinstance(event, PacketIn):
            self._network.overhearing.on_frame(Port(event.dpid, event.in_port), event.frame, now)
        elif isinstance(event, Connected):
            self._network.overhearing.begin(event.dpid, now)
        elif isinstance(event, PortChanged) and (event.removed or not event.port.up):
            self._network.membership.close(Port(event.dpid, event.port.number), now)
        return isinstance(event, PacketIn)

    def _on_audit(self, audit: Audit, now: float) -> None:
        self.multicast.found.follow(audit.dpid, audit.changed)
        self.multicast.rollout.doubt(audit.dpid, audit.changed if self.multicast.routing.routes else ())
        if self.installer.switches[audit.dpid].audited:
            self._switches.on_audit(audit, now)

    def _take_over(self, now: float) -> list[int]:
        """One turn of reading the rules found after a restart. After the last, returns their switches."""
        if not self._takeover:
            if not (switches := self._recovery.ready(now, self._switches.are_arriving())):
                return []
            self._choose_forwarders(now)
            self._takeover = switches, self.multicast.adopt(switches, now)
        switches, steps = self._takeover
        with self._faults.guard(now, "taking over the rules in the switches"):
            if len(list(islice(steps, _TAKEOVER_STEPS_A_TURN))) == _TAKEOVER_STEPS_A_TURN:
                return []
            self._bridging.adopt(switches, now)
        self._takeover = None
        self._recovery.release(switches)
        self._switches.touched.update(switches)
        return [dpid for dpid in switches if dpid in self.installer.switches]

    def _update(self, has_new_switches: bool, now: float) -> list[PacketOut]:
        """From the facts to the wanted rules. Returns the frames that the controller carries itself."""
        forwarders, packets = self._forwarders, list[PacketOut]()
        changes = self.discovery.pop_changed(), forwarders.poll(self._port_rules, now), has_new_switches
        if is_stale := self._is_stale or any(changes):
            self._is_stale = True
            with self._faults.guard(now, "following a change of topology"):
                self._choose_forwarders(now)
                self._refresh_topology()
        with self._faults.guard(now, "taking in frames"):
            self._carry(self._network.release_frames(forwarders.looped_until, now), now)
        touched, carried, self._carried = self._switches.update(forwarders.crossings, now), self._carried, []
        with self._faults.guard(now, "updating the streams"):
            packets += self.multicast.update(self.topology, forwarders.to_vacate, now)
        with self._faults.guard(now, "updating unicast and broadcasts"):
            packets += self._bridging.update(self.topology, touched, is_stale, carried, now)
            packets += self._bridging.announce(forwarders.pop_moved())
        return packets

    def _carry(self, packets: list[Packet], now: float) -> None:
        for packet in packets:
            if packet.kind is Kind.STREAM and (feed := packet.feed) and packet.datagram:
                self.multicast.relay.inspect(feed, packet.datagram)
                self.multicast.relay.offer(feed, packet.data, now, is_stacked=len(packet.frame.tags) > 1)
            else:
                self._carried.append(packet)

    def _check_touch(self, dpid: int, now: float) -> None:
        if switch := self.installer.switches.get(dpid):
            self._is_stale |= self._network.set_absent(dpid, not switch.in_touch, now)

    def _follow_ports(self, now: float) -> None:
        for port in self._network.follow_ports(now) if self._ports.has_changed() else ():
            self._switches.touched.add(port.dpid)
            self._is_stale |= self._forwarders.follow_port(port)

    def _choose_forwarders(self, now: float) -> None:
        forwarders, crossings = self._forwarders, self._forwarders.crossings
        roles = forwarders.update(self._recovery.on_hold, self._port_rules, now)
        changed = forwarders.pop_changed()
        self._network.follow_segments(roles, forwarders.islands, changed, now)
        self._switches.touched.update(port.dpid for port in changed | (crossings ^ forwarders.crossings))
        self._follow_ports(now)

    def _refresh_topology(self) -> None:
        known, absent = self._ports.by_switch.keys() - self._recovery.on_hold, self.discovery.absent
        prices, old = {link: self._costs.idle_price(link) for link in self._forwarders.links}, self.topology
        islands, dead_ends = self._forwarders.islands, self.discovery.dead_ends()
        self.topology = new = Topology(known - absent, known & absent, prices, old, islands, dead_ends)
        if self.multicast.notices is not None:
            links = sorted(old.prices.keys() ^ new.prices.keys())
            self.multicast.notices += [LinkChanged(link, link in new.prices) for link in links]
        self.multicast.follow(old, new, new.since(old))
        self._is_stale = False
