"""One switch: OpenFlow 1.3 bytes in, bytes out. It refuses what Open vSwitch refuses."""

import math
import struct
from collections import Counter, defaultdict
from dataclasses import dataclass

from tests.fabric import frames

IN_PORT, NORMAL, CONTROLLER, ANY = 0xFFFFFFF8, 0xFFFFFFFA, 0xFFFFFFFD, 0xFFFFFFFF
OUTPUT, PUSH_VLAN, POP_VLAN, GROUP, DEC_TTL, SET_FIELD = 0, 17, 18, 22, 24, 25
GOTO, WRITE_METADATA, APPLY, METER = 1, 2, 4, 6
PACKET_OUT, FLOW_MOD, GROUP_MOD, MULTIPART, BARRIER, METER_MOD = 13, 14, 15, 18, 20, 29
SET_ASYNC, FAST_FAILOVER = 28, 3

BAD_TYPE, BAD_MULTIPART = (1, 1), (1, 2)
BAD_OUT_GROUP, MATCH_INCONSISTENT, BAD_TABLE_ID, BAD_PREREQ = (2, 9), (2, 10), (3, 2), (4, 9)
BAD_ACTION, UNSUP_INST, BAD_FIELD, NO_SUCH_TABLE, BAD_BUCKET = (2, 0), (3, 1), (4, 6), (5, 2), (6, 12)
TABLE_FULL, GROUP_EXISTS, OUT_OF_GROUPS, UNKNOWN_GROUP = (5, 1), (6, 0), (6, 3), (6, 8)
METER_EXISTS, INVALID_METER, UNKNOWN_METER, OUT_OF_METERS = (12, 1), (12, 2), (12, 3), (12, 10)

_PREREQUISITES = {
    frames.IP_PROTO: (frames.ETH_TYPE, {0x0800, 0x86DD}),
    frames.IPV4_SRC: (frames.ETH_TYPE, {0x0800}),
    frames.IPV4_DST: (frames.ETH_TYPE, {0x0800}),
    frames.IPV6_SRC: (frames.ETH_TYPE, {0x86DD}),
    frames.IPV6_DST: (frames.ETH_TYPE, {0x86DD}),
    frames.ICMPV6_TYPE: (frames.IP_PROTO, {58}),
}


class RefusedError(Exception):
    pass


@dataclass
class Flow:
    priority: int
    match: tuple
    cookie: int
    raw: bytes
    """Its match and instructions, as they came."""
    instructions: dict
    actions: list
    packets: int = 0
    octets: int = 0

    def meter(self):
        return int.from_bytes(self.instructions[METER]) if METER in self.instructions else None


@dataclass
class Group:
    kind: int
    buckets: list
    raw: bytes


def message(kind, xid, body=b""):
    return struct.pack("!BBHI", 4, kind, 8 + len(body), xid) + body


def packet_in(port, frame):
    match = struct.pack("!HHII4x", 1, 12, 0x80000004, port)
    return message(10, 0, struct.pack("!IHBBQ", ANY, len(frame), 1, 0, 0) + match + bytes(2) + frame)


def split(data, length_at):
    start = 0
    while start < len(data):
        end = start + int.from_bytes(data[start + length_at : start + length_at + 2])
        yield data[start:end]
        start = end


def _match(data):
    length, start, found = int.from_bytes(data[2:4]), 4, {}
    while start < length:
        code, masked, size = data[start + 2] >> 1, data[start + 2] & 1, data[start + 3]
        value, start = data[start + 4 : start + 4 + size], start + 4 + size
        half = size // 2
        found[code] = (
            tuple(map(int.from_bytes, (value[:half], value[half:])))
            if masked
            else (int.from_bytes(value), -1)
        )
        needed, allowed = _PREREQUISITES.get(code, (code, {found[code][0]}))
        if found.get(needed, (None,))[0] not in allowed or found[code][0] & ~found[code][1]:
            raise RefusedError(BAD_PREREQ)
    return tuple((code, *test) for code, test in sorted(found.items())), (length + 7) // 8 * 8


def _first_match(flows, fields):
    for flow in flows:
        for code, value, mask in flow.match:
            if code not in fields or fields[code] & mask != value:
                break
        else:
            return flow
    return None


