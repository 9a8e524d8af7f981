"""The sections about the switches, the API, and the state that the API keeps."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from controller.config.names import Name
from controller.config.values import Address, AnyCase, Listen, OneOrMore, Switch, parse_address
from topologies.document import MisplacedError, Section
from topologies.values import Duration


def _address_or_off(value: Any) -> Address | None:
    return None if str(value).lower() in ("off", "false", "no") else parse_address(value)


def _file_name(path: Path) -> Path:
    if not str(path).isprintable():
        raise ValueError("expected a file's name, without control characters")
    return path


FileName = Annotated[Path, AfterValidator(_file_name)]


class Tls(Section):
    certificate: FileName
    key: FileName


class MutualTls(Tls):
    ca: FileName


def _given(value: Any) -> Any:
    if value is None:
        raise ValueError("is empty, which would turn a safeguard off; fill it in or remove the key")
    return value


GIVEN = BeforeValidator(_given)


class SwitchLimits(Section):
    """What a switch does not say of itself, or says wrongly."""

    switch: Switch
    max_flows: int | None = Field(default=None, ge=1, lt=2**32)
    max_groups: int | None = Field(default=None, ge=0, lt=2**32)
    rules_per_second: float | None = Field(default=None, ge=1, le=1e7)
    settle: Duration = Field(default=0.0, le=10)


class OpenFlow(Section):
    listen: Listen = Address("127.0.0.1", 6653)
    tls: Annotated[MutualTls | None, GIVEN] = None
    allowed_switches: Annotated[frozenset[Switch] | None, OneOrMore, GIVEN] = None
    profile: Annotated[Literal["full", "basic"], AnyCase] = "full"
    table: int = Field(default=0, ge=0, le=254)
    groups: bool = True
    switches: list[SwitchLimits] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_full, seen = self.profile == "full", dict[int, int]()
        if is_full and self.table:
            raise MisplacedError("the full profile has tables of its own; set profile: basic", "table")
        if is_full and not self.groups:
            raise MisplacedError("the full profile needs group entries; set profile: basic", "groups")
        for index, entry in enumerate(self.switches):
            if (first := seen.setdefault(entry.switch, index)) != index:
                why = f"repeats switches[{first}]; expected one entry for each"
                raise MisplacedError(why, "switches", index)
            if is_full and entry.max_groups == 0:
                why = "the full profile needs group entries; set openflow.profile: basic"
                raise MisplacedError(why, "switches", index, "max_groups")
        return self


DEFAULT_TOKEN = "default"


class Token(Section):
    name: Name
    file: FileName
    access: Annotated[Literal["read", "write"], AnyCase]


class Api(Section):
    listen: Annotated[Address | None, PlainValidator(_address_or_off)] = Address("127.0.0.1", 8080)
    tls: Annotated[Tls | None, GIVEN] = None
    token_file: FileName | None = None
    stream_metrics: int = Field(default=500, ge=0, le=20_000)
    tokens: list[Token] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = {DEFAULT_TOKEN}
        for index, token in enumerate(self.tokens):
            if token.name.casefold() in names:
                raise MisplacedError("another token has this name", "tokens", index, "name")
            names.add(token.name.casefold())
        return self


class State(Section):
    directory: FileName | None = None
