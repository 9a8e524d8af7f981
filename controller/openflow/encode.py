"""Messages to bytes."""

from functools import lru_cache
from struct import Struct, pack
from typing import Any

from controller.model.flows import ANY, CONTROLLER, Action, Bucket, Flow, Group, GroupType, Match, Meter, Rule
from controller.model.messages import Body, Count, Delete, Message, PacketOut, Put, Request, RoleRequest
from controller.openflow import wire
from controller.openflow.wire import FIELDS, TLV, Act, Instruction, Part, Type
from controller.rules.ownership import OUR_COOKIES

_FLOW_MOD = Struct("!QQBB4xHIIIH2x")
_header, _HEADER_SIZE, _group_head = wire.HEADER.pack, wire.HEADER.size, Struct("!HBxI").pack
_GROUP_MOD, _PACKET_OUT = Type.GROUP_MOD, Type.PACKET_OUT
_ADD, _MODIFY, _DELETE, _DELETE_STRICT = 0, 1, 2, 4
_REPORT_REMOVAL = 1
_WHOLE_PACKET = 0xFFFF
_KILOBITS, _PACKETS, _BURST = 1, 2, 4
_DROP = 1


def encode(message: Message) -> bytes:
    _, xid, body = message
    if type(body) is Put:
        rule = body.rule
        kind, data = _flow(rule) if type(rule) is Flow else _put(rule, body.replaces)
    elif type(body) is Delete:
        rule = body.rule
        kind, data = _flow_deletion(rule) if type(rule) is Flow else _deletion(rule)
    else:
        kind, data = _body(body)
    return _header(wire.VERSION, kind, _HEADER_SIZE + len(data), xid) + data


def _body(body: Body) -> tuple[Type, bytes]:
    if isinstance(body, PacketOut):
        return _PACKET_OUT, _outputs(body.ports) + body.frame
    if isinstance(body, RoleRequest):
        return Type.ROLE_REQUEST, wire.ROLE.pack(body.role, body.generation)
    return _flows(body.table, body.match) if isinstance(body, Count) else _REQUESTS[body]


@lru_cache(maxsize=1024)
def _outputs(ports: tuple[int, ...]) -> bytes:
    actions = b"".join([_action(Action("output", port)) for port in ports])
    return pack("!IIH6x", wire.NO_BUFFER, CONTROLLER, len(actions)) + actions


@lru_cache(maxsize=4096)
def _flow(flow: Flow) -> tuple[Type, bytes]:
    """Adding over an equal match and priority replaces a flow in one step. Many switches get the same."""
    head = _FLOW_MOD.pack(
        OUR_COOKIES[0], 0, flow.table, _ADD, flow.priority, wire.NO_BUFFER, 0, 0, _REPORT_REMOVAL
    )
    return Type.FLOW_MOD, head + _match(flow.match) + _instructions(flow)


@lru_cache(maxsize=4096)
def _flow_deletion(flow: Flow) -> tuple[Type, bytes]:
    head = _FLOW_MOD.pack(
        *OUR_COOKIES, flow.table, _DELETE_STRICT, flow.priority, wire.NO_BUFFER, ANY, ANY, 0
    )
    return Type.FLOW_MOD, head + _match(flow.match)


def _put(rule: Rule, replaces: bool) -> tuple[Type, bytes]:
    command = _MODIFY if replaces else _ADD
    if isinstance(rule, Group):
        return _GROUP_MOD, _group_head(command, rule.type, rule.id) + _buckets(rule.buckets, rule.type)
    assert isinstance(rule, Meter)
    flags = _BURST | (_PACKETS if rule.counts_packets else _KILOBITS)
    return Type.METER_MOD, pack("!HHIHHII4x", command, flags, rule.id, _DROP, 16, rule.rate, rule.burst)


def _deletion(rule: Rule) -> tuple[Type, bytes]:
    if isinstance(rule, Group):
        return _GROUP_MOD, _group_head(_DELETE, 0, rule.id)
    assert isinstance(rule, Meter)
    return Type.METER_MOD, pack("!HHI", _DELETE, _KILOBITS, rule.id)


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
def _buckets(buckets: tuple[Bucket, ...], kind: GroupType) -> bytes:
    weight = int(kind == GroupType.SELECT)
    return b"".join([_bucket(bucket, weight) for bucket in buckets])


@lru_cache(maxsize=4096)
def _bucket(bucket: Bucket, weight: int) -> bytes:
    actions = b"".join(map(_action, bucket.actions))
    return wire.BUCKET.pack(wire.BUCKET.size + len(actions), weight, bucket.watch_port, ANY) + actions


@lru_cache(maxsize=4096)
def _action(action: Action) -> bytes:
    kind, value = action
    if kind == "output":
        return pack("!HHIH6x", Act.OUTPUT, 16, value, _WHOLE_PACKET if value == CONTROLLER else 0)
    if kind == "group":
        return pack("!HHI", Act.GROUP, 8, value)
    if kind == "push_vlan":
        return pack("!HHH2x", Act.PUSH_VLAN, 8, wire.DOT1Q)
    if kind in ("pop_vlan", "dec_ttl"):
        return pack("!HH4x", Act[kind.upper()], 8)
    return _padded(Act.SET_FIELD, _field(kind, value), counted=True)


def _listing(part: Part, body: bytes = b"") -> tuple[Type, bytes]:
    return Type.MULTIPART_REQUEST, wire.MULTIPART.pack(part, 0) + body


def _flows(table: int, match: Match) -> tuple[Type, bytes]:
    return _listing(Part.FLOWS, pack("!B3xII4xQQ", table, ANY, ANY, *OUR_COOKIES) + _match(match))


_REQUESTS: dict[Body, tuple[Type, bytes]] = {
    Request.BARRIER: (Type.BARRIER_REQUEST, b""),
    # For a master and then a slave: the reasons for packets, for news of ports, and for news of flows.
    Request.LISTEN: (Type.SET_ASYNC, pack("!6I", 0b11, 0b11, 0b111, 0b111, 0b1111, 0)),
    Request.FLOWS: _flows(0xFF, ()),
    Request.GROUPS: _listing(Part.GROUPS),
    Request.FEATURES: _listing(Part.GROUP_FEATURES),
    Request.METERS: _listing(Part.METERS, pack("!I4x", ANY)),
    Request.METER_FEATURES: _listing(Part.METER_FEATURES),
    Request.PORTS: _listing(Part.PORTS),
    Request.TABLES: _listing(Part.TABLES),
    Request.PORT_COUNTERS: _listing(Part.PORT_COUNTERS, pack("!I4x", ANY)),
}
