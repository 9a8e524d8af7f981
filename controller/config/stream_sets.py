"""A stream set: what a scheduler says should flow."""

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, Field, PlainSerializer, model_validator

from controller.config.hosts import check_family
from controller.config.values import Group, PortName, Unicast, Vlan
from controller.model import Port, VlanGroup
from topologies import InputError
from topologies.document import Defaulted, MisplacedError, Section, quoted
from topologies.values import Bandwidth, Delay

MOST_STREAMS, MOST_RECEIVERS = 50_000, 250_000
"""In all sets together."""


def check_set_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .-]{0,63}", name):
        raise ValueError(
            f"expected a name of up to 64 letters, digits, spaces, _, . or -, got {quoted(name)}"
        )
    return name


SetName = Annotated[str, AfterValidator(check_set_name)]


class Sender(Section):
    """With no port, it is found when it sends. With no address either, any sender will do."""

    address: Unicast | None = None
    port: PortName | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.port and not self.address:
            raise MisplacedError("is missing; a source with a port needs its address too", "address")
        return self


class Backup(Section):
    """What is left out is as for the main copy."""

    group: Group
    source: Sender | None = None
    vlan: Vlan | None = None
    max_skew: Delay | None = None


class Receiver(Section):
    port: PortName
    backup_port: PortName | None = None
    vlan: Vlan | None = None
    """The stream's own, unless it is given."""
    backup_vlan: Vlan | None = None
    """The same as `vlan`, unless it is given."""

    @model_validator(mode="before")
    @classmethod
    def _from_bare_port(cls, value: Any) -> Any:
        return {"port": value} if isinstance(value, str) else value


class End(NamedTuple):
    """Where a receiver gets one copy."""

    port: Port
    vlan: int


class Copy(NamedTuple):
    group: str
    vlan: int
    source: Sender
    ends: list[End]
    """One for each of the stream's receivers."""

    @property
    def sent(self) -> VlanGroup:
        return VlanGroup(self.group, self.vlan)


class SetStream(Defaulted):
    group: Group
    name: str | None = Field(default=None, max_length=200)
    vlan: Vlan = 0
    source: Sender = Sender()
    bandwidth: Annotated[Bandwidth, Field(ge=1e3, le=4e12), PlainSerializer("{:.0f}bps".format)] | None = None
    priority: int = Field(default=0, ge=-1_000_000, le=1_000_000)
    max_delay: Delay | None = None
    backup: Backup | None = None
    receivers: list[Receiver] = Field(default=[])

    def copies(self) -> list[Copy]:
        found = [Copy(self.group, self.vlan, self.source, list(map(self.end, self.receivers)))]
        if backup := self.backup:
            vlan = _given(backup.vlan, self.vlan)
            ends = [
                End(each.backup_port or each.port, _given(each.backup_vlan, _given(each.vlan, vlan)))
                for each in self.receivers
            ]
            found.append(Copy(backup.group, vlan, backup.source or self.source, ends))
        return found

    def end(self, receiver: Receiver) -> End:
        """Of the main copy. It tells the stream's receivers apart."""
        return End(receiver.port, _given(receiver.vlan, self.vlan))

    def clash(self) -> tuple[int, str] | None:
        """The place of a receiver that cannot be one, and why."""
        for copy in self.copies():
            seen = {own := (copy.source.port, copy.vlan)}
            for at, end in enumerate(copy.ends):
                if end in seen:
                    return at, f"port {end.port} " + (
                        "is the source's own" if end == own else "is listed twice"
                    )
                seen.add(end)
        return None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.priority and not self.bandwidth:
            raise MisplacedError("needs a bandwidth, since it decides only who gets room", "priority")
        if self.backup and (
            self.backup.group == self.group or (":" in self.backup.group) != (":" in self.group)
        ):
            raise MisplacedError(
                f"expected another group of the same kind as {self.group}", "backup", "group"
            )
        for copy, key in zip(self.copies(), ("source", "backup"), strict=False):
            check_family(copy.group, filter(None, [copy.source.address]), key)
        if clash := self.clash():
            raise MisplacedError(clash[1], "receivers", clash[0])
        return self


class Streams(Section):
    streams: list[SetStream] = Field(max_length=MOST_STREAMS)


class StreamSet(Streams):
    revision: int = Field(ge=1)


class Connection(Receiver):
    group: Group

    def receiver(self) -> Receiver:
        return Receiver.model_construct(**{key: getattr(self, key) for key in Receiver.model_fields})


class Salvo(Defaulted):
    disconnect: list[Connection] = Field(default=[], max_length=MOST_RECEIVERS)
    connect: list[Connection] = Field(default=[], max_length=MOST_RECEIVERS)

    def applied(self, streams: Sequence[SetStream]) -> list[SetStream]:
        """Untouched streams stay the same objects. What is so already is no error. Raises InputError."""
        places, edited = (
            {stream.group: at for at, stream in enumerate(streams)},
            dict[int, dict[End, Receiver]](),
        )
        for place, group, receiver in self._connections():
            if (at := places.get(group)) is None:
                raise InputError(f"{place}.group: the set has no stream whose main group is {group}")
            if at not in edited:
                edited[at] = {streams[at].end(each): each for each in streams[at].receivers}
            if place.startswith("connect"):
                edited[at][streams[at].end(receiver)] = receiver
                if clash := streams[at].model_copy(update={"receivers": [receiver]}).clash():
                    raise InputError(f"{place}: {clash[1]}")
            else:
                edited[at].pop(streams[at].end(receiver), None)
        result = list(streams)
        for at, receivers in edited.items():
            result[at] = streams[at].model_copy(update={"receivers": list(receivers.values())})
            if result[at].clash():
                raise InputError(f"connect: two receivers of {streams[at].group} would have one backup port")
        return result

    def _connections(self) -> Iterator[tuple[str, str, Receiver]]:
        for verb, listed in ("disconnect", self.disconnect), ("connect", self.connect):
            for at, each in enumerate(listed):
                yield f"{verb}[{at}]", each.group, each.receiver()


def _given(vlan: int | None, default: int) -> int:
    return default if vlan is None else vlan
