"""What switches tell the pipeline, free of any framework's classes."""

from typing import NamedTuple

from controller.rules import Flow, FlowKey, Group, GroupType


class PortInfo(NamedTuple):
    number: int
    name: str
    mac: str
    up: bool
    speed: float
    """Bits a second, or 0 when the switch does not say."""


class Connected(NamedTuple):
    dpid: int
    ports: tuple[PortInfo, ...]
    tables: int


class Disconnected(NamedTuple):
    dpid: int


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


class FlowRemoved(NamedTuple):
    dpid: int
    key: FlowKey


class FlowsRead(NamedTuple):
    """One part of the answer to `ReadFlows`: each flow with its packet count."""

    dpid: int
    xid: int
    flows: tuple[tuple[Flow, int], ...]
    more: bool = False


class GroupsRead(NamedTuple):
    dpid: int
    xid: int
    groups: tuple[Group, ...]
    more: bool = False


class FeaturesRead(NamedTuple):
    dpid: int
    xid: int
    group_types: frozenset[GroupType]
    chaining: bool


Reply = BarrierReply | Refused | FlowRemoved | FlowsRead | GroupsRead | FeaturesRead
Event = Connected | Disconnected | PortChanged | PacketIn | Reply
