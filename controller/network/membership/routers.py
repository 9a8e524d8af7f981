"""Ports that lead to multicast routers or snooping switches. To them we report as one host (RFC 4605)."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from controller.model import Interface, Port, VlanGroup
from controller.model.timers import Timers
from controller.network.membership.state import NOTHING, Filter
from controller.packets import ip
from controller.packets.gmp import Kind, Query, Record

log = logging.getLogger(__name__)

_PACE = 1.0
"""The time between repeats of a report, and the least between two answers to general queries."""


@dataclass
class _Router:
    address: str | None = None
    """None unless it has been heard. A switch that only snoops has the unspecified address."""
    configured: bool = False
    older: dict[int, float] = field(default_factory=dict)
    told: dict[VlanGroup, Filter] = field(default_factory=dict)
    repeats: dict[VlanGroup, int] = field(default_factory=dict)
    owed_everything: bool = False
    quiet_until: float = 0.0

    @property
    def is_router(self) -> bool:
        """Whether it is owed every stream, and not only reports."""
        return self.configured or not (self.address is None or ip.is_unspecified(self.address))


class Routers:
    def __init__(
        self, wanted: Callable[[VlanGroup, Port], Filter], groups: Callable[[], Iterable[VlanGroup]]
    ) -> None:
        """`wanted` merges the filters of all ports but one. `groups` lists those that may have any."""
        self._wanted = wanted
        self._groups = groups
        self._expiries: Timers[Interface] = Timers()
        self._turns: Timers[Interface] = Timers()
        self._changed: set[Interface] = set()
        self.robustness = 2
        self.by_vlan: dict[int, dict[Interface, _Router]] = {}
        self.outbox: list[tuple[Interface, list[Record]]] = []

    def __iter__(self) -> Iterator[tuple[Interface, _Router]]:
        return (item for routers in list(self.by_vlan.values()) for item in list(routers.items()))

    def address(self, interface: Interface) -> str | None:
        router = self.by_vlan.get(interface.vlan, {}).get(interface)
        return router.address if router else None

    def learn(self, interface: Interface, address: str, until: float, now: float) -> None:
        router = self._add(interface, now)
        if router.address is None or (ip.is_unspecified(router.address) and router.address != address):
            router.address = address
            self._changed.add(interface)
            if not (router.configured or ip.is_unspecified(address)):
                log.info("port %s leads to a multicast router", interface)
        if router.address == address or not ip.is_unspecified(address):
            self.prolong(interface, until)

    def configure(self, interfaces: set[Interface], now: float) -> None:
        for interface in interfaces:
            self._add(interface, now)
        for interface, router in self:
            if router.configured != (interface in interfaces):
                router.configured ^= True
                self._changed.add(interface)
                self._drop_if_gone(interface)

    def unlearn(self, interface: Interface) -> None:
        self._expiries.cancel(interface)
        router = self.by_vlan[interface.vlan][interface]
        if router.is_router and not router.configured:
            log.info("port %s no longer leads to a multicast router", interface)
        router.address = None
        self._changed.add(interface)
        self._drop_if_gone(interface)

    def prolong(self, interface: Interface, until: float) -> None:
        self._expiries.set(interface, max(until, self._expiries.get(interface, until)))

    def remind(self, interface: Interface, now: float, until: float | None = None) -> None:
        """Report everything, as hosts do after a query. `until` keeps a router that has stopped querying."""
        if router := self.by_vlan.get(interface.vlan, {}).get(interface):
            router.owed_everything = True
            self._turns.set(interface, max(now, router.quiet_until))
            if until:
                self.prolong(interface, until)
                router.older = {version: until for version, end in router.older.items() if now < end}

    def touch(self, interface: Interface, now: float) -> None:
        """The port has begun or ceased to forward."""
        self._changed.add(interface)
        self.remind(interface, now)

    def answer(self, interface: Interface, query: Query, older_until: float, now: float) -> None:
        if not (router := self.by_vlan.get(interface.vlan, {}).get(interface)):
            return
        if query.group is None:
            # RFC 3376, section 7.2.1.
            if query.version < 3:
                router.older[query.version] = older_until
            self.remind(interface, now)
        elif wanted := router.told.get(VlanGroup(query.group, interface.vlan)):
            # Section 5.2.
            asked = Filter(False, frozenset(filter(wanted.wants, query.sources))) if query.sources else wanted
            self._send(interface, [_state(query.group, asked, current=True)] * (asked != NOTHING), now)

    def follow(self, groups: Iterable[VlanGroup], now: float) -> None:
        """Tell the routers of changes to these groups."""
        changes: dict[Interface, list[Record]] = {}
        for group in groups if self.by_vlan else ():
            for interface in self.by_vlan.get(group.vlan, ()):
                changes.setdefault(interface, []).extend(self._change(interface, group, now))
        for interface, records in changes.items():
            self._send(interface, records, now)

    def tick(self, now: float, paused: set[Port]) -> None:
        for interface in self._expiries.due(now):
            if interface.port not in paused:
                self.unlearn(interface)
        for interface in self._turns.due(now):
            router = self.by_vlan[interface.vlan][interface]
            records = [_state(group.group, router.told.get(group, NOTHING)) for group in router.repeats]
            router.repeats = {group: left - 1 for group, left in router.repeats.items() if left > 1}
            if router.owed_everything:
                records += [
                    _state(group.group, wanted, current=True) for group, wanted in router.told.items()
                ]
            router.owed_everything, router.quiet_until = False, now + _PACE
            self._send(interface, records, now)
            if router.repeats:
                self._turns.set(interface, now + _PACE)

    def pop_changed(self) -> set[Interface]:
        changed, self._changed = self._changed, set()
        return changed

    def _add(self, interface: Interface, now: float) -> _Router:
        routers = self.by_vlan.setdefault(interface.vlan, {})
        if interface not in routers:
            routers[interface] = _Router(owed_everything=True)
            for group in self._groups():
                if group.vlan == interface.vlan:
                    self._change(interface, group, now)
            self._turns.set(interface, now)
        return routers[interface]

    def _drop_if_gone(self, interface: Interface) -> None:
        routers = self.by_vlan[interface.vlan]
        if routers[interface].address is None and not routers[interface].configured:
            self._turns.cancel(interface)
            self._expiries.cancel(interface)
            del routers[interface]
            if not routers:
                del self.by_vlan[interface.vlan]

    def _change(self, interface: Interface, group: VlanGroup, now: float) -> list[Record]:
        """Section 5.1."""
        router = self.by_vlan[interface.vlan][interface]
        if ip.is_ipv6(group.group) != interface.ipv6:
            return []
        old, new = router.told.get(group, NOTHING), self._wanted(group, interface.port)
        if old == new:
            return []
        router.told[group] = new
        if new == NOTHING:
            del router.told[group]
        if self.robustness > 1:
            router.repeats[group] = self.robustness - 1
            self._turns.set(interface, self._turns.get(interface, now + _PACE))
        if old.exclude != new.exclude or (NOTHING in (old, new) and _version(router, now) < 3):
            return [_state(group.group, new)]
        added, removed = new.sources - old.sources, old.sources - new.sources
        kinds = (Kind.BLOCK, Kind.ALLOW) if new.exclude else (Kind.ALLOW, Kind.BLOCK)
        return [
            Record(kind, group.group, part)
            for kind, part in zip(kinds, (added, removed), strict=True)
            if part
        ]

    def _send(self, interface: Interface, records: list[Record], now: float) -> None:
        version = _version(self.by_vlan[interface.vlan][interface], now)
        if version < 3:
            # An older router knows only whether a group is wanted at all.
            wanted = {r.group: r.kind is not Kind.TO_INCLUDE or bool(r.sources) for r in records}
            records = [
                Record(Kind.IS_EXCLUDE if is_wanted else Kind.TO_INCLUDE, group, version=version)
                for group, is_wanted in wanted.items()
            ]
        if records:
            self.outbox.append((interface, records))


def _version(router: _Router, now: float) -> int:
    return min((version for version, until in router.older.items() if now < until), default=3)


def _state(group: str, wanted: Filter, current: bool = False) -> Record:
    kinds = (Kind.IS_INCLUDE, Kind.IS_EXCLUDE) if current else (Kind.TO_INCLUDE, Kind.TO_EXCLUDE)
    return Record(kinds[wanted.exclude], group, wanted.sources)
