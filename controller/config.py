"""The configuration file."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

import dsp
from topologies.document import Defaulted, Document, MisplacedError, Section, quoted
from topologies.values import Bandwidth, Cost, Dpid, Duration


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _address(value: Any) -> Address:
    found = re.fullmatch(r"(?:\[(.+)\]:|([^:]+):)?([0-9]{1,5})", str(value).strip())
    try:
        if found and 1 <= int(found[3]) <= 65535:
            host = found[1] or found[2] or "localhost"
            host = "127.0.0.1" if host == "localhost" else str(ipaddress.ip_address(host))
            return Address(host, int(found[3]))
    except ValueError:
        pass
    raise ValueError(f"expected an IP address and a port, such as 127.0.0.1:6653, got {quoted(value)}")


def _address_or_off(value: Any) -> Address | None:
    return None if str(value).lower() in ("off", "false", "no") else _address(value)


def _algorithm(name: str) -> str:
    if name not in dsp.ALGORITHMS:
        raise ValueError(f"expected one of {', '.join(dsp.ALGORITHMS)}, got {quoted(name)}")
    return name


def _ipv4(text: str) -> str:
    try:
        if not ipaddress.IPv4Address(text).is_multicast:
            return text
    except ValueError:
        pass
    raise ValueError(f"expected a unicast IPv4 address, got {quoted(text)}")


class OpenFlow(Section):
    listen: Annotated[Address, PlainValidator(_address)] = Address("127.0.0.1", 6653)


class Api(Section):
    listen: Annotated[Address | None, PlainValidator(_address_or_off)] = Address("127.0.0.1", 8080)


class Routing(Section):
    algorithm: Annotated[str, AfterValidator(_algorithm)] = "fasterdsp"
    level: int = Field(default=2, ge=1, le=3)
    refine: bool = True
    protection: Literal["none", "link"] = "none"


class LinkCost(Section):
    tail: Dpid = Field(alias="from")
    head: Dpid = Field(alias="to")
    from_port: int | None = Field(default=None, ge=1, le=0xFFFFFF00)
    cost: Cost | None = None
    bandwidth: Bandwidth | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tail == self.head:
            raise ValueError("expected two different switches")
        if self.cost is None and self.bandwidth is None:
            raise ValueError("expected a cost or a bandwidth")
        return self


class Costs(Defaulted):
    metric: Literal["bandwidth", "hops"] = "bandwidth"
    links: list[LinkCost] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_repeats(self) -> Self:
        seen: dict[tuple[int, int, int | None], int] = {}
        for index, entry in enumerate(self.links):
            first = seen.setdefault((entry.tail, entry.head, entry.from_port), index)
            if first != index:
                raise MisplacedError(f"repeats links[{first}]; expected one entry a link", "links", index)
        return self


class Discovery(Section):
    interval: Duration = Field(default=1.0, ge=0.1, le=60)
    misses: int = Field(default=3, ge=3, le=100)
    flap_half_life: Duration = Field(default=10.0, le=3600)


class Igmp(Section):
    querier_address: Annotated[str, AfterValidator(_ipv4)] = "0.0.0.0"
    robustness: int = Field(default=2, ge=1, le=7)
    query_interval: Duration = Field(default=125.0, ge=1, le=31744)
    query_response: Duration = Field(default=10.0, ge=0.1, le=3174)
    last_member_interval: Duration = Field(default=1.0, ge=0.1, le=25)

    @model_validator(mode="after")
    def _check(self) -> Self:
        # RFC 3376, section 8.3.
        if self.query_response >= self.query_interval:
            raise MisplacedError(
                f"expected more than query_response, which is {self.query_response:g} s", "query_interval"
            )
        return self


class Sources(Section):
    idle_timeout: Duration = Field(default=210.0, ge=2, le=86400)


class Unicast(Section):
    enabled: bool = True
    idle_timeout: Duration = Field(default=300.0, ge=2, le=86400)


class Rules(Section):
    grace: Duration = Field(default=1.0, ge=0.05, le=60)
    audit_interval: Duration = Field(default=10.0, ge=0.2, le=3600)
    restart_hold: Duration = Field(default=15.0, ge=1, le=600)


class Config(Defaulted):
    openflow: OpenFlow = OpenFlow()
    api: Api = Api()
    routing: Routing = Routing()
    costs: Costs = Costs()
    discovery: Discovery = Discovery()
    igmp: Igmp = Igmp()
    sources: Sources = Sources()
    unicast: Unicast = Unicast()
    rules: Rules = Rules()


def load(path: Path | None) -> Config:
    """Read a configuration; None gives the defaults. Raises InputError, with the line, if it is wrong."""
    return Config() if path is None else Document.read(path).parse(Config)
