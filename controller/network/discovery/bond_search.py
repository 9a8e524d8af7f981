"""Finding bonds by asking hosts, and checking that each member still leads to them.

A switch that speaks LACP keeps those frames to itself, and shows the members as unrelated ports. No probe
crosses between them. But a host that is asked by one member may answer by another, which nothing else does.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import islice
from typing import NamedTuple

from controller.config import Config
from controller.model import Port, Role
from controller.model.messages import PacketOut
from controller.model.timers import Timers
from controller.network.discovery.links import Discovery
from controller.network.discovery.ports import HOST_ROLES
from controller.packets import questions
from controller.packets.ethernet import Frame
from controller.packets.questions import Witness

_ANSWER_TIME = 2.0
_TRYING_TIME = 5.0
"""A host is asked ever more slowly for so long, since its port or its bond may not be ready."""
_SAME_HOST = 30.0
"""The least time before a host that has not answered is tried again."""
_FIRST_RENEWAL, _RENEWAL = 10.0, 300.0
"""The first search may have met switches that were still starting."""
_SETTLING = 1.0
"""The time for a change of ports to reach the switches' floods."""
_SWEEP_RATE = 500
"""Questions a second."""
_QUICK_ROUND = 0.25
_DEAF_AFTER = 2


class _Purpose(Enum):
    TRY = auto()
    """By the port at which a host was heard, to find a witness: a host that answers."""
    FLOOD = auto()
    """By all other ports at once. Nearly always there is no answer, and the search ends."""
    SWEEP = auto()
    """By one other port."""
    COMPARE = auto()
    """By a port that may be a member."""
    CHECK = auto()
    """By a member."""


class _Question(NamedTuple):
    purpose: _Purpose
    via: Port
    home: Port
    witness: Witness
    until: float


@dataclass
class _Rounds:
    """The checks of one bond."""

    last: float = -math.inf
    due: float = -math.inf
    asked: set[Port] = field(default_factory=set)
    answered: set[Port] = field(default_factory=set)
    blanks: int = 0
    misses: dict[Port, tuple[int, float]] = field(default_factory=dict)
    """How many rounds each member has missed in a row, and since when."""


