"""A switch that only keeps and lists its rules, for tests and benchmarks of scale. It forwards no data."""

import functools
import struct
import time

from tests.fabric.switch import BARRIER, FLOW_MOD, GROUP_MOD, METER_MOD, MULTIPART, message, split

ECHO, FEATURES = 2, 5
SOURCES, TREES = 10, 11
_ADD, _DELETE = 0, 2


class QuickSwitch:
    def __init__(self, dpid, on_change=lambda kind, key: None):
        self.dpid = dpid
        self.carrier = {}
        self.port_names = {}
        self.flows, self.groups, self.meters = {}, {}, {}
        """Flows are by table, then by priority and match. All are kept as the bytes that they came as."""
        self._on_change = on_change

    def size(self):
        return sum(map(len, self.flows.values())) + len(self.groups) + len(self.meters)

    def describe_port(self, port):
        mac = b"\x02\xee" + (self.dpid & 0xFFFF).to_bytes(2) + port.to_bytes(2)
        name = self.port_names.get(port, b"eth%d" % port)
        return struct.pack("!I4x6s2x16sII16xI4x", port, mac, name, 0, not self.carrier[port], 10**7)

    def apply(self, data):
        """Returns the answer."""
        kind = data[1]
        if kind == BARRIER:
            return b"\x04\x15" + data[2:]
        if kind == GROUP_MOD:
            self._store(self.groups, key := data[12:16], data[9] != _DELETE and data[10:])
            self._on_change(kind, key)
        elif kind == FLOW_MOD:
            key = data[30:32] + data[48 : 48 + (int.from_bytes(data[50:52]) + 7) // 8 * 8]
            self._store(self.flows.setdefault(data[24], {}), key, data[25] == _ADD and data[8:16] + data[48:])
            self._on_change(kind, (data[24], key))
        elif kind == METER_MOD:
            self._store(self.meters, data[12:16], data[9] != _DELETE and data[10:])
        elif kind == MULTIPART:
            entries, xid = self._entries(data), int.from_bytes(data[4:8])
            starts = range(0, len(entries) or 1, 100)
            heads = [data[8:10] + struct.pack("!H4x", at != starts[-1]) for at in starts]
            parts = (head + b"".join(entries[at : at + 100]) for head, at in zip(heads, starts, strict=True))
            return b"".join(message(19, xid, part) for part in parts)
        elif kind == ECHO:
            return b"\x04\x03" + data[2:]
        elif kind == FEATURES:
            return message(6, int.from_bytes(data[4:8]), struct.pack("!QIBB2xII", self.dpid, 0, 254, 0, 0, 0))
        return b""

    @staticmethod
    def _store(rules, key, value):
        if value:
            rules[key] = value
        else:
            rules.pop(key, None)

    def _entries(self, request):
        match int.from_bytes(request[8:10]):
            case 1:
                # Every counter runs at 100 packets a second, so no source ages out.
                packets, fields = (
                    int(100 * time.monotonic()),
                    request[52 : 48 + int.from_bytes(request[50:52])],
                )
                counters = struct.pack("!QQ", packets, 100 * packets)
                return [
                    struct.pack("!HBxII", 40 + len(raw), table, int(time.monotonic()), 0)
                    + b"".join((key[:2], bytes(10), raw[:8], counters, raw[8:]))
                    for table, flows in self.flows.items()
                    if request[16] in (table, 0xFF)
                    for key, raw in flows.items()
                    if fields in key
                ]
            case 4:
                return [struct.pack("!I108x", port) for port in self.carrier]
            case 7 | 10:
                rules = self.groups if request[9] == 7 else self.meters
                return [(2 + len(raw)).to_bytes(2) + raw for raw in rules.values()]
            case 8:
                return [struct.pack("!II32x", 0b1111, 0b0111)]
            case 12:
                return [struct.pack("!HB57xI", 64, table, 10**6) for table in range(254)]
            case 11:
                return [struct.pack("!IIIBB2x", 65536, 2, 0b1111, 8, 0)]
            case _:
                return [self.describe_port(port) for port in self.carrier]

    def outputs(self, group_id):
        """The port of each bucket of an unprotected tree's group entry."""
        return _outputs(self.groups.get(group_id, b"")[6:])


@functools.lru_cache(maxsize=4096)
def _outputs(buckets):
    return [int.from_bytes(bucket[-12:-8]) for bucket in split(buckets, 0)]
