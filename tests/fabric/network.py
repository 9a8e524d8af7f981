"""Switches, cables and hosts, and where a frame ends up."""

from collections import Counter, deque
from dataclasses import dataclass, field
from ipaddress import ip_address

from tests.fabric import frames
from tests.fabric.switch import CONTROLLER, Switch

_ARP_REQUEST = bytes.fromhex("0001080006040001")


@dataclass
class Host:
    """It answers queries at once, as an IGMPv3 and MLDv2 host."""

    number: int
    port: tuple
    """A switch's port, or a segment."""
    groups: dict = field(default_factory=dict)
    """By (group, VLAN): whether the filter excludes, and its sources."""
    heard: list = field(default_factory=list)
    answers_arp: bool = False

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
        body = frame[18:] if vlan else frame[14:]
        if self.answers_arp and body[:8] + body[24:28] == _ARP_REQUEST + ip_address(self.address()).packed:
            return frames.arp(self.mac, self.address(), str(ip_address(body[14:18])), body[8:14], vlan)
        if self.answers_arp and (asked := frames.solicited(body)):
            target, asker = asked
            is_ours = target in (self.address("::"), f"fe80::{self.number:x}")
            return frames.advertisement(self.mac, target, frame[6:12], asker, vlan) if is_ours else None
        records = [
            (frames.IS_EX if excludes else frames.IS_IN, group, sources)
            for (group, tag), (excludes, sources) in self.groups.items()
            if tag == vlan and family == (6 if ":" in group else 4)
        ]
        return self.report(records, vlan) if records else None


@dataclass(eq=False)
class Bond:
    """Several of our ports, which an ordinary switch or a host takes for one."""

    POLICIES = "addresses", "source", "first"

    ports: list
    has_carrier: object
    policy: str = "addresses"
    """What chooses the member for a frame."""
    is_fallback: bool = False
    """It has had no answer to its LACP, and so also listens only on the member that it sends by."""

    def choose(self, frame):
        live = list(filter(self.has_carrier, self.ports))
        number = {"addresses": frame[5] ^ frame[11], "source": frame[11], "first": 0}[self.policy]
        return live[number % len(live)] if live else None


@dataclass(eq=False)
class Segment:
    """An ordinary switch that learns addresses unless it is a hub, and does not snoop."""

    passes_lldp: bool = False
    is_hub: bool = False
    members: list = field(default_factory=list)
    """Our switches' ports, and the numbers of hosts."""
    learnt: dict = field(default_factory=dict)
    bonds: dict = field(default_factory=dict)
    """By member."""

    def onward(self, origin, frame, learn):
        if not self.bonds:
            return self._onward(origin, frame, learn, self.members)
        bond = self.bonds.get(origin)
        if bond and bond.is_fallback and origin != bond.choose(frame):
            return []
        members = list(dict.fromkeys(self.bonds.get(member, member) for member in self.members))
        onward = self._onward(bond or origin, frame, learn, members)
        return list(filter(None, (to.choose(frame) if isinstance(to, Bond) else to for to in onward)))

    def _onward(self, origin, frame, learn, members):
        learnt = self.learnt if learn else dict(self.learnt)
        learnt[frame[6:12]] = origin
        if frame[:5] == b"\x01\x80\xc2\0\0" and not self.passes_lldp:
            return []
        known = not self.is_hub and learnt.get(frame[:6])
        return [member for member in ([known] if known in members else members) if member != origin]

    def forget(self, member):
        self.learnt = {mac: at for mac, at in self.learnt.items() if at != member}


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
        self.segment_at = {}
        self.muted = set()
        """Ports whose frames vanish, though they have carrier."""
        for dpid in self.switches:
            self.add_host(dpid)
        for one, other in cables:
            self.add_cable(one, other)

    def add_host(self, place):
        """On a switch or a segment."""
        host = self.hosts[len(self.hosts) + 1] = Host(len(self.hosts) + 1, None)
        self.move(host, self.add_port(place) if isinstance(place, int) else place)
        return host

    def move(self, host, place):
        """To a segment, or to a port that is free."""
        if isinstance(host.port, Segment):
            host.port.members.remove(host.number)
        self.host_at.pop(host.port, None)
        host.port = place
        if isinstance(place, Segment):
            place.members.append(host.number)
        else:
            self.host_at[place] = host

    def add_segment(self, switches, **options):
        segment = Segment(**options)
        for dpid in switches:
            self.attach(self.add_port(dpid), segment)
        return segment

    def add_bond(self, segment, switches, **options):
        bond = Bond([self.add_port(dpid) for dpid in switches], self.has_carrier, **options)
        for port in bond.ports:
            self.attach(port, segment)
            segment.bonds[port] = bond
        return bond

    def attach(self, port, segment):
        segment.members.append(port)
        self.segment_at[port] = segment

    def add_cable(self, one, other):
        tail, head = self.add_port(one), self.add_port(other)
        self.peer |= {tail: head, head: tail}
        return tail

    def port(self, tail, head):
        return next(port for port, peer in self.peer.items() if (port[0], peer[0]) == (tail, head))

    def has_carrier(self, port):
        return self.switches[port[0]].carrier.get(port[1], False)

    def works(self, port):
        return self.has_carrier(port) and port not in self.muted

    def trace(self, host, frame, count=False, ignore_faults=False, port=None):
        """`port` is another of the host's cables."""
        place = port or host.port
        return self._follow([(place, host.number, frame, ())], count, ignore_faults, learn=count)

    def spread(self, dpid, in_port, sent, count=False, ignore_faults=False):
        """Follow the frames that a switch sends."""
        trace = Trace()
        arriving = [self._leave(trace, (dpid, n), in_port, frame, (), ignore_faults) for n, frame in sent]
        return self._follow(filter(None, arriving), count, ignore_faults, True, trace)

    def _follow(self, arriving, count, ignore_faults, learn, trace=None):
        """Each arrival is a port or a segment, where the frame came from, the frame, and its path."""
        trace, queue, live = trace or Trace(), deque(arriving), (lambda port: True) if ignore_faults else None
        while queue:
            place, origin, frame, history = queue.popleft()
            if isinstance(place, Segment):
                for member in place.onward(origin, frame, learn):
                    if member in self.hosts:
                        trace.deliveries.append((self.hosts[member], frame, [step for step, _ in history]))
                    else:
                        queue.append((member, place, frame, history))
            elif origin in self.peer or self.works(place):
                dpid, in_port = place
                for number, changed in self.switches[dpid].forward(in_port, frame, live, count):
                    if onward := self._leave(trace, (dpid, number), in_port, changed, history, ignore_faults):
                        queue.append(onward)
        return trace

    def _leave(self, trace, port, in_port, frame, history, ignore_faults):
        """Fails the test if a frame comes round again."""
        if port[1] == CONTROLLER:
            trace.punts.append((port[0], in_port, frame))
        elif not (ignore_faults or self.works(port)):
            return None
        elif port in self.host_at:
            trace.deliveries.append((self.host_at[port], frame, [step for step, _ in history]))
        elif place := self.peer.get(port) or self.segment_at.get(port):
            assert (port, frame) not in history, f"{frame[:6].hex()} loops: {[p for p, _ in history]}"
            if port in self.peer:
                trace.links.append((port, place))
            return place, port, frame, (*history, (port, frame))
        return None

    def add_port(self, dpid):
        carrier = self.switches[dpid].carrier
        carrier[len(carrier) + 1] = True
        return dpid, len(carrier)
