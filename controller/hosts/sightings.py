"""Where things were seen sending, and whether they still do."""

from collections.abc import Callable, Container, Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from controller.events import Counted
from controller.model import Port

_Name = TypeVar("_Name", bound=Hashable)


@dataclass
class _Sighting:
    port: Port
    active: float
    packets: int | None = None
    claim: tuple[Port, float] | None = None
    """Another port where it has shown up, and since when."""


class Sightings(Generic[_Name]):
    """The port of each host or source. Its packets bypass the controller, so a counter shows it is alive.

    A move counts only once it has lasted `move_delay`. Until then the packets may be copies that came round
    a cable that discovery has yet to find.
    """

    def __init__(self, idle_timeout: float, move_delay: float) -> None:
        self._idle_timeout = idle_timeout
        self._move_delay = move_delay
        self._sightings: dict[_Name, _Sighting] = {}
        self._at: dict[int, dict[int, dict[_Name, None]]] = {}
        self._changed: dict[_Name, None] = {}
        self.pinned: Container[_Name] = ()
        """These never age."""

    def __len__(self) -> int:
        return len(self._sightings)

    def count_at(self, port: Port) -> int:
        return len(self._at.get(port.dpid, {}).get(port.number, ()))

    def switches(self) -> set[int]:
        return {dpid for dpid, ports in self._at.items() if ports}

    def on_switch(self, dpid: int) -> list[_Name]:
        return [name for names in self._at.get(dpid, {}).values() for name in names]

    def port(self, name: _Name) -> Port | None:
        sighting = self._sightings.get(name)
        return sighting.port if sighting else None

    def names(self) -> list[_Name]:
        return list(self._sightings)

    def at(self, port: Port) -> list[_Name]:
        return list(self._at.get(port.dpid, {}).get(port.number, ()))

    def see(self, name: _Name, port: Port, now: float) -> bool:
        """Note a packet. Returns whether its sender is now taken to be at that port."""
        sighting = self._sightings.get(name)
        if sighting and sighting.port == port:
            sighting.active = now
            return True
        if sighting:
            claim = sighting.claim
            if not claim or claim[0] != port or now - claim[1] > self._idle_timeout + self._move_delay:
                sighting.claim = claim = port, now
            if now - claim[1] < self._move_delay:
                return False
            self.forget(name)
        self._sightings[name] = _Sighting(port, now)
        self._at.setdefault(port.dpid, {}).setdefault(port.number, {})[name] = None
        self._changed[name] = None
        return True

    def forget(self, name: _Name) -> None:
        if sighting := self._sightings.pop(name, None):
            ports = self._at[sighting.port.dpid]
            del ports[sighting.port.number][name]
            if not ports[sighting.port.number]:
                del ports[sighting.port.number]
            self._changed[name] = None

    def forget_port(self, port: Port) -> None:
        for name in self.at(port):
            self.forget(name)

    def age(self, dpid: int, counter: Callable[[_Name, Port], Counted | None], now: float) -> None:
        """Take in a switch's fresh counters, and forget what has been idle for too long."""
        for name in self.on_switch(dpid):
            sighting = self._sightings[name]
            counted = counter(name, sighting.port)
            packets = counted.packets if counted else None
            if packets != sighting.packets:
                sighting.packets, sighting.active = packets, now
            elif now - sighting.active >= self._idle_timeout and name not in self.pinned:
                self.forget(name)

    def take_changed(self) -> list[_Name]:
        """The names that appeared, moved or vanished since the last call."""
        changed, self._changed = list(self._changed), {}
        return changed
