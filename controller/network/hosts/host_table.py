"""Where each MAC address is, as a learning bridge would have it."""

from collections import OrderedDict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from controller.config import Config
from controller.model import Host, Port
from controller.model.events import Counted
from controller.model.timers import Timers
from controller.network.discovery import Islands
from controller.network.hosts.locations import LocationTable
from controller.network.policy import Access, Reason, Refusals
from controller.packets.contents import is_virtual_router

_QUICK_MOVE = 0.25
_QUICK_MOVES = 3
"""A host that moves this often, each time this soon, is sending from two ports in turn."""
_SECOND_PORT_TIME = 1.0
_MOST_OVERHEARD = 2**16


class Place(NamedTuple):
    host: Host
    port: Port


class HostTable:
    """A host has one home in each island: the port at which it was last heard.

    One behind a bond is let in at each member that it uses. One that sends from two other ports in turn is
    let in at both for a while, so that its frames do not all come to the controller.
    """

    def __init__(self, config: Config, refusals: Refusals) -> None:
        self._refusals = refusals
        self.enabled = config.unicast.is_ours
        self.locations: LocationTable[Place] = LocationTable(config.unicast.idle_timeout)
        self._islands = Islands()
        self._ports: dict[Host, list[Port]] = {}
        """Homes come before second ports."""
        self._moves: dict[Host, tuple[int, float]] = {}
        self._second_ports: Timers[Place] = Timers()
        self.idle_timeout = config.unicast.idle_timeout
        self._overheard: OrderedDict[Host, tuple[Port, float]] = OrderedDict()
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._access, self._most = Access(config), config.limits.hosts_per_port
        for place in list(self.locations):
            if not self._access.carries(place.port, place.host.vlan):
                self.forget(place)

    def names(self) -> list[Host]:
        return list(self._ports)

    def ports(self, host: Host) -> list[Port]:
        return self._ports.get(host, [])

    def home(self, host: Host, dpid: int) -> Port | None:
        """Where a switch is to send frames for a host."""
        near = (port for port in self.ports(host) if self._islands.together(port.dpid, dpid))
        return next(map(self._islands.outlet, near), None)

    def homes(self, host: Host) -> list[Port]:
        return list(dict.fromkeys(filter(None, (self.home(host, port.dpid) for port in self.ports(host)))))

    def port(self, host: Host) -> Port | None:
        """Where a host really is, rather than where other islands hear it."""
        return min(self.homes(host), key=lambda port: port in self._islands.crossings, default=None)

    def may_pass(self, host: Host, port: Port) -> bool:
        return self._access.carries(port, host.vlan)

    def learn(self, host: Host, port: Port, now: float) -> bool:
        """Returns whether the host is let in at the port."""
        if not self.may_pass(host, port):
            self._refusals.note(
                port, host, Reason.VLAN, f"it is not one of the ports of VLAN {host.vlan}", now
            )
        elif Place(host, port) not in self.locations and self.locations.count_at(port) >= self._most:
            self._refusals.note(port, host, Reason.LIMIT, f"limits.hosts_per_port is {self._most}", now)
        else:
            self._see(host, port, now)
            return True
        return False

    def overhear(self, host: Host, port: Port, now: float) -> None:
        """A host has sent a report. That costs it no rules until a frame is sent to it."""
        self._overheard[host] = port, now + self.idle_timeout
        self._overheard.move_to_end(host)
        if len(self._overheard) > _MOST_OVERHEARD:
            self._overheard.popitem(last=False)

    def pop_overheard(self, host: Host, now: float) -> Port | None:
        port, until = self._overheard.pop(host, (None, now))
        return port if now < until else None

    def _see(self, host: Host, port: Port, now: float) -> None:
        place, home = Place(host, port), self.home(host, port.dpid)
        if place not in self.locations and home == self._islands.outlet(port):
            self._ports[host].append(port)
        elif place not in self.locations:
            count, last = self._moves.get(host, (0, now))
            count = count + 1 if now - last <= _QUICK_MOVE else 1
            if home and count >= _QUICK_MOVES and not is_virtual_router(host.mac):
                self._second_ports.set(place, now + _SECOND_PORT_TIME)
                self._ports[host].append(port)
                del self._moves[host]
            else:
                others = [
                    other for other in self.ports(host) if self._islands.together(other.dpid, port.dpid)
                ]
                self._ports[host] = [port, *self.ports(host)]
                for other in others:
                    self.forget(Place(host, other))
                if home:
                    self._moves[host] = count, now
        self.locations.see(place, now)
        self._overheard.pop(host, None)

    def follow(self, islands: Islands, changed: Iterable[Port]) -> None:
        """Behind a segment or a bond that has changed, only the hosts that are known to be on it stay known.

        One that has moved there is not: its frame may have come round a loop before that was found.
        Where islands have become one, the later of a host's homes stays.
        """
        segments = {place: islands.place(port) for port in changed for place in self.locations.at(port)}
        for place, ports in segments.items():
            is_new_loop = place.host in self._moves and islands.segment(place.port) > self._islands.segment(
                place.port
            )
            if len(ports) < 2 or set(self.ports(place.host)) - ports or is_new_loop:
                self.forget(place)
        old, self._islands = self._islands, islands
        for host in self.names() if old.names != islands.names else ():
            for port in [port for port in self.ports(host) if not self._is_at_home(Place(host, port))]:
                self.forget(Place(host, port))

    def forget(self, place: Place) -> None:
        if place in self.locations:
            self.locations.forget(place)
            self._second_ports.cancel(place)
            self._ports[place.host].remove(place.port)
            if not self._ports[place.host]:
                del self._ports[place.host]
                self._moves.pop(place.host, None)

    def forget_port(self, port: Port) -> None:
        for place in self.locations.at(port):
            self.forget(place)

    def age(self, dpid: int, counters: Mapping[Place, list[Counted]], now: float) -> None:
        for place in self.locations.idle(dpid, counters, now):
            self.forget(place)

    def pop_changed(self, now: float) -> list[Host]:
        """The hosts that appeared, moved or vanished since the last call."""
        for place in self._second_ports.due(now):
            if not self._is_at_home(place):
                self.forget(place)
        return list(dict.fromkeys(place.host for place in self.locations.pop_changed()))

    def _is_at_home(self, place: Place) -> bool:
        return self._islands.outlet(place.port) == self.home(place.host, place.port.dpid)
