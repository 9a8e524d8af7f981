"""What the pipeline tells switches, free of any framework's classes."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from controller.model.flows import Match, Rule


@dataclass(slots=True)
class Put:
    """Add a rule, or replace the one with its key in a single step."""

    rule: Rule
    replaces: bool


@dataclass(slots=True)
class Delete:
    rule: Rule


@dataclass(slots=True)
class PacketOut:
    dpid: int
    ports: tuple[int, ...]
    frame: bytes


@dataclass(slots=True)
class Count:
    """Ask for the counters of our flows in a table that match on at least these fields."""

    table: int
    match: Match = ()


class Request(Enum):
    BARRIER = "barrier"
    FLOWS = "flows"
    GROUPS = "group entries"
    FEATURES = "group features"
    METERS = "meters"
    METER_FEATURES = "meter features"
    PORT_COUNTERS = "port counters"
    PORTS = "ports"


Body = Put | Delete | PacketOut | Count | Request


class Message(NamedTuple):
    dpid: int
    xid: int
    body: Body
