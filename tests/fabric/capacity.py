"""The property test again, on links too narrow for all streams."""

from collections import Counter

import networkx as nx

from tests.fabric import frames
from tests.fabric.chaos import CROWD, Chaos

NEEDS = {"239.1.1.1": (2, 0), "ff05::1": (3, 1)} | dict.fromkeys(CROWD, (0.125, 0))
NEEDS |= {"239.3.1.1": (2, 0), "ff05::2": (3, 1)}
"""Megabits a second, and priority."""


class Crowded(Chaos):
    def _prepare(self):
        world, rng = self.world, self.random
        self.capacity = {port: rng.choice([1, 3, 4, 5, 8]) for port in world.costs}
        world.bandwidths = {port: f"{megabits}Mbps" for port, megabits in self.capacity.items()}
        edges = {host.port: rng.choice([4, 6, 99]) for host in world.hosts.values()}
        self.capacity |= edges | {(*port, "in"): megabits for port, megabits in edges.items()}
        world.settings["admission"] = {
            "streams": [{"groups": g, "bandwidth": f"{m}Mbps", "priority": p} for g, (m, p) in NEEDS.items()],
            "ports": [{"port": f"{dpid}:{n}", "bandwidth": f"{m}Mbps"} for (dpid, n), m in edges.items()],
        }
        self.doubtful = False

    def _may_move(self):
        return True

    def _on_the_wire(self, least_priority=0, but=None):
        load = Counter()
        for stream in self.world.sending - {but}:
            (megabits, priority), trace = NEEDS[stream[1]], self.world.trace(*stream)
            copies = [(tail, None) for tail, _ in trace.links]
            copies += [(host.port, frames.vlan_of(frame)) for host, frame, _ in trace.deliveries]
            # For the moment of a move without labels, a stream may cross a lane twice.
            lanes = [lane for lane, _ in (set(copies) if self.is_basic else copies)]
            for lane in lanes + [(*self.world.hosts[stream[0]].port, "in")] * bool(lanes):
                load[lane] += megabits * (priority >= least_priority)
        return load

    def _reserved(self):
        reserved = self.world.pipeline.multicast.admission.reservations.reserved
        return {(*port, "in") if inbound else port: bits / 1e6 for (port, inbound), bits in reserved.items()}

    def check(self):
        super().check()
        # A switch that is out of touch may go on sending, and a bypass has no reservation.
        protected = self.world.settings["routing"]["protection"] == "link"
        self.doubtful |= bool(
            self.unheard or self.world.stalled or (protected and self.shaken & self.network.peer.keys())
        )
        if not self.doubtful:
            for load in (self._reserved(), self._on_the_wire()):
                assert all(megabits <= self.capacity[lane] for lane, megabits in load.items()), load

    def rest(self):
        super().rest()
        self.doubtful = False

    def _lost_to_a_fault(self, stream, member, path):
        outranked = any(NEEDS[other[1]][1] > NEEDS[stream[1]][1] for other in self.world.sending)
        return outranked or self.doubtful or super()._lost_to_a_fault(stream, member, path)

    def _due(self, stream, members):
        """Whoever could be reached if streams of lower priority gave way."""
        number, group, _ = stream
        megabits, priority = NEEDS[group]
        load, hosts = self._on_the_wire(priority, but=stream), self.world.hosts
        room = {lane for lane, limit in self.capacity.items() if load[lane] + megabits <= limit}
        graph = nx.DiGraph(
            (a[0], b[0]) for a, b in self.network.peer.items() if self.network.works(a) and a in room
        )
        reach = (
            nx.descendants(graph, number) if number in graph and (*hosts[number].port, "in") in room else ()
        )
        return [member for member in members if member in reach and hosts[member].port in room]

    def _faults_at_rest(self):
        yield from super()._faults_at_rest()
        if self._reserved() != self._on_the_wire():
            yield f"{self._reserved()} is reserved for {self._on_the_wire()}"
        if any(megabits > self.capacity[lane] for lane, megabits in self._on_the_wire().items()):
            yield "a lane is oversubscribed"
