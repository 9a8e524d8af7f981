"""The configuration file."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, PrivateAttr, TypeAdapter, ValidationError, model_validator

from controller.config.cluster import Cluster
from controller.config.directory import Directory, accepting
from controller.config.hosts import Igmp, Limits, Mld, Policy, Ssm, Static, VlanPorts
from controller.config.listeners import Api, OpenFlow, State
from controller.config.names import Names
from controller.config.redundancy import Redundancy
from controller.config.relay import MOST_CROSSINGS, RelayRule
from controller.config.routing import Admission, Costs, Drain, Routing
from controller.config.values import PortSet, includes
from controller.model import Stream
from topologies import InputError
from topologies.document import Defaulted, Document, MisplacedError, Section, quoted
from topologies.values import Duration

FIXED = "openflow", "api", "state", "cluster", "discovery", "sources", "unicast", "rules"
"""The sections that are read only at the start, apart from the API's tokens."""
_BASIC_GRACE = 0.25


class Discovery(Section):
    interval: Duration = Field(default=1.0, ge=0.1, le=60)
    misses: int = Field(default=3, ge=3, le=100)
    flap_half_life: Duration = Field(default=10.0, le=3600)
    cables: PortSet = frozenset()


class Sources(Section):
    idle_timeout: Duration = Field(default=210.0, ge=2, le=86400)


def _bool_or_normal(value: Any) -> bool | Literal["normal"]:
    if str(value).strip().lower() == "normal":
        return "normal"
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError(f"expected true, false or normal, got {quoted(value)}") from None


class Unicast(Section):
    enabled: Annotated[bool | Literal["normal"], PlainValidator(_bool_or_normal)] = True
    idle_timeout: Duration = Field(default=300.0, ge=2, le=86400)

    @property
    def is_ours(self) -> bool:
        """Whether the controller bridges, rather than the switches' own software or another application."""
        return self.enabled is True


class Rules(Section):
    grace: Duration = Field(default=1.0, ge=0.05, le=60)
    audit_interval: Duration = Field(default=10.0, ge=0.2, le=3600)
    restart_hold: Duration = Field(default=15.0, ge=1, le=600)


class Config(Defaulted):
    openflow: OpenFlow = OpenFlow()
    api: Api = Api()
    state: State = State()
    cluster: Cluster | None = None
    names: Names = Names()
    routing: Routing = Routing()
    redundancy: Redundancy = Redundancy()
    costs: Costs = Costs()
    drain: Drain = Drain()
    admission: Admission = Admission()
    discovery: Discovery = Discovery()
    igmp: Igmp = Igmp()
    mld: Mld = Mld()
    ssm: Ssm = Ssm()
    static: Static = Static()
    vlans: list[VlanPorts] = Field(default_factory=list)
    relay: list[RelayRule] = Field(default_factory=list, max_length=1024)
    policy: Policy = Policy()
    limits: Limits = Limits()
    sources: Sources = Sources()
    unicast: Unicast = Unicast()
    rules: Rules = Rules()

    _expected: Sequence[Stream] = PrivateAttr(default=())

    @property
    def expected(self) -> Sequence[Stream]:
        """The streams that a stream set declares without a port. One with no address has an empty one."""
        return self._expected

    def expecting(self, streams: Sequence[Stream]) -> "Config":
        other = self.model_copy()
        other._expected = streams
        return other

    @property
    def is_basic(self) -> bool:
        return self.openflow.profile == "basic"

    @property
    def grace(self) -> float:
        """Without labels, a stream comes twice for as long as its old path stays."""
        is_given = "grace" in self.rules.model_fields_set
        return self.rules.grace if is_given or not self.is_basic else _BASIC_GRACE

    @model_validator(mode="wrap")
    @classmethod
    def _with_names(cls, values: Any, validate: Callable[[Any], Self]) -> Self:
        """The rest of the file may use the names that it gives."""
        names = Names()
        # A mistake among the names is reported with the others.
        with contextlib.suppress(ValidationError):
            names = Names.model_validate(values.get("names") or {}) if isinstance(values, dict) else names
        with accepting(Directory(names.switch_names(), names.hosts)):
            return validate(values)

    @model_validator(mode="after")
    def _check_profile(self) -> Self:
        if self.is_basic:
            _refuse_in_basic(self)
        return self

    @model_validator(mode="after")
    def _check_exclusive(self) -> Self:
        if self.routing.exclusive and self.redundancy.pairs:
            why = "the two trees of a pair come from a solver of their own"
            raise MisplacedError(f"cannot work with redundancy.pairs, since {why}", "routing", "exclusive")
        return self

    @model_validator(mode="after")
    def _check_relay(self) -> Self:
        if sum(len(rule.from_vlans) * len(rule.to_vlans) for rule in self.relay) > MOST_CROSSINGS:
            raise MisplacedError(f"joins more than {MOST_CROSSINGS:,} pairs of VLANs", "relay")
        return self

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


def _refuse_in_basic(config: Config) -> None:
    routing, admission, start = config.routing, config.admission, "cannot work with openflow.profile: basic"
    if routing.protection != "none":
        why = "a bypass needs a tag and fast-failover group entries"
        raise MisplacedError(f"{start}, since {why}", "routing", "protection")
    if routing.exclusive:
        raise MisplacedError(f"{start}, since a live stream is not moved for cost", "routing", "exclusive")
    if admission.police and "police" in admission.model_fields_set:
        raise MisplacedError(f"{start}, which uses no meters", "admission", "police")
    if routing.is_users_own or routing.algorithm == "exact" or routing.level > 2:
        why = "its tree is ready only after a stream has started, and a live stream is not moved for cost"
        raise MisplacedError(f"{start}: {why}", "routing", "level" if routing.level > 2 else "algorithm")


def load(path: Path | None) -> Config:
    """Read a configuration; None gives the defaults. Raises InputError, with the line, if it is wrong."""
    if path is None:
        return Config()
    document = Document.read(path)
    # A controller that runs alone is not fenced, and would fight its cluster for the switches.
    if isinstance(document.values, dict) and document.values.get("cluster", {}) is None:
        raise InputError(
            document.describe(("cluster",), "is empty; give it etcd's addresses, or remove the key")
        )
    return document.parse(Config)


def reloaded(running: Config, new: Config) -> tuple[Config, list[str]]:
    """What a running controller can take of new settings, and the changed sections that need a restart."""
    kept = {name: getattr(running, name) for name in FIXED}
    kept["api"] = running.api.model_copy(
        update={key: getattr(new.api, key) for key in ("token_file", "tokens")}
    )
    return new.model_copy(update=kept), [name for name in FIXED if getattr(new, name) != kept[name]]
