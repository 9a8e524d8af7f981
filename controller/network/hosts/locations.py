"""Where things were seen sending, and whether they still do."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from controller.model import Port
from controller.model.events import Counted


class _AtPort(Hashable, Protocol):
    @property
    def port(self) -> Port: ...


_Name = TypeVar("_Name", bound=_AtPort)


@dataclass(slots=True)
class _Entry:
    active: float
    count: int | None = None


class LocationTable(Generic[_Name]):
    """Hosts or feeds, each at its port. Their packets bypass the controller, so counters show them alive."""

    def __init__(self, idle_timeout: float) -> None:
        self._idle_timeout = idle_timeout
        self._entries: dict[_Name, _Entry] = {}
        self._at: dict[int, dict[int, dict[_Name, None]]] = {}
        self._changed: dict[_Name, None] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[_Name]:
        return iter(self._entries)

    def count_at(self, port: Port) -> int:
        return len(self._at.get(port.dpid, {}).get(port.number, ()))

    def switches(self) -> set[int]:
        return {dpid for dpid, ports in self._at.items() if ports}

    def ports(self) -> dict[int, list[int]]:
        """The numbers of those that have any, by switch."""
        return {dpid: list(ports) for dpid, ports in self._at.items() if ports}

    def on_switch(self, dpid: int) -> list[_Name]:
        return [name for names in self._at.get(dpid, {}).values() for name in names]

    def at(self, port: Port) -> list[_Name]:
        return list(self._at.get(port.dpid, {}).get(port.number, ()))

    def last_active(self, name: _Name) -> float:
        return self._entries[name].active

    def see(self, name: _Name, now: float) -> None:
        if entry := self._entries.get(name):
            entry.active = now
            return
        self._entries[name] = _Entry(now)
        self._at.setdefault(name.port.dpid, {}).setdefault(name.port.number, {})[name] = None
        self._changed[name] = None

    def forget(self, name: _Name) -> None:
        if self._entries.pop(name, None):
            ports = self._at[name.port.dpid]
            del ports[name.port.number][name]
            if not ports[name.port.number]:
                del ports[name.port.number]
            self._changed[name] = None

    def idle(self, dpid: int, counters: Mapping[_Name, list[Counted]], now: float) -> list[_Name]:
        """Take in a switch's fresh counters. Returns what has been idle for too long.

        Nothing is idle on a switch that counts neither packets nor bytes.
        """
        found = []
        for name in self.on_switch(dpid):
            entry = self._entries[name]
            counts = [flow.octets if flow.packets is None else flow.packets for flow in counters[name]]
            count = sum(filter(None, counts)) if counts else None
            if None in counts or count != entry.count:
                entry.count, entry.active = count, now
            elif now - entry.active >= self._idle_timeout:
                found.append(name)
        return found

    def pop_changed(self) -> list[_Name]:
        """The names that appeared or vanished since the last call."""
        changed, self._changed = list(self._changed), {}
        return changed
