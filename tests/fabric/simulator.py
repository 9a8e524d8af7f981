"""Hundreds of switches that connect to a real controller over TCP on loopback.

They pass probes on, and their hosts answer queries. Where a stream goes is read from the rules.
"""

import contextlib
import functools
import selectors
import socket
import struct
import threading
import time
from collections import Counter, defaultdict
from ipaddress import ip_address

from controller.packets.lldp import ECHO, NEAREST_BRIDGE
from controller.packets.segment_probes import FLOODED
from tests.fabric import frames
from tests.fabric.quick_switch import SOURCES, TREES, QuickSwitch
from tests.fabric.roles import ROLE_REQUEST, Roles
from tests.fabric.switch import (
    FLOW_MOD,
    GROUP,
    PACKET_OUT,
    SET_ASYNC,
    SET_FIELD,
    actions_of,
    message,
    packet_in,
    split,
)

HOST_PORT = 1
_RECORDS_A_REPORT = 150
_SOURCE_ADDRESS = b"\x80\0\x16\x04"
_SET_LABEL = bytes.fromhex("00190010800006060ffd5d")
_FROM_PARENT, _TWIN = (200).to_bytes(2), 1 << 22
_PROBE, _ECHOED_PROBE, _FLOODED_PROBE = (
    bytes.fromhex(mac.replace(":", "")) for mac in (NEAREST_BRIDGE, ECHO, FLOODED)
)


