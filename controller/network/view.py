"""The facts, for reading only. A row is a plain mapping in the API's words."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from controller.config.relay import RelayRules
from controller.model import LOCAL, Feed, Host, Link, Port, Role, Stream, VlanGroup
from controller.network.discovery import Islands
from controller.network.facts import Network
from controller.network.hosts.addresses import Location
from controller.network.hosts.sources import Denial
from controller.network.membership import Filter
from controller.network.policy.refusals import Refusal
from controller.network.telemetry.traffic import Rate

Row = dict[str, Any]


def port_row(port: Port) -> Row:
    """A subport's has its VLAN too."""
    if port.is_subport:
        return port_row(port.plain) | {"vlan": port.vlan}
    return {"switch": port.dpid, "port": port.number}


class NetworkView:
    def __init__(self, network: Network) -> None:
        self._network, self._discovery, self._ports = network, network.discovery, network.ports
        self._membership, self._sources, self._hosts = network.membership, network.sources, network.hosts
        self._members, self._addresses = self._membership.members, network.learning.addresses
        self._traffic, self._refusals = network.traffic, network.refusals
        self.naming, self.recent_rates = network.naming, network.recent.total
        self.link_scope_listeners = self._membership.link_scope_listeners
        self.health, self.receivers = network.health, self._membership.receivers
        self.ceiling = network.declarations.ceiling
        self.role, self.is_damped, self.filters = (
            self._ports.role,
            self._discovery.is_damped,
            self._membership.filters,
        )
        self.wanting, self.upstream = self._membership.wanting, self._sources.upstream
        self.relayed, self.source_vlans = self._sources.relayed, self._sources.vlans

    @property
    def relay(self) -> RelayRules:
        return self._network.access.relay

    @property
    def islands(self) -> Islands:
        return self._membership.islands

    def totals(self) -> Row:
        return {
            "links": len(self._discovery.leaving),
            "failed_links": len(self._discovery.failed),
            "segments": len(self.islands.segments),
            "groups": len(self._members.filters),
            "streams": self._sources.count(),
            "faulty_streams": len(self.health.faults),
            "refusals": dict(self._refusals.counts),
            "dropped_frames": dict(self._network.dropped),
        }

    def ports(self, dpid: int) -> list[Row] | None:
        """None for a switch that is not known."""
        if dpid not in self._ports.by_switch:
            return None
        states = sorted(self._ports.by_switch[dpid].items())
        shown = ((n, state) for n, state in states if n != LOCAL or state.role is not Role.DOWN)
        return [{"port": n, "name": state.info.name, "role": state.role.value} for n, state in shown]

    def links(self) -> list[Link]:
        return list(self._discovery.leaving.values())

    def has_link(self, link: Link) -> bool:
        return self._discovery.leaving.get(link.tail) == link

    def failed_links(self) -> list[tuple[Link, str]]:
        """Each with its reason."""
        return list(self._discovery.failed.values())

    def load(self, link: Link) -> int:
        rate = self._traffic.ports.get(link.tail)
        return round(rate.smoothed) if rate else 0

    def rate(self, feed: Feed) -> Rate | None:
        return self._traffic.feeds.get(feed)

    def idle_since(self, feed: Feed) -> float | None:
        """The start of the last reading, if nothing came in during it."""
        rate = self.rate(feed)
        return rate.when - self._traffic.period if rate and not rate.latest else None

    def segment(self, first: Port) -> Row | None:
        if len(ports := self.islands.segment(first)) < 2:
            return None
        rows = [
            port_row(port) | {"role": self.role(port).value, "one_way": bool(self._discovery.trouble(port))}
            for port in sorted(ports)
        ]
        return {"name": str(min(ports)), "crossed": bool(ports & self.islands.crossings), "ports": rows}

    def bond(self, first: Port) -> Row | None:
        if len(ports := self.islands.bond(first)) < 2:
            return None
        rows = [
            port_row(port)
            | {"role": self.role(port).value}
            | {"outlet": self.role(port) is Role.EDGE and self.islands.outlet(port) == port}
            for port in sorted(ports)
        ]
        return {"name": str(min(ports)), "ports": rows}

    def hosts(self) -> set[Host]:
        return {Host(place.mac, place.vlan) for place in self._addresses.entries.values()}.union(
            self._hosts.names()
        )

    def hosts_on(self, dpid: int) -> list[Port]:
        """The ports of a switch at which a host has been heard."""
        heard = {place.port for place in self._addresses.entries.values() if place.port.dpid == dpid}
        return sorted(heard.union(place.port for place in self._hosts.locations.on_switch(dpid)))

    def host(self, host: Host) -> Row | None:
        if not (port := self._hosts.port(host) or ((heard := self.locate(host.mac)) and heard.port)):
            return None
        addresses = (a for at in self.islands.bond(port) for a in self._addresses.addresses_of(host, at))
        return host._asdict() | port_row(port) | {"addresses": sorted(addresses)}

    def locate(self, address: str, vlan: int = 0) -> Location | None:
        """Of an IP address or a MAC address."""
        port = self._hosts.port(Host(address, vlan))
        found = self._addresses.entries.get(address) or (port and Location(port, vlan, address))
        return found and found._replace(port=self.islands.outlet(found.port))

    def last_location(self, address: str) -> Location | None:
        """Of an address that was lost with its port."""
        return self._addresses.lost.get(address)

    def groups(self) -> set[VlanGroup]:
        return {*self._members.filters, *self._membership.static}

    def group(self, group: VlanGroup) -> Row | None:
        members = [
            port_row(port) | _filter_row(wanted) | {"static": static}
            for static, filters in ((False, self._members.filters), (True, self._membership.static))
            for port, wanted in sorted(filters.get(group, {}).items())
        ]
        return group._asdict() | {"members": members} if members else None

    def asked_for(self, port: Port) -> list[Hashable]:
        """The groups that a port has joined or is given, and whatever it was refused."""
        static = (group for group, ports in self._membership.static.items() if port in ports)
        return [*self._members.at(port), *static, *self._refusals.at(port)]

    def is_router(self, port: Port, vlan: int) -> bool:
        routers = self._membership.routers
        return any(i[:2] == (port, vlan) and router.is_router for i, router in routers)

    def denial(self, feed: Feed) -> Denial | None:
        """Why a feed does not go past its first switch, if it does not."""
        return self._sources.denial(feed) or self._sources.rivalry(feed)

    def feeds(self, stream: Stream) -> Sequence[Feed]:
        return tuple(self._sources.feeds(stream))

    def streams(self, group: VlanGroup) -> set[Stream]:
        return {feed.stream for feed in self._sources.of_group(group)}

    def refusals(self) -> Iterable[tuple[Port, Hashable, Refusal]]:
        return iter(self._refusals)


def _filter_row(wanted: Filter) -> Row:
    return {"mode": "exclude" if wanted.exclude else "include", "sources": sorted(wanted.sources)}
