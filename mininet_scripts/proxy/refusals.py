"""What the hardware refuses, however much room it has."""

import struct
from collections.abc import Iterator
from enum import Enum

from mininet_scripts.hardware import Hardware
from mininet_scripts.proxy import wire
from mininet_scripts.proxy.wire import Instruction, Part, Type, entries, number

_QUOTED = 64


class Refusal(Enum):
    """An error's type and code, from section 7.4.4 of the specification."""

    REQUEST_BAD_TABLE_ID = 1, 9
    ACTION_BAD_TYPE = 2, 0
    INSTRUCTION_UNSUPPORTED = 3, 1
    INSTRUCTION_BAD_TABLE_ID = 3, 2
    MATCH_BAD_FIELD = 4, 6
    TABLE_FULL = 5, 1
    FLOW_BAD_TABLE_ID = 5, 2
    INVALID_GROUP = 6, 1
    OUT_OF_GROUPS = 6, 3
    CHAINING_UNSUPPORTED = 6, 5
    GROUP_BAD_TYPE = 6, 10
    BAD_BUCKET = 6, 12
    BAD_TABLE = 8, 0
    OUT_OF_METERS = 12, 10

    def of(self, message: bytes) -> bytes:
        return wire.pack(
            Type.ERROR, wire.xid_of(message), struct.pack("!HH", *self.value) + message[:_QUOTED]
        )


def takes_action(hardware: Hardware, kind: int) -> bool:
    return hardware.groups if kind == wire.GROUP else kind == wire.OUTPUT or not hardware.only_output


def has_table(hardware: Hardware, table: int) -> bool:
    return hardware.tables is None or table < hardware.tables or table == wire.ALL_TABLES


def refusals(hardware: Hardware, message: bytes) -> Iterator[Refusal]:
    """A switch reports only the first."""
    match message[1]:
        case Type.FLOW_MOD:
            yield from _of_flow(hardware, message)
        case Type.GROUP_MOD if number(message, 8) != wire.DELETE:
            yield from _of_group(hardware, message)
        case Type.METER_MOD if hardware.only_output and number(message, 8) == wire.ADD:
            yield Refusal.OUT_OF_METERS
        case Type.PACKET_OUT:
            yield from _of_actions(hardware, message[24 : 24 + number(message, 16)])
        case Type.TABLE_MOD if not has_table(hardware, number(message, 8, 1)):
            yield Refusal.BAD_TABLE
        case Type.MULTIPART_REQUEST if number(message, 8) in (Part.FLOWS, Part.AGGREGATE):
            if not has_table(hardware, number(message, wire.BODY, 1)):
                yield Refusal.REQUEST_BAD_TABLE_ID


def _of_flow(hardware: Hardware, message: bytes) -> Iterator[Refusal]:
    if not has_table(hardware, number(message, 24, 1)):
        yield Refusal.FLOW_BAD_TABLE_ID
    match = wire.match_of(message)
    if hardware.only_output and wire.METADATA in wire.fields(match):
        yield Refusal.MATCH_BAD_FIELD
    if number(message, 25, 1) > wire.DELETE:
        return
    for instruction in entries(message[wire.FLOW_MATCH + len(match) :]):
        kind = number(instruction, 0)
        if kind in wire.PLAIN_INSTRUCTIONS:
            yield from _of_actions(hardware, instruction[8:])
        elif hardware.only_output:
            yield Refusal.INSTRUCTION_UNSUPPORTED
        elif kind == Instruction.GOTO and not has_table(hardware, number(instruction, 4, 1)):
            yield Refusal.INSTRUCTION_BAD_TABLE_ID


def _of_group(hardware: Hardware, message: bytes) -> Iterator[Refusal]:
    if not hardware.groups or (hardware.only_output and number(message, 10, 1) != wire.ALL_GROUP):
        yield Refusal.GROUP_BAD_TYPE
    if not hardware.only_output:
        return
    if not message[16:]:
        yield Refusal.INVALID_GROUP
    for bucket in entries(message[16:], 0):
        if not (actions := bucket[16:]):
            yield Refusal.BAD_BUCKET
        if any(number(action, 0) == wire.GROUP for action in entries(actions)):
            yield Refusal.CHAINING_UNSUPPORTED
        yield from _of_actions(hardware, actions)


def _of_actions(hardware: Hardware, actions: bytes) -> Iterator[Refusal]:
    if not all(takes_action(hardware, number(action, 0)) for action in entries(actions)):
        yield Refusal.ACTION_BAD_TYPE
