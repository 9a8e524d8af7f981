"""What switches tell the pipeline, free of any framework's classes."""

from typing import NamedTuple

from controller.model.flows import Flow, FlowKey, GroupType, Rule
from controller.model.messages import ControllerRole


class PortInfo(NamedTuple):
    number: int
    name: str
    mac: str
    up: bool
    speed: float
    """Bits a second, or 0 when the switch does not say."""
    live: bool = False
    """The switch's own checks, such as BFD, pass. Some switches never say so."""


class Connected(NamedTuple):
    dpid: int
    ports: tuple[PortInfo, ...]
    tables: int


class Disconnected(NamedTuple):
    dpid: int
    why: str = ""


class PortChanged(NamedTuple):
    dpid: int
    port: PortInfo
    removed: bool = False


class PacketIn(NamedTuple):
    dpid: int
    in_port: int
    frame: bytes


class BarrierReply(NamedTuple):
    dpid: int
    xid: int


class Refused(NamedTuple):
    dpid: int
    xid: int
    reason: str


class RoleReply(NamedTuple):
    dpid: int
    xid: int
    role: ControllerRole
    generation: int
    """The latest that the switch has seen, or 0."""


class FlowRemoved(NamedTuple):
    dpid: int
    key: FlowKey


class Counted(NamedTuple):
    flow: Flow
    packets: int | None
    octets: int | None
    """Each is None if the switch keeps no such counter."""
    age: float
    """The seconds for which the switch has held the flow."""


class FlowsRead(NamedTuple):
    """One part of a switch's list of flows."""

    dpid: int
    xid: int
    flows: tuple[Counted, ...]
    more: bool = False


class RulesRead(NamedTuple):
    """One part of a switch's list of group entries, or of meters."""

    dpid: int
    xid: int
    rules: tuple[Rule, ...]
    more: bool = False


class _Features(NamedTuple):
    dpid: int
    xid: int
    group_types: frozenset[GroupType]
    chaining: bool


class FeaturesRead(_Features):
    max_groups: int | None = None
    """Of type ALL, if the switch says. It is no field, since programs unpack the tuple."""


class TablesRead(NamedTuple):
    """One part of a switch's description of its tables."""

    dpid: int
    xid: int
    sizes: tuple[tuple[int, int], ...]
    """Each table's id, with how many flows it can hold, or 0 if it does not say."""
    more: bool = False


class MeterFeaturesRead(NamedTuple):
    dpid: int
    xid: int
    meters: int
    """How many meters the switch can hold that drop and allow bursts."""
    by_kilobits: bool
    by_packets: bool


class PortsRead(NamedTuple):
    dpid: int
    xid: int
    sent: tuple[tuple[int, int], ...]
    """Each port's number, with the bytes that it has sent."""
    more: bool = False


class PortsListed(NamedTuple):
    """One part of a switch's description of its ports."""

    dpid: int
    xid: int
    ports: tuple[PortInfo, ...]
    more: bool = False


Listing = FlowsRead | RulesRead | FeaturesRead | MeterFeaturesRead | PortsListed
Reply = BarrierReply | Refused | RoleReply | FlowRemoved | PortsRead | TablesRead | Listing
Event = Connected | Disconnected | PortChanged | PacketIn | Reply
