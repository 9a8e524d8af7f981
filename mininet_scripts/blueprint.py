"""A map turned into port numbers, interface names and addresses."""

import re
from collections import Counter
from collections.abc import Iterator
from ipaddress import IPv4Address
from typing import Any, NamedTuple

import networkx as nx

from mininet_scripts.errors import LabError, is_ours
from mininet_scripts.impairments import Impairment, read_bandwidth, read_impairment
from topologies.document import quoted
from topologies.mapfile import Bridge, check_name

__tracebackhide__ = is_ours

MAX_SWITCHES = 250
MAX_HOSTS = 500
MAX_PORTS = 99


class End(NamedTuple):
    switch: str
    """Or a bridge, or a host."""
    port: int

    @property
    def interface(self) -> str:
        return f"{self.switch}-eth{self.port}"


class Link(NamedTuple):
    """One direction of a cable."""

    tail: End
    head: End

    def reverse(self) -> "Link":
        return Link(self.head, self.tail)


class Host(NamedTuple):
    end: End
    address: str
    mac: str
    address6: str

    def address_for(self, group: str) -> str:
        return self.address6 if ":" in group else self.address


class Blueprint:
    """Hosts take a switch's first ports, and cables the rest. The nth host is 10.0.0.n and fd00::n.

    A graph without the attributes that `topologies` sets gets datapath ids in order, and a host a switch.
    The cables of bridges, and hosts' further cables, come last.
    """

    def __init__(self, graph: nx.Graph, is_built: bool = True) -> None:
        """The lab's limits hold only for a network that `is_built`."""
        self._is_built = is_built
        if is_built and not 1 <= len(graph) <= MAX_SWITCHES:
            raise LabError(f"the topology has {len(graph):,} switches; the lab builds 1 to {MAX_SWITCHES}")
        self._ports: Counter[str] = Counter()
        self.dpids: dict[str, int] = {}
        self.hosts: dict[str, Host] = {}
        self.links: dict[Link, dict[str, Any]] = {}
        """Each with its edge's attributes. The two links of a cable are neighbours."""
        self.bridges: dict[str, Bridge] = {}
        self.bridge_links: list[Link] = []
        """Those with a bridge at one end at least, and no host."""
        self.host_cables: dict[str, list[End]] = {}
        """The far end of each of a host's cables. The nth is on its interface `HOST-eth(n-1)`."""
        self._moved: dict[End, str] = {}
        self._facts = graph.graph
        self.labels: dict[str, str] = {
            node: str(label).strip() for node, label in graph.nodes(data="label") if label
        }
        self.positions = {
            node: [float(at[0]), float(at[1])] for node, at in graph.nodes(data="pos") if at is not None
        }
        for number, (switch, data) in enumerate(graph.nodes(data=True), 1):
            self.dpids[self._new_name(switch)] = data.get("dpid", number)
            for host in data.get("hosts", [f"h{number}"]):
                self._add_host(self._new_name(host), switch)
        for bridge in map(Bridge.model_validate, graph.graph.get("bridges", ())):
            self.bridges[self._new_name(bridge.name)] = bridge
            for host in bridge.hosts:
                self._add_host(self._new_name(host), bridge.name)
        if len(set(self.dpids.values())) < len(self.dpids):
            raise LabError("two switches have the same datapath id")
        # Open vSwitch takes 0 for no id at all, and makes one up.
        unused = min(set(range(1, len(self.dpids) + 2)) - set(self.dpids.values()))
        self.dpids = {switch: dpid or unused for switch, dpid in self.dpids.items()}
        for tail, head, forth, back in _cables(graph):
            link = Link(self._new_end(tail), self._new_end(head))
            self.links |= {link: forth, link.reverse(): back}
        for ends in graph.graph.get("other_cables", ()):
            other, end = sorted(ends, key=lambda name: name not in self.hosts)
            if other in self.hosts:
                self.host_cables[other].append(self._new_end(self._place(end)))
            else:
                link = Link(self._new_end(self._place(other)), self._new_end(self._place(end)))
                self.bridge_links += link, link.reverse()
        self.host_links: dict[Link, dict[str, Any]] = {}
        """Both directions of a host's first cable, if the map gives them attributes."""
        for host, (forth, back) in graph.graph.get("host_links", {}).items():
            link = Link(End(host, 0), self.hosts[host].end)
            self.host_links |= {link: forth, link.reverse(): back}
        self.impairments = self._read_impairments(bool(graph.graph.get("delays_in_seconds")))
        """Of the links that have any."""

    def _read_impairments(self, in_seconds: bool) -> dict[Link, Impairment]:
        """It also puts each link's bandwidth in bits a second."""
        found, is_ours = {}, in_seconds or bool(self._facts.get("bandwidths_in_bits"))
        for link, data in (self.links | self.host_links).items():
            try:
                found[link] = read_impairment(data, in_seconds)
                rest = {key: value for key, value in data.items() if key not in ("bandwidth", "bw")}
                rate = read_bandwidth(data, is_ours)
                (self.links if link in self.links else self.host_links)[link] = rest | (
                    {"bandwidth": rate} if rate else {}
                )
            except (TypeError, ValueError) as error:
                raise LabError(f"the link from {link.tail.switch} to {link.head.switch}: {error}") from None
        return {link: impairment for link, impairment in found.items() if any(impairment)}

    def longest_delay(self) -> float:
        """No path takes longer."""
        slowest = sorted(each.delay + each.jitter for each in self.impairments.values())
        return sum(slowest[-len(self.dpids) - 1 :])

    def cables(self) -> list[Link]:
        """Those between switches and bridges."""
        return [*self.links, *self.bridge_links][::2]

    def interface(self, end: End) -> str:
        """The cable of a host that has moved keeps the name that it had."""
        return self._moved.get(end, end.interface)

    def move(self, host: str, to: str) -> End:
        """Plug a host's first cable into a new port of a switch or bridge. Returns its old end."""
        old, new = self.host(host).end, self._new_end(self._place(to))
        self._moved[new] = self.interface(old)
        self.hosts[host], self.host_cables[host][0] = self.hosts[host]._replace(end=new), new
        return old

    def host_cable(self, host: str, cable: int) -> End:
        self.host(host)
        if not 1 <= cable <= len(self.host_cables[host]):
            raise LabError(f"there is no cable {cable} on {host}; it has {len(self.host_cables[host])}")
        return self.host_cables[host][cable - 1]

    def second_card(self, host: str) -> Host:
        """Where a host sends and gets a backup copy: on its second cable if it has one, as 10.1.0.n."""
        first, number = self.host(host), list(self.hosts).index(host) + 1
        if len(self.host_cables[host]) < 2:
            return first
        address, mac = IPv4Address("10.1.0.0") + number, (0x020000010000 + number).to_bytes(6).hex(":")
        return Host(self.host_cables[host][1], str(address), mac, f"fd00:1::{number}")

    def host(self, name: str) -> Host:
        if name not in self.hosts:
            raise LabError(f"there is no host {quoted(name)}; expected one of {_some(self.hosts)}")
        return self.hosts[name]

    def dpid(self, switch: str) -> int:
        if switch not in self.dpids:
            raise LabError(f"there is no switch {quoted(switch)}; expected one of {_some(self.dpids)}")
        return self.dpids[switch]

    def between(self, tail: str, head: str, cable: int | None = None) -> list[Link]:
        """The links from one switch, bridge or host to another: all of them, or that of the nth cable."""
        known = [*self.links, *self.bridge_links]
        for name in tail, head:
            if name not in self.hosts:
                self._place(name)
            for number, end in enumerate(self.host_cables.get(name, ())):
                known += Link(End(name, number), end), Link(end, End(name, number))
        links = [link for link in known if (link.tail.switch, link.head.switch) == (tail, head)]
        if not links:
            raise LabError(f"there is no link from {tail} to {head}")
        if cable is not None and not 1 <= cable <= len(links):
            raise LabError(f"there is no cable {cable} between {tail} and {head}; they have {len(links)}")
        return links if cable is None else [links[cable - 1]]

    def trunks(self, tail: str, head: str, cable: int | None = None) -> list[Link]:
        """As `between`, for two switches."""
        self.dpid(tail), self.dpid(head)
        return self.between(tail, head, cable)

    def label(self, link: Link) -> str:
        """A link as "s1>s2", or as "s1>s2/2" for the second of parallel cables."""
        parallel = self.between(link.tail.switch, link.head.switch)
        suffix = f"/{parallel.index(link) + 1}" if len(parallel) > 1 else ""
        return f"{link.tail.switch}>{link.head.switch}{suffix}"

    def link(self, label: str) -> Link:
        """The inverse of `label`. Spaces and "->" are allowed."""
        found = re.fullmatch(r"\s*(\w+)\s*-?>\s*(\w+)\s*(?:/\s*([0-9]{1,3})\s*)?", label)
        if not found:
            raise LabError(f"expected a link such as s1>s2, got {quoted(label)}")
        links = self.between(
            self._place(found[1]), self._place(found[2]), int(found[3]) if found[3] else None
        )
        if len(links) > 1:
            raise LabError(
                f"several cables join {found[1]} and {found[2]}; name one, as in {self.label(links[0])}"
            )
        return links[0]

    def _place(self, name: str) -> str:
        """Checks that a cable can be plugged into it."""
        if name not in self.bridges:
            self.dpid(name)
        return name

    def _new_name(self, name: Any) -> str:
        try:
            checked = check_name(name if isinstance(name, str) else repr(name))
        except ValueError as error:
            raise LabError(str(error)) from None
        if checked in self.dpids or checked in self.hosts or checked in self.bridges:
            raise LabError(f"the name {checked} is used twice")
        return checked

    def _add_host(self, name: str, switch: str) -> None:
        number = len(self.hosts) + 1
        if self._is_built and number > MAX_HOSTS:
            raise LabError(f"the topology has more than {MAX_HOSTS} hosts, which is the lab's limit")
        mac = self._facts.get("macs", {}).get(name, number.to_bytes(6).hex(":"))
        if not re.fullmatch("[0-9a-f]{2}(:[0-9a-f]{2}){5}", mac):
            raise LabError(f"expected a MAC address for {name}, got {quoted(mac)}")
        address = IPv4Address(self._facts.get("addresses", {}).get(name, IPv4Address("10.0.0.0") + number))
        self.hosts[name] = Host(self._new_end(switch), str(address), mac, f"fd00::{number}")
        self.host_cables[name] = [self.hosts[name].end]

    def _new_end(self, switch: str) -> End:
        self._ports[switch] += 1
        if self._is_built and self._ports[switch] > MAX_PORTS:
            raise LabError(f"switch {switch} has more than {MAX_PORTS} ports, which is the lab's limit")
        return End(switch, self._ports[switch])


def _cables(graph: nx.Graph) -> Iterator[tuple[str, str, dict[str, Any], dict[str, Any]]]:
    arcs = nx.MultiDiGraph(graph.to_directed())
    order = {node: index for index, node in enumerate(arcs)}
    for tail, head in dict.fromkeys(arcs.edges()):
        if arcs.number_of_edges(tail, head) != arcs.number_of_edges(head, tail):
            raise LabError(f"the link from {tail} to {head} has no link back; a cable has two directions")
        if order[tail] < order[head]:
            for forth, back in zip(arcs[tail][head].values(), arcs[head][tail].values(), strict=True):
                yield tail, head, forth, back


def _some(names: dict[str, Any]) -> str:
    return ", ".join(list(names)[:12]) + (", ..." if len(names) > 12 else "")
