"""The configuration file."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

import dsp
from controller.config.hosts import Igmp, Limits, Mld, Policy, Ssm, Static, VlanPorts
from controller.config.values import Address, Listen, PortNumber, includes, parse_address
from topologies.document import Defaulted, Document, MisplacedError, Section, quoted
from topologies.values import Bandwidth, Cost, Dpid, Duration


def _address_or_off(value: Any) -> Address | None:
    return None if str(value).lower() in ("off", "false", "no") else parse_address(value)


def _algorithm(name: str) -> str:
    if name not in dsp.ALGORITHMS:
        raise ValueError(f"expected one of {', '.join(dsp.ALGORITHMS)}, got {quoted(name)}")
    return name


class OpenFlow(Section):
    listen: Listen = Address("127.0.0.1", 6653)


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
    from_port: PortNumber | None = None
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
    mld: Mld = Mld()
    ssm: Ssm = Ssm()
    static: Static = Static()
    vlans: list[VlanPorts] = Field(default_factory=list)
    policy: Policy = Policy()
    limits: Limits = Limits()
    sources: Sources = Sources()
    unicast: Unicast = Unicast()
    rules: Rules = Rules()

    @model_validator(mode="after")
    def _check_vlans(self) -> Self:
        ports = {}
        for index, vlan in enumerate(self.vlans):
            if vlan.id in ports:
                raise MisplacedError(f"VLAN {vlan.id} is listed twice", "vlans", index)
            ports[vlan.id] = vlan.ports
        for kind, entries in self.static:
            for index, entry in enumerate(entries):
                if entry.vlan in ports and not includes(ports[entry.vlan], entry.port):
                    raise MisplacedError(
                        f"{entry.port} is not one of the ports of VLAN {entry.vlan}", "static", kind, index
                    )
        return self


def load(path: Path | None) -> Config:
    """Read a configuration; None gives the defaults. Raises InputError, with the line, if it is wrong."""
    return Config() if path is None else Document.read(path).parse(Config)
