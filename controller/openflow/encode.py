"""Messages to bytes."""

from functools import lru_cache
from struct import Struct, pack
from typing import Any

from controller.model.flows import ANY, CONTROLLER, Action, Bucket, Flow, Group, Match, Meter
from controller.model.messages import Body, Count, Delete, Message, PacketOut, Put, Request
from controller.openflow import wire
from controller.openflow.wire import FIELDS, TLV, Act, Instruction, Part, Type
from controller.rules.layout import COOKIE, COOKIE_MASK

_FLOW_MOD = Struct("!QQBB4xHIIIH2x")
_GROUP_MOD = Struct("!HBxI")
_PACKET_OUT = Struct("!IIH6x")
_ADD, _MODIFY, _DELETE, _DELETE_STRICT = 0, 1, 2, 4
_REPORT_REMOVAL = 1
_WHOLE_PACKET = 0xFFFF
_KILOBITS, _PACKETS, _BURST = 1, 2, 4
_DROP = 1


def encode(message: Message) -> bytes:
    kind, body = _body(message.body)
    return wire.HEADER.pack(wire.VERSION, kind, wire.HEADER.size + len(body), message.xid) + body


def _body(body: Body) -> tuple[Type, bytes]:
    if isinstance(body, Request):
        return _REQUESTS[body]
    if isinstance(body, PacketOut):
        actions = b"".join([_action(Action("output", port)) for port in body.ports])
        return Type.PACKET_OUT, _PACKET_OUT.pack(
            wire.NO_BUFFER, CONTROLLER, len(actions)
        ) + actions + body.frame
    if isinstance(body, Count):
        return _flows(body.table, body.match)
    return _put(body) if isinstance(body, Put) else _delete(body)


def _put(put: Put) -> tuple[Type, bytes]:
    rule, command = put.rule, _MODIFY if put.replaces else _ADD
    if isinstance(rule, Flow):
        # Adding over an equal match and priority replaces the flow in one step.
        head = _FLOW_MOD.pack(
            COOKIE, 0, rule.table, _ADD, rule.priority, wire.NO_BUFFER, 0, 0, _REPORT_REMOVAL
        )
        return Type.FLOW_MOD, head + _match(rule.match) + _instructions(rule)
    if isinstance(rule, Group):
        return Type.GROUP_MOD, _GROUP_MOD.pack(command, rule.type, rule.id) + b"".join(
            map(_bucket, rule.buckets)
        )
    flags = _BURST | (_PACKETS if rule.counts_packets else _KILOBITS)
    return Type.METER_MOD, pack("!HHIHHII4x", command, flags, rule.id, _DROP, 16, rule.rate, rule.burst)


def _delete(delete: Delete) -> tuple[Type, bytes]:
    rule = delete.rule
    if isinstance(rule, Meter):
        return Type.METER_MOD, pack("!HHI", _DELETE, _KILOBITS, rule.id)
    if isinstance(rule, Group):
        return Type.GROUP_MOD, _GROUP_MOD.pack(_DELETE, 0, rule.id)
    head = _FLOW_MOD.pack(
        COOKIE, COOKIE_MASK, rule.table, _DELETE_STRICT, rule.priority, wire.NO_BUFFER, ANY, ANY, 0
    )
    return Type.FLOW_MOD, head + _match(rule.match)


def _match(match: Match) -> bytes:
    # A field's bytes start with its code, so sorting them puts prerequisites first.
    return _padded(1, b"".join(sorted([_field(name, value) for name, value in match])), counted=False)


@lru_cache(maxsize=4096)
def _field(name: str, value: Any) -> bytes:
    code, write, _ = FIELDS[name]
    masked = isinstance(value, tuple)
    data = write(value[0]) + write(value[1]) if masked else write(value)
    return pack("!HBB", wire.BASIC_CLASS, code << 1 | masked, len(data)) + data


def _padded(kind: int, data: bytes, counted: bool) -> bytes:
    """A type, a length and data, filled to a multiple of 8. The length includes the filling if `counted`."""
    filling = -(TLV.size + len(data)) % 8
    return TLV.pack(kind, TLV.size + len(data) + filling * counted) + data + bytes(filling)


def _instructions(flow: Flow) -> bytes:
    data = b"" if flow.meter is None else pack("!HHI", Instruction.METER, 8, flow.meter)
    if flow.actions:
        actions = b"".join(map(_action, flow.actions))
        data += pack("!HH4x", Instruction.APPLY, 8 + len(actions)) + actions
    if flow.metadata is not None:
        data += pack("!HH4xQQ", Instruction.METADATA, 24, flow.metadata, wire.ALL_BITS)
    if flow.goto is not None:
        data += pack("!HHB3x", Instruction.GOTO, 8, flow.goto)
    return data


@lru_cache(maxsize=4096)
def _bucket(bucket: Bucket) -> bytes:
    actions = b"".join(map(_action, bucket.actions))
    return wire.BUCKET.pack(wire.BUCKET.size + len(actions), 0, bucket.watch_port, ANY) + actions


@lru_cache(maxsize=4096)
def _action(action: Action) -> bytes:
    kind, value = action
    if kind == "output":
        return pack("!HHIH6x", Act.OUTPUT, 16, value, _WHOLE_PACKET if value == CONTROLLER else 0)
    if kind == "group":
        return pack("!HHI", Act.GROUP, 8, value)
    if kind == "push_vlan":
        return pack("!HHH2x", Act.PUSH_VLAN, 8, wire.DOT1Q)
    if kind == "pop_vlan":
        return pack("!HH4x", Act.POP_VLAN, 8)
    return _padded(Act.SET_FIELD, _field(kind, value), counted=True)


def _listing(part: Part, body: bytes = b"") -> tuple[Type, bytes]:
    return Type.MULTIPART_REQUEST, wire.MULTIPART.pack(part, 0) + body


def _flows(table: int, match: Match) -> tuple[Type, bytes]:
    return _listing(Part.FLOWS, pack("!B3xII4xQQ", table, ANY, ANY, COOKIE, COOKIE_MASK) + _match(match))


_REQUESTS = {
    Request.BARRIER: (Type.BARRIER_REQUEST, b""),
    Request.FLOWS: _flows(0xFF, ()),
    Request.GROUPS: _listing(Part.GROUPS),
    Request.FEATURES: _listing(Part.GROUP_FEATURES),
    Request.METERS: _listing(Part.METERS, pack("!I4x", ANY)),
    Request.METER_FEATURES: _listing(Part.METER_FEATURES),
    Request.PORTS: _listing(Part.PORTS),
    Request.PORT_COUNTERS: _listing(Part.PORT_COUNTERS, pack("!I4x", ANY)),
}
