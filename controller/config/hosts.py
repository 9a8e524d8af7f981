"""The sections about hosts: membership, static entries, VLANs, policy and limits."""

import ipaddress
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.config.values import (
    AnyCase,
    Group,
    GroupRange,
    GroupRanges,
    HostRanges,
    OneOrMore,
    PortName,
    PortSet,
    Unicast,
    Vlan,
)
from topologies.document import Defaulted, MisplacedError, Section, quoted
from topologies.values import Duration

MAX_FILTER = 1024
"""The sources that one port may name for one group."""


def _ipv4(address: str) -> str:
    if ":" in address:
        raise ValueError(f"expected an IPv4 address, got {quoted(address)}")
    return address


def _link_local(address: str) -> str:
    if ":" not in address or not ipaddress.ip_address(address).is_link_local:
        raise ValueError(f"expected an IPv6 address within fe80::/10, got {quoted(address)}")
    return address


def check_family(group: str, sources: Iterable[str], key: str) -> None:
    for source in sources:
        if (":" in source) != (":" in group):
            raise MisplacedError(f"{source} and {group} are of different address families", key)


class Igmp(Section):
    """The timers and switches hold for MLD too."""

    version: int = Field(default=3, ge=1, le=3)
    querier_address: Annotated[Unicast, AfterValidator(_ipv4)] = "0.0.0.0"
    robustness: int = Field(default=2, ge=1, le=7)
    query_interval: Duration = Field(default=125.0, ge=1, le=31744)
    query_response: Duration = Field(default=10.0, ge=0.1, le=3174)
    last_member_interval: Duration = Field(default=1.0, ge=0.1, le=25)
    immediate_leave: bool = False
    immediate_leave_ports: PortSet = frozenset()
    learn_routers: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        # RFC 3376, section 8.3.
        if self.query_response >= self.query_interval:
            raise MisplacedError(
                f"expected more than query_response, which is {self.query_response:g} s", "query_interval"
            )
        return self


class Mld(Section):
    version: int = Field(default=2, ge=1, le=2)
    # Hosts ignore a query that is not link-local. The highest such address loses every election.
    querier_address: Annotated[Unicast, AfterValidator(_link_local)] = "fe80::ffff:ffff:ffff:ffff"


class SsmMapping(Section):
    groups: GroupRange
    sources: Annotated[list[Unicast], OneOrMore] = Field(min_length=1, max_length=MAX_FILTER)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_family(str(self.groups), self.sources, "sources")
        return self


class Ssm(Defaulted):
    # RFC 4607, section 1.
    ranges: GroupRanges = Field(default=["232.0.0.0/8", "ff3x::/32"], validate_default=True)
    mappings: list[SsmMapping] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, mapping in enumerate(self.mappings):
            if not any(mapping.groups.overlaps(groups) for groups in self.ranges):
                raise MisplacedError(
                    "lies outside ssm.ranges, so it would do nothing", "mappings", index, "groups"
                )
        return self


class StaticRouter(Section):
    port: PortName
    vlan: Vlan = 0


class StaticReceiver(Section):
    port: PortName
    group: Group
    sources: Annotated[tuple[Unicast, ...], OneOrMore] = Field(default=(), max_length=MAX_FILTER)
    vlan: Vlan = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_family(self.group, self.sources, "sources")
        return self


class PairedReceiver(StaticReceiver):
    """One of the two ports of a stream set's receiver."""

    both: tuple[PortName, PortName]


class StaticSource(Section):
    port: PortName
    group: Group
    address: Unicast
    vlan: Vlan = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_family(self.group, [self.address], "address")
        return self


class Static(Defaulted):
    receivers: list[StaticReceiver] = Field(default_factory=list)
    sources: list[StaticSource] = Field(default_factory=list)
    routers: list[StaticRouter] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        ports: dict[tuple[str, str, int], PortName] = {}
        for index, source in enumerate(self.sources):
            if ports.setdefault((source.address, source.group, source.vlan), source.port) != source.port:
                raise MisplacedError("the same stream is already at another port", "sources", index)
        return self


class VlanPorts(Section):
    id: Vlan
    ports: PortSet


class PolicyRule(Section):
    """A key that is left out matches everything."""

    action: Annotated[Literal["allow", "deny"], AnyCase]
    groups: GroupRanges = Field(default_factory=list, min_length=1)
    hosts: HostRanges = Field(default_factory=list, min_length=1)
    ports: PortSet = Field(default=frozenset(), min_length=1)
    vlans: Annotated[list[Vlan], OneOrMore] = Field(default_factory=list, min_length=1)


class Policy(Defaulted):
    send: list[PolicyRule] = Field(default_factory=list)
    receive: list[PolicyRule] = Field(default_factory=list)


class Limits(Section):
    groups_per_port: int = Field(default=16_384, ge=1)
    filter_sources_per_port: int = Field(default=32_768, ge=1)
    sources_per_port: int = Field(default=16_384, ge=1)
    hosts_per_port: int = Field(default=8192, ge=1)
    streams: int = Field(default=131_072, ge=1)
    packets_per_port: int = Field(default=2000, ge=10, le=1_000_000)
