"""The property test again, with ordinary switches among ours and hosts that move."""

import networkx as nx

from tests.fabric import frames
from tests.fabric.chaos import Chaos
from tests.fabric.network import Segment


class Bridged(Chaos):
    def __init__(self, *arguments):
        self.is_calm = False
        """Nothing has failed, healed or moved since the last rest, so nothing may be lost."""
        super().__init__(*arguments)
        self.events |= {self.move: 5, self.cut_uplink: 4, self.restore_uplink: 4, self.cut: 6, self.rest: 4}

    def _prepare(self):
        rng, switches = self.random, list(self.world.switches)
        self.segments = [
            self.network.add_segment(
                rng.choices(switches, k=rng.randint(2, 3)), passes_lldp=rng.random() < 0.5
            )
            for _ in range(rng.randint(1, 3))
        ]
        for segment in self.segments:
            self.network.add_host(segment)
        self.ports = [self.network.add_port(dpid) for dpid in switches]
        self.ports += [host.port for host in self.world.hosts.values() if host.port not in self.segments]
        # With few cables, segments are often the only way.
        for port in rng.sample(sorted(self.network.peer), len(self.network.peer) // 4):
            self.world.set_carrier(port, False)

    def _shake(self, *ports):
        self.is_calm = False

    def _forgive(self, number, group):
        self.owed = {stream: set(members) - {number} for stream, members in self.owed.items()}

    def move(self):
        self._shake()
        number, free = self._host(), [port for port in self.ports if port not in self.network.host_at]
        self.network.move(self.world.hosts[number], place := self.random.choice([*free, *self.segments]))
        self.world.announce(number)
        return number, place.members if isinstance(place, Segment) else place

    def cut_uplink(self):
        self._shake()
        self.world.set_carrier(port := self.random.choice(list(self.network.segment_at)), False)
        return port

    def restore_uplink(self):
        self._shake()
        self.world.set_carrier(port := self.random.choice(list(self.network.segment_at)), True)
        return port

    def check(self):
        """Nothing loops or comes twice, whatever happens. Nobody is missed while all is calm."""
        self.checks += 1
        self._check_crowd()
        for stream in self._watched():
            number, group, vlan = stream
            source, trace = self.world.hosts[number], self.world.trace(*stream)
            assert max(trace.copies().values(), default=0) <= self._most_copies(), f"{stream} comes twice"
            assert all(frame == source.packet(group, vlan) for _, frame, _ in trace.deliveries)
            for member in self.owed.get(stream, ()) if self.is_calm else ():
                assert member in trace.copies(), f"{member} misses {stream}"
        host = self.world.hosts[self.checks % len(self.world.hosts) + 1]
        other = self.world.hosts[self.checks // 16 % len(self.world.hosts) + 1]
        for destination in frames.BROADCAST, self.stranger, other.mac:
            trace = self.network.trace(host, frames.ethernet(destination, host.mac, 0x0806, bytes(46)))
            assert max(trace.copies().values(), default=0) <= self._most_copies(), (
                f"{host.number}'s frame comes twice"
            )
            assert host.number not in trace.copies() or not self.is_calm, f"{host.number}'s frame comes back"

    def rest(self):
        super().rest()
        world = self.world
        for number in world.hosts:
            world.announce(number)
        world.settle(at_least=0.3)
        for sender in self.random.sample(list(world.hosts), 3):
            for receiver in self.random.sample(within := self._within_reach(sender), min(2, len(within))):
                assert world.delivers(sender, receiver), f"{sender} does not reach {receiver}"
        self.owed = {stream: self._members(stream) for stream in world.sending}
        self.is_calm = not self.network.muted

    def _is_quiet(self):
        """What a host left behind at its old port takes a few seconds to run out."""
        is_quiet = super()._is_quiet
        return any(is_quiet() for _ in range(5))

    def _within_reach(self, number):
        network, graph = self.network, nx.Graph()
        graph.add_edges_from(
            (a[0], b[0]) for a, b in network.peer.items() if network.works(a) and network.works(b)
        )
        graph.add_edges_from(
            (port[0], segment) for port, segment in network.segment_at.items() if network.works(port)
        )
        graph.add_edges_from(
            (-n, host.port if isinstance(host.port, Segment) else host.port[0])
            for n, host in network.hosts.items()
        )
        return sorted(-node for node in nx.descendants(graph, -number) if isinstance(node, int) and node < 0)

    def _members(self, stream):
        number, group, vlan = stream
        address = self.world.hosts[number].address(group)
        return [n for n in self._within_reach(number) if self.world.hosts[n].wants(address, group, vlan)]

    def _faults_at_rest(self):
        world = self.world
        for stream in world.sending:
            number, group, vlan = stream
            trace, address = world.trace(*stream), world.hosts[number].address(group)
            if missed := set(self._members(stream)) - trace.copies().keys():
                yield f"{stream} misses {missed}"
            for host, _, _ in trace.deliveries:
                if not (isinstance(host.port, Segment) or host.wants(address, group, vlan)):
                    yield f"{stream} goes to {host.number}, which has not joined"
            if trace.punts:
                yield f"{stream} goes to the controller"
        yield from self._faults_of_places()
        yield from self._faults_in_switches()

    def _faults_of_places(self):
        world = self.world
        found = {
            frozenset((p["switch"], p["port"]) for p in row["ports"] if p["role"] != "down")
            for row in world.view("segments")
        }
        real = {
            frozenset(
                port
                for port, at in self.network.segment_at.items()
                if at is segment and self.network.works(port)
            )
            for segment in self.segments
        }
        if {ports for ports in found if len(ports) > 1} != {ports for ports in real if len(ports) > 1}:
            yield f"the segments are {real}, not {found}"
