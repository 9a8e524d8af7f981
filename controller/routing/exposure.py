"""Whether one failure can take both copies of a stream from a receiver."""

from collections.abc import Container, Iterable, Mapping
from enum import StrEnum, auto
from typing import NamedTuple

from controller.config.redundancy import Redundancy
from controller.model import Link, Port
from controller.network.pairs import Receiver
from controller.routing.cost_table import cable_keys
from controller.routing.solving import Parents, trimmed


class Weakness(StrEnum):
    ONE_COPY = auto()
    SHARED = auto()
    SKEW = auto()


class Carried(NamedTuple):
    """One copy's tree."""

    source: Port
    parents: Parents
    served: Container[Port]


class Shared(NamedTuple):
    """What both of a receiver's paths depend on, in the main copy's order."""

    switches: tuple[int, ...] = ()
    cables: tuple[Link, ...] = ()
    risks: tuple[str, ...] = ()
    segments: tuple[Port, ...] = ()
    """The ports by which the copies come from another island."""

    def size(self) -> int:
        return sum(map(len, self))


class Exposure(NamedTuple):
    ports: Receiver
    served: tuple[bool, bool]
    shared: Shared = Shared()
    skew: float | None = None
    """In seconds. None unless both copies arrive, and some link has a delay."""
    is_skewed: bool = False

    @property
    def weakness(self) -> Weakness | None:
        if not all(self.served):
            return Weakness.ONE_COPY
        return Weakness.SHARED if self.shared.size() else Weakness.SKEW if self.is_skewed else None


class Hazards:
    """What can fail, and how long each link takes. It never changes, so any thread may ask it."""

    def __init__(
        self, settings: Redundancy, delays: Mapping[Link, float], surcharge: float, crossings: Container[Port]
    ) -> None:
        """`delays` and `surcharge` are as in a `Limit`."""
        self.by_switches, self.delays = settings.disjoint == "switches", delays
        self._surcharge, self._crossings = surcharge, crossings
        self._risks: dict[object, list[str]] = {}
        for risk in settings.risks:
            for cable in risk.cables:
                self._risks.setdefault(cable.key, []).append(risk.name)

    def risks(self, link: Link) -> list[str]:
        return [name for key in cable_keys(link) for name in self._risks.get(key, ())] if self._risks else []

    def exposures(
        self, main: Carried, backup: Carried, receivers: Iterable[Receiver], max_skew: float | None
    ) -> list[Exposure]:
        found = []
        for one, other in receivers:
            served = one in main.served, other in backup.served
            if not (one and other and all(served)):
                found.append(Exposure((one, other), served))
                continue
            paths = [
                [*trimmed(tree.parents, [p.dpid]).values()][::-1]
                for tree, p in ((main, one), (backup, other))
            ]
            skew = abs(self._delay(paths[0]) - self._delay(paths[1])) if self.delays else None
            is_skewed = skew is not None and max_skew is not None and skew > max_skew + 1e-9
            shared = self._shared((main.source, backup.source), paths[0], paths[1], one.dpid == other.dpid)
            found.append(Exposure((one, other), served, shared, skew, is_skewed))
        return found

    def _delay(self, path: list[Link]) -> float:
        return sum(self.delays.get(link, 0.0) % self._surcharge for link in path)

    def _shared(
        self, sources: tuple[Port, Port], main: list[Link], backup: list[Link], is_one: bool
    ) -> Shared:
        """A switch at which both copies come in or go out is the source's or the receiver's own."""
        ways = [
            [source.dpid, *(k.head.dpid for k in path)]
            for source, path in zip(sources, (main, backup), strict=True)
        ]
        own = {ways[0][0]} & {ways[1][0]} | ({ways[0][-1]} if is_one else set())
        switches, links = set(ways[1]) - own if self.by_switches else (), set(backup)
        risks = {name for link in backup for name in self.risks(link)}
        return Shared(
            tuple(dpid for dpid in ways[0] if dpid in switches),
            tuple(link for link in main if link in links or link.reverse() in links),
            tuple(dict.fromkeys(name for link in main for name in self.risks(link) if name in risks)),
            tuple(dict.fromkeys(port for port in sources if port in self._crossings)),
        )
