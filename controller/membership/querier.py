"""The querier of RFC 3376, section 6.6. Each port is a network of its own, with its own election."""

from dataclasses import dataclass, field
from typing import NamedTuple

from controller.config import Config
from controller.config.values import includes
from controller.membership.members import Members
from controller.membership.state import Doubt
from controller.model import Interface, Port, VlanGroup
from controller.packets import ip
from controller.packets.gmp import Query
from controller.packets.igmp import V1_RESPONSE
from controller.timers import Timers

STARTUP_RESPONSE = 1.0
"""The first queries on a port ask for quick answers, so that members are known soon after a start."""


class Timing(NamedTuple):
    robustness: int
    interval: float
    response: float

    @property
    def other_querier_present(self) -> float:
        return self.robustness * self.interval + self.response / 2

    @property
    def relearnt_after(self) -> float:
        """How long it takes for every host to have answered the first queries."""
        return self.robustness * STARTUP_RESPONSE + self.response


@dataclass
class _Duty:
    """What is known of an interface that is being queried."""

    permanent: bool
    startup_left: int = 0
    rival_until: float = 0.0
    rival: Timing | None = None
    older_queriers: dict[int, float] = field(default_factory=dict)


@dataclass
class _Inquiry:
    """The specific queries still to be sent for one port and group: how many, for the group and by source."""

    group: int = 0
    sources: dict[str, int] = field(default_factory=dict)


