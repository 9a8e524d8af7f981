"""The words that every stage shares. A switch is its datapath id."""

from collections.abc import Container, Mapping
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from controller.model.prose import HostAddress, Prose

LOCAL = 0xFFFFFFFE
"""The number of the port that leads to a switch's own network stack."""


_PLAIN, _VLAN_SHIFT, _RELAYED, _ROUTED = 2**32 - 1, 32, 1 << 44, 1 << 45


class Port(NamedTuple):
    """A **subport** is a receiver that gets a stream in another VLAN than the one that it is sent in.

    Its number has that VLAN above OpenFlow's 32 bits. So a tree serves it as it does any port.
    """

    dpid: int
    number: int

    @property
    def is_subport(self) -> bool:
        return self.number > _PLAIN

    @property
    def plain(self) -> "Port":
        """The port that a subport is on, or the port itself."""
        return Port(self.dpid, self.number & _PLAIN) if self.number > _PLAIN else self

    @property
    def vlan(self) -> int | None:
        """None unless it is a subport."""
        return self.number >> _VLAN_SHIFT & 0xFFF if self.number > _PLAIN else None

    @property
    def is_routed(self) -> bool:
        return bool(self.number & _ROUTED)

    def in_vlan(self, vlan: int, is_routed: bool = False) -> "Port":
        """
        >>> print(subport := Port(3, 1).in_vlan(200), "is on", subport.plain)
        3:1 in VLAN 200 is on 3:1
        """
        return Port(self.dpid, self.number & _PLAIN | vlan << _VLAN_SHIFT | _RELAYED | _ROUTED * is_routed)

    def on(self, port: "Port") -> "Port":
        """The like of a subport on another port. For a port, that is the other itself."""
        return Port(port.dpid, port.number | self.number & ~_PLAIN)

    def __str__(self) -> str:
        if self.is_subport:
            return f"{self.plain}{_in(self.vlan or 0) or ' untagged'}"
        return f"{_dpid_text(self.dpid)}:{'local' if self.number == LOCAL else self.number}"


class Role(StrEnum):
    DOWN = "down"
    PROBING = "probing"
    """Just up. Nothing is flooded to or from it until a probe has had time to cross."""
    EDGE = "edge"
    TRUNK = "trunk"
    """Leads to a switch. It stays so when its links time out, or a silent failure would heal into a loop."""
    BLOCKED = "blocked"
    """Shares a segment with an edge port, which forwards for both. Only probes, IGMP and MLD use it."""


class Link(NamedTuple):
    """One direction of a cable."""

    tail: Port
    head: Port

    def reverse(self) -> "Link":
        return Link(self.head, self.tail)

    def prose(self) -> Prose:
        return Prose("%s -> %s", *self)

    def __str__(self) -> str:
        return str(self.prose())


class Stream(NamedTuple):
    source: str
    group: str
    vlan: int = 0
    """0 is untagged."""

    def prose(self) -> Prose:
        return Prose("(%s, %s)%s", HostAddress(self.source), self.group, _in(self.vlan))

    def __str__(self) -> str:
        return str(self.prose())


class Feed(NamedTuple):
    """A stream as it enters at one port. Each feed has a tree of its own."""

    source: str
    group: str
    vlan: int
    port: Port
    priority_tagged: bool = False
    """Its frames have a tag with VLAN id 0, which a switch matches apart from no tag."""

    @property
    def stream(self) -> Stream:
        return Stream(self.source, self.group, self.vlan)

    @property
    def is_tagged(self) -> bool:
        return bool(self.vlan or self.priority_tagged)

    def prose(self) -> Prose:
        return Prose("%s from %s", self.stream, self.port)

    def __str__(self) -> str:
        return str(self.prose())


class VlanGroup(NamedTuple):
    group: str
    vlan: int = 0

    def __str__(self) -> str:
        return self.group + _in(self.vlan)


class Host(NamedTuple):
    mac: str
    vlan: int = 0

    def prose(self) -> Prose:
        return Prose("%s%s", HostAddress(self.mac), _in(self.vlan))

    def __str__(self) -> str:
        return str(self.prose())


class Interface(NamedTuple):
    """What IGMP or MLD takes for one network."""

    port: Port
    vlan: int
    ipv6: bool

    def prose(self) -> Prose:
        return Prose("%s (IPv%s%s)", self.port, 6 if self.ipv6 else 4, _in(self.vlan))

    def __str__(self) -> str:
        return str(self.prose())


class Hop(NamedTuple):
    """What one switch does for a tree, by port number."""

    in_port: int
    links: frozenset[int] = frozenset()
    hosts: frozenset[int] = frozenset()
    """Ports and subports."""


def hosts_off(hosts: frozenset[int], numbers: Container[int]) -> frozenset[int]:
    """Less some ports and their subports."""
    return frozenset([number for number in hosts if number & _PLAIN not in numbers])


shared_hop = lru_cache(maxsize=2**16)(Hop)
"""Most hops recur in many trees, and sets take much memory."""


class Tree(NamedTuple):
    source: Port
    hops: Mapping[int, Hop]
    """By switch. Empty when the stream has nowhere to go."""

    def receivers(self) -> set[Port]:
        return {Port(dpid, number) for dpid, hop in self.hops.items() for number in hop.hosts}

    def without(self, port: Port) -> "Tree":
        """Nothing leaves by the port, and only the source's packets come in by it."""
        dpid, number = port
        if not (hop := self.hops.get(dpid)) or port == self.source:
            return self
        hosts = hosts_off(hop.hosts, [number])
        hops = {**self.hops, dpid: shared_hop(hop.in_port, hop.links - {number}, hosts)}
        if hop.in_port == number:
            del hops[dpid]
        return self if hops == self.hops else Tree(self.source, hops)


class Bypass(NamedTuple):
    """A tunnel from a link's tail to its head that avoids the link."""

    link: Link
    path: tuple[Link, ...]
    tag: int


class SwitchName(str):
    """A datapath id as text, which gives way to the switch's name."""

    @property
    def dpid(self) -> int:
        return int(self, 16 if len(self) == 16 else 10)


def switch_name(dpid: int) -> str:
    """A datapath id for a log line, in a form that the configuration accepts."""
    return SwitchName(_dpid_text(dpid))


def _dpid_text(dpid: int) -> str:
    return str(dpid) if dpid < 0x10000 else f"{dpid:016x}"


def _in(vlan: int) -> str:
    return f" in VLAN {vlan}" if vlan else ""
