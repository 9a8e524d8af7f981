"""The property test again, with streams that are sent twice."""

import networkx as nx

from tests.fabric.bridged import Bridged
from tests.fabric.capacity import Crowded
from tests.fabric.chaos import CROWD, Chaos

PAIRS = {"239.1.1.1": "239.3.1.1", "ff05::1": "ff05::2"}
REDUNDANCY = {"pairs": [{"main": main, "backup": backup} for main, backup in PAIRS.items()]}


def paths(world, stream):
    """By host: the ports by which a packet leaves switches on its way there. The last is the host's own."""
    return {host.number: [*path, host.port] for host, _, path in world.trace(*stream).deliveries}


def shared(world, main, backup, by_switches=True):
    """The cables, and the switches that are not the ends' own, that two such paths have in common."""
    found = []
    for path in main, backup:
        found.append({frozenset((port, world.network.peer[port])) for port in path[:-1]})
        found[-1] |= {dpid for dpid, _ in path if by_switches}
    return (found[0] & found[1]) - {main[end][0] for end in (0, -1) if main[end][0] == backup[end][0]}


class Pairs:
    """What any kind of network adds for pairs. A host usually joins and leaves both copies, one by one."""

    def __init__(self, *arguments):
        self.moved_at, self.ways, self.sources, self.is_calm = {}, {}, {}, False
        super().__init__(*arguments)
        self.events |= {self.drain_cables: 4, self.join: 20}
        for group in PAIRS:
            self.send(group)

    def _settings(self):
        redundancy = REDUNDANCY | {"disjoint": self.random.choice(["switches", "cables"])}
        return super()._settings() | {"redundancy": redundancy}

    def _may_move(self):
        return True

    def _copies(self):
        both = self.random.sample(self.random.choice(list(PAIRS.items())), 2)
        return both[: 1 + (self.random.random() < 0.8)]

    def join(self):
        number, groups = self._host(), self._copies()
        for group in groups:
            if (group, 0) not in self.world.hosts[number].groups:
                self._forgive(number, group)
                self.world.join(number, group)
                self.deliver()
        return number, groups

    def leave(self):
        number, groups = self._host(), self._copies()
        for group in groups:
            self._forgive(number, group)
            self.world.leave(number, group)
        return number, groups

    def send(self, main=None):
        """The copies of the second pair may come in at different switches."""
        if main:
            first = self._host()
            self.sources[main] = first, self._host() if ":" in main else first
            for number, group in zip(self.sources[main], (main, PAIRS[main]), strict=True):
                self.world.send(number, group)

    def _pairs(self):
        return [((a, main, 0), (b, PAIRS[main], 0)) for main, (a, b) in self.sources.items()]


class Paired(Pairs, Chaos):
    finds_every_way = True

    def _settings(self):
        return super()._settings() | {"discovery": {"flap_half_life": 0}}

    def restart(self):
        self.moved_at.clear()
        super().restart()

    def check(self):
        """While no switch is in trouble, a copy moves only when the other's old tree has had its grace."""
        super().check()
        world = self.world
        self.is_calm &= not (self.unheard or world.stalled or self.shaken & self.network.peer.keys())
        self.is_calm &= all(switch.room > switch.size() + 99 for switch in world.switches.values())
        for pair in self._pairs():
            for stream, other in pair, pair[::-1]:
                old, self.ways[stream] = self.ways.get(stream, {}), paths(world, stream)
                if any(old.get(host, path) != path for host, path in self.ways[stream].items()):
                    self.moved_at[stream] = world.now
                    assert not self.is_calm or world.now - self.moved_at.get(other, 0) > 0.25, pair

    def rest(self):
        super().rest()
        self.is_calm = True
        self.moved_at.clear()

    def _faults_at_rest(self):
        yield from super()._faults_at_rest()
        world, exposed = self.world, 0
        by_switches = world.settings["redundancy"]["disjoint"] == "switches"
        rows = {row["main_group"]: row["receivers"] for row in world.view("pairs")}
        for main, backup in self._pairs():
            ways = paths(world, main), paths(world, backup)
            both = {n: shared(world, ways[0][n], ways[1][n], by_switches) for n in ways[0].keys() & ways[1]}
            said = {row["main_port"]["switch"] for row in rows.get(main[1], ()) if row["protected"]}
            if said != (safe := {number for number in both if not both[number]}):
                yield f"{main} is said to protect {said}, and protects {safe}"
            exposed += len(rows.get(main[1], ())) - len(said)
            if self.finds_every_way and not any(world.settings.get("drain", {}).values()):
                for number, hazards in both.items():
                    if avoidable := [h for h in hazards if self._survives(h, {main[0], backup[0]}, number)]:
                        yield f"both copies of {main} reach {number} by {avoidable}"
        if exposed != world.view("status")["unprotected_receivers"]:
            yield f"{exposed} receivers are unprotected, which is not what the status says"

    def _survives(self, hazard, roots, receiver):
        graph = nx.DiGraph()
        graph.add_nodes_from(self.world.switches)
        for tail, head in self.network.peer.items():
            if self.network.works(tail) and hazard not in (frozenset((tail, head)), tail[0], head[0]):
                graph.add_edge(tail[0], head[0])
        return any(nx.has_path(graph, root, receiver) for root in roots - {hazard})


class ZonedPairs(Paired):
    """Cables are barred to one copy, or reserved for it."""

    finds_every_way = False

    def __init__(self, *arguments):
        self.closed = {}
        super().__init__(*arguments)
        self.events |= {self.zone: 6}

    def _settings(self):
        return super()._settings() | {"routing": {"protection": "none"}}

    def zone(self):
        key, groups = self.random.choice(["barred", "reserved"]), {*PAIRS, *PAIRS.values(), *CROWD}
        group, far = self._copies()[0], self.network.peer[port := self._trunk()]
        cable = {"from": port[0], "from_port": port[1], "to": far[0]}
        self.world.configure(routing={"protection": "none", key: [{"groups": group, "cables": [cable]}]})
        self.closed = dict.fromkeys({group} if key == "barred" else groups - {group}, (port, far))
        # Those with no other way lose the stream.
        self._shake(port)
        return key, group, port

    def rest(self):
        super().rest()
        for stream in self.world.sending:
            assert not {tail for tail, _ in self.world.trace(*stream).links} & {
                *self.closed.get(stream[1], ())
            }

    def _due(self, stream, members):
        ports = self.network.peer.keys() - self.closed.get(stream[1], ())
        graph = nx.DiGraph(
            (port[0], self.network.peer[port][0]) for port in ports if self.network.works(port)
        )
        graph.add_node(stream[0])
        return [member for member in members if member in nx.descendants(graph, stream[0])]


class CrowdedPairs(Paired, Crowded):
    finds_every_way = False


class BridgedPairs(Pairs, Bridged):
    pass