class Querier:
    def __init__(self, config: Config, members: Members) -> None:
        self.config = config
        self._members = members
        self._duties: dict[Port, dict[Interface, _Duty]] = {}
        self._general: Timers[Interface] = Timers()
        self._inquiries: dict[tuple[Interface, VlanGroup], _Inquiry] = {}
        self._specific: Timers[tuple[Interface, VlanGroup]] = Timers()
        self.outbox: list[tuple[Interface, Query]] = []

    def address(self, interface: Interface) -> str:
        return (self.config.mld if interface.ipv6 else self.config.igmp).querier_address

    def own_timing(self) -> Timing:
        return Timing(
            self.config.igmp.robustness, self.config.igmp.query_interval, self.config.igmp.query_response
        )

    def timing_of(self, query: Query) -> Timing:
        """Sections 4.1.6 and 4.1.7: another querier's values are taken over."""
        own = self.own_timing()
        response = own.response if query.group else max(own.response, query.response_time)
        return Timing(query.robustness or own.robustness, query.interval or own.interval, response)

    def membership_interval(self, interface: Interface, version: int, now: float) -> float:
        """Section 8.4. A version 1 host takes its own time to answer, whatever the query asks."""
        robustness, interval, response = self._rival(interface, now) or self.own_timing()
        return robustness * interval + (max(response, V1_RESPONSE) if version == 1 else response)

    def open(self, port: Port, vlans: set[int], now: float) -> None:
        """Query a port afresh: for ever on `vlans`, and on others for as long as they have members."""
        duties = self._duties.setdefault(port, {})
        for interface in [Interface(port, vlan, ipv6) for vlan in sorted(vlans) for ipv6 in (False, True)]:
            duties.setdefault(interface, _Duty(True))
        for interface, duty in duties.items():
            duty.permanent, duty.startup_left = interface.vlan in vlans, self.config.igmp.robustness
            self._general.set(interface, now)
        self.tick(now)

    def attend(self, interface: Interface, now: float) -> _Duty:
        duties = self._duties.setdefault(interface.port, {})
        if interface not in duties:
            duties[interface] = _Duty(False, startup_left=1)
            self._general.set(interface, now + STARTUP_RESPONSE)
        return duties[interface]

    def close(self, port: Port) -> None:
        for interface in self._duties.pop(port, ()):
            self._general.cancel(interface)

    def solicit(self, interface: Interface, now: float) -> None:
        """Ask once, on an interface that is not being queried."""
        if interface not in self._duties.get(interface.port, ()):
            self._send(interface, Query(min(self.config.igmp.query_response, STARTUP_RESPONSE)), now)

    def general_query(self, interface: Interface, response: float, now: float) -> Query:
        return self._completed(interface, Query(response), now)

    def beats(self, interface: Interface, address: str) -> bool:
        """Whether we win the election against an address (section 6.6.2).

        0.0.0.0 is a snooping switch's address, which loses to any (RFC 4541, section 2.1.1).
        """
        ours = self.address(interface)
        return ip.is_unspecified(address) or not (ip.is_unspecified(ours) or ip.pack(address) < ip.pack(ours))

    def hear(self, interface: Interface, sender: str, query: Query, now: float) -> None:
        duty, timing = self.attend(interface, now), self.timing_of(query)
        if query.version < 3 and not query.group:
            duty.older_queriers[query.version] = now + timing.other_querier_present
        if not self.beats(interface, sender):
            duty.rival, duty.rival_until = timing, now + timing.other_querier_present
        group = VlanGroup(query.group or "", interface.vlan)
        # Section 6.6.1.
        if group in self._members.at(interface.port) and not query.suppress:
            with self._members.editing(interface.port, group) as interest:
                doubt = Doubt(not query.sources, interest.requested.keys() & set(query.sources))
                interest.shorten(doubt, now + timing.robustness * max(query.response_time, 0.1))

    def question(
        self, interface: Interface, group: VlanGroup, doubt: Doubt, now: float, is_leave: bool = True
    ) -> None:
        """Section 6.6.3: find out whether anyone still wants what a host has given up, or moved away from."""
        port, settings = interface.port, self.config.igmp
        at_once = is_leave and (settings.immediate_leave or includes(settings.immediate_leave_ports, port))
        elected = not self._rival(interface, now) and self._version(interface, now) > 1
        if not (at_once or elected):
            return
        with self._members.editing(port, group) as interest:
            doubt = interest.shorten(doubt, now if at_once else self._last_member_by(now))
            interest.expire(now)
        if at_once and elected and (doubt.group or doubt.sources):
            # A host that was behind the port after all has its stream back within a moment.
            self._send(interface, Query(settings.last_member_interval, group.group), now)
        elif elected and (doubt.group or doubt.sources):
            inquiry = self._inquiries.setdefault((interface, group), _Inquiry())
            inquiry.group = settings.robustness if doubt.group else inquiry.group
            inquiry.sources |= dict.fromkeys(doubt.sources, settings.robustness)
            self._query_group(interface, group, now)

    def tick(self, now: float) -> None:
        for interface in self._general.due(now):
            if interface.port not in self._members.paused:
                self._query_all(interface, now)
        for interface, group in self._specific.due(now):
            self._query_group(interface, group, now)

    def _rival(self, interface: Interface, now: float) -> Timing | None:
        duty = self._duties.get(interface.port, {}).get(interface)
        return duty.rival if duty and now < duty.rival_until else None

    def _version(self, interface: Interface, now: float) -> int:
        """Section 7.3.1: the lowest version among the queriers."""
        duty = self._duties.get(interface.port, {}).get(interface)
        heard = [version for version, until in duty.older_queriers.items() if now < until] if duty else []
        return min([self.config.mld.version + 1 if interface.ipv6 else self.config.igmp.version, *heard])

    def _last_member_by(self, now: float) -> float:
        return now + self.config.igmp.robustness * self.config.igmp.last_member_interval

    def _send(self, interface: Interface, query: Query, now: float) -> None:
        self.outbox.append((interface, self._completed(interface, query, now)))

    def _completed(self, interface: Interface, query: Query, now: float) -> Query:
        robustness, interval, _ = self.own_timing()
        return query._replace(version=self._version(interface, now), robustness=robustness, interval=interval)

    def _query_all(self, interface: Interface, now: float) -> None:
        duty, (robustness, wait, response) = self._duties[interface.port][interface], self.own_timing()
        if now < duty.rival_until:
            duty.startup_left = robustness
            self._general.set(interface, duty.rival_until)
            return
        if not (duty.permanent or duty.startup_left or self._members.groups_on[interface]):
            del self._duties[interface.port][interface]
            return
        if duty.startup_left:
            duty.startup_left -= 1
            response = min(response, STARTUP_RESPONSE)
            wait = STARTUP_RESPONSE if duty.startup_left else wait
        self._send(interface, Query(response), now)
        self._general.set(interface, now + wait)

    def _query_group(self, interface: Interface, group: VlanGroup, now: float) -> None:
        inquiry, interest = (
            self._inquiries.pop((interface, group)),
            self._members.at(interface.port).get(group),
        )
        self._specific.cancel((interface, group))
        if interest is None:
            return
        doubt = interest.unanswered(
            Doubt(inquiry.group > 0, inquiry.sources.keys()), self._last_member_by(now)
        )
        response, sources = self.config.igmp.last_member_interval, sorted(doubt.sources)
        if doubt.group:
            self._send(interface, Query(response, group.group), now)
        if sources:
            self._send(interface, Query(response, group.group, sources), now)
        again = {source: inquiry.sources[source] - 1 for source in sources if inquiry.sources[source] > 1}
        rest = _Inquiry(inquiry.group - 1 if doubt.group else 0, again)
        if rest.group or rest.sources:
            self._inquiries[interface, group] = rest
            self._specific.set((interface, group), now + response)
