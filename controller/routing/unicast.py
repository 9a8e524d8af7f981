"""Shortest paths to hosts, installed where they are asked for."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from controller.install.installer import Installer
from controller.model import Host, Link, Port
from controller.network.hosts import HostTable
from controller.routing import Topology
from controller.rules.bridge import admit_flow, forward_flow

KIND = "host"
_HOSTS_A_TURN = 32


@dataclass
class _Route:
    ports: dict[int, int | None] = field(default_factory=dict)
    """The port that each switch is told to use. None drops."""
    possible: dict[int, set[int]] = field(default_factory=dict)
    """Every switch that each switch may be sending to, counting changes that are not confirmed yet."""
    tags: tuple[bool, ...] = (False,)
    """Each rule has a twin for frames with a priority tag, once such a frame has been seen."""


class Unicast:
    """Frames have no hop limit, so a switch is repointed only if no mix of rules can then form a loop."""

    def __init__(self, installer: Installer, hosts: HostTable) -> None:
        self._installer = installer
        self._hosts = hosts
        self._routes: dict[Host, _Route] = {}
        self._dirty: dict[Host, set[int]] = {}
        self._stale: dict[Host, None] = {}

    def has_backlog(self) -> bool:
        return bool(self._stale)

    def ask(self, host: Host, dpid: int) -> None:
        """A switch has a frame for a host, and no rule."""
        self._dirty.setdefault(host, set()).add(dpid)

    def allow_priority_tags(self, host: Host) -> None:
        if self._hosts.ports(host):
            self._dirty.setdefault(host, set())
            self._routes.setdefault(host, _Route()).tags = False, True

    def adopt(self, host: Host, port: Port, onward: int | None) -> None:
        self._dirty.setdefault(host, set())
        route = self._routes.setdefault(host, _Route())
        route.ports[port.dpid] = port.number
        route.possible[port.dpid] = set() if onward is None else {onward}

    def update(self, topology: Topology, moved: Iterable[Host], topology_changed: bool) -> None:
        if topology_changed:
            self._stale |= dict.fromkeys([*self._routes, *self._hosts.names()])
        some = list(islice(self._stale, _HOSTS_A_TURN))
        for host in (*moved, *self._installer.take_news(KIND), *some):
            self._dirty.setdefault(host, set())
        dirty, self._dirty = self._dirty, {}
        for host, askers in dirty.items():
            self._stale.pop(host, None)
            self._advance(topology, host, askers)

    def _advance(self, topology: Topology, host: Host, askers: set[int]) -> None:
        route, islands = self._routes.setdefault(host, _Route()), topology.islands
        homes = [home for home in self._hosts.homes(host) if home.dpid in topology.switches]
        self._narrow(topology, host, route)
        route.ports = {
            dpid: number
            for dpid, number in route.ports.items()
            if any(islands.together(dpid, home.dpid) for home in homes)
        }
        for home in homes:
            senders = {dpid for dpid in askers | route.ports.keys() if islands.together(dpid, home.dpid)}
            self._repoint(topology, route, home, senders)
        rules = []
        for tag in route.tags:
            rules += [(dpid, forward_flow(host, number, tag)) for dpid, number in route.ports.items()]
            rules += [
                (dpid, admit_flow(host, number, tag))
                for dpid, number in self._hosts.ports(host)
                if dpid in topology.switches
            ]
        self._installer.want((KIND, host), rules)
        if not (route.ports or route.possible or self._hosts.ports(host)):
            del self._routes[host]

    def _narrow(self, topology: Topology, host: Host, route: _Route) -> None:
        """Forget the old next switches of each switch that has confirmed its rule."""
        keys = [forward_flow(host, None, tag).key for tag in route.tags]
        for dpid in [dpid for dpid in route.possible if all(self._installer.in_sync(dpid, k) for k in keys)]:
            number = route.ports.get(dpid)
            if dpid not in topology.switches or dpid not in route.ports:
                route.ports.pop(dpid, None)
                del route.possible[dpid]
            elif number is None:
                route.possible[dpid] = set()
            elif link := topology.leaving.get(Port(dpid, number)):
                route.possible[dpid] = {link.head.dpid}
            elif Port(dpid, number) in self._hosts.ports(host):
                route.possible[dpid] = set()

    def _repoint(self, topology: Topology, route: _Route, home: Port, senders: set[int]) -> None:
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


def _may_reach(route: _Route, start: int, goal: int) -> bool:
    seen, frontier = {start}, [start]
    while frontier:
        fresh = route.possible.get(frontier.pop(), set()) - seen
        seen |= fresh
        frontier += fresh
    return goal in seen
