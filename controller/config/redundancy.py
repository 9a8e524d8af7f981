"""The section about streams that are sent twice."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.config.names import Name
from controller.config.routing import LinkName, check_repeats
from controller.config.values import AnyCase, GroupRange, PortName
from topologies.document import Defaulted, MisplacedError, Section
from topologies.values import Delay


class GroupPair(Section):
    """Groups pair by their place in the range."""

    main: GroupRange
    backup: GroupRange
    max_skew: Delay | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.main.version, self.main.prefixlen) != (self.backup.version, self.backup.prefixlen):
            raise MisplacedError(f"expected a range of the same size and kind as {self.main}", "backup")
        return self


class Risk(Section):
    name: Name
    cables: list[LinkName] = Field(min_length=2)


class TwoPorts(Section):
    ports: list[PortName] = Field(min_length=2, max_length=2)


class Redundancy(Defaulted):
    disjoint: Annotated[Literal["switches", "cables"], AnyCase] = "switches"
    pairs: list[GroupPair] = Field(default_factory=list)
    max_skew: Delay | None = None
    risks: list[Risk] = Field(default_factory=list)
    receivers: list[TwoPorts] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_repeats("risks", [risk.name.casefold() for risk in self.risks])
        ranges = [(getattr(p, key), at, key) for at, p in enumerate(self.pairs) for key in ("main", "backup")]
        ranges.sort(key=lambda each: (each[0].version, each[0]))
        for one, other in pairwise(ranges):
            if one[0].version == other[0].version and one[0].overlaps(other[0]):
                (groups, at, key), later = sorted((one, other), key=lambda e: (e[1], e[2] != "main"))
                why = f"overlaps {groups} of pairs[{at}].{key}; a group can be one copy of one pair"
                raise MisplacedError(why, "pairs", *later[1:])
        seen = set()
        for at, receiver in enumerate(self.receivers):
            for port in receiver.ports:
                if port in seen:
                    raise MisplacedError(f"port {port} is listed twice", "receivers", at)
                seen.add(port)
        return self
