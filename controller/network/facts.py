"""All the facts, and how a change to one affects the others."""

import itertools
import logging
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from controller.config import Config
from controller.config.changes import Edit, SettingsChange, checks_copies, compare
from controller.model import Feed, Interface, Port, Role, Tree, VlanGroup
from controller.model.events import PortInfo
from controller.model.feedback import CounterReading
from controller.model.messages import PacketOut
from controller.model.throttle import Throttle
from controller.network.classifier import Kind, Packet, PacketClassifier
from controller.network.discovery import Discovery, Islands
from controller.network.discovery.bond_search import BondSearch
from controller.network.discovery.ports import HOST_ROLES
from controller.network.early_frames import EarlyFrames
from controller.network.health import Health
from controller.network.hosts import HostTable, Sources
from controller.network.learning import Learning
from controller.network.membership import Membership
from controller.network.membership.overhearing import Overhearing
from controller.network.naming import Naming
from controller.network.pairs import Pairs
from controller.network.policy import Access, Declarations, Punts, Refusals
from controller.network.telemetry import Latency, Traffic
from controller.network.telemetry.recent import RecentRates
from controller.packets import ethernet, lacp, segment_probes
from controller.packets.ethernet import Tags

log = logging.getLogger(__name__)


class Network:
    """Frames, ports and counters go in. Later stages read its tables, and take what has changed."""

    def __init__(self, config: Config, key: bytes) -> None:
        self._config = config
        self.access, self.declarations = Access(config), Declarations(config.admission)
        self.refusals, self.latency, self.traffic = Refusals(), Latency(), Traffic(config.costs)
        self.punts = Punts(config.limits.packets_per_port, self.refusals)
        self.discovery = Discovery(config.discovery, key, self.latency)
        self.ports = self.discovery.ports
        self.membership = Membership(config, self.ports, self.refusals)
        self.sources = Sources(config, self.refusals, self.ports)
        self.membership.relayed = self.sources.relayed
        self.overhearing = Overhearing(self.membership, self.punts)
        self.hosts = HostTable(config, self.refusals)
        self._bonds = self.discovery.bonds
        self._search = BondSearch(config, self.discovery, key, lambda *where: self.access.carries(*where))
        self.learning = Learning(
            self.discovery, self.latency, self.membership, self.sources, self.hosts, self._search
        )
        self.naming, self.recent = Naming(), RecentRates()
        self.pairs = Pairs(self.sources, self.membership, self.learning.addresses, self.naming)
        self.pairs.amend(Edit(added=config.static.receivers))
        self.health = Health(
            config, self.ports, self.sources, self.membership, self.traffic, self.declarations
        )
        self._take_names(config)
        self.dropped: Counter[str] = Counter()
        self.checks_copies = checks_copies(config)
        self.is_hybrid = config.unicast.enabled == "normal"
        """The switches' own software forwards all that is not a stream."""
        self._early = EarlyFrames()
        self._opened: list[Port] = []
        self._classifier = PacketClassifier(self.ports, self.punts)
        self._throttle = Throttle(log, period=30)

    def configure(self, config: Config, now: float, change: SettingsChange | None = None) -> list[Feed]:
        """Returns the feeds whose declarations have changed."""
        change, self._config = change or compare(self._config, config), config
        self.checks_copies = checks_copies(config)
        if change.keys:
            self.access, self.traffic.settings = Access(config), config.costs
            self.punts.rate = config.limits.packets_per_port
            self._take_names(config)
            self.hosts.configure(config)
        self.pairs.amend(change.receivers)
        self.health.config, self.health.is_stale = config, self.health.is_stale or bool(change.sources)
        self.membership.configure(config, now, change)
        self.sources.configure(config, now, change)
        self.sources.drop_unconfigured(self.traffic.feeds, self.traffic.period)
        ranges = [entry.groups for entries in change.declarations for entry in entries]
        before = {feed: self.declarations.need(feed) for feed in self.sources.within(ranges)}
        self.declarations.configure(config.admission, change.declarations)
        return [feed for feed, need in before.items() if need != self.declarations.need(feed)]

    def on_frame(self, port: Port, data: bytes, now: float) -> list[Packet]:
        """Returns the packet if the controller is to carry it."""
        if self.ports.role(port) is Role.DOWN:
            self._early.add(port, data, now)
            return []
        try:
            packet = self._classifier.classify(port, data, self.access, now)
            return self._on_packet(packet, now) if packet else []
        except ethernet.MalformedError as error:
            reason = str(error)
            self.dropped[reason] += 1
            self._throttle.warn(reason, now, "dropped a frame from port %s: %s", port, reason)
            return []

    def release_frames(self, looped_until: Mapping[Port, float], now: float) -> list[Packet]:
        """The packets to be carried that have waited for a probe of their port, and our own floods."""
        opened, self._opened = self._opened, []
        early = [(port, data) for port in opened for data in self._early.pop(port, now)]
        packets = [packet for port, data in early for packet in self.on_frame(port, data, now)]
        floods = self._search.pop_floods()
        packets += [Packet(Kind.OTHER, port, ethernet.parse(data), data) for port, data in floods]
        return packets + self.learning.release(looped_until, now)

    def tick(self, now: float, lags: Mapping[int, float], round_trips: Iterable[tuple[int, float]]) -> bool:
        """Returns whether a round of probes went out. `lags` says how late each switch's answers are."""
        for dpid, seconds in round_trips:
            self.latency.note_round_trip(dpid, seconds)
        self.membership.tick(now)
        self._search.tick(now)
        if is_round := self.discovery.tick(now, lags):
            self.latency.keep_only(set(self.discovery.leaving.values()), self.ports.by_switch)
        return is_round

    def counters_wanted(self) -> tuple[float, dict[int, list[int]]]:
        """How often counters are to be read, and each switch's ports that have sources."""
        self.traffic.pace(self.sources.locations)
        return self.traffic.period, self.sources.locations.ports()

    def on_readings(self, readings: Iterable[CounterReading], is_last: bool, now: float) -> None:
        """`is_last` says that they end a round."""
        for reading in readings:
            self.traffic.on_reading(reading, self.sources.locations)
        if is_last:
            self.sources.drop_superseded(self.traffic.feeds)
            self.sources.drop_unconfigured(self.traffic.feeds, self.traffic.period)
        if is_last and self.recent.is_due(now):
            rates = itertools.chain(self.traffic.ports.items(), self.traffic.feeds.items())
            self.recent.add(((key, rate.latest) for key, rate in rates), now)

    def add_switch(self, dpid: int, ports: Iterable[PortInfo], roles: Mapping[int, Role], now: float) -> None:
        self.discovery.add_switch(dpid, ports, roles, now)
        self._resume(dpid, now)

    def set_absent(self, dpid: int, absent: bool, now: float) -> bool:
        """Returns whether anything changed."""
        if dpid not in self.ports.by_switch or absent == (dpid in self.discovery.absent):
            return False
        self.discovery.set_absent(dpid, absent)
        for port in self.ports.having(dpid, *HOST_ROLES) if absent else ():
            self.membership.pause(port)
        if absent:
            self.traffic.on_interruption(dpid, now)
        else:
            self._resume(dpid, now)
        return True

    def follow_ports(self, now: float) -> list[Port]:
        """Update what is known behind the ports that have changed since the last call, and return those."""
        for port in self.ports.pop_removed():
            self._follow_role(port, Role.DOWN, now)
        changed, self.health.is_stale = self.ports.pop_changed(), True
        for port in changed:
            self._follow_role(port, self.ports.role(port), now)
        for dpid in {port.dpid for port in changed} & self.ports.by_switch.keys():
            self.naming.set_ports(dpid, (state.info for state in self.ports.by_switch[dpid].values()))
        return changed

    def follow_segments(
        self, roles: Mapping[Port, Role], islands: Islands, changed: Collection[Port], now: float
    ) -> None:
        """Take in the chosen forwarders. `changed` holds the ports of changed segments and bonds."""
        for port, role in roles.items():
            self.ports.assign(port, role, now)
        self.membership.follow(islands, changed, now)
        self.sources.follow(islands, changed, now)
        self.pairs.is_stale |= bool(changed)
        self.hosts.follow(islands, changed)
        self._search.follow(islands.segments, changed, now)

    def presume_notes(
        self, routers: Iterable[tuple[Interface, str]], stacks: Iterable[tuple[Port, Tags]], now: float
    ) -> None:
        """Take in what an earlier controller had learnt."""
        for interface, address in routers:
            if self.ports.role(interface.port) in HOST_ROLES:
                self.membership.presume_router(interface, address, now)
        for port, tags in stacks:
            if self.ports.role(port) in HOST_ROLES:
                self.membership.note_tags(port, tags)

    def presume_feed(self, feed: Feed, now: float) -> bool:
        """Take in a feed that is found in the switches. Returns whether it is accepted."""
        return self.ports.role(feed.port) is Role.EDGE and self.sources.see(feed, now)

    def presume_receivers(self, feed: Feed, tree: Tree, now: float) -> None:
        """Take in those of a tree that was found in the switches."""
        edges = [port for port in sorted(tree.receivers()) if self.ports.role(port.plain) is Role.EDGE]
        self.membership.presume(edges, feed, now)

    def pop_changed(self, now: float) -> tuple[list[Feed], set[VlanGroup], dict[Interface, str | None]]:
        """The feeds whose trees may have to change, and the groups and routers that are the cause."""
        if self.membership.answers:
            self.membership.apply_answers(now)
        feeds, groups = self.sources.pop_changed(), self.membership.pop_changed(now)
        for feed in feeds:
            if feed not in self.sources.locations:
                self.traffic.forget(feed)
        feeds += self.pairs.follow(feeds) + self.pairs.lone_copies(groups)
        routers = self.membership.pop_routers()
        feeds += [feed for group in groups for feed in self.sources.of_group(group)]
        feeds += [feed for vlan in {i.vlan for i in routers} for feed in self.sources.in_vlan(vlan)]
        self.membership.search(self.sources.vlans())
        return feeds, groups, routers

    def pop_packets(self, now: float) -> list[PacketOut]:
        """Probes, queries, reports and questions."""
        packets = self.discovery.pop_packets() + self.membership.pop_packets(now)
        return packets + self.learning.pop_packets() + self._search.pop_packets()

    def _take_names(self, config: Config) -> None:
        self.naming.set_names(config.names)
        self.learning.addresses.names = config.names.hosts
        self.pairs.configure(config.redundancy)

    def _on_packet(self, packet: Packet, now: float) -> list[Packet]:
        kind, port, frame, _, datagram, message = packet
        if kind is Kind.LLDP:
            self.discovery.hear(port, frame.payload, self._has_hosts, now)
        elif kind is Kind.SEGMENT_PROBE:
            self.discovery.hear_segment_probe(port, frame, now)
        elif kind is Kind.BPDU:
            if bpdu := segment_probes.parse_bpdu(frame.payload):
                self.discovery.hear_bpdu(port, bpdu, self._has_hosts(port))
        elif kind is Kind.LACP:
            if actor := lacp.parse(frame.payload):
                self._bonds.on_lacp(port, actor, now)
        elif kind is Kind.ANSWER:
            self._search.on_answer(port, frame, now)
        elif datagram and message is not None:
            # Our switches pass on no report, unless it is hidden by a unicast address or a second tag.
            is_plain = ethernet.is_multicast(frame.destination) and len(frame.tags) < 2
            if is_plain and frame.source not in self.ports.macs:
                self.discovery.hear_host(port, now)
            if (role := self.ports.role(port)) is not Role.TRUNK:
                # Each member of a bond keeps what comes by any, so that it is ready to take over.
                for member in sorted(self._bonds.of(port)):
                    if self.ports.role(member) is not Role.DOWN:
                        self.membership.hear(member, frame.vlan, datagram.source, message, now, frame.tags)
            return [] if role in (Role.TRUNK, Role.BLOCKED) else self.learning.on_packet(packet, now)
        elif (role := self.ports.role(port)) is Role.TRUNK:
            return [] if ethernet.is_multicast(frame.destination) else [packet._replace(kind=Kind.OTHER)]
        elif role is not Role.BLOCKED:
            if role is Role.PROBING:
                self._early.add(port, packet.data, now)
            return self.learning.on_packet(packet, now)
        return []

    def _follow_role(self, port: Port, role: Role, now: float) -> None:
        if role in HOST_ROLES:
            self.membership.open(port, now)
            self.membership.reconsider(port, now)
        elif role is not Role.PROBING:
            self.membership.close(port, now)
        if role is Role.EDGE:
            self.sources.place_static(now, port)
            self._opened.append(port)
            self._search.on_new_port(port, now)
            return
        if role is not Role.PROBING:
            self._early.pop(port, now)
        self.sources.forget_port(port)
        self.hosts.forget_port(port)
        for table in (self.learning, self.refusals, self.punts) if role is not Role.PROBING else ():
            table.forget_port(port)
        if role is not Role.BLOCKED:
            self._search.forget_port(port)
        if role is Role.DOWN:
            self.traffic.forget(port)

    def _resume(self, dpid: int, now: float) -> None:
        for port in self.ports.having(dpid, *HOST_ROLES):
            self.membership.open(port, now)

    def _has_hosts(self, port: Port) -> bool:
        tables = self.sources.locations, self.hosts.locations
        return any(table.count_at(port) for table in tables) or self.membership.has_members(port)