def actions_of(data):
    actions = []
    for action in split(data, 2):
        kind = int.from_bytes(action[:2])
        field = (action[6] >> 1, action[8 : 8 + action[7]]) if kind == SET_FIELD else None
        actions.append((kind, field or int.from_bytes(action[4:8])))
    return actions


class Switch:
    def __init__(self, dpid):
        self.dpid = dpid
        self.carrier = {}
        self.liveness = {}
        """For the ports that run BFD, whether their sessions are up."""
        self.sent = Counter()
        self.room = math.inf
        """How many flows and group entries it can hold."""
        self.max_flows, self.max_groups = None, None
        """Limits that it tells of."""
        self.only_table = None
        """With one, it also takes nothing but flows and buckets that output."""
        self.sets_tags = False
        """Its only table's flows may change a frame all the same."""
        self.group_types, self.has_meters = 0b1111, True
        self.meter_room = math.inf
        self.counts, self.speed, self.names = True, 10**7, {}
        self.refusals = []
        self.now = 0.0
        self.erase()

    def erase(self):
        self.tables = defaultdict(dict)
        self.groups, self.meters, self._ordered = {}, {}, {}
        self._outcomes = {}
        """Where frames have gone since the last change. The checks send the same ones again and again."""

    def size(self):
        return sum(map(len, self.tables.values())) + len(self.groups)

    def mac(self, port):
        return bytes([2, 0xEE]) + self.dpid.to_bytes(2) + (port & 0xFFFF).to_bytes(2)

    def describe_port(self, port):
        name = self.names.get(port, f"s{self.dpid}-eth{port}").encode()
        state = (not self.carrier[port]) | 4 * (self.carrier[port] and self.liveness.get(port, False))
        return struct.pack("!I4x6s2x16sII16xI4x", port, self.mac(port), name, 0, state, self.speed)

    def is_live(self, port):
        return self.carrier.get(port) and self.liveness.get(port, True)

    def port_status(self, port):
        return message(12, 0, struct.pack("!B7x", 2) + self.describe_port(port))

    def apply(self, data):
        """Returns the replies, and the (port, frame) pairs to send."""
        kind, xid, body = data[1], int.from_bytes(data[4:8]), data[8:]
        try:
            if kind == PACKET_OUT:
                end = 16 + int.from_bytes(body[8:10])
                return [], list(self._act(actions_of(body[16:end]), CONTROLLER, body[end:], [], None))
            if kind == SET_ASYNC:
                return [], []
            if kind == BARRIER:
                return [message(21, xid)], []
            if kind == MULTIPART:
                return self._list(xid, body), []
            changes = {FLOW_MOD: self._flow_mod, GROUP_MOD: self._group_mod, METER_MOD: self._meter_mod}
            if kind not in changes:
                raise RefusedError(BAD_TYPE)
            self._outcomes.clear()
            changes[kind](body)
            return [], []
        except RefusedError as error:
            self.refusals.append(error.args[0])
            return [message(1, xid, struct.pack("!HH", *error.args[0]) + data[:64])], []

    def forward(self, in_port, frame, live=None, count=False):
        """The (port, frame) pairs that a frame leaves as. `live` overrides which ports have carrier."""
        if count or (outcome := self._outcomes.get((in_port, frame))) is None:
            watched = []

            def is_live(port):
                watched.append(port)
                return (live or self.is_live)(port)

            outcome = list(self._run(in_port, frame, is_live, count))
            if not watched:
                self._outcomes[in_port, frame] = outcome
        return outcome

    def _run(self, in_port, frame, live, count):
        table, metadata, current = self.only_table or 0, 0, [frame]
        while flow := self._lookup(table, current[0], in_port, metadata):
            flow.packets += count
            flow.octets += count * len(frame)
            yield from self._act(flow.actions, in_port, current[0], current, live)
            if WRITE_METADATA in flow.instructions:
                metadata = int.from_bytes(flow.instructions[WRITE_METADATA][4:12])
            if GOTO not in flow.instructions:
                break
            table = flow.instructions[GOTO][0]

    def remove_flows(self, doomed):
        for table in self.tables.values():
            for key in [key for key, flow in table.items() if doomed(flow)]:
                del table[key]
        self._ordered.clear()
        self._outcomes.clear()

    def remove_group(self, group_id):
        self.groups.pop(group_id, None)
        self.remove_flows(lambda flow: (GROUP, group_id) in flow.actions)

    def _lookup(self, table, frame, in_port, metadata):
        """Answers are kept until the table changes."""
        if table not in self._ordered:
            self._ordered[table] = sorted(self.tables[table].values(), key=lambda flow: -flow.priority), {}
        flows, answers = self._ordered[table]
        if (key := (frame, in_port, metadata)) not in answers:
            answers[key] = _first_match(flows, frames.fields(frame) | {0: in_port, 2: metadata})
        return answers[key]

    def _act(self, actions, in_port, frame, result, live):
        for kind, value in actions:
            if kind == OUTPUT and value != in_port:
                yield in_port if value == IN_PORT else value, frame
            elif kind == GROUP and value in self.groups:
                buckets = self.groups[value].buckets
                if self.groups[value].kind == FAST_FAILOVER:
                    buckets = [bucket for bucket in buckets if (live or self.is_live)(bucket[0])][:1]
                for _, inner in buckets:
                    yield from self._act(inner, in_port, frame, [], live)
            elif kind == PUSH_VLAN:
                frame = frame[:12] + b"\x81\0\0\0" + frame[12:]
            elif kind == POP_VLAN:
                assert frame[12:14] == b"\x81\0"
                frame = frame[:12] + frame[16:]
            elif kind == SET_FIELD and value[0] == frames.ETH_DST:
                frame = value[1] + frame[6:]
            elif kind == SET_FIELD and value[0] == frames.ETH_SRC:
                frame = frame[:6] + value[1] + frame[12:]
            elif kind == SET_FIELD and value[0] == frames.VLAN_PCP:
                frame = frame[:14] + bytes([value[1][0] << 5 | frame[14] & 0x1F]) + frame[15:]
            elif kind == DEC_TTL:
                if not (frame := frames.aged(frame)):
                    return
            elif kind == SET_FIELD:
                assert frame[12:14] == b"\x81\0"
                frame = frame[:14] + bytes([frame[14] & 0xF0 | value[1][0] & 0x0F, value[1][1]]) + frame[16:]
        result[:] = [frame]

    def _check_groups(self, actions):
        if any(kind == GROUP and value not in self.groups for kind, value in actions):
            raise RefusedError(BAD_OUT_GROUP)

    def _check_plain(self, table, flow):
        faults = {
            NO_SUCH_TABLE: table != self.only_table,
            UNSUP_INST: flow.instructions.keys() - {APPLY},
            BAD_FIELD: any(code == 2 for code, _, _ in flow.match),
            BAD_ACTION: any(kind not in (OUTPUT, GROUP) for kind, _ in flow.actions) and not self.sets_tags,
        }
        if error := next((error for error, is_found in faults.items() if is_found), None):
            raise RefusedError(error)

    def _flow_mod(self, body):
        cookie, mask, table, command, priority = struct.unpack_from("!QQBB4xH", body)
        match, length = _match(body[40:])
        key = priority, match
        self._ordered.pop(table, None)
        if command == 4:
            if key in self.tables[table] and (self.tables[table][key].cookie ^ cookie) & mask == 0:
                del self.tables[table][key]
            return
        assert command == 0
        instructions = {int.from_bytes(item[:2]): item[4:] for item in split(body[40 + length :], 2)}
        flow = Flow(
            priority, match, cookie, body[40:], instructions, actions_of(instructions.get(APPLY, b"")[4:])
        )
        if self.only_table is not None:
            self._check_plain(table, flow)
        self._check_groups(flow.actions)
        if GOTO in instructions and instructions[GOTO][0] <= table:
            raise RefusedError(BAD_TABLE_ID)
        if flow.meter() not in (None, *self.meters):
            raise RefusedError(INVALID_METER)
        tagged = any(code == frames.VLAN_VID and value & 0x1000 for code, value, _ in match)
        for kind, value in flow.actions:
            if not tagged and (kind == POP_VLAN or (kind == SET_FIELD and value[0] == frames.VLAN_VID)):
                raise RefusedError(MATCH_INCONSISTENT)
            tagged = kind == PUSH_VLAN or (tagged and kind != POP_VLAN)
        if old := self.tables[table].get(key):
            flow.packets, flow.octets = old.packets, old.octets
        elif len(self.tables[table]) == self.max_flows or (self.room < math.inf and self.size() >= self.room):
            raise RefusedError(TABLE_FULL)
        self.tables[table][key] = flow

    def _group_mod(self, body):
        command, kind, group_id = struct.unpack_from("!HBxI", body)
        if command == 2:
            self.remove_group(group_id)
            return
        if (command == 0) == (group_id in self.groups):
            raise RefusedError(GROUP_EXISTS if command == 0 else UNKNOWN_GROUP)
        is_full = len(self.groups) == self.max_groups or (self.room < math.inf and self.size() >= self.room)
        if command == 0 and is_full:
            raise RefusedError(OUT_OF_GROUPS)
        buckets = [(int.from_bytes(bucket[4:8]), actions_of(bucket[16:])) for bucket in split(body[8:], 0)]
        kinds = [[kind for kind, _ in actions] for _, actions in buckets]
        if self.only_table is not None and (kind or not kinds or any(each != [OUTPUT] for each in kinds)):
            raise RefusedError(BAD_BUCKET)
        for _, actions in buckets:
            self._check_groups(actions)
        self.groups[group_id] = Group(kind, buckets, body[8:])

    def _meter_mod(self, body):
        command, meter_id = struct.unpack_from("!H2xI", body)
        if not self.has_meters:
            raise RefusedError(BAD_TYPE)
        if command == 2:
            self.meters.pop(meter_id, None)
            self.remove_flows(lambda flow: flow.meter() == meter_id)
        elif (command == 0) == (meter_id in self.meters):
            raise RefusedError(METER_EXISTS if command == 0 else UNKNOWN_METER)
        elif command == 0 and len(self.meters) >= self.meter_room:
            raise RefusedError(OUT_OF_METERS)
        else:
            self.meters[meter_id] = body[2:]

    def _list(self, xid, body):
        part = int.from_bytes(body[:2])
        if part == 1:
            only, cookie, mask = struct.unpack_from("!8xB15xQQ", body)
            wanted = set(_match(body[40:])[0])
            entries = [
                struct.pack(
                    "!HBxIIH10xQQQ",
                    48 + len(f.raw),
                    table,
                    int(self.now),
                    int(self.now % 1 * 1e9),
                    f.priority,
                    f.cookie,
                    *((f.packets, f.octets) if self.counts else (2**64 - 1,) * 2),
                )
                + f.raw
                for table, flows in self.tables.items()
                for f in flows.values()
                if only in (table, 0xFF) and (f.cookie ^ cookie) & mask == 0 and wanted.issubset(f.match)
            ]
        elif part == 4:
            entries = [struct.pack("!I28xQ72x", port, int(self.sent[port])) for port in self.carrier]
        elif part == 7 and self.group_types:
            entries = [
                struct.pack("!HBxI", 8 + len(g.raw), g.kind, n) + g.raw for n, g in self.groups.items()
            ]
        elif part == 8 and self.group_types:
            entries = [struct.pack("!III28x", self.group_types, 0b0111, self.max_groups or 0)]
        elif part == 12 and self.max_flows:
            tables = range(16) if self.only_table is None else [self.only_table]
            entries = [struct.pack("!HB57xI", 64, table, self.max_flows) for table in tables]
        elif part == 10 and self.has_meters:
            entries = [(2 + len(raw)).to_bytes(2) + raw for raw in self.meters.values()]
        elif part == 13:
            entries = [self.describe_port(port) for port in self.carrier]
        elif part == 11 and self.has_meters:
            entries = [struct.pack("!IIIBB2x", 65536, 2, 0b1111, 8, 0)]
        else:
            raise RefusedError(BAD_MULTIPART)
        batch = 40 if max(map(len, entries), default=0) < 1000 else 1
        starts = range(0, len(entries) or 1, batch)
        return [
            message(
                19, xid, struct.pack("!HH4x", part, at != starts[-1]) + b"".join(entries[at : at + batch])
            )
            for at in starts
        ]
