"""Who gets a stream: members, static receivers and routers."""

import functools
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

from controller.config import Config
from controller.config.changes import SettingsChange, compare
from controller.model import Feed, Host, Interface, Port, Role, Stream, VlanGroup
from controller.model.messages import PacketOut
from controller.network.discovery import Islands, Ports
from controller.network.hosts.echoes import Relayed
from controller.network.membership.answers import Answers, Report
from controller.network.membership.framing import Framer
from controller.network.membership.link_scope import LinkScope
from controller.network.membership.members import Members
from controller.network.membership.neighbours import Neighbours
from controller.network.membership.querier import Querier
from controller.network.membership.routers import Routers
from controller.network.membership.screening import RefusedError, is_leave, screened
from controller.network.membership.state import EVERYTHING, NOTHING, Filter, GroupState, QueryScope
from controller.network.membership.static import StaticReceivers
from controller.network.policy import Access, Refusals
from controller.packets import ip
from controller.packets.ethernet import Tags
from controller.packets.gmp import Kind, Message, Record

_VLAN_PACE = 1.0
"""VLANs are searched for members one at a time, since each takes a query on every port."""
_LONGEST_BURST = 5.0
"""The seconds after which what answers have changed is passed on, even if more are waiting."""
_HOST_RESPONSE = 0.1
"""The time that a host has to answer a query that is for it alone."""
_vlan_group = functools.lru_cache(maxsize=2**15)(VlanGroup)
"""A group's members share one name for it."""