class BondSearch:
    def __init__(
        self, config: Config, discovery: Discovery, key: bytes, carries: Callable[[Port, int], bool]
    ) -> None:
        self._discovery, self._ports, self._bonds = discovery, discovery.ports, discovery.bonds
        self._key, self._carries, self._can_flood = key, carries, config.unicast.is_ours
        self._interval = max(config.discovery.interval, _QUICK_ROUND)
        self._witnesses: dict[Port, Witness] = {}
        self._tried: dict[Port, tuple[Witness, float]] = {}
        self._compared: dict[Port, float] = {}
        self._flooded: dict[Port, float] = {}
        self._asked: dict[tuple[str, str], _Question] = {}
        """By the asker's and the witness's MAC address, oldest first."""
        self._to_try: Timers[Port] = Timers()
        self._to_flood: Timers[Port] = Timers()
        self._to_renew: Timers[Port] = Timers()
        self._new_ports: Timers[Port] = Timers()
        self._sweeps: dict[Port, Iterator[tuple[Port, Port]]] = {}
        """Each gives the ports to ask by, each with the port of the witness to ask."""
        self._swept_until = 0.0
        self._rounds: dict[frozenset[Port], _Rounds] = {}
        self._segments: dict[Port, frozenset[Port]] = {}
        self._outbox: list[PacketOut] = []
        self._floods: list[tuple[Port, bytes]] = []

    def on_host(self, port: Port, witness: Witness | None, now: float) -> None:
        """A frame came in. `witness` is its sender, if it shows an address."""
        self._bonds.on_heard(port)
        if port in self._bonds.deaf and (rounds := self._rounds.get(self._bonds.of(port))):
            rounds.due = min(rounds.due, rounds.last + _QUICK_ROUND)
        if witness and port not in self._witnesses:
            last, when = self._tried.get(port, (None, -math.inf))
            if witness != last or now >= when + _SAME_HOST:
                self._tried[port] = witness, now
                self._to_try.set(port, now)

    def compare(self, ports: Iterable[Port], witness: Witness, now: float) -> None:
        """The witness may be behind all of these. A bond answers some variant by another member."""
        for port in ports:
            if now >= self._compared.get(port, -math.inf) + _ANSWER_TIME:
                self._compared[port] = now
                for variant in range(questions.VARIANTS):
                    self._ask(_Purpose.COMPARE, port, port, witness, now, variant)

    def follow(self, segments: Iterable[frozenset[Port]], changed: Iterable[Port], now: float) -> None:
        self._segments = {port: segment for segment in segments for port in segment}
        for segment in {self._segments[port]: None for port in sorted(changed) if port in self._segments}:
            self._compare_within(segment, now)

    def _compare_within(self, ports: frozenset[Port], now: float) -> None:
        """Two ports of a segment between which no probe crosses may be a bond."""
        could_join = self._bonds.could_join
        apart = [p for p in sorted(ports) if any(could_join(p, q) for q in ports - self._bonds.of(p))]
        for witness in islice((self._witnesses[p] for p in sorted(ports) if p in self._witnesses), 1):
            self.compare(apart, witness, now)

    def on_answer(self, port: Port, frame: Frame, now: float) -> None:
        if not (question := self._asked.get((frame.destination, frame.source))):
            return
        purpose, via, home, witness, _ = question
        if purpose is _Purpose.FLOOD:
            self._sweeps.setdefault(home, self._by_other_ports(home, self._ports.by_switch))
            return
        if rounds := self._rounds.get(self._bonds.of(via)):
            rounds.answered.add(via)
        if purpose is _Purpose.TRY and via not in self._witnesses:
            self._witnesses[via] = witness
            self._to_flood.set(via, now)
            self._compare_within(self._segments.get(via, frozenset()), now)
        if port != via and self._bonds.join(via, port):
            # The flood leaves out the known members, so an answer to the next shows that there are more.
            self._sweeps.pop(home, None)
            self._to_flood.set(home, now + _SETTLING)
        elif purpose is _Purpose.SWEEP and via not in self._bonds.of(home):
            self.compare((via, home), witness, now)

    def on_new_port(self, port: Port, now: float) -> None:
        self._new_ports.set(port, now + 2 * _SETTLING)

    def forget_port(self, port: Port) -> None:
        for table in self._witnesses, self._tried, self._compared, self._flooded, self._sweeps:
            table.pop(port, None)
        for timers in self._to_try, self._to_flood, self._to_renew, self._new_ports:
            timers.cancel(port)

    def tick(self, now: float) -> None:
        while self._asked and self._asked[oldest := next(iter(self._asked))].until <= now:
            del self._asked[oldest]
        for port in self._to_renew.due(now):
            if witness := self._witnesses.pop(port, None):
                self._tried[port] = witness, now
                self._to_try.set(port, now)
        for port in self._to_try.due(now):
            witness, since = self._tried[port]
            if port not in self._witnesses and now < since + _TRYING_TIME:
                self._ask(_Purpose.TRY, port, port, witness, now)
                self._to_try.set(port, now + max(now - since, _QUICK_ROUND))
        for port in self._to_flood.due(now):
            self._flood(port, now)
        for port in self._new_ports.due(now):
            # A port with a witness of its own is found by that one's flood. So is one that was open for it.
            if port not in self._witnesses and port not in self._bonds:
                self._sweeps[port] = self._for_other_witnesses(port, now - _SETTLING)
        self._sweep(now)
        self._rounds = {bond: self._rounds.get(bond) or _Rounds() for bond in self._bonds}
        for bond, rounds in self._rounds.items():
            if now >= rounds.due:
                self._end_round(bond, rounds, now)
                self._start_round(bond, rounds, now)

    def pop_packets(self) -> list[PacketOut]:
        packets, self._outbox = self._outbox, []
        return packets

    def pop_floods(self) -> list[tuple[Port, bytes]]:
        """Each is to be flooded as if it had come in at its port."""
        floods, self._floods = self._floods, []
        return floods

    def _ask(
        self, purpose: _Purpose, via: Port, home: Port, witness: Witness, now: float, variant: int = 0
    ) -> None:
        if via.dpid in self._discovery.absent or self._ports.role(via) not in HOST_ROLES:
            return
        if not self._carries(via, witness.tags[0][1] if witness.tags else 0):
            return
        is_flood = purpose is _Purpose.FLOOD
        sender = questions.asker(self._key, None if is_flood else via, variant)
        self._asked.pop((sender, witness.mac), None)
        self._asked[sender, witness.mac] = _Question(purpose, via, home, witness, now + _ANSWER_TIME)
        # Until its bond is known, a switch gets its hosts' broadcasts back, and so loses track of the hosts.
        frame = questions.build(sender, witness, to_all=purpose is not _Purpose.CHECK)
        if is_flood:
            self._floods.append((via, frame))
        else:
            self._outbox.append(PacketOut(via.dpid, (via.number,), frame))

    def _flood(self, port: Port, now: float) -> None:
        if witness := self._witnesses.get(port):
            self._to_renew.set(port, now + (_RENEWAL if port in self._flooded else _FIRST_RENEWAL))
            self._flooded[port] = now
            if self._can_flood:
                self._ask(_Purpose.FLOOD, port, port, witness, now)
            else:
                self._sweeps[port] = self._by_other_ports(port, [port.dpid])

    def _by_other_ports(self, home: Port, switches: Iterable[int]) -> Iterator[tuple[Port, Port]]:
        ports = [port for dpid in switches for port in self._ports.having(dpid, Role.EDGE)]
        return ((port, home) for port in _nearest_first(home, ports))

    def _for_other_witnesses(self, via: Port, flooded_before: float) -> Iterator[tuple[Port, Port]]:
        homes = [home for home, when in self._flooded.items() if when < flooded_before]
        yield from ((via, home) for home in _nearest_first(via, homes) if via not in self._bonds)

    def _sweep(self, now: float) -> None:
        """The sweeps take turns, so that a long one holds up no other."""
        self._swept_until = max(self._swept_until, now - _QUICK_ROUND)
        while self._sweeps and self._swept_until < now:
            sweep = self._sweeps.pop(port := next(iter(self._sweeps)))
            for via, home in islice(sweep, 1):
                self._sweeps[port] = sweep
                self._swept_until += 1 / _SWEEP_RATE
                if (witness := self._witnesses.get(home)) and via not in self._bonds.of(home):
                    self._ask(_Purpose.SWEEP, via, home, witness, now)

    def _start_round(self, bond: frozenset[Port], rounds: _Rounds, now: float) -> None:
        is_in_doubt = any(count < _DEAF_AFTER for count, _ in rounds.misses.values())
        rounds.last, rounds.due = now, now + (_QUICK_ROUND if is_in_doubt else self._interval)
        rounds.asked, rounds.answered = set(), set()
        for witness in islice((self._witnesses[p] for p in sorted(bond) if p in self._witnesses), 1):
            rounds.asked = {port for port in bond if self._discovery.is_live(port)}
            rounds.asked -= self._ports.probing
            for port in sorted(rounds.asked):
                self._witnesses.setdefault(port, witness)
                self._ask(_Purpose.CHECK, port, port, witness, now)

    def _end_round(self, bond: frozenset[Port], rounds: _Rounds, now: float) -> None:
        rounds.blanks = 0 if rounds.answered else rounds.blanks + bool(rounds.asked)
        if rounds.blanks > _DEAF_AFTER:
            # The witness has gone. The next host that is heard takes its place.
            rounds.blanks = 0
            for port in bond:
                self._witnesses.pop(port, None)
        missing = filter(self._discovery.is_live, rounds.asked - rounds.answered) if rounds.answered else ()
        before, rounds.misses = rounds.misses, {}
        for port in sorted(missing):
            count, since = before.get(port, (0, now))
            rounds.misses[port] = count + 1, since
            self._bonds.set_deaf(port, count + 1 >= _DEAF_AFTER)
            # A bond that gets no answer to its LACP keeps all members but one idle.
            if now >= since + self._discovery.timeout and not self._bonds.hears_lacp(port):
                self._bonds.leave(port)
                self.forget_port(port)
        for port in rounds.answered & bond:
            self._bonds.set_deaf(port, False)


def _nearest_first(port: Port, others: Iterable[Port]) -> list[Port]:
    """A bond's members are usually on one switch, or have the same number on two with similar ids."""
    return sorted(
        others,
        key=lambda p: (p.dpid != port.dpid and p.number != port.number, abs(p.dpid - port.dpid), p),
    )
