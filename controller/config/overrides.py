"""What the API can set. `Overrides` is also the state file's format."""

from collections.abc import Callable, Hashable, Iterable
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, field_serializer, model_serializer

from controller.config import Config
from controller.config.hosts import Static, StaticReceiver, StaticSource
from controller.config.routing import Drain, LinkCost, LinkName
from controller.config.stream_sets import SetName, StreamSet
from controller.config.values import Group, PortName, Switch, Unicast, Vlan
from topologies.document import Section
from topologies.values import Cost, Dpid

VERSION = 2
MAX_ENTRIES = 10_000
"""Of each kind."""


class ReceiverName(Section):
    port: PortName
    group: Group
    vlan: Vlan = 0


class SourceName(Section):
    address: Unicast
    group: Group
    vlan: Vlan = 0


class SetCost(LinkName):
    cost: Cost


class SwitchName(Section):
    switch: Switch


class Kind(NamedTuple):
    entry: type[Section]
    name: type[Section]
    """The fields that tell entries apart."""

    def key(self, entry: Section) -> Hashable:
        return tuple(getattr(entry, field) for field in self.name.model_fields)


KINDS = {
    "receivers": Kind(StaticReceiver, ReceiverName),
    "sources": Kind(StaticSource, SourceName),
    "costs": Kind(SetCost, LinkName),
    "drained_links": Kind(LinkName, LinkName),
    "drained_switches": Kind(SwitchName, SwitchName),
}


class Overrides(Section):
    version: Annotated[Literal[1, 2], AfterValidator(lambda version: 1)]
    """It is written as 2 only if there is something that version 1 cannot hold."""
    receivers: list[StaticReceiver] = Field(default=[], max_length=MAX_ENTRIES)
    sources: list[StaticSource] = Field(default=[], max_length=MAX_ENTRIES)
    costs: list[SetCost] = Field(default=[], max_length=MAX_ENTRIES)
    drained_links: list[LinkName] = Field(default=[], max_length=MAX_ENTRIES)
    drained_switches: list[SwitchName] = Field(default=[], max_length=MAX_ENTRIES)
    stream_sets: dict[SetName, StreamSet] = Field(default={}, max_length=MAX_ENTRIES)
    switch_names: dict[Dpid, str] = Field(default={})
    """As of the last change, so that a switch that has been replaced since can be recognised."""

    @field_serializer("stream_sets")
    def _briefly(self, sets: dict[str, StreamSet]) -> dict[str, Any]:
        return {name: each.model_dump(mode="json", exclude_defaults=True) for name, each in sets.items()}

    @model_serializer(mode="wrap")
    def _as_stored(self, usual: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        fields = usual(self)
        newer = {key: value for key in ("stream_sets", "switch_names") if (value := fields.pop(key, None))}
        return fields | newer | {"version": self.stored_version}

    @property
    def stored_version(self) -> int:
        return VERSION if self.stream_sets or self.switch_names else 1

    def without(self, kind: str, name: Section) -> "Overrides":
        key = KINDS[kind].key
        unwanted = {key(name)}
        if kind == "drained_links" and isinstance(name, LinkName) and name.from_port is None:
            # Either direction names the cables, and so all that is drained between the two switches.
            unwanted = {
                key(link) for link in self.drained_links if {link.tail, link.head} == {name.tail, name.head}
            }
        return self._with(kind, [entry for entry in getattr(self, kind) if key(entry) not in unwanted])

    def including(self, kind: str, entry: Section) -> "Overrides":
        return self._with(kind, [*getattr(self.without(kind, entry), kind), entry])

    def joined(self, other: "Overrides") -> "Overrides":
        """With the entries of `other` whose names are not here. Too many raise ValidationError."""
        result = self
        for kind in KINDS:
            key, own = KINDS[kind].key, getattr(self, kind)
            names = set(map(key, own))
            result = result._with(kind, own + [e for e in getattr(other, kind) if key(e) not in names])
        newer = {key: getattr(other, key) | getattr(self, key) for key in ("stream_sets", "switch_names")}
        return result.model_copy(update=newer)

    def over(self, base: Config) -> Config:
        """Without the stream sets. Raises ValidationError if the two do not go together."""
        source_key = KINDS["sources"].key
        moved = set(map(source_key, self.sources))
        static = Static(
            receivers=base.static.receivers + self.receivers,
            sources=[source for source in base.static.sources if source_key(source) not in moved]
            + self.sources,
            routers=base.static.routers,
        )
        drain = Drain(
            links=base.drain.links + self.drained_links,
            switches=base.drain.switches + [entry.switch for entry in self.drained_switches],
        )
        costs = base.costs.model_copy(update={"links": _repriced(base.costs.links, self.costs)})
        return Config.model_validate(dict(base) | {"static": static, "drain": drain, "costs": costs})

    def _with(self, kind: str, entries: list[Any]) -> "Overrides":
        return Overrides.model_validate(dict(self) | {kind: entries})


def _repriced(configured: Iterable[LinkCost], costs: Iterable[SetCost]) -> list[LinkCost]:
    """A cost set for two switches beats all the costs that the file gives their cables."""
    given = {entry.key: entry.cost for entry in costs}
    entries = {entry.key: entry for entry in configured}
    for tail, head, port in given.keys() - entries.keys():
        entries[tail, head, port] = LinkCost.model_construct(tail=tail, head=head, from_port=port)
    return [
        entry.model_copy(update={"cost": given.get(key, given.get((*key[:2], None), entry.cost))})
        for key, entry in entries.items()
    ]
