"""The numbers and layouts of OpenFlow 1.3 (section 7 of its specification) that the controller uses."""

import socket
from collections.abc import Callable
from enum import IntEnum
from functools import partial
from struct import Struct
from typing import Any, NamedTuple

VERSION = 4
ALL_BITS = 2**64 - 1
DOT1Q = 0x8100
NO_BUFFER = 0xFFFFFFFF
MAX_PORT = 0xFFFFFF00
"""Higher numbers are reserved, such as the switch's own local port."""

HEADER = Struct("!BBHI")
MULTIPART = Struct("!HH4x")
TLV = Struct("!HH")
BUCKET = Struct("!HHII4x")
ROLE = Struct("!I4xQ")


class Type(IntEnum):
    HELLO = 0
    ERROR = 1
    ECHO_REQUEST = 2
    ECHO_REPLY = 3
    FEATURES_REQUEST = 5
    FEATURES_REPLY = 6
    PACKET_IN = 10
    FLOW_REMOVED = 11
    PORT_STATUS = 12
    PACKET_OUT = 13
    FLOW_MOD = 14
    GROUP_MOD = 15
    MULTIPART_REQUEST = 18
    MULTIPART_REPLY = 19
    BARRIER_REQUEST = 20
    BARRIER_REPLY = 21
    ROLE_REQUEST = 24
    ROLE_REPLY = 25
    SET_ASYNC = 28
    METER_MOD = 29


class Part(IntEnum):
    FLOWS = 1
    PORT_COUNTERS = 4
    GROUPS = 7
    GROUP_FEATURES = 8
    METERS = 10
    METER_FEATURES = 11
    TABLES = 12
    PORTS = 13


class Instruction(IntEnum):
    GOTO = 1
    METADATA = 2
    APPLY = 4
    METER = 6


class Act(IntEnum):
    OUTPUT = 0
    PUSH_VLAN = 17
    POP_VLAN = 18
    GROUP = 22
    DEC_TTL = 24
    SET_FIELD = 25


class Field(NamedTuple):
    code: int
    write: Callable[[Any], bytes]
    read: Callable[[bytes], Any]


def _number(code: int, size: int) -> Field:
    return Field(code, lambda value: value.to_bytes(size), int.from_bytes)


def _mac(code: int) -> Field:
    return Field(code, lambda value: bytes.fromhex(value.replace(":", "")), lambda data: data.hex(":"))


def _address(code: int, family: int) -> Field:
    return Field(code, partial(socket.inet_pton, family), partial(socket.inet_ntop, family))


BASIC_CLASS = 0x8000
FIELDS = {
    "in_port": _number(0, 4),
    "metadata": _number(2, 8),
    "eth_dst": _mac(3),
    "eth_src": _mac(4),
    "eth_type": _number(5, 2),
    "vlan_vid": _number(6, 2),
    "vlan_pcp": _number(7, 1),
    "ip_proto": _number(10, 1),
    "ipv4_src": _address(11, socket.AF_INET),
    "ipv4_dst": _address(12, socket.AF_INET),
    "ipv6_src": _address(26, socket.AF_INET6),
    "ipv6_dst": _address(27, socket.AF_INET6),
    "icmpv6_type": _number(29, 1),
}
"""In the order of their codes, a field comes after its prerequisites."""
