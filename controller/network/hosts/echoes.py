"""Which feeds are relayed into which VLANs, and which are only echoes of another.

A router or a bridge between two VLANs may bring a relayed stream back in. So each VLAN gets such a stream by
one way in: the oldest that still sends. An echo comes after its origin, and stops when its origin does.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from controller.config.relay import RelayRules, Vlans
from controller.model import Feed, Port, Stream
from controller.network.discovery import Islands
from controller.network.telemetry.traffic import Rate

_FOUND = -1
"""The turn of a feed that an earlier controller was carrying."""


class Relayed(NamedTuple):
    """What becomes of a feed."""

    vlans: Vlans = {}  # noqa: RUF012
    """Those that it is relayed into."""
    spared: frozenset[tuple[Port, int]] = frozenset()
    """Ports with a VLAN in which their hosts have it already, since it comes back from there."""
    origin: Feed | None = None
    """Set for an echo, which is dropped."""


_NOT_RELAYED = Relayed()


class Echoes:
    def __init__(self, feeds: Callable[[Stream], Sequence[Feed]], counts: Callable[[Feed], bool]) -> None:
        """A feed `counts` unless it is denied, or only carries another one on from a segment."""
        self._feeds, self._counts = feeds, counts
        self.rules, self.islands = RelayRules([]), Islands()
        self._turns: dict[Feed, int] = {}
        self._next_turn = itertools.count()
        self._contested: set[tuple[str, str]] = set()
        """The sources and groups that have several feeds, among the VLANs that a rule names."""
        self._silent: set[Feed] = set()
        """Those of their feeds that sent nothing in the last reading."""

    def configure(self, rules: RelayRules) -> None:
        self.rules, self._contested = rules, set()
        for feed in self._turns if rules else ():
            self._review(feed)

    def add(self, feed: Feed) -> list[Feed]:
        """Like `remove`, it returns the feeds that this may affect."""
        self._turns[feed] = next(self._next_turn)
        return self._review(feed)

    def remove(self, feed: Feed) -> list[Feed]:
        del self._turns[feed]
        self._silent.discard(feed)
        return self._review(feed)

    def presume(self, feed: Feed) -> list[Feed]:
        """An earlier controller was carrying it, so it is no echo."""
        self._turns[feed] = _FOUND
        return self._review(feed)

    def contested(self) -> Iterator[list[Feed]]:
        return (self._kin(*key) for key in sorted(self._contested))

    def relayed(self, feed: Feed) -> Relayed:
        if not self._contested or feed[:2] not in self._contested:
            vlans = self.rules.targets(feed.group, feed.vlan)
            return Relayed(vlans) if vlans else _NOT_RELAYED
        return self._judge(self._rivals(feed)).get(feed, _NOT_RELAYED)

    def settle(self, rates: Mapping[Feed, Rate]) -> tuple[list[Feed], list[Feed]]:
        """After a round of readings. Returns the feeds that may be affected, and the echoes that have ended.

        Of a stream's echoes, one ends in a round. Two may each have come from the copy in the other's VLAN,
        so that one copy is to go out again and not both.
        """
        affected, ended, were_silent, self._silent = list[Feed](), list[Feed](), self._silent, set()
        for kin in self.contested():
            read = [feed for feed in kin if feed in rates]
            self._silent.update(silent := [feed for feed in read if not rates[feed].latest])
            # One that has only just begun again may have been read a moment later than its origin.
            sending = [feed for feed in read if feed not in self._silent and feed not in were_silent]
            for feed in silent:
                rivals = self._rivals(feed)
                if (origin := self.relayed(feed).origin) and origin in sending:
                    ended += [feed] * (not ended or ended[-1] not in kin)
                elif feed in rivals and any(other in sending for other in rivals[rivals.index(feed) :]):
                    self._turns[feed] = next(self._next_turn)
                    affected += kin
        return affected, ended

    def _review(self, feed: Feed) -> list[Feed]:
        kin = self._kin(feed.source, feed.group) if self.rules else []
        (self._contested.add if len(kin) > 1 else self._contested.discard)(feed[:2])
        return kin

    def _kin(self, source: str, group: str) -> list[Feed]:
        """The oldest first. Of two that were found, one that was carried in the other's target is older."""
        kin = [feed for vlan in self.rules.named(group) for feed in self._feeds(Stream(source, group, vlan))]
        found = {feed.vlan for feed in kin if self._turns[feed] == _FOUND}
        return sorted(
            kin, key=lambda f: (self._turns[f], not found.isdisjoint(self.rules.targets(group, f.vlan)), f)
        )

    def _rivals(self, feed: Feed) -> list[Feed]:
        kin = self._kin(feed.source, feed.group)
        return [f for f in kin if self.islands.are_joined(f.port.dpid, feed.port.dpid) and self._counts(f)]

    def _judge(self, rivals: Sequence[Feed]) -> dict[Feed, Relayed]:
        """The feeds that come in by one bond or segment stand or fall together."""
        if not any(self.rules.targets(feed.group, feed.vlan) for feed in rivals):
            return {}
        serving, found = dict[int, Feed](), dict[Feed, Relayed]()
        for feed in rivals:
            first = serving.setdefault(feed.vlan, feed)
            if first == feed:
                targets = self.rules.targets(feed.group, feed.vlan).items()
                found[feed] = Relayed(
                    {v: routed for v, routed in targets if serving.setdefault(v, feed) == feed}
                )
            elif first.vlan == feed.vlan and feed.port in self.islands.place(first.port):
                found[feed] = found[first]
            else:
                found[feed] = Relayed(origin=first)
        spared = frozenset(self._spared((feed, each.origin) for feed, each in found.items() if each.origin))
        return {feed: each._replace(spared=spared) for feed, each in found.items()}

    def _spared(self, echoes: Iterable[tuple[Feed, Feed]]) -> Iterator[tuple[Port, int]]:
        """On a crossed segment that has the source, one island hears the other's copy. That must go on."""
        for echo, origin in echoes:
            place = self.islands.place(echo.port)
            if not (origin.port in place and origin.port in self.islands.crossings):
                yield from ((port, echo.vlan) for port in place)
