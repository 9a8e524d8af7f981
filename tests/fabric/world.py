"""The pipeline joined to a fake network, with a clock and control channels that a test steers."""

import random
from collections import Counter, deque

from controller.api import views
from controller.config import Config
from controller.model.events import Connected, Disconnected
from controller.openflow.decode import decode
from controller.openflow.encode import encode
from controller.pipeline import Pipeline
from tests.fabric import frames
from tests.fabric.network import Network
from tests.fabric.switch import BARRIER, FLOW_MOD, GROUP_MOD, METER_MOD, MULTIPART, PACKET_OUT, packet_in

GROUP = "239.1.1.1"
CHANGES = FLOW_MOD, GROUP_MOD, METER_MOD
RING = [(1, 2, 1), (2, 3, 1), (3, 4, 2), (4, 1, 2)]
"""From switch 1 to switch 3, the way through 2 is the cheaper."""
STEP = 0.1


class World:
    """`cables` are (switch, switch, cost) or (switch, switch, cost, cost back). A cost may be a bandwidth."""

    profile = None

    def __init__(self, cables=RING, config=None, seed=0, start=True):
        size = max((max(cable[:2]) for cable in cables), default=1)
        self.network = Network(size, [])
        self.hosts, self.switches = self.network.hosts, self.network.switches
        self.random = random.Random(seed)
        self.settings, self.costs, self.bandwidths = dict(config or {}), {}, {}
        self.now = 1000.0
        self.pipeline = None
        self.down, self.up = {}, {}
        """For each connected switch, the messages on their way to it and from it."""
        self.jobs, self.solved = [], []
        self.stalled = set()
        self.speeds, self._credit = {}, Counter()
        """For each slow switch, the changes that it makes in a second, and that it may still make now."""
        self.early, self._late = {}, []
        """For each switch that answers barriers early, by how many seconds; and the changes still due."""
        self.sending = set()
        self.rates, self.cross = {}, {}
        """Bits a second, for the counters alone: by stream, and of other traffic by port."""
        self.changes = []
        self.loses = lambda dpid, data: False
        """Whether a message to a switch goes missing."""
        self.after_change = lambda: None
        if (openflow := self.settings.get("openflow", {})).get("profile") == "basic":
            for switch in self.switches.values():
                switch.only_table, switch.has_meters = openflow.get("table", 0), False
        for tail, head, *costs in cables:
            port = self.network.add_cable(tail, head)
            self.costs |= {port: costs[0], self.network.peer[port]: costs[-1]}
        if start:
            self.start()
            self.settle()

    def config(self):
        links = [
            {"from": port[0], "from_port": port[1], "to": self.network.peer[port][0]}
            | {"bandwidth" if isinstance(cost, str) else "cost": cost}
            | ({"bandwidth": self.bandwidths[port]} if port in self.bandwidths else {})
            for port, cost in self.costs.items()
        ]
        return Config.model_validate(
            self.settings | {"costs": {"links": links} | self.settings.get("costs", {})}
        )

    def start(self, switches=None):
        """Start the controller, or kill it and start another."""
        self.stop()
        self.pipeline = Pipeline(self.config(), random.Random(self.random.random()), self.profile)
        for dpid in self.switches if switches is None else switches:
            self.connect(dpid)

    def stop(self):
        self.pipeline, self.down, self.up, self.jobs = None, {}, {}, []

    def view(self, name):
        return views.status(self.pipeline) if name == "status" else views.VIEWS[name].whole(self.pipeline)

    def connect(self, dpid):
        switch = self.switches[dpid]
        ports = tuple(decode(dpid, switch.port_status(port)).port for port in switch.carrier)
        self.down[dpid], self.up[dpid] = deque(), deque()
        self.pipeline.handle(Connected(dpid, ports, 254), self.now)

    def disconnect(self, dpid):
        if dpid in self.down:
            del self.down[dpid], self.up[dpid]
            self.pipeline.handle(Disconnected(dpid), self.now)

    def reboot(self, dpid):
        self.disconnect(dpid)
        self.switches[dpid].erase()
        self.connect(dpid)

    def set_carrier(self, port, up):
        for dpid, number in filter(None, (port, self.network.peer.get(port))):
            self.switches[dpid].carrier[number] = up
            self.tell(dpid, self.switches[dpid].port_status(number))
        if port in self.network.segment_at:
            self.network.segment_at[port].forget(port)

    def cut(self, tail, head):
        self.set_carrier(self.network.port(tail, head), False)

    def restore(self, tail, head):
        self.set_carrier(self.network.port(tail, head), True)

    def set_cost(self, port, cost):
        self.costs[port] = cost
        self.configure()

    def configure(self, **sections):
        self.settings |= sections
        self.pipeline.configure(self.config(), self.now)

    def tell(self, dpid, data):
        if dpid in self.up:
            self.up[dpid].append(data)

    def emit(self, number, frame, port=None):
        """A host sends a frame, by its own cable or into another port."""
        return self._land(self.network.trace(self.hosts[number], frame, count=True, port=port))

    def announce(self, number):
        self.emit(number, frames.ethernet(frames.BROADCAST, self.hosts[number].mac, 0x8035, bytes(46)))

    def delivers(self, sender, receiver):
        """Whether a unicast frame arrives exactly once, through the switches or the controller."""
        one, other = self.hosts[sender], self.hosts[receiver]
        frame = frames.ethernet(other.mac, one.mac, 0x1235, self.random.randbytes(46))
        self.emit(sender, frame)
        self.run(3 * STEP)
        return other.heard.count(frame) == 1

    def join(self, number, group=GROUP, vlan=0, include=None, exclude=()):
        host, sources = self.hosts[number], tuple(exclude if include is None else include)
        host.groups[group, vlan] = include is None, sources
        self.emit(
            number, host.report([(frames.TO_EX if include is None else frames.TO_IN, group, sources)], vlan)
        )

    def leave(self, number, group=GROUP, vlan=0):
        self.hosts[number].groups.pop((group, vlan), None)
        self.emit(number, self.hosts[number].report([(frames.TO_IN, group, ())], vlan))

    def send(self, number, group=GROUP, vlan=0):
        self.sending.add((number, group, vlan))
        self.emit(number, self.hosts[number].packet(group, vlan))

    def stream(self, receivers, source=1, group=GROUP, vlan=0):
        for number in receivers:
            self.join(number, group, vlan)
        self.send(source, group, vlan)
        self.settle()

    def trace(self, number=1, group=GROUP, vlan=0, **options):
        return self.network.trace(self.hosts[number], self.hosts[number].packet(group, vlan), **options)

    def reached(self, number=1, group=GROUP, vlan=0):
        return sorted(self.trace(number, group, vlan).copies().elements())

    def flush(self):
        for message in self.pipeline.flush(self.now) if self.pipeline else ():
            self.down[message.dpid].append(encode(message))
        self.jobs += self.pipeline.pop_jobs() if self.pipeline else ()

    def step(self):
        """Deliver one message, chosen at random. Returns whether there was one."""
        if self.random.random() < 0.3 or not self._ready():
            self.flush()
        ready = self._ready()
        if self.jobs and (not ready or self.random.random() < 0.1):
            self.solved.append(self.jobs.pop(0))
            self.pipeline.on_solved(self.solved[-1].run(), self.now)
            return True
        if not ready:
            return bool(self.pipeline and self.pipeline.has_backlog())
        dpid, queues = self.random.choice(ready)
        if queues is self.up:
            self.hear(dpid)
        else:
            self._apply(dpid, self._next_for(dpid))
        return True

    def work_through_barrier(self, dpid):
        """A stalled switch makes a little progress."""
        while self.down[dpid] and not any(answer[1] == BARRIER + 1 for answer in self.up[dpid]):
            self._apply(dpid, self.down[dpid].popleft())
        while self.up[dpid]:
            self.hear(dpid)

    def hear(self, dpid):
        if event := decode(dpid, self.up[dpid].popleft()):
            self.pipeline.handle(event, self.now)

    def drain(self):
        for _ in range(200_000):
            if not self.step():
                return
        raise AssertionError("the messages never end")

    def tick(self):
        self.now += STEP
        for dpid, speed in self.speeds.items():
            self._credit[dpid] = self._credit[dpid] % 1 + speed * STEP
        while self._late and self._late[0][0] <= self.now + 1e-6:
            self._make(*self._late.pop(0)[1:])
        loads = list(self.cross.items())
        for (number, group, vlan), bits in self.rates.items():
            frame = self.hosts[number].packet(group, vlan)
            trace = self.network.trace(self.hosts[number], frame, count=round(bits * STEP / 8 / len(frame)))
            loads += [(tail, bits) for tail, _ in trace.links]
        for (dpid, number), bits in loads:
            self.switches[dpid].sent[number] += bits * STEP / 8
        if self.pipeline:
            self.pipeline.tick(self.now)
        if round(self.now / STEP) % 5 == 0:
            for number, group, vlan in sorted(self.sending):
                self.emit(number, self.hosts[number].packet(group, vlan))

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.drain()
            self.tick()
        self.drain()

    def settle(self, at_least=0):
        self.run(at_least)
        for _ in range(600):
            if self.pipeline.is_settled():
                return
            self.run(STEP)
        raise AssertionError("the controller never comes to rest")

    def _ready(self):
        return [
            (dpid, queues)
            for queues in (self.down, self.up)
            for dpid, queue in queues.items()
            if queue and dpid not in self.stalled and not (queues is self.down and self._is_busy(dpid, queue))
        ]

    def _is_busy(self, dpid, queue):
        return dpid in self.speeds and self._credit[dpid] < 1 and queue[0][1] in CHANGES

    def _next_for(self, dpid):
        """A switch may reorder the changes between two barriers. Packets leave in their order."""
        queue, free = self.down[dpid], 0
        while (
            dpid not in self.speeds
            and free < min(len(queue), 8)
            and queue[free][1] not in (BARRIER, MULTIPART)
        ):
            free += 1
        index = self.random.randrange(free or 1)
        if queue[index][1] == PACKET_OUT:
            index = next(at for at, data in enumerate(queue) if data[1] == PACKET_OUT)
        data = queue[index]
        del queue[index]
        return data

    def _apply(self, dpid, data):
        if self.loses(dpid, data):
            return
        self._credit[dpid] -= dpid in self.speeds and data[1] in CHANGES
        if dpid in self.early and data[1] in CHANGES:
            self._late.append((self.now + self.early[dpid], dpid, data))
        else:
            self._make(dpid, data)

    def _make(self, dpid, data):
        self.switches[dpid].now = self.now
        replies, sent = self.switches[dpid].apply(data)
        self.up.get(dpid, []).extend(replies)
        self._land(self.network.spread(dpid, None, sent))
        if data[1] in CHANGES:
            self._note_change(dpid)

    def _note_change(self, dpid):
        self.changes.append(dpid)
        self.after_change()

    def _land(self, trace):
        for dpid, in_port, frame in trace.punts:
            self.tell(dpid, packet_in(in_port, frame))
        for host, frame, _ in trace.deliveries:
            host.heard = [*host.heard[-99:], frame]
            if (frame[0] & 1 or frame[:6] == host.mac) and (answer := host.answer(frame)):
                self.emit(host.number, answer)
        return trace
