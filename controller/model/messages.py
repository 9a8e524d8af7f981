"""What the pipeline tells switches, free of any framework's classes."""

from dataclasses import dataclass
from enum import Enum, IntEnum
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


@dataclass(slots=True, unsafe_hash=True)
class Count:
    """Ask for the counters of our flows in a table that match on at least these fields."""

    table: int
    match: Match = ()


class ControllerRole(IntEnum):
    """What a switch lets one of its controllers do. A slave may only read."""

    UNCHANGED = 0
    EQUAL = 1
    MASTER = 2
    SLAVE = 3


@dataclass(slots=True)
class RoleRequest:
    """A switch refuses it if it has seen a later generation."""

    role: ControllerRole
    generation: int = 0


class Request(Enum):
    BARRIER = "barrier"
    FLOWS = "flows"
    GROUPS = "group entries"
    FEATURES = "group features"
    METERS = "meters"
    METER_FEATURES = "meter features"
    PORT_COUNTERS = "port counters"
    PORTS = "ports"
    TABLES = "tables"
    LISTEN = "packets for a standby"


Body = Put | Delete | PacketOut | Count | RoleRequest | Request


class Message(NamedTuple):
    dpid: int
    xid: int
    body: Body


Phases = tuple[list[Put | Delete], ...]
"""Changes to one switch. Each refers only to rules of the phases before it."""
