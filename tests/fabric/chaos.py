"""Random events on a random network, and what must hold after every message and at rest."""

import math
import random

import networkx as nx

import dsp
from controller.model.flows import Flow
from controller.model.messages import Message, Put, Request
from controller.openflow.decode import decode
from controller.openflow.encode import encode
from controller.rules.basic import notes
from controller.rules.layout import TREE_GROUPS, Priority, Table
from controller.rules.notes import SEAL
from tests.fabric import frames
from tests.fabric.switch import BAD_MULTIPART, BAD_OUT_GROUP, DEC_TTL, OUT_OF_GROUPS, TABLE_FULL
from tests.fabric.world import World

GROUPS = [("239.1.1.1", 0), ("239.1.1.1", 7), ("ff05::1", 0)]
CROWD = [f"239.2.0.{number}" for number in range(9)]
"""Enough groups to overload the controller for a moment, when they all change at once."""
FOREIGN_COOKIE = 7


def dynamic(graph, root, terminals, context):
    assert all(graph.has_edge(*arc) for arc in context.tree)
    return dsp.steiner_tree(graph, root, terminals)


class Chaos:
    groups = GROUPS

    def __init__(self, seed, world_type=World, is_basic=False):
        self.random = rng = random.Random(seed)
        self.is_basic, self.was_drained = is_basic, False
        size = rng.randint(3, 8)
        pairs = [(rng.randrange(1, n), n) for n in range(2, size + 1)]
        pairs += [rng.sample(range(1, size + 1), 2) for _ in range(rng.randint(1, size))]
        cables = [(*pair, rng.randint(0, 9), rng.randint(0, 9)) for pair in pairs]
        self.world = world = world_type(cables, self._settings(), seed, start=False)
        self.network = world.network
        for switch in world.switches.values():
            switch.has_meters &= rng.random() < 0.8
            if is_basic:
                switch.group_types, switch.max_groups = rng.choice([(0, None), (1, 2), (1, None)])
            add_foreign_flow(switch)
        self._prepare()
        world.start()
        world.settle()
        world.after_change = self.check
        self.owed = {}
        """For each stream, the members that must go on getting it, with the path on which they last did."""
        self.shaken = set()
        """The ports that have failed since the last rest. The controller may still believe them down."""
        self.unheard = set()
        """The switches that have lost their connection since then."""
        self.doubled = {}
        """By stream: the ports of both ways, if it has come twice since then."""
        self.history = []
        self.checks = 0
        self.stranger = bytes([2, 0, 0, 0, 0, 0])
        """An address that is sent to before it sends."""
        self.events = {
            self.join: 14, self.leave: 7, self.send: 5, self.new_cost: 12, self.cut: 4, self.restore: 5,
            self.mute: 1, self.reboot: 1, self.disconnect: 1, self.reconnect: 4, self.stall: 2,
            self.restart: 1 if world_type is World else 5,
            self.fill: 1, self.talk: 5, self.deliver: 25, self.wait: 9, self.rest: 2,
            self.drain_switch: 1, self.call_stranger: 2, self.be_stranger: 1, self.rush: 6 * (seed % 5 < 2),
            self.slow_down: 2 * (seed % 7 < 2),
        }  # fmt: skip
        if type(self) is Chaos and not is_basic and seed % 9 == 3:
            self.events[self.change_algorithm] = 3
        if is_basic and seed % 2:
            self.events |= {self.new_cost: 3, self.drain_cables: 12}

    def _settings(self):
        protection = self.random.choice(["none", "link"])
        return {
            "openflow": {"profile": "basic", "groups": protection == "link"} if self.is_basic else {},
            "routing": {"protection": "none" if self.is_basic else protection},
            "igmp": {"query_interval": 4, "query_response": 1, "last_member_interval": 0.3},
            "discovery": {"flap_half_life": self.random.choice([0, 1])},
            "rules": {"grace": 0.3, "audit_interval": 5},
        }

    def _prepare(self):
        """A last change to the network, before the controller starts."""

    def _most_copies(self):
        return 1 + (self.is_basic and self._may_move())

    def _may_move(self):
        """Whether a stream may have had to leave a link that works."""
        return bool(self.was_drained or self.world.settings["discovery"]["flap_half_life"])

    def _due(self, stream, members):
        return members

    def _by_vlan(self, stream, trace):
        """Each VLAN in which a stream may arrive, with that part of its trace."""
        number, group, vlan = stream
        assert all(frame == self.world.hosts[number].packet(group, vlan) for _, frame, _ in trace.deliveries)
        return [(vlan, trace)]

    def _due_in(self, vlan, stream, trace, reachable):
        number, group, _ = stream
        address = self.world.hosts[number].address(group)
        return self._due(stream, [n for n in reachable if self.world.hosts[n].wants(address, group, vlan)])

    def play(self, events):
        for event in self.random.choices(list(self.events), self.events.values(), k=events):
            self.history.append((event.__name__, event()))
            self.check()
        self.rest()
        assert not self.world.pipeline.stats.fallbacks

    def _switch(self):
        return self.random.choice(list(self.world.switches))

    def _host(self):
        return self.random.choice(list(self.world.hosts))

    def _trunk(self):
        return self.random.choice(list(self.network.peer))

    def _shake(self, *ports):
        self.shaken.update(ports, (self.network.peer.get(port) for port in ports))

    def _ports(self, dpid):
        return [(dpid, number) for number in self.world.switches[dpid].carrier]

    def join(self):
        number, (group, vlan) = self._host(), self.random.choice(self.groups)
        if (group, vlan) not in self.world.hosts[number].groups:
            self._forgive(number, group)
            self.world.join(number, group, vlan)
        return number, group

    def change_algorithm(self):
        """Each of these gives the same trees in the end."""
        chosen = {
            "algorithm": self.random.choice(["fasterdsp", f"{__name__}:dynamic"]),
            "exclusive": self.random.random() < 0.5,
            "min_saving": self.random.choice([0, 0.09, 0.5]),
        }
        self.world.configure(routing=self.world.settings["routing"] | chosen)
        return chosen

    def leave(self):
        number, (group, vlan) = self._host(), self.random.choice(self.groups)
        self._forgive(number, group)
        self.world.leave(number, group, vlan)
        return number, group

    def _forgive(self, number, group):
        """Until the next rest, an earlier leave may still be taking effect."""
        self.shaken.add((number, group))

    def send(self):
        if len(self._watched()) < 4:
            self.world.send(self._host(), *self.random.choice(self.groups))

    def rush(self):
        """A host joins or leaves the whole crowd in one report. The events that follow are met in a hurry."""
        world, host = self.world, self.world.hosts[self._host()]
        if len(self._watched()) == len(world.sending):
            source = self._host()
            for group in CROWD:
                world.send(source, group)
        joins = (CROWD[0], 0) not in host.groups
        for group in CROWD:
            host.groups.pop((group, 0), None)
            host.groups |= {(group, 0): (True, ())} if joins else {}
        world.emit(
            host.number, host.report([(frames.TO_EX if joins else frames.TO_IN, g, ()) for g in CROWD])
        )
        if not joins:
            world.run(0.6)
        return host.number, joins

    def _watched(self):
        """The streams that are checked after every message. The crowd's take turns until the rest."""
        return [stream for stream in self.world.sending if stream[1] not in CROWD]

    def _check_crowd(self):
        for stream in self.world.sending:
            if stream[1] == CROWD[self.checks % len(CROWD)]:
                assert max(self.world.trace(*stream).copies().values(), default=0) <= self._most_copies(), (
                    stream
                )

    def new_cost(self):
        self.world.set_cost(port := self._trunk(), cost := self.random.randint(0, 20))
        return port, cost

    def drain_switch(self):
        self.world.configure(drain={"switches": (drained := self.random.choice([[], [self._switch()]]))})
        self.was_drained |= bool(drained)
        return drained

    def drain_cables(self):
        """Without labels, only this makes many streams move."""
        ports = [self._trunk() for _ in range(self.random.randint(1, 3))]
        links = [{"from": dpid, "from_port": n, "to": self.network.peer[dpid, n][0]} for dpid, n in ports]
        self.world.configure(drain={"links": links})
        self.was_drained = True
        return ports

    def slow_down(self):
        if not self.world.speeds.pop(dpid := self._switch(), None):
            self.world.speeds[dpid] = 40
        return dpid

    def cut(self):
        self._shake(port := self._trunk())
        self.world.set_carrier(port, False)
        return port

    def mute(self):
        self._shake(port := self._trunk())
        self.network.muted.add(port)
        return port

    def restore(self):
        broken = [port for port in self.network.peer if not self.network.works(port)]
        for port in self.random.sample(broken, min(1, len(broken))):
            self._shake(port)
            self.network.muted.discard(port)
            self.world.set_carrier(port, True)
            return port
        return None

    def reboot(self):
        self._shake(*self._ports(dpid := self._switch()))
        self.world.reboot(dpid)
        add_foreign_flow(self.world.switches[dpid])
        return dpid

    def disconnect(self):
        self.world.disconnect(dpid := self._switch())
        self.unheard.add(dpid)
        return dpid

    def reconnect(self):
        self.world.stalled.clear()
        for dpid in sorted(self.world.switches.keys() - self.world.down.keys()):
            self.world.connect(dpid)

    def stall(self):
        self.world.stalled.add(dpid := self._switch())
        return dpid

    def restart(self):
        self.world.stalled.clear()
        self.world.start()

    def fill(self):
        switch = self.world.switches[self._switch()]
        switch.room = switch.size() if switch.room == math.inf else math.inf
        return switch.dpid

    def talk(self):
        one, other = (self.world.hosts[self._switch()] for _ in range(2))
        destination = self.random.choice([frames.BROADCAST, other.mac])
        self.world.emit(one.number, frames.ethernet(destination, one.mac, 0x0806, bytes(46)))

    def call_stranger(self):
        if self.random.random() < 0.5:
            self.stranger = self.stranger[:2] + self.random.randbytes(4)
        host = self.world.hosts[self._host()]
        for _ in range(10):
            self.world.emit(host.number, frames.ethernet(self.stranger, host.mac, 0x0806, bytes(46)))
        return host.number

    def be_stranger(self):
        self.world.emit(
            number := self._host(), frames.ethernet(frames.BROADCAST, self.stranger, 0x8035, bytes(46))
        )
        return number

    def deliver(self):
        for _ in range(self.random.randint(1, 40)):
            self.world.step()

    def wait(self):
        self.world.run(seconds := self.random.choice([0.1, 0.1, 0.3, 0.5, 2]))
        return seconds

    def check(self):
        """Nothing loops, nobody is served twice, and nobody who stays on working links is missed."""
        self.checks += 1
        self._check_crowd()
        for stream in self._watched():
            for vlan, trace in self._by_vlan(stream, self.world.trace(*stream)):
                self._check_stream(stream, vlan, trace)
        host = self.world.hosts[self.checks % len(self.world.hosts) + 1]
        for destination in (
            frames.BROADCAST,
            self.stranger,
            self.world.hosts[self.checks // 8 % len(self.world.hosts) + 1].mac,
        ):
            self.network.trace(host, frames.ethernet(destination, host.mac, 0x0806, bytes(46)))

    def _check_stream(self, stream, vlan, trace):
        source, group, key = (
            self.world.hosts[stream[0]],
            stream[1],
            stream if vlan == stream[2] else (*stream, vlan),
        )
        if (most := max(trace.copies().values(), default=0)) > 1:
            assert most <= self._most_copies(), f"{stream} comes twice"
            self.doubled[stream] = {port for link in trace.links for port in link}
        address = source.address(group)
        served = {
            host.number: {source.port, host.port, (host.number, group), *path}
            for host, _, path in trace.deliveries
            if host.wants(address, group, vlan)
        }
        if (
            served
            and self.world.settings["routing"]["protection"] == "link"
            and self.shaken & self.network.peer.keys()
        ):
            # A member behind a bypass is not on working links.
            for host, _, path in self.world.trace(*stream, ignore_faults=True).deliveries:
                served.get(host.number, set()).update(path)
        for member, path in self.owed.get(key, {}).items():
            if member not in served and not path & self.shaken:
                assert self._lost_to_a_fault(stream, member, path), f"host {member} misses {key}"
        self.owed[key] = served

    def _lost_to_a_fault(self, stream, member, path):
        """The tree has moved onto a link or a switch whose failure the controller had yet to hear of."""
        trace = self.world.trace(*stream, ignore_faults=True)
        unheard = (dpid for dpid, _ in path if dpid in self.unheard)
        # Without labels, a move's old way lingers, and hides for a moment that the new one has failed.
        if self.shaken & self.doubled.get(stream, set()):
            return True
        if member in trace.copies() or any(self.shaken.intersection(self._ports(dpid)) for dpid in unheard):
            return True
        return any((head[0], 1) in self.shaken for _, head in trace.links)

    def rest(self):
        world = self.world
        self.reconnect()
        for switch in world.switches.values():
            switch.room = math.inf
        world.settle(at_least=4)
        for _ in range(80):
            if not (faults := list(self._faults_at_rest())):
                break
            world.settle(at_least=1)
        assert not faults, faults
        self.shaken = {port for port in self.network.peer if not self.network.works(port)}
        self.unheard.clear()
        self.doubled.clear()
        self.was_drained = any(world.settings.get("drain", {}).values())
        assert self._is_quiet() or world.settings["discovery"]["flap_half_life"], "rules change at rest"

    def _is_quiet(self):
        self.world.changes.clear()
        self.world.run(1)
        return not self.world.changes

    def _faults_at_rest(self):
        world, graph = self.world, nx.DiGraph()
        graph.add_nodes_from(world.switches)
        graph.add_edges_from((a[0], b[0]) for a, b in self.network.peer.items() if self.network.works(a))
        entries = 0
        for stream in world.sending:
            trace, reachable = world.trace(*stream), sorted(nx.descendants(graph, stream[0]))
            for vlan, part in self._by_vlan(stream, trace):
                if (
                    sorted(part.copies()) != (members := self._due_in(vlan, stream, part, reachable))
                    or trace.punts
                ):
                    yield f"{stream} reaches {sorted(part.copies())} in VLAN {vlan}, not {members}"
                if max(part.copies().values(), default=0) > 1:
                    yield f"{stream} comes twice"
            if {head for _, head in trace.arcs()} - {tail for tail, _ in trace.arcs()} - set(trace.copies()):
                yield f"{stream} has a branch to nobody"
            entries += len(trace.links) + bool(trace.deliveries or self.is_basic)
        if entries != sum(map(self._count_hops, world.switches.values())):
            yield "hops are left over"
        yield from self._faults_in_switches()

    def _count_hops(self, switch):
        if not self.is_basic:
            return count_hops(switch)
        flows = stream_flows(switch)
        return len(flows) + len(switch.groups.keys() - {value for flow in flows for _, value in flow.actions})

    def _faults_in_switches(self):
        world = self.world
        if any(map(world.pipeline.multicast.rollout.excluded, world.pipeline.routing.routes)):
            yield "a refused tree has yet to be tried again"
        for dpid, switch in world.switches.items():
            if held_by(switch) != world.pipeline.installer.switches[dpid].mirror.wanted:
                yield f"switch {dpid} does not hold the wanted rules"
            assert any(flow.cookie == FOREIGN_COOKIE for flow in switch.tables[0].values())
            # A flow may already be on its way when its group entry is refused.
            excused = (
                {TABLE_FULL, OUT_OF_GROUPS, BAD_OUT_GROUP}
                if OUT_OF_GROUPS in switch.refusals
                else {TABLE_FULL}
            )
            assert set(switch.refusals) <= {BAD_MULTIPART, *excused}


def add_foreign_flow(switch):
    data = encode(Message(0, 0, Put(Flow(0, 1, (("eth_type", 0x1234),)), False)))
    switch.apply(data[:8] + FOREIGN_COOKIE.to_bytes(8) + data[16:])


def count_hops(switch):
    """In the full profile. A group entry counts as one more if it is unused, or does not branch."""
    flows = [flow for table in (Table.SOURCES, Table.TREES) for flow in switch.tables[table].values()]
    hops = [
        f for f in flows if f.priority == Priority.NORMAL and (f.actions or f.match[0][0] == frames.METADATA)
    ]
    used = {value for flow in hops for _, value in flow.actions}
    entries = {n: group.buckets for n, group in switch.groups.items() if n in TREE_GROUPS}
    is_routed = {
        n for n, buckets in entries.items() if any((DEC_TTL, 0) in actions for _, actions in buckets)
    }
    return len(hops) + sum(n not in used or (len(b) < 2 and n not in is_routed) for n, b in entries.items())


def stream_flows(switch):
    """Those that name a source and a group."""
    flows = (flow for table in switch.tables.values() for flow in table.values())
    pairs = {frames.IPV4_SRC, frames.IPV4_DST}, {frames.IPV6_SRC, frames.IPV6_DST}
    return [flow for flow in flows if any(pair <= {code for code, _, _ in flow.match} for pair in pairs)]


def held_by(switch):
    """The controller's rules in a switch."""
    requests = (
        [Request.FLOWS] + [Request.GROUPS] * bool(switch.group_types) + [Request.METERS] * switch.has_meters
    )
    replies = [reply for request in requests for reply in switch.apply(encode(Message(0, 0, request)))[0]]
    rules = [getattr(entry, "flow", entry) for reply in replies for entry in decode(0, reply)[2]]
    seals = [rule for rule in rules if type(rule) is Flow and (rule.key == SEAL.key or notes.read_seal(rule))]
    return {rule.key: rule for rule in rules if rule not in seals}
