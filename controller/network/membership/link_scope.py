"""Who listens to IPv6 groups of link scope.

We flood these, but a neighbour that snoops MLD passes on only those that it has heard asked for (RFC 4541,
section 3). Neighbour discovery is among them.
"""

from collections import Counter

from controller.model import Port, VlanGroup
from controller.model.timers import Timers


class LinkScope:
    def __init__(self) -> None:
        self._expiries: Timers[tuple[VlanGroup, Port]] = Timers()
        self._counts: Counter[Port] = Counter()
        self._changed: set[VlanGroup] = set()
        self.listeners: dict[VlanGroup, set[Port]] = {}

    def hear(self, port: Port, group: VlanGroup, until: float, most: int) -> None:
        """Leaves are not acted on, since the only cost of waiting is a little flooding."""
        if port not in self.listeners.get(group, ()):
            if self._counts[port] >= most:
                return
            self.listeners.setdefault(group, set()).add(port)
            self._counts[port] += 1
            self._changed.add(group)
        self._expiries.set((group, port), until)

    def groups_at(self, port: Port) -> list[VlanGroup]:
        return (
            [group for group, ports in self.listeners.items() if port in ports] if self._counts[port] else []
        )

    def forget_port(self, port: Port) -> None:
        for group in self.groups_at(port):
            self._expiries.cancel((group, port))
            self._drop(group, port)

    def expire(self, now: float) -> None:
        for group, port in self._expiries.due(now):
            self._drop(group, port)

    def pop_changed(self) -> set[VlanGroup]:
        changed, self._changed = self._changed, set()
        return changed

    def _drop(self, group: VlanGroup, port: Port) -> None:
        self.listeners[group].remove(port)
        self._counts[port] -= 1
        self._changed.add(group)
        if not self.listeners[group]:
            del self.listeners[group]
        if not self._counts[port]:
            del self._counts[port]