class _Connection:
    def __init__(self, dpid, port):
        self.dpid, self.port = dpid, port
        self.socket = socket.create_connection(("127.0.0.1", port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.setblocking(False)
        self.unread = b""


class Simulator:
    """Switch n has one host, on port 1. A group has one source."""

    def __init__(self, dpids, cables):
        self.switches = {dpid: QuickSwitch(dpid, self._note_change) for dpid in dpids}
        self.peer, self._bridged = {}, {}
        self.joined = defaultdict(set)
        """By switch, its host's groups."""
        self.sources = {}
        self.received = Counter()
        """Messages from the controllers, by type, but for those that a role forbids."""
        self.touched = set()
        """The groups whose live trees, or whose rules of the bare app, have changed."""
        self.changed_labels = set()
        self._entries, self._live = {}, {}
        """By group, its label and its first actions; and each group by its `label`."""
        self._trees = defaultdict(dict)
        """By label, the actions of its flows by their ways in."""
        self._hops = defaultdict(dict)
        """In the basic profile: for each group, the instructions of its flows by their ways in."""
        self.roles = defaultdict(Roles)
        self._connections, self._out = defaultdict(list), defaultdict(bytearray)
        self._selector, self._lock, self._current = selectors.DefaultSelector(), threading.RLock(), None
        for switch in self.switches.values():
            switch.carrier[HOST_PORT] = True
        for ends in cables:
            one, other = ((dpid, len(self.switches[dpid].carrier) + 1) for dpid in ends)
            self.peer |= {one: other, other: one}
            for dpid, number in one, other:
                self.switches[dpid].carrier[number] = True

    def connect(self, port, dpids=None):
        """A switch may be connected to several controllers."""
        for dpid in dpids or self.switches:
            connection = _Connection(dpid, port)
            with self._lock:
                self._connections[dpid].append(connection)
                self._out[connection] += message(0, 0)
                self._selector.register(connection.socket, selectors.EVENT_READ, connection)

    def disconnect(self, dpids=None, port=None):
        with self._lock:
            for connection in [each for dpid in dpids or self.switches for each in self._connections[dpid]]:
                if port in (None, connection.port):
                    self._close(connection)

    def is_connected(self, dpid, port=None):
        return any(port in (None, connection.port) for connection in self._connections[dpid])

    def pump(self, timeout=0.01):
        self._write()
        ready = self._selector.select(timeout)
        with self._lock:
            for key, _ in ready:
                if key.data.socket.fileno() >= 0:
                    self._read(key.data)
        self._write()

    @contextlib.contextmanager
    def running(self):
        """Pump in another thread."""
        stop = threading.Event()

        def pump():
            while not stop.is_set():
                self.pump()

        (thread := threading.Thread(target=pump)).start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()

    def until(self, condition, timeout=600):
        """Pump until a condition holds. Returns the seconds that it took."""
        start = time.perf_counter()
        while not condition():
            assert time.perf_counter() < start + timeout, "the controller never got there"
            self.pump()
        return time.perf_counter() - start

    def set_carrier(self, port, up):
        for dpid, number in port, self.peer[port]:
            switch = self.switches[dpid]
            switch.carrier[number] = up
            self._tell(dpid, message(12, 0, struct.pack("!B7x", 2) + switch.describe_port(number)))

    def fail(self, dpid):
        """A switch loses its power."""
        self.disconnect([dpid])
        for port in [port for port in self.peer if port[0] == dpid]:
            self.set_carrier(port, False)

    def add_bridge(self, dpids):
        """An ordinary switch between new ports. It carries only the probes that find it."""
        ports = [(dpid, len(self.switches[dpid].carrier) + 1) for dpid in dpids]
        for dpid, number in ports:
            self._bridged[dpid, number], switch = set(ports) - {(dpid, number)}, self.switches[dpid]
            switch.carrier[number] = True
            self._tell(dpid, message(12, 0, struct.pack("!B7x", 0) + switch.describe_port(number)))

    def add_bond(self, dpids):
        """The hosts' ports of these switches hear LACP from one system."""
        for dpid in dpids:
            self._tell(dpid, packet_in(HOST_PORT, frames.lacp(_mac(dpids[0]), key=1, port=dpid)))

    def address(self, dpid):
        return str(ip_address("10.0.0.0") + (dpid & 0xFFFF))

    def send(self, dpid, group):
        """A stream's first packet."""
        self.sources[group] = dpid
        self._tell(dpid, packet_in(HOST_PORT, frames.udp(_mac(dpid), self.address(dpid), group)))

    def talk(self, dpid, other):
        """A unicast frame for which the switch has no rule."""
        self._tell(dpid, packet_in(HOST_PORT, frames.ethernet(_mac(other), _mac(dpid), 0x1235, bytes(46))))

    def join(self, dpid, *groups):
        self.joined[dpid].update(groups)
        self._report(dpid, frames.TO_EX, groups)

    def leave(self, dpid, group):
        self.joined[dpid].discard(group)
        self._report(dpid, frames.TO_IN, [group])

    def label(self, group):
        """Of a stream's live tree."""
        return self._entries[group][0] & ~_TWIN if group in self._entries else None

    def follow(self, group):
        """The switches whose hosts get a stream, and the ports by which it crosses links."""
        if group in self._hops:
            return self._follow_hops(self._hops[group], (self.sources[group], HOST_PORT))
        reached, tails = set(), []
        queue = [(self.sources[group], *self._entries[group])] if group in self._entries else []
        for dpid, label, actions in queue:
            switch, ways = self.switches[dpid], _ways(actions)
            if ways and ways[0][0] >> 24 == 0xFD:
                ways = _bucket_ways(switch.groups.get(ways[0][0].to_bytes(4), b"")[6:])
            for number, relabelled in ways:
                if number == HOST_PORT:
                    reached.add(dpid)
                elif switch.carrier[number]:
                    own = label if relabelled is None else relabelled
                    if (onward := self._trees[own].get(head := self.peer[dpid, number])) is not None:
                        tails.append((dpid, number))
                        queue.append((head[0], own, onward))
        return reached, tails

    def _follow_hops(self, hops, source):
        reached, tails, queue = set(), [], [source]
        for dpid, in_port in queue:
            switch, actions = self.switches[dpid], actions_of(hops.get((dpid, in_port), b"")[8:])
            is_shared = actions and actions[0][0] == GROUP
            for number in (
                switch.outputs(actions[0][1].to_bytes(4)) if is_shared else dict(map(reversed, actions))
            ):
                if number == HOST_PORT:
                    reached.add(dpid)
                elif switch.carrier[number] and self.peer[dpid, number] in hops:
                    tails.append((dpid, number))
                    queue.append(self.peer[dpid, number])
        return reached, tails

    def _report(self, dpid, kind, groups):
        for start in range(0, len(groups), _RECORDS_A_REPORT):
            records = [(kind, group, ()) for group in groups[start : start + _RECORDS_A_REPORT]]
            self._tell(dpid, packet_in(HOST_PORT, frames.report(_mac(dpid), self.address(dpid), records)))

    def _tell(self, dpid, data):
        with self._lock:
            for connection in self._connections[dpid]:
                if not self.roles[dpid].hides(connection, data):
                    self._out[connection] += data

    def _close(self, connection):
        self._connections[connection.dpid].remove(connection)
        self.roles[connection.dpid].forget(connection)
        self._out.pop(connection, None)
        self._selector.unregister(connection.socket)
        connection.socket.close()

    def _write(self):
        with self._lock:
            for connection, data in list(self._out.items()):
                try:
                    del data[: connection.socket.send(data)]
                except BlockingIOError:
                    continue
                except OSError:
                    data.clear()
                if not data:
                    del self._out[connection]

    def _read(self, connection):
        try:
            fresh = connection.socket.recv(262144)
        except ConnectionError:
            fresh = b""
        if not fresh:
            self._close(connection)
            return
        dpid, data, start = connection.dpid, connection.unread + fresh, 0
        self._current, roles = self.switches[dpid], self.roles[dpid]
        while start + 8 <= len(data) and (end := start + (data[start + 2] << 8 | data[start + 3])) <= len(
            data
        ):
            kind, whole, start = data[start + 1], data[start:end], end
            if (kind in (ROLE_REQUEST, SET_ASYNC) or roles.slaves) and (
                answer := roles.answer(connection, whole)
            ):
                self._out[connection] += answer
                continue
            self.received[kind] += 1
            if kind == PACKET_OUT:
                self._packet_out(dpid, whole)
            elif answer := self._current.apply(whole):
                self._out[connection] += answer
        connection.unread = data[start:]

    def _packet_out(self, dpid, data):
        number, frame = int.from_bytes(data[28:32]), data[24 + int.from_bytes(data[16:18]) :]
        if (dpid, number) in self._bridged:
            for head, in_port in self._bridged[dpid, number] if frame[:6] == _FLOODED_PROBE else ():
                self._tell(head, packet_in(in_port, frame))
        elif frame[:6] in (_PROBE, _ECHOED_PROBE):
            if (dpid, number) in self.peer and self.switches[dpid].carrier[number]:
                head, in_port = self.peer[dpid, number]
                if frame[:6] == _PROBE:
                    self._tell(head, packet_in(in_port, frame))
                elif self.switches[head].size():
                    self._tell(dpid, packet_in(number, _PROBE + frame[6:]))
        elif frame[:6] == b"\x01\0\x5e\0\0\x01" and number == HOST_PORT and frames.query_family(frame):
            self._report(dpid, frames.IS_EX, sorted(self.joined[dpid]))

    def _note_change(self, kind, key):
        if kind != FLOW_MOD:
            self._note_label(int.from_bytes(key[1:]))
        elif key[0] == TREES:
            if key[1][:2] == _FROM_PARENT:
                label, way_in = int.from_bytes(key[1][25:28]), (self._current.dpid, key[1][17])
                if flow := self._current.flows[TREES].get(key[1]):
                    self._trees[label][way_in] = flow[14 + len(key[1]) :]
                elif self._trees[label].pop(way_in, None) is not None and not self._trees[label]:
                    del self._trees[label]
                self._note_label(label)
        elif (at := key[1].find(b"\x80\0\x18\x04")) > 0:
            group = socket.inet_ntoa(key[1][at + 4 : at + 8])
            self.touched.add(group)
            if key[0] == 0 and _SOURCE_ADDRESS in key[1]:
                way_in = self._current.dpid, int.from_bytes(key[1][10:14])
                if flow := self._current.flows[0].get(key[1]):
                    self._hops[group][way_in] = flow[6 + len(key[1]) :]
                else:
                    self._hops[group].pop(way_in, None)
            elif key[0] == SOURCES:
                flow = self._current.flows[SOURCES].get(key[1], b"")
                self._live.pop(self.label(group), None)
                self._entries.pop(group, None)
                if (at := flow.find(_SET_LABEL)) > 0:
                    self._entries[group] = int.from_bytes(flow[at + 11 : at + 14]), flow[at + 16 :]
                    self._live[self.label(group)] = group
                    self.changed_labels.add(self.label(group))

    def _note_label(self, label):
        self.changed_labels.add(label := label & ~_TWIN)
        if label in self._live:
            self.touched.add(self._live[label])


@functools.lru_cache(maxsize=2**14)
def _ways(actions):
    """Each port or tree's group entry, with any label that has been set. A bypass counts as its link."""
    ways, label = [], None
    for kind, value in actions_of(actions):
        if kind == SET_FIELD:
            label = int.from_bytes(value[1][3:]) if value[1][:3] == _SET_LABEL[-3:] else label
        else:
            ways.append((value % 2**24 // 4 if kind == GROUP and value >> 24 == 0xFE else value, label))
    return ways


@functools.lru_cache(maxsize=2**14)
def _bucket_ways(buckets):
    return [way for bucket in split(buckets, 0) for way in _ways(bucket[16:])]


def _mac(dpid):
    return (dpid & 0xFFFF).to_bytes(6)
