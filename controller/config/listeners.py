"""The sections about the two listeners, and the state that the API keeps."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from controller.config.values import Address, Listen, OneOrMore, Switch, parse_address
from topologies.document import Section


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


class OpenFlow(Section):
    listen: Listen = Address("127.0.0.1", 6653)
    tls: Annotated[MutualTls | None, GIVEN] = None
    allowed_switches: Annotated[frozenset[Switch] | None, OneOrMore, GIVEN] = None


class Api(Section):
    listen: Annotated[Address | None, PlainValidator(_address_or_off)] = Address("127.0.0.1", 8080)
    tls: Annotated[Tls | None, GIVEN] = None
    token_file: FileName | None = None
    stream_metrics: int = Field(default=500, ge=0, le=20_000)


class State(Section):
    directory: FileName | None = None
