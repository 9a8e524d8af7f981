"""Shortest paths to hosts, from the switches that have had a frame for them."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from itertools import islice

from controller.model import Host, Link, Port
from controller.network.hosts import HostTable
from controller.routing.topology import Topology

_HOSTS_A_TURN = 32


@dataclass
class HostRoute:
    ports: dict[int, int | None] = field(default_factory=dict)
    """The port that each switch is told to use. None drops."""
    possible: dict[int, set[int]] = field(default_factory=dict)
    """Every switch that each switch may be sending to, counting changes that are not confirmed yet."""
    admitted: list[Port] = field(default_factory=list)
    """Where the host's own frames are let in."""
    priority_tagged: bool = False


class Unicast:
    """Frames have no hop limit, so a switch is repointed only if no mix of rules can then form a loop."""

    def __init__(self, hosts: HostTable) -> None:
        self._hosts = hosts
        self._routes: dict[Host, HostRoute] = {}
        self._dirty: dict[Host, set[int]] = {}
        self._stale: dict[Host, None] = {}

    def has_backlog(self) -> bool:
        return bool(self._stale)

    def has_route(self, host: Host) -> bool:
        return host in self._routes

    def ask(self, host: Host, dpid: int) -> None:
        """A switch has a frame for a host, and no rule."""
        self._dirty.setdefault(host, set()).add(dpid)

    def allow_priority_tags(self, host: Host) -> None:
        if self._hosts.ports(host):
            self._dirty.setdefault(host, set())
            self._routes.setdefault(host, HostRoute()).priority_tagged = True

    def adopt(self, host: Host, port: Port, onward: int | None) -> None:
        self._dirty.setdefault(host, set())
        route = self._routes.setdefault(host, HostRoute())
        route.ports[port.dpid] = port.number
        route.possible[port.dpid] = set() if onward is None else {onward}

    def pop_turn(self, changed: Iterable[Host], topology_changed: bool) -> list[Host]:
        """The hosts to be routed now. `changed` holds those that have moved, or had rules confirmed."""
        if topology_changed:
            self._stale |= dict.fromkeys([*self._routes, *self._hosts.names()])
        for host in (*changed, *islice(self._stale, _HOSTS_A_TURN)):
            self._dirty.setdefault(host, set())
        return list(self._dirty)

    def route(
        self, topology: Topology, host: Host, unconfirmed: Container[int], is_flooded: bool = False
    ) -> HostRoute:
        """`unconfirmed` holds the switches that have yet to confirm where they send the host's frames.

        A host that switches may still flood gets no paths.
        """
        self._stale.pop(host, None)
        route, islands, askers = (
            self._routes.setdefault(host, HostRoute()),
            topology.islands,
            self._dirty.pop(host),
        )
        homes = [
            home for home in self._hosts.homes(host) if home.dpid in topology.switches and not is_flooded
        ]
        self._narrow(topology, host, route, unconfirmed)
        route.ports = {
            dpid: number
            for dpid, number in route.ports.items()
            if any(islands.together(dpid, home.dpid) for home in homes)
        }
        for home in homes:
            senders = {dpid for dpid in askers | route.ports.keys() if islands.together(dpid, home.dpid)}
            self._repoint(topology, route, home, senders)
        route.admitted = [port for port in self._hosts.ports(host) if port.dpid in topology.switches]
        if not (route.ports or route.possible or self._hosts.ports(host)):
            del self._routes[host]
        return route

    def _narrow(self, topology: Topology, host: Host, route: HostRoute, unconfirmed: Container[int]) -> None:
        """Forget the old next switches of each switch that has confirmed its rule."""
        for dpid in [dpid for dpid in route.possible if dpid not in unconfirmed]:
            number = route.ports.get(dpid)
            if dpid not in topology.switches or dpid not in route.ports:
                route.ports.pop(dpid, None)
                del route.possible[dpid]
            elif number is None:
                route.possible[dpid] = set()
            elif link := topology.leaving.get(Port(dpid, number)):
                route.possible[dpid] = {link.head.dpid}
            elif Port(dpid, number) in (*self._hosts.ports(host), *self._hosts.homes(host)):
                route.possible[dpid] = set()

    def _repoint(self, topology: Topology, route: HostRoute, home: Port, senders: set[int]) -> None:
        route.ports[home.dpid] = home.number
        route.possible.setdefault(home.dpid, set())
        needed: dict[Link, None] = {}
        for dpid in sorted(senders & topology.open - {home.dpid}):
            number, path = route.ports.get(dpid), topology.path(dpid, home.dpid)
            # With no path over open switches, a live link may still lead through a frozen one.
            if path is None and (number is None or Port(dpid, number) not in topology.leaving):
                route.ports[dpid] = None
                route.possible.setdefault(dpid, set())
            needed |= dict.fromkeys(reversed(path or ()))
        for (dpid, number), head in needed:
            if not _may_reach(route, head.dpid, dpid):
                route.ports[dpid] = number
                route.possible.setdefault(dpid, set()).add(head.dpid)


def _may_reach(route: HostRoute, start: int, goal: int) -> bool:
    seen, frontier = {start}, [start]
    while frontier:
        fresh = route.possible.get(frontier.pop(), set()) - seen
        seen |= fresh
        frontier += fresh
    return goal in seen
