"""What the configuration says that each port wants."""

import functools

from controller.config.changes import Edit
from controller.config.hosts import StaticReceiver
from controller.model import Port, VlanGroup
from controller.network.membership.state import NOTHING, Filter


class StaticReceivers:
    def __init__(self) -> None:
        self._entries: dict[tuple[VlanGroup, Port], list[Filter]] = {}
        self.filters: dict[VlanGroup, dict[Port, Filter]] = {}
        """A port's entries for one group add up."""

    def amend(self, edit: Edit[StaticReceiver]) -> set[VlanGroup]:
        """Returns the groups that it is about."""
        groups = set()
        for receivers, action in (edit.removed, list.remove), (edit.added, list.append):
            for receiver in receivers:
                groups.add(group := VlanGroup(receiver.group, receiver.vlan))
                entries = self._entries.setdefault((group, (port := receiver.port)), [])
                action(entries, Filter(not receiver.sources, frozenset(receiver.sources)))
                ports = self.filters.setdefault(group, {})
                ports[port] = functools.reduce(Filter.merged, entries, NOTHING)
                if not entries:
                    del self._entries[group, port], ports[port]
                if not ports:
                    del self.filters[group]
        return groups
