"""Which of our ports reach one another through ordinary switches."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum

from networkx.utils import UnionFind

from controller import config
from controller.model import Link, Port
from controller.packets.ethernet import Tags
from controller.packets.segment_probes import Bpdu, SegmentProbe

_HUB_MEMORY = 300.0
_SPLIT_MEMORY = 60.0
"""How long a port is probed more often after it has lost the rest of its segment, which may come back."""
_ANSWER_TIME = 2.0
"""The time for a segment's hosts to answer a query."""
_MOST_VLANS = 4


class Trouble(IntEnum):
    """What is wrong with a port when probes cross its segment in one direction only."""

    NONE = 0
    SUSPECT = 1
    DEAF = 2
    """It hears neither our other ports nor any host."""


@dataclass(slots=True)
class _Arrivals:
    """When the last probe of each kind that came from one port to another was sent."""

    flooded: float = -math.inf
    direct: float = -math.inf
    first_flooded: float = math.inf


class Segments:
    """Two ports are a `shared` pair when flooded probes cross between them and they are not a link."""

    def __init__(self, settings: config.Discovery) -> None:
        self._settings = settings
        self._trial = (settings.misses - 0.5) * settings.interval
        """For so long direct probes must fail, where one has crossed before or the ports are trunks."""
        self._arrivals: dict[Link, _Arrivals] = {}
        self._last_heard: dict[Port, tuple[float, Port]] = {}
        self._hubs: dict[Port, float] = {}
        """Until when direct probes prove nothing at each port, since its neighbour learns no addresses."""
        self._roots: dict[Port, bytes] = {}
        self._split: dict[Port, float] = {}
        self._deaf_since: dict[Port, float] = {}
        self._hearing_hosts: set[Port] = set()
        self._just_heard: set[Port] = set()
        """Those that have heard a host since the last probes. Their cable may just have been mended."""
        self.shared: dict[Link, int] = {}
        """Each pair, by direction, with the rounds of probes that it has missed."""
        self.tags: dict[Port, set[Tags]] = {}
        """The VLANs through which a port was found to reach others, when untagged probes did not."""
        self.trouble: dict[Port, Trouble] = {}
        self.changed = False

    def __contains__(self, port: Port) -> bool:
        return any(port in pair for pair in self.shared)

    def hear(self, port: Port, heard: SegmentProbe, is_link: bool, is_trunk: bool, now: float) -> bool:
        """Returns whether the two ports are shown to share a segment. A trunk takes more showing."""
        tail, sent = heard.probe
        pair = Link(tail, port)
        arrivals = self._arrivals.setdefault(pair, _Arrivals())
        if heard.is_direct:
            arrivals.direct = max(sent, arrivals.direct)
            return False
        arrivals.flooded, arrivals.first_flooded = (
            max(sent, arrivals.flooded),
            min(sent, arrivals.first_flooded),
        )
        last_sent, last_port = self._last_heard.get(tail, (None, port))
        if last_sent == sent and last_port != port:
            self._hubs[tail] = now + _HUB_MEMORY
        self._last_heard[tail] = sent, port
        lasted = sent - arrivals.first_flooded
        if is_trunk:
            return lasted >= self._trial and (self.is_bridged(pair) or not is_link)
        # What behaves as a cable gets one chance to pass LLDP, and so become a link.
        return pair in self.shared or self.is_bridged(pair) or lasted > 0

    def hear_host(self, port: Port, is_link: bool, now: float) -> None:
        """A host's report came in. Our own switches never pass one on."""
        if is_link or port in self._hubs:
            self._hubs[port] = now + _HUB_MEMORY
        if port in self._deaf_since:
            self._just_heard.add(port)

    def hear_bpdu(self, port: Port, bpdu: Bpdu, is_silent: bool) -> list[Port]:
        """Returns the ports that this one is likely to reach once its neighbour starts to forward."""
        is_new, self._roots[port] = self._roots.get(port) != bpdu.root, bpdu.root
        if not (is_new and is_silent):
            return []
        return sorted(other for other, root in self._roots.items() if root == bpdu.root and other != port)

    def note_cable(self, link: Link) -> None:
        """Two ports have just been seen as a cable, so the flooded probes so far do not count against it."""
        for pair in link, link.reverse():
            if pair in self._arrivals:
                self._arrivals[pair].first_flooded = math.inf

    def is_bridged(self, pair: Link) -> bool:
        """Whether there is more than a cable between two ports."""
        arrivals = self._arrivals.get(pair)
        return bool(arrivals and arrivals.flooded > arrivals.direct + self._trial) or any(
            end in self._hubs for end in pair
        )

    def is_in_doubt(self, pair: Link) -> bool:
        """Whether the last direct probe went missing."""
        arrivals = self._arrivals.get(pair)
        return bool(arrivals and arrivals.flooded > arrivals.direct) or self.is_bridged(pair)

    def has_crossed(self, pair: Link, sent: float) -> bool:
        return pair in self._arrivals and self._arrivals[pair].flooded == sent

    def share(self, pair: Link, tags: Tags = (), lasting: float = 0) -> bool:
        """Returns whether the pair is new. It stays for `lasting` seconds even if no probe crosses."""
        is_new = pair not in self.shared
        if is_new and tags:
            for end in pair:
                if len(known := self.tags.setdefault(end, set())) < _MOST_VLANS:
                    known.add(tags)
        self.shared[pair] = -math.ceil(lasting / self._settings.interval)
        self.changed |= is_new
        return is_new

    def unshare(self, port: Port, keep: Callable[[Port], bool] = lambda other: False) -> None:
        """End a port's pairs, except with the ports to `keep`."""
        for pair in [pair for pair in self.shared if port in pair]:
            if not keep(pair.head if pair.tail == port else pair.tail):
                del self.shared[pair]
                self.changed = True

    def forget_neighbour(self, port: Port) -> None:
        """The port may lead somewhere else from now on."""
        for known in (self._hubs, self._roots, self._split, self._last_heard):
            known.pop(port, None)

    def forget_port(self, port: Port) -> None:
        self.forget_neighbour(port)
        self.unshare(port)
        self.tags.pop(port, None)

    def start_round(self, counts: Callable[[Port], bool], now: float) -> None:
        """`counts` tells whether a port is able to send probes and to report them in time."""
        for pair in self.shared:
            self.shared[pair] += all(map(counts, pair))
        self._hearing_hosts |= self._just_heard
        self._just_heard.clear()
        oldest = now - self._settings.interval * self._settings.misses
        self._arrivals = {k: v for k, v in self._arrivals.items() if max(v.flooded, v.direct) >= oldest}
        self._hubs = {port: until for port, until in self._hubs.items() if until > now}
        self._split = {port: until for port, until in self._split.items() if until > now}

    def to_probe_again(self) -> set[Port]:
        """The ports that are to be probed again before the next round."""
        return {pair.tail for pair, misses in self.shared.items() if misses > 0} | self._split.keys()

    def end_round(self, is_live: Callable[[Port], bool], now: float) -> None:
        for pair in [pair for pair, misses in self.shared.items() if misses >= self._settings.misses]:
            del self.shared[pair]
            self._split[pair.tail], self.changed = now + _SPLIT_MEMORY, True
        live = [pair for pair in self.shared if all(map(is_live, pair))]
        heard, hearing = {pair.tail for pair in live}, {pair.head for pair in live}
        self._deaf_since = {port: self._deaf_since.get(port, now) for port in heard - hearing}
        self._hearing_hosts &= self._deaf_since.keys()
        trouble = dict.fromkeys(hearing - heard, Trouble.SUSPECT)
        for port in self._deaf_since.keys() - self._hearing_hosts:
            verdict = Trouble.DEAF if now >= self._deaf_since[port] + _ANSWER_TIME else Trouble.SUSPECT
            trouble[port] = self.trouble.get(port, verdict) if port in self._just_heard else verdict
        self.changed |= trouble != self.trouble
        self.trouble = trouble

    def groups(self, is_live: Callable[[Port], bool]) -> list[frozenset[Port]]:
        """The ports of each segment. One that is down or out of touch stays in, but holds no two together."""
        sets = UnionFind()
        with_live: set[Port] = set()
        for pair in sorted(self.shared, key=lambda pair: (-sum(map(is_live, pair)), pair)):
            roots = {sets[end] for end in pair}
            if all(map(is_live, pair)) or not roots <= with_live:
                sets.union(*pair)
                if any(map(is_live, pair)) or roots & with_live:
                    with_live.add(sets[pair.tail])
        groups: Iterable[set[Port]] = sets.to_sets()
        return sorted((frozenset(ports) for ports in groups if len(ports) > 1), key=min)
