"""The property test again, with ordinary switches that hang on ours by bonds."""

from tests.fabric.bridged import Bridged
from tests.fabric.network import Bond


class Bonded(Bridged):
    """A bond can get a frame twice until it is found, and while its outlet changes. Nothing ever loops."""

    def _prepare(self):
        rng, switches = self.random, list(self.world.switches)
        self.segments, self.bonds = [], []
        for _ in range(rng.randint(1, 2)):
            self.segments.append(segment := self.network.add_segment([]))
            members = rng.choices(switches, k=rng.randint(2, 3))
            self.bonds.append(self.network.add_bond(segment, members, policy=rng.choice(Bond.POLICIES)))
            self.network.add_host(segment)
        self.residents = {host.number for host in self.world.hosts.values() if host.port in self.segments}
        self.ports = [self.network.add_port(dpid) for dpid in switches]
        for host in self.world.hosts.values():
            # Like most real hosts, it has a link-local group to report.
            host.answers_arp, host.groups["224.0.0.251", 0] = True, (True, ())

    def _most_copies(self):
        return super()._most_copies() * (1 if self.is_calm else 3)

    def cut(self):
        """The switches stay joined by cables, as a bond needs."""
        self._shake(port := self._trunk())
        self.world.set_carrier(port, False)
        self.world.drain()
        self.world.set_carrier(port, True)

    def mute(self):
        pass

    def move(self):
        """Each bond keeps a host that can be asked."""
        self._shake()
        number = self.random.choice(sorted(self.world.hosts.keys() - self.residents))
        free = [port for port in self.ports if port not in self.network.host_at]
        self.network.move(self.world.hosts[number], self.random.choice([*free, *self.segments]))
        self.world.announce(number)
        return number

    def _faults_of_places(self):
        works = self.network.works
        found = [{(p["switch"], p["port"]) for p in row["ports"]} for row in self.world.view("bonds")]
        found, real = (
            {live for ports in bonds if len(live := frozenset(filter(works, ports))) > 1}
            for bonds in (found, [bond.ports for bond in self.bonds])
        )
        if found != real:
            yield f"the bonds are {real}, not {found}"
