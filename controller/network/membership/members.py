"""Every port's interests, and when they run out."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping

from controller.model import Interface, Port, VlanGroup
from controller.model.timers import Timers
from controller.network.membership.state import NOTHING, Filter, GroupState
from controller.packets import ip

log = logging.getLogger(__name__)


class _Edit:
    def __init__(
        self,
        store: Callable[[Port, VlanGroup, GroupState, bool, int], None],
        port: Port,
        group: VlanGroup,
        known: GroupState | None,
    ) -> None:
        self._store, self._port, self._group, self._is_new = store, port, group, known is None
        self._state, self._size = known or GroupState(), known.size() if known else 0

    def __enter__(self) -> GroupState:
        return self._state

    def __exit__(self, *error: object) -> None:
        self._store(self._port, self._group, self._state, self._is_new, self._state.size() - self._size)


class Members:
    def __init__(self) -> None:
        self._states: dict[Port, dict[VlanGroup, GroupState]] = {}
        self._expiries: Timers[Port] = Timers()
        """No later than the first of the port's deadlines."""
        self._changed: set[VlanGroup] = set()
        self.filters: dict[VlanGroup, Mapping[Port, Filter]] = {}
        """A group's mapping is replaced, never changed, so a shallow copy of this is a snapshot."""
        self.named_sources: Counter[Port] = Counter()
        self.groups_on: Counter[Interface] = Counter()
        self.is_quiet = False
        """Joins and leaves are not logged."""
        self.paused: set[Port] = set()
        """Queries cannot reach these ports, so their members must not age."""

    def at(self, port: Port) -> Mapping[VlanGroup, GroupState]:
        return self._states.get(port, {})

    def editing(self, port: Port, group: VlanGroup) -> "_Edit":
        """A context in which a state may be changed."""
        return _Edit(self._store, port, group, self.at(port).get(group))

    def drop(self, port: Port, group: VlanGroup) -> None:
        with self.editing(port, group) as state:
            state.expire(math.inf)

    def prolong(self, port: Port, until: float) -> None:
        for state in self.at(port).values():
            state.prolong(until)
        self._set_expiry(port)

    def expire(self, now: float) -> None:
        for port in [port for port in self._expiries.due(now) if port not in self.paused]:
            for group in [group for group, state in self.at(port).items() if state.deadline() <= now]:
                with self.editing(port, group) as state:
                    state.expire(now)
            self._set_expiry(port)

    def pop_changed(self) -> set[VlanGroup]:
        changed, self._changed = self._changed, set()
        return changed

    def _set_expiry(self, port: Port) -> None:
        if states := self.at(port):
            self._expiries.set(port, min(map(GroupState.deadline, states.values())))

    def _store(self, port: Port, group: VlanGroup, state: GroupState, is_new: bool, growth: int) -> None:
        if growth:
            self.named_sources[port] += growth
        if (deadline := state.deadline()) < math.inf:
            if deadline < self._expiries.get(port, math.inf):
                self._expiries.set(port, deadline)
            if is_new:
                self._log("port %s joined %s", port, group)
                self._states.setdefault(port, {})[group] = state
                self.groups_on[Interface(port, group.vlan, ip.is_ipv6(group.group))] += 1
        elif not is_new:
            self._log("port %s left %s", port, group)
            del self._states[port][group]
            self.groups_on[interface := Interface(port, group.vlan, ip.is_ipv6(group.group))] -= 1
            if not self.groups_on[interface]:
                del self.groups_on[interface]
        self._publish(port, group, state.filter())

    def _log(self, message: str, port: Port, group: VlanGroup) -> None:
        if not self.is_quiet:
            log.info(message, port, group)

    def _publish(self, port: Port, group: VlanGroup, wanted: Filter) -> None:
        if self.filters.get(group, {}).get(port, NOTHING) == wanted:
            return
        self._changed.add(group)
        self.filters[group] = filters = {**self.filters.get(group, {}), port: wanted}
        if wanted == NOTHING:
            del filters[port]
        if not filters:
            del self.filters[group]