class Membership:
    """Reports go to the controller and no further, so no host can suppress another's (RFC 4541, 2.1.1).

    Only edge ports get streams. A blocked port keeps its members too, so that it is ready to take over.
    """

    def __init__(self, config: Config, ports: Ports, refusals: Refusals) -> None:
        self._ports = ports
        self._refusals = refusals
        self._open: set[Port] = set()
        self._changed: set[VlanGroup] = set()
        self._answered: set[VlanGroup] = set()
        self._answered_by = 0.0
        self._busy_vlans: set[int] = set()
        self._unsearched: dict[int, None] = {}
        self._next_search = self._next_round = 0.0
        self.members, self.answers = Members(), Answers()
        self.querier = Querier(config, self.members)
        self.routers = Routers(self._merged, self._groups)
        self._framer = framer = Framer(ports)
        self.note_tags, self.note_stream = framer.note_tags, framer.note_stream
        self.note_address, self.pop_unusual_tags = framer.note_address, framer.pop_unusual_tags
        self.islands = Islands()
        self._link_scope = LinkScope()
        self.link_scope_listeners = self._link_scope.listeners
        self._neighbours = Neighbours(self.querier, self.routers, self._framer)
        self._outbox: list[PacketOut] = []
        self._static = StaticReceivers()
        self.static = self._static.filters
        self.relayed: Callable[[Feed], Relayed] = lambda feed: Relayed()
        self._config, self._access = Config(), Access(config)
        self.configure(config, 0.0)

    def receivers(self, feed: Feed) -> list[Port]:
        """The ports and subports by which a feed is to leave its island."""
        ports, islands = self.wanting(feed), self.islands
        if islands.crossings:
            exits = {islands.exit(feed.port.dpid, p) for p in ports if not self._is_left_to_others(feed, p)}
            ports = sorted(p for p in exits if self._access.carries(p.plain, _vlan_at(p, feed)))
        if self._access.relay and (spared := self.relayed(feed).spared):
            ports = [port for port in ports if (port.plain, port.vlan) not in spared]
        if feed.port in islands.outlets:
            ports = [port for port in ports if port not in islands.bond(feed.port)]
        return ports

    def wanting(self, feed: Feed) -> list[Port]:
        group, ipv6 = VlanGroup(feed.group, feed.vlan), ip.is_ipv6(feed.group)
        ports = [port for port, wanted in self.filters(group) if wanted.wants(feed.source)]
        for interface, router in self.routers.by_vlan.get(feed.vlan, {}).items():
            is_allowed = router.configured or self._allows(interface.port, group, router.address)
            if interface.ipv6 == ipv6 and router.is_router and is_allowed and self._counts(interface.port):
                ports.append(interface.port)
        for vlan, is_routed in self.relayed(feed).vlans.items() if self._access.relay else ():
            filters = self.filters(VlanGroup(feed.group, vlan))
            ports += [port.in_vlan(vlan, is_routed) for port, wanted in filters if wanted.wants(feed.source)]
        return ports

    def serving(self, groups: Iterable[VlanGroup]) -> set[VlanGroup]:
        """With the same groups in the VLANs from which they are relayed."""
        relay = self._access.relay
        return {each for group in groups for each in relay.serving(group)} if relay else set(groups)

    def static_receivers(self, stream: Stream) -> list[Port]:
        """A stream with an empty source stands for any."""
        relay, sent = self._access.relay, VlanGroup(stream.group, stream.vlan)
        return [
            receiver
            for vlan in (stream.vlan, *relay.targets(*sent))
            for port, wanted in self.static.get(VlanGroup(stream.group, vlan), {}).items()
            if (not stream.source or wanted.wants(stream.source))
            and (receiver := relay.receiver(sent, port, vlan))
        ]

    def filters(self, group: VlanGroup) -> Iterator[tuple[Port, Filter]]:
        for member in self.members.filters.get(group, {}).items():
            if self._counts(member[0]):
                yield member
        for configured, wanted in self.static.get(group, {}).items():
            yield from (
                (port, wanted) for port in self._stand_ins(configured, group.vlan) if self._counts(port)
            )

    def follow(self, islands: Islands, changed: Collection[Port], now: float) -> None:
        """`changed` holds the ports of the segments and bonds that have changed."""
        old, self.islands = self.islands, islands
        if not changed and old.names == islands.names:
            return
        for port in changed:
            self._copy_from_mates(port, now)
            self.reconsider(port, now)
        self._changed |= {
            group for group, ports in self.static.items() if not ports.keys().isdisjoint(changed)
        }
        self._place_routers(now)
        self.routers.follow(sorted(self._groups()), now)
        for port in sorted(self._open.intersection(changed) - self.members.paused):
            self.open(port, now)

    def reconsider(self, port: Port, now: float) -> None:
        """A port may have begun or ceased to forward."""
        self._changed.update(self.members.at(port))
        for interface, _ in self.routers:
            if interface.port == port:
                self.routers.touch(interface, now)

    def configure(self, config: Config, now: float, change: SettingsChange | None = None) -> None:
        change, self._config = change or compare(self._config, config), config
        self.querier.config, self.routers.robustness = config, config.igmp.robustness
        self._changed |= self._static.amend(change.receivers)
        if change.keys:
            before = self._groups() if change.touches("relay") else None
            self._access = Access(config)
            self._changed |= set() if before is None else before | self._groups()
            self._place_routers(now)
        if not change.touches("igmp", "mld", "ssm", "policy", "vlans", "limits"):
            return
        for interface, router in self.routers:
            if router.address and not (config.igmp.learn_routers and self._access.carries(*interface[:2])):
                self.routers.unlearn(interface)
        for port in sorted(self._open):
            for group, state in list(self.members.at(port).items()):
                allowed = any(self._allows(port, group, host) for host in state.reporters or [None])
                if not allowed or (state.filter().exclude and self._access.is_source_specific(group.group)):
                    self.members.drop(port, group)
            # Hosts that were refused may now be welcome.
            if port not in self.members.paused:
                self.open(port, now)

    def open(self, port: Port, now: float) -> None:
        """Start querying a port, or resume. What is known of it holds until its hosts can have answered."""
        self.members.paused.discard(port)
        asked = now + self.querier.first_wait(port, now)
        self.members.prolong(port, asked + self.querier.own_timing().relearnt_after)
        for interface, router in self.routers:
            if interface.port == port and router.address:
                self.routers.prolong(interface, now + self.querier.own_timing().other_querier_present)
        self._set_open(port, True, now)
        self.querier.open(
            port, {vlan for vlan in (0, *self._access.vlans) if self._access.carries(port, vlan)}, now
        )
        for vlan in sorted(self._busy_vlans):
            self._solicit(port, vlan, now)

    def pause(self, port: Port) -> None:
        self.members.paused.add(port)

    def close(self, port: Port, now: float) -> None:
        """The port is down, or leads to a switch."""
        self.members.paused.discard(port)
        self.answers.pop_port(port)
        self.querier.close(port)
        for group in sorted(self.members.at(port)):
            self.members.drop(port, group)
        self._link_scope.forget_port(port)
        self._framer.forget_port(port)
        for interface, router in self.routers:
            if interface.port == port and router.address:
                self.routers.unlearn(interface)
        self._set_open(port, False, now)

    def hear(self, port: Port, vlan: int, sender: str, message: Message, now: float, tags: Tags = ()) -> None:
        interface, is_carried = Interface(port, vlan, ip.is_ipv6(sender)), self._access.carries(port, vlan)
        if is_carried:
            self._framer.note_tags(port, tags)
        if not isinstance(message, list):
            if is_carried:
                self._neighbours.hear(interface, sender, message, now)
            return
        for report in self.answers.offer(Report(interface, sender, message)):
            self._on_report(report, now)

    def apply_answers(self, now: float) -> None:
        """One turn. What they change is passed on after the last, so that each group is routed once."""
        self._changed |= self.members.pop_changed()
        for report in self.answers.pop_turn():
            self._on_report(report, now)
        self._answered |= self.members.pop_changed()

    def presume_router(self, interface: Interface, address: str, now: float) -> None:
        """A router that an earlier controller knew of is kept until it can have spoken."""
        self._neighbours.learn(interface, address, self.querier.own_timing().other_querier_present, now)

    def pop_routers(self) -> dict[Interface, str | None]:
        """The interfaces whose router changed since the last call, each with its address if it was heard."""
        return {
            interface: self.routers.address(interface) for interface in sorted(self.routers.pop_changed())
        }

    def has_members(self, port: Port) -> bool:
        return bool(self.members.at(port))

    def ask_host(self, port: Port, host: Host, tags: Tags, now: float) -> None:
        """Query one host, by its MAC address, so that the others behind its port need not answer."""
        for interface in (Interface(port, host.vlan, ipv6) for ipv6 in (False, True)):
            query = self.querier.general_query(interface, _HOST_RESPONSE, now)
            self._outbox += self._framer.say(
                interface, self.querier.address(interface), query, (host.mac, tags)
            )

    def question(self, port: Port, vlan: int, hosts: Iterable[str], now: float) -> None:
        """Hosts seem to have left a port. Find out whether anyone there still wants what they asked for."""
        # A host reports from no address until it has checked its own, so any such report may be theirs.
        names = {*hosts, "0.0.0.0", "::"}
        for group, state in list(self.members.at(port).items()):
            if group.vlan == vlan and names.intersection(state.reporters):
                interface = Interface(port, vlan, ip.is_ipv6(group.group))
                self.querier.question(
                    interface, group, QueryScope(True, set(state.requested)), now, is_leave=False
                )

    def presume(self, ports: Iterable[Port], feed: Feed, now: float) -> None:
        """Ports are found receiving a feed. Keep that up until their hosts can have answered a query."""
        wanting, relayed = set(self.wanting(feed)), self._access.relay.targets(feed.group, feed.vlan)
        record = Record(Kind.ALLOW, feed.group, frozenset([feed.source]))
        for receiver in itertools.filterfalse(wanting.__contains__, ports):
            port, group = receiver.plain, _vlan_group(feed.group, _vlan_at(receiver, feed))
            if (group.vlan == feed.vlan or group.vlan in relayed) and self._allows(port, group, None):
                with self.members.editing(port, group) as state:
                    if state.group_timer is None:
                        state.apply(record, now, now + self.querier.own_timing().relearnt_after)
                self.querier.hasten(Interface(port, group.vlan, ip.is_ipv6(feed.group)), now)

    def search(self, vlans: set[int]) -> None:
        """Name the VLANs that have streams. Hosts in them may have joined before we could hear it."""
        busy = (vlans | self.routers.by_vlan.keys() | self._access.relay.vlans) - {0}
        self._unsearched |= dict.fromkeys(sorted(busy - self._busy_vlans))
        self._busy_vlans = busy

    def tick(self, now: float) -> None:
        self.querier.tick(now)
        self.members.expire(now)
        self._link_scope.expire(now)
        self.routers.tick(now, self.members.paused)
        if now >= self._next_round:
            # On a port with no member yet, nothing else would make up for a lost report.
            self._next_round = now + self._config.igmp.query_interval
            self._unsearched |= dict.fromkeys(sorted(self._busy_vlans))
        if self._unsearched and now >= self._next_search:
            del self._unsearched[vlan := next(iter(self._unsearched))]
            self._next_search = now + _VLAN_PACE
            for port in sorted(self._open) if vlan in self._busy_vlans else ():
                self._solicit(port, vlan, now)

    def pop_changed(self, now: float) -> set[VlanGroup]:
        """The groups whose filters changed since the last call, and those that are `serving` them."""
        changed, self._changed = self._changed | self.members.pop_changed(), set()
        if not self.answers or now > self._answered_by:
            changed, self._answered, self._answered_by = changed | self._answered, set(), now + _LONGEST_BURST
        changed = self.serving(changed)
        self.routers.follow(sorted(changed | self._link_scope.pop_changed()), now)
        return changed

    def pop_packets(self, now: float) -> list[PacketOut]:
        self.querier.tick(now)
        packets, self._outbox = self._outbox, []
        return packets + self._neighbours.pop_packets(self.islands, self._counts, now)

    def _on_report(self, report: Report, now: float) -> None:
        interface, sender, records = report
        port, vlan, _ = interface
        is_carried = self._access.carries(port, vlan)
        # A renewal leaves its port's timer as it is. When that fires, it is set again.
        known: Mapping[Any, GroupState] = {} if self._access.has_policy else self.members.at(port)
        renewed_until = now + self.querier.membership_interval(interface, 3, now)
        for record in records:
            state = known.get((record.group, vlan))
            if state and sender in state.reporters and state.renew(record, renewed_until):
                continue
            if ip.is_routed_group(record.group):
                self._on_record(interface, sender, record, now)
            elif is_carried and not is_leave(record):
                self._neighbours.hear_join(interface, sender, record.group, now)
                if ip.is_link_scope(record.group):
                    until = now + self.querier.membership_interval(interface, record.version, now)
                    most = self._config.limits.groups_per_port
                    self._link_scope.hear(port, VlanGroup(record.group, vlan), until, most)

    def _on_record(self, interface: Interface, sender: str, record: Record, now: float) -> None:
        port, group, version = interface.port, _vlan_group(record.group, interface.vlan), record.version
        try:
            record = screened(self._config, self._access, self.members, port, interface.vlan, sender, record)
        except RefusedError as refused:
            if is_leave(record):
                self._refusals.lift(port, group)
            else:
                self._refusals.note(port, group, refused.reason, refused.why, now)
            return
        self._refusals.lift(port, group)
        with self.members.editing(port, group) as state:
            oldest = min(version, state.oldest_version(now))
            scope = state.apply(record, now, now + self.querier.membership_interval(interface, oldest, now))
            if not is_leave(record):
                state.note_reporter(sender)
                self.querier.attend(interface, now)
        if scope.group or scope.sources:
            self.querier.question(interface, group, scope, now)

    def _allows(self, port: Port, group: VlanGroup, host: str | None) -> bool:
        """With no host, as for a presumed member, only the port's VLANs are checked."""
        denied = host and self._access.denies_receiving(port, group.vlan, host, group.group)
        return self._access.carries(port, group.vlan) and not denied

    def _counts(self, port: Port) -> bool:
        """Whether what a port wants is to be delivered.

        What a paused port wants goes stale, so it gives way to another forwarder of its segment.
        """
        if self._ports.role(port) is not Role.EDGE or self.islands.outlets.get(port, port) != port:
            return False
        paused = self.members.paused
        return port not in paused or paused >= (
            self.islands.segment(port) & self.islands.forwarders
        ) - self.islands.bond(port)

    def _is_left_to_others(self, feed: Feed, port: Port) -> bool:
        """Each island relays a stream from a crossed segment for itself. The first serves the segment."""
        islands = self.islands
        if not (port.is_subport and feed.port in islands.crossings):
            return False
        segment = islands.segment(feed.port)
        is_back = islands.exit(feed.port.dpid, port.plain) in segment
        return is_back and not port.plain == feed.port == min(segment & islands.forwarders)

    def _copy_from_mates(self, port: Port, now: float) -> None:
        """What the other members of its bond know holds for a port until its hosts can have answered."""
        until = now + self.querier.own_timing().relearnt_after
        for mate in sorted(self.islands.bond(port) - {port}) if port in self._open else ():
            for group, known in list(self.members.at(mate).items()):
                is_allowed = any(self._allows(port, group, host) for host in known.reporters or [None])
                if is_allowed and group not in self.members.at(port):
                    wanted = known.filter()
                    kind = Kind.IS_EXCLUDE if wanted.exclude else Kind.IS_INCLUDE
                    with self.members.editing(port, group) as state:
                        state.apply(Record(kind, group.group, wanted.sources), now, until)

    def _stand_ins(self, configured: Port, vlan: int) -> list[Port]:
        """A static entry for a port of a segment or a bond is one for all its ports."""
        ports = self.islands.place(configured) & self._open
        return sorted(port for port in ports if self._access.carries(port, vlan))

    def _groups(self) -> set[VlanGroup]:
        return self.serving([*self.members.filters, *self.static, *self._link_scope.listeners])

    def _merged(self, group: VlanGroup, router: Port) -> Filter:
        """What is wanted on our side of a port."""
        listeners = ((port, EVERYTHING) for port in self._link_scope.listeners.get(group, ()))
        beside, exit_for = self.islands.place(router), functools.partial(self.islands.exit, router.dpid)
        vlans = group.vlan, *self._access.relay.targets(*group)
        members = (member for vlan in vlans for member in self.filters(VlanGroup(group.group, vlan)))
        filters = (f for port, f in (*members, *listeners) if exit_for(port) not in beside)
        return functools.reduce(Filter.merged, filters, NOTHING)

    def _solicit(self, port: Port, vlan: int, now: float) -> None:
        if self._access.carries(port, vlan):
            for ipv6 in (False, True):
                self.querier.solicit(Interface(port, vlan, ipv6), now)

    def _set_open(self, port: Port, is_open: bool, now: float) -> None:
        if is_open != (port in self._open):
            self._open ^= {port}
            self._changed |= {group for group, ports in self.static.items() if port in ports}
            self._place_routers(now)

    def _place_routers(self, now: float) -> None:
        places = [(p, r.vlan) for r in self._config.static.routers for p in self._stand_ins(r.port, r.vlan)]
        self.routers.configure({Interface(*place, ipv6) for place in places for ipv6 in (False, True)}, now)


def _vlan_at(receiver: Port, feed: Feed) -> int:
    return feed.vlan if (vlan := receiver.vlan) is None else vlan
