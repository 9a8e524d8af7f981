"""The sections about trees: the algorithm, costs, draining and admission."""

import importlib
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from controller.config.directory import accepted
from controller.config.values import (
    AnyCase,
    GroupRange,
    GroupRanges,
    OneOrMore,
    PortName,
    PortNumber,
    Share,
    Switch,
)
from topologies.document import Defaulted, MisplacedError, Section, quoted
from topologies.values import Bandwidth, Cost, Delay, Duration


def _solver() -> Any:
    """Importing it takes as long as checking a large file, so that waits for a key that needs it."""
    return importlib.import_module("dsp")


def _own_or(names: Callable[[], Sequence[str]]) -> AfterValidator:
    """Accepts one of the names, or the user's own module:function."""

    def check(name: str) -> str:
        name = name if ":" in name else name.strip().lower()
        if ":" in name:
            _solver().load_function(name)
        elif name not in names():
            raise ValueError(f"expected one of {', '.join(names())}, or module:function, got {quoted(name)}")
        elif name == "exact":
            _solver().require_highs()
        return name

    return AfterValidator(check)


def check_repeats(name: str, keys: list[object]) -> None:
    seen: dict[object, int] = {}
    for index, key in enumerate(keys):
        if (first := seen.setdefault(key, index)) != index:
            raise MisplacedError(f"repeats {name}[{first}]; expected one entry for each", name, index)


class DelayLimit(Section):
    max_stretch: float | None = Field(default=None, ge=1, le=1e6)
    max_delay: Delay | None = None


class RangeLimit(DelayLimit):
    groups: GroupRange


class LinkName(Section):
    tail: Switch = Field(alias="from")
    head: Switch = Field(alias="to")
    from_port: PortNumber | None = None

    @property
    def key(self) -> tuple[int, int, int | None]:
        return self.tail, self.head, self.from_port

    @field_validator("from_port", mode="before")
    @classmethod
    def _from_name(cls, value: Any, info: ValidationInfo) -> Any:
        is_name = isinstance(value, str) and not value.strip().isdigit() and "tail" in info.data
        return (is_name and accepted()[0].find_port(info.data["tail"], value)) or value

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.tail == self.head:
            raise ValueError("expected two different switches")
        return self


class Zone(Section):
    groups: GroupRanges = Field(min_length=1)
    cables: list[LinkName] = Field(default_factory=list)
    switches: Annotated[list[Switch], OneOrMore] = Field(default_factory=list)
    """All their cables."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.cables or self.switches):
            raise ValueError("expected some cables or switches")
        return self


class Routing(DelayLimit):
    algorithm: Annotated[str, _own_or(lambda: list(_solver().ALGORITHMS))] = "fasterdsp"
    level: int = Field(default=2, ge=1, le=3)
    refine: bool = True
    min_saving: Share = Field(default=0.09, lt=1)
    exclusive: bool = False
    protection: Annotated[Literal["none", "link"], AnyCase] = "none"
    limits: list[RangeLimit] = Field(default_factory=list)
    reserved: list[Zone] = Field(default_factory=list)
    barred: list[Zone] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_repeats("limits", [entry.groups for entry in self.limits])
        if self.protection != "none" and (self.reserved or self.barred):
            why = "a bypass carries all of a link's streams, wherever they are allowed"
            raise MisplacedError(f"cannot work with reserved or barred links, since {why}", "protection")
        return self

    @property
    def is_users_own(self) -> bool:
        return ":" in self.algorithm

    @property
    def is_taken_whole(self) -> bool:
        """Whether the algorithm's trees are installed whatever they cost."""
        return self.is_users_own or self.exclusive

    @property
    def is_dynamic(self) -> bool:
        """Whether the algorithm takes a context."""
        return self.is_users_own and bool(_solver().takes_context(_solver().load_function(self.algorithm)))


class BothWays(Section):
    both: bool = False
    to_port: PortNumber | None = None

    def way_back(self, link: LinkName) -> dict[str, int | None]:
        """The fields that name the other direction."""
        if self.to_port and not (self.both and link.from_port):
            raise MisplacedError("goes only with both and from_port", "to_port")
        if self.both and link.from_port and not self.to_port:
            raise MisplacedError("is missing; with both, a cable's ports are needed at each end", "to_port")
        return {"tail": link.head, "head": link.tail, "from_port": self.to_port}


class LinkCost(LinkName, BothWays):
    cost: Cost | None = None
    bandwidth: Bandwidth | None = None
    delay: Delay | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cost is None and self.bandwidth is None and self.delay is None:
            raise ValueError("expected a cost, a bandwidth or a delay")
        self.way_back(self)
        return self


class Costs(Defaulted):
    metric: Annotated[str, _own_or(lambda: ["bandwidth", "hops", "latency", "load"])] = "bandwidth"
    links: list[LinkCost] = Field(default_factory=list)
    interval: Duration = Field(default=1.0, ge=0.2, le=60)
    half_life: Duration = Field(default=3.0, ge=0.2, le=3600)
    min_gain: Share = Field(default=0.2, gt=0, lt=1)
    hold_time: Duration = Field(default=5.0, le=86400)

    @field_validator("links")
    @classmethod
    def _add_ways_back(cls, links: list[LinkCost]) -> list[LinkCost]:
        """An entry for the other direction itself wins."""
        one_way, keys = {"both": False, "to_port": None}, {entry.key for entry in links}
        back = [entry.model_copy(update=entry.way_back(entry) | one_way) for entry in links if entry.both]
        return links + [entry for entry in back if entry.key not in keys]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_repeats("links", [entry.key for entry in self.links])
        return self


class Drain(Defaulted):
    links: list[LinkName] = Field(default_factory=list)
    switches: list[Switch] = Field(default_factory=list)


class Declaration(Section):
    groups: GroupRange
    bandwidth: Bandwidth = Field(ge=1e3, le=4e12)
    priority: int = Field(default=0, ge=-1_000_000, le=1_000_000)


class LenientDeclaration(Declaration):
    """A stream set's. Its bandwidth often comes from an SDP file, which leaves some headers out."""


class PortCapacity(Section):
    port: PortName
    bandwidth: Bandwidth | None = None
    share: Share | None = None


class Admission(Defaulted):
    streams: list[Declaration] = Field(default_factory=list)
    share: Share = 1.0
    ports: list[PortCapacity] = Field(default_factory=list)
    undeclared: Annotated[Literal["carry", "refuse"], AnyCase] = "carry"
    police: bool = True
    low_rate: Share = 0.5

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_repeats("streams", [entry.groups for entry in self.streams])
        check_repeats("ports", [entry.port for entry in self.ports])
        return self
