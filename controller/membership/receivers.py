"""Who gets a stream: members, static receivers and routers."""

import functools
from collections.abc import Iterator

from controller.config import Config
from controller.membership.members import Members
from controller.membership.querier import Querier
from controller.membership.routers import Routers
from controller.membership.screening import RefusedError, is_leave, is_source_specific, screened
from controller.membership.state import NOTHING, Filter
from controller.model import Interface, Port, Stream, VlanGroup
from controller.packets import ip
from controller.packets.gmp import Advertisement, Kind, Message, Query, Record
from controller.policy import Access, Refusals

_VLAN_PACE = 1.0
"""VLANs are searched for members one at a time, since each takes a query on every port."""


class Membership:
    """Reports go to the controller and no further, so no host can suppress another's (RFC 4541, 2.1.1)."""

    def __init__(self, config: Config, refusals: Refusals) -> None:
        self._refusals = refusals
        self._open: set[Port] = set()
        self._changed: set[VlanGroup] = set()
        self._busy_vlans: set[int] = set()
        self._unsearched: dict[int, None] = {}
        self._next_search = self._next_round = 0.0
        self.members = Members()
        self.querier = Querier(config, self.members)
        self.routers = Routers(self._merged, lambda: self.members.filters.keys() | self.static.keys())
        self.static: dict[VlanGroup, dict[Port, Filter]] = {}
        self._config, self._access = config, Access(config)
        self.configure(config, 0.0)

    def receivers(self, stream: Stream) -> list[Port]:
        group, ipv6 = VlanGroup(stream.group, stream.vlan), ip.is_ipv6(stream.group)
        ports = [port for port, wanted in self.filters(group) if wanted.wants(stream.source)]
        for interface, router in self.routers.by_vlan.get(stream.vlan, {}).items():
            if interface.ipv6 == ipv6 and (
                router.configured or self._allows(interface.port, group, router.address)
            ):
                ports.append(interface.port)
        return ports

    def filters(self, group: VlanGroup) -> Iterator[tuple[Port, Filter]]:
        yield from self.members.filters.get(group, {}).items()
        yield from (
            (port, wanted) for port, wanted in self.static.get(group, {}).items() if port in self._open
        )

    def configure(self, config: Config, now: float) -> None:
        old, self._config, self._access = self._config, config, Access(config)
        self.querier.config, self.routers.robustness = config, config.igmp.robustness
        static = _static_filters(config)
        self._changed |= {
            group for group in {*static, *self.static} if static.get(group) != self.static.get(group)
        }
        self.static = static
        self._place_routers(now)
        if all(
            getattr(old, name) == getattr(config, name)
            for name in ("igmp", "mld", "ssm", "policy", "vlans", "limits")
        ):
            return
        for interface, router in self.routers:
            if router.address and not (config.igmp.learn_routers and self._access.carries(*interface[:2])):
                self.routers.unlearn(interface)
        for port in sorted(self._open):
            for group, interest in list(self.members.at(port).items()):
                allowed = any(self._allows(port, group, host) for host in interest.reporters or [None])
                if not allowed or (interest.filter().exclude and is_source_specific(config.ssm, group.group)):
                    self.members.drop(port, group)
            # Hosts that were refused may now be welcome.
            if port not in self.members.paused:
                self.open(port, now)

    def open(self, port: Port, now: float) -> None:
        """Start querying a port, or resume. What is known of it holds until its hosts can have answered."""
        self.members.paused.discard(port)
        self.members.prolong(port, now + self.querier.own_timing().relearnt_after)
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
        self.querier.close(port)
        for group in sorted(self.members.at(port)):
            self.members.drop(port, group)
        for interface, router in self.routers:
            if interface.port == port and router.address:
                self.routers.unlearn(interface)
        self._set_open(port, False, now)

    def hear(self, port: Port, vlan: int, sender: str, message: Message, now: float) -> None:
        interface = Interface(port, vlan, ip.is_ipv6(sender))
        if isinstance(message, list):
            for record in message:
                if ip.is_routed_group(record.group):
                    self._take_record(interface, sender, record, now)
        elif not self._access.carries(port, vlan):
            return
        elif isinstance(message, Advertisement):
            # RFC 4286, section 3.1.5, with the most jitter.
            self.learn_router(interface, sender, 3 * 1.025 * (message.interval or 20), now)
        else:
            self.querier.hear(interface, sender, message, now)
            timing = self.querier.timing_of(message)
            # The port keeps its streams until we have taken over as querier, and its hosts have answered.
            self.learn_router(interface, sender, timing.other_querier_present + timing.relearnt_after, now)
            self.routers.answer(interface, message, now + timing.other_querier_present, now)

    def learn_router(self, interface: Interface, address: str, seconds: float, now: float) -> None:
        if self._config.igmp.learn_routers and not ip.is_unspecified(address):
            self.routers.learn(interface, address, now + seconds, now)

    def presume(self, port: Port, stream: Stream, now: float) -> None:
        """A port is found receiving a stream. Keep that up until its hosts can have answered a query."""
        group = VlanGroup(stream.group, stream.vlan)
        if port not in self.receivers(stream) and self._allows(port, group, None):
            with self.members.editing(port, group) as interest:
                if interest.group_timer is None:
                    record = Record(Kind.ALLOW, stream.group, frozenset([stream.source]))
                    interest.apply(record, now, now + self.querier.own_timing().relearnt_after)
            self.querier.attend(Interface(port, stream.vlan, ip.is_ipv6(stream.group)), now)

    def search(self, vlans: set[int]) -> None:
        """Name the VLANs that have streams. Hosts in them may have joined before we could hear it."""
        busy = (vlans | self.routers.by_vlan.keys()) - {0}
        self._unsearched |= dict.fromkeys(sorted(busy - self._busy_vlans))
        self._busy_vlans = busy

    def tick(self, now: float) -> None:
        self.querier.tick(now)
        self.members.expire(now)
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

    def take_changed(self, now: float) -> set[VlanGroup]:
        """The groups whose filters changed since the last call."""
        changed, self._changed = self._changed | self.members.take_changed(), set()
        self.routers.follow(sorted(changed), now)
        return changed

    def take_messages(self) -> list[tuple[Interface, Query | list[Record]]]:
        messages: list[tuple[Interface, Query | list[Record]]] = [*self.querier.outbox, *self.routers.outbox]
        self.querier.outbox, self.routers.outbox = [], []
        return messages

    def _take_record(self, interface: Interface, sender: str, record: Record, now: float) -> None:
        port, group, version = interface.port, VlanGroup(record.group, interface.vlan), record.version
        try:
            record = screened(self._config, self._access, self.members, port, interface.vlan, sender, record)
        except RefusedError as refused:
            if is_leave(record):
                self._refusals.lift(port, group)
            else:
                self._refusals.note(port, group, refused.reason, refused.why, now)
            return
        self._refusals.lift(port, group)
        with self.members.editing(port, group) as interest:
            lasting = self.querier.membership_interval(
                interface, min(version, interest.oldest_version(now)), now
            )
            doubt = interest.apply(record, now, now + lasting)
            if not is_leave(record):
                interest.note_reporter(sender)
                self.querier.attend(interface, now)
        if doubt.group or doubt.sources:
            self.querier.question(interface, group, doubt, now)

    def _allows(self, port: Port, group: VlanGroup, host: str | None) -> bool:
        """A host that has yet to report gets the benefit of the doubt."""
        denied = host and self._access.denies_receiving(port, group.vlan, host, group.group)
        return self._access.carries(port, group.vlan) and not denied

    def _merged(self, group: VlanGroup, router: Port) -> Filter:
        return functools.reduce(
            Filter.merged, (f for port, f in self.filters(group) if port != router), NOTHING
        )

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
        listed = [router for router in self._config.static.routers if router.port in self._open]
        self.routers.configure(
            {Interface(r.port, r.vlan, ipv6) for r in listed for ipv6 in (False, True)}, now
        )


def _static_filters(config: Config) -> dict[VlanGroup, dict[Port, Filter]]:
    static: dict[VlanGroup, dict[Port, Filter]] = {}
    for receiver in config.static.receivers:
        ports = static.setdefault(VlanGroup(receiver.group, receiver.vlan), {})
        wanted = Filter(not receiver.sources, frozenset(receiver.sources))
        ports[receiver.port] = wanted.merged(ports.get(receiver.port, NOTHING))
    return static
