"""Switches, cables and hosts, and where a frame ends up."""

from collections import Counter, deque
from dataclasses import dataclass, field

from tests.fabric import frames
from tests.fabric.switch import CONTROLLER, Switch


@dataclass
class Host:
    """It answers queries at once, as an IGMPv3 and MLDv2 host."""

    number: int
    port: tuple
    groups: dict = field(default_factory=dict)
    """By (group, VLAN): whether the filter excludes, and its sources."""
    heard: list = field(default_factory=list)

    @property
    def mac(self):
        return self.number.to_bytes(6)

    def address(self, group="224.0.0.1"):
        return f"fd00::{self.number:x}" if ":" in group else f"10.0.{self.number // 256}.{self.number % 256}"

    def packet(self, group, vlan=0):
        return frames.udp(self.mac, self.address(group), group, vlan)

    def report(self, records, vlan=0):
        source = f"fe80::{self.number:x}" if ":" in records[0][1] else self.address()
        return frames.report(self.mac, source, records, vlan)

    def wants(self, source, group, vlan=0):
        excludes, sources = self.groups.get((group, vlan), (False, ()))
        return excludes != (source in sources)

    def answer(self, frame):
        family, vlan = frames.query_family(frame), frames.fields(frame)[frames.VLAN_VID] & 0xFFF
        records = [
            (frames.IS_EX if excludes else frames.IS_IN, group, sources)
            for (group, tag), (excludes, sources) in self.groups.items()
            if tag == vlan and family == (6 if ":" in group else 4)
        ]
        return self.report(records, vlan) if records else None


@dataclass
class Trace:
    deliveries: list = field(default_factory=list)
    """Each is a host, the frame as it arrived, and the ports by which it left switches on the way."""
    punts: list = field(default_factory=list)
    links: list = field(default_factory=list)

    def copies(self):
        return Counter(host.number for host, _, _ in self.deliveries)

    def arcs(self):
        return sorted((tail[0], head[0]) for tail, head in self.links)


class Network:
    """Host n is on port 1 of switch n. Ports are (switch, number) pairs."""

    def __init__(self, size, cables):
        self.switches = {dpid: Switch(dpid) for dpid in range(1, size + 1)}
        self.hosts, self.host_at, self.peer = {}, {}, {}
        self.muted = set()
        """Ports whose frames vanish, though they have carrier."""
        for dpid in self.switches:
            self.add_host(dpid)
        for one, other in cables:
            self.add_cable(one, other)

    def add_host(self, dpid):
        host = Host(len(self.hosts) + 1, self._new_port(dpid))
        self.hosts[host.number] = self.host_at[host.port] = host
        return host

    def add_cable(self, one, other):
        tail, head = self._new_port(one), self._new_port(other)
        self.peer |= {tail: head, head: tail}
        return tail

    def port(self, tail, head):
        return next(port for port, peer in self.peer.items() if (port[0], peer[0]) == (tail, head))

    def has_carrier(self, port):
        return self.switches[port[0]].carrier.get(port[1], False)

    def works(self, port):
        return self.has_carrier(port) and port not in self.muted

    def trace(self, host, frame, count=False, ignore_faults=False):
        dpid, number = host.port
        switch, live = self.switches[dpid], (lambda port: True) if ignore_faults else None
        sent = list(switch.forward(number, frame, live, count)) if self.works(host.port) else []
        return self.spread(dpid, number, sent, count, ignore_faults)

    def spread(self, dpid, in_port, sent, count=False, ignore_faults=False):
        """Follow the frames that a switch sends. Fails the test if one comes round again."""
        trace, live = Trace(), (lambda port: True) if ignore_faults else None
        queue = deque((dpid, in_port, number, frame, ()) for number, frame in sent)
        while queue:
            dpid, in_port, number, frame, history = queue.popleft()
            port = dpid, number
            if number == CONTROLLER:
                trace.punts.append((dpid, in_port, frame))
            elif not (ignore_faults or self.works(port)):
                continue
            elif port in self.host_at:
                trace.deliveries.append((self.host_at[port], frame, [step for step, _ in history]))
            elif port in self.peer:
                assert (port, frame) not in history, f"{frame[:6].hex()} loops: {[p for p, _ in history]}"
                trace.links.append((port, self.peer[port]))
                dpid, in_port = self.peer[port]
                onward = self.switches[dpid].forward(in_port, frame, live, count)
                queue.extend((dpid, in_port, n, changed, (*history, (port, frame))) for n, changed in onward)
        return trace

    def _new_port(self, dpid):
        carrier = self.switches[dpid].carrier
        carrier[len(carrier) + 1] = True
        return dpid, len(carrier)
