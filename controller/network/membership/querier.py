"""The querier of RFC 3376, section 6.6. Each port is a network of its own, with its own election."""

from collections.abc import Container
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from controller.config import Config
from controller.config.values import includes
from controller.model import Interface, Port, VlanGroup
from controller.model.timers import Timers
from controller.network.membership.members import Members
from controller.network.membership.state import QueryScope
from controller.packets import ip
from controller.packets.gmp import Query
from controller.packets.igmp import V1_RESPONSE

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


_timing = lru_cache(maxsize=4)(Timing)


@dataclass
class _InterfaceState:
    """What is known of an interface that is being queried."""

    permanent: bool
    startup_left: int = 0
    rival_until: float = 0.0
    rival: Timing | None = None
    older_queriers: dict[int, float] = field(default_factory=dict)


@dataclass
class _Retransmissions:
    """The specific queries still to be sent for one port and group: how many, for the group and by source."""

    group: int = 0
    sources: dict[str, int] = field(default_factory=dict)


class Querier:
    def __init__(self, config: Config, members: Members) -> None:
        self.config = config
        self._members = members
        self._interfaces: dict[Port, dict[Interface, _InterfaceState]] = {}
        self._general: Timers[Interface] = Timers()
        self._retransmissions: dict[tuple[Interface, VlanGroup], _Retransmissions] = {}
        self._specific: Timers[tuple[Interface, VlanGroup]] = Timers()
        self.outbox: list[tuple[Interface, Query]] = []
        self._spared: tuple[Container[int], float] = (), 0.0

    def address(self, interface: Interface) -> str:
        return (self.config.mld if interface.ipv6 else self.config.igmp).querier_address

    def own_timing(self) -> Timing:
        igmp = self.config.igmp
        return _timing(igmp.robustness, igmp.query_interval, igmp.query_response)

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
        states = self._interfaces.setdefault(port, {})
        for interface in [Interface(port, vlan, ipv6) for vlan in sorted(vlans) for ipv6 in (False, True)]:
            states.setdefault(interface, _InterfaceState(True))
        is_known = self.is_spared(port, now)
        for interface, state in states.items():
            state.permanent = interface.vlan in vlans
            state.startup_left = 0 if is_known else self.config.igmp.robustness
            self._general.set(interface, now + self.first_wait(port, now))

    def spare(self, switches: Container[int], now: float) -> None:
        """Their members are known, so their ports need no first queries if they are opened soon."""
        self._spared = switches, now + self.own_timing().response

    def is_spared(self, port: Port, now: float) -> bool:
        return now < self._spared[1] and port.dpid in self._spared[0]

    def first_wait(self, port: Port, now: float) -> float:
        """From opening a port until its first general query."""
        return self.own_timing().interval / 2 if self.is_spared(port, now) else 0.0

    def hasten(self, interface: Interface, now: float) -> None:
        """Somebody seems to be a member there, and is not known as one."""
        if not (state := self.attend(interface, now)).startup_left:
            state.startup_left = self.config.igmp.robustness
            self._general.set(interface, now)

    def attend(self, interface: Interface, now: float) -> _InterfaceState:
        states = self._interfaces.setdefault(interface.port, {})
        if interface not in states:
            states[interface] = _InterfaceState(False, startup_left=1)
            self._general.set(interface, now + STARTUP_RESPONSE)
        return states[interface]

    def close(self, port: Port) -> None:
        for interface in self._interfaces.pop(port, ()):
            self._general.cancel(interface)

    def solicit(self, interface: Interface, now: float) -> None:
        """Ask once, on an interface that is not being queried."""
        if interface not in self._interfaces.get(interface.port, ()):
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
        state, timing = self.attend(interface, now), self.timing_of(query)
        if query.version < 3 and not query.group:
            state.older_queriers[query.version] = now + timing.other_querier_present
        if not self.beats(interface, sender):
            state.rival, state.rival_until = timing, now + timing.other_querier_present
        group = VlanGroup(query.group or "", interface.vlan)
        # Section 6.6.1.
        if group in self._members.at(interface.port) and not query.suppress:
            with self._members.editing(interface.port, group) as group_state:
                scope = QueryScope(not query.sources, group_state.requested.keys() & set(query.sources))
                group_state.shorten(scope, now + timing.robustness * max(query.response_time, 0.1))

    def question(
        self, interface: Interface, group: VlanGroup, scope: QueryScope, now: float, is_leave: bool = True
    ) -> None:
        """Section 6.6.3: find out whether anyone still wants what a host has given up, or moved away from."""
        port, settings = interface.port, self.config.igmp
        at_once = is_leave and (settings.immediate_leave or includes(settings.immediate_leave_ports, port))
        elected = not self._rival(interface, now) and self._version(interface, now) > 1
        if not (at_once or elected):
            return
        with self._members.editing(port, group) as group_state:
            scope = group_state.shorten(scope, now if at_once else self._last_member_by(now))
            group_state.expire(now)
        if at_once and elected and (scope.group or scope.sources):
            # A host that was behind the port after all has its stream back within a moment.
            self._send(interface, Query(settings.last_member_interval, group.group), now)
        elif elected and (scope.group or scope.sources):
            pending = self._retransmissions.setdefault((interface, group), _Retransmissions())
            pending.group = settings.robustness if scope.group else pending.group
            pending.sources |= dict.fromkeys(scope.sources, settings.robustness)
            self._query_group(interface, group, now)

    def tick(self, now: float) -> None:
        for interface in self._general.due(now):
            if interface.port not in self._members.paused:
                self._query_all(interface, now)
        for interface, group in self._specific.due(now):
            self._query_group(interface, group, now)

    def _rival(self, interface: Interface, now: float) -> Timing | None:
        state = self._interfaces.get(interface.port, {}).get(interface)
        return state.rival if state and now < state.rival_until else None

    def _version(self, interface: Interface, now: float) -> int:
        """Section 7.3.1: the lowest version among the queriers."""
        state = self._interfaces.get(interface.port, {}).get(interface)
        heard = [version for version, until in state.older_queriers.items() if now < until] if state else []
        return min([self.config.mld.version + 1 if interface.ipv6 else self.config.igmp.version, *heard])

    def _last_member_by(self, now: float) -> float:
        return now + self.config.igmp.robustness * self.config.igmp.last_member_interval

    def _send(self, interface: Interface, query: Query, now: float) -> None:
        self.outbox.append((interface, self._completed(interface, query, now)))

    def _completed(self, interface: Interface, query: Query, now: float) -> Query:
        robustness, interval, _ = self.own_timing()
        return query._replace(version=self._version(interface, now), robustness=robustness, interval=interval)

    def _query_all(self, interface: Interface, now: float) -> None:
        state, (robustness, wait, response) = self._interfaces[interface.port][interface], self.own_timing()
        if now < state.rival_until:
            state.startup_left = robustness
            self._general.set(interface, state.rival_until)
            return
        if not (state.permanent or state.startup_left or self._members.groups_on[interface]):
            del self._interfaces[interface.port][interface]
            return
        if state.startup_left:
            state.startup_left -= 1
            response = min(response, STARTUP_RESPONSE)
            wait = STARTUP_RESPONSE if state.startup_left else wait
        self._send(interface, Query(response), now)
        self._general.set(interface, now + wait)

    def _query_group(self, interface: Interface, group: VlanGroup, now: float) -> None:
        pending, group_state = (
            self._retransmissions.pop((interface, group)),
            self._members.at(interface.port).get(group),
        )
        self._specific.cancel((interface, group))
        if group_state is None:
            return
        scope = group_state.unanswered(
            QueryScope(pending.group > 0, pending.sources.keys()), self._last_member_by(now)
        )
        response, sources = self.config.igmp.last_member_interval, sorted(scope.sources)
        if scope.group:
            self._send(interface, Query(response, group.group), now)
        if sources:
            self._send(interface, Query(response, group.group, sources), now)
        again = {source: pending.sources[source] - 1 for source in sources if pending.sources[source] > 1}
        rest = _Retransmissions(pending.group - 1 if scope.group else 0, again)
        if rest.group or rest.sources:
            self._retransmissions[interface, group] = rest
            self._specific.set((interface, group), now + response)
