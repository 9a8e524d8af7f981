"""The steps of a scenario. Each is the `Lab` method of the same name, and its keys are that method's."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, model_validator

from mininet_scripts import traffic
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.controllers import check_controller, check_etcd_member
from mininet_scripts.errors import LabError
from topologies.document import MisplacedError, Section
from topologies.values import Cost, Delay, Duration


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


Group = Annotated[str, AfterValidator(traffic.check_group)]
Names = Annotated[list[str], BeforeValidator(_listed)]


class Arguments(Section):
    main: ClassVar[str | None] = None
    """The key that may be left out when it is the only one, as in `join: h2`."""

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        return {cls.main: value} if cls.main and not isinstance(value, dict) else value

    def check(self, blueprint: Blueprint) -> None:
        """Raises LabError if it names something that the network lacks."""
        values = dict(self)
        for key in ("host", "source", "hosts", "sources", "exclude", "receivers"):
            names = values.get(key) or []
            for name in [names] if isinstance(names, str) else names:
                blueprint.host(name)
        for label in values.get("links") or []:
            blueprint.link(label)
        if "switch" in values:
            blueprint.dpid(values["switch"])

    def check_backup(self, usual_group: str) -> None:
        values = dict(self)
        try:
            traffic.check_backup(values.get("group") or usual_group, values.get("backup"))
        except ValueError as error:
            raise LabError(str(error)) from None

    def check_cluster(self, controllers: list[str], etcd: list[str]) -> None:
        """Raises LabError if it names a controller or a member of etcd that the lab lacks."""
        values = dict(self)
        if values.get("controller") is not None:
            check_controller(values["controller"], controllers)
        if values.keys() & {"member", "side"}:
            check_etcd_member(values.get("member"), etcd)


class Sending(Arguments):
    main = "host"
    host: str
    group: Group | None = None


class Send(Sending):
    rate: float = Field(default=200, ge=1, le=traffic.MAX_RATE)
    size: int = Field(default=200, ge=traffic.MIN_SIZE, le=traffic.MAX_SIZE)
    backup: Group | None = None


class Leave(Arguments):
    main = "hosts"
    hosts: Names = Field(min_length=1)
    group: Group | None = None


class Join(Leave):
    sources: Names = Field(default_factory=list)
    exclude: Names = Field(default_factory=list)
    backup: Group | None = None

    @model_validator(mode="after")
    def _check_filter(self) -> Self:
        if self.sources and self.exclude:
            raise ValueError("expected sources or exclude, not both")
        return self


class MoveHost(Arguments):
    host: str
    to: str
    announce: bool = True

    def check(self, blueprint: Blueprint) -> None:
        """The steps that follow are checked against the host's new place."""
        blueprint.move(self.host, self.to)


class UseCables(Arguments):
    host: str
    cables: Annotated[list[int], BeforeValidator(_listed)] = Field(min_length=1)

    def check(self, blueprint: Blueprint) -> None:
        for cable in self.cables:
            blueprint.host_cable(self.host, cable)


class OnLink(Arguments):
    tail: str = Field(alias="from")
    head: str = Field(alias="to")
    cable: int | None = None

    def check(self, blueprint: Blueprint) -> None:
        blueprint.trunks(self.tail, self.head, self.cable)


class Restore(OnLink):
    one_way: bool = False

    def check(self, blueprint: Blueprint) -> None:
        blueprint.between(self.tail, self.head, self.cable)


class Cut(Restore):
    silent: bool = False


class SetCost(OnLink):
    cost: Cost


class OnSwitch(Arguments):
    main = "switch"
    switch: str


class StopSwitch(OnSwitch):
    silent: bool = False


class Connection(OnSwitch):
    controller: str | None = None


class OnController(Arguments):
    main = "controller"
    controller: str | None = None


class StopController(OnController):
    cleanly: bool = False


class DisconnectController(OnController):
    side: Literal["switches", "etcd"] | None = Field(default=None, alias="from")


class ExpectLeader(Arguments):
    main = "controller"
    controller: str
    within: Duration = Field(default=30, le=600)


class OnEtcd(Arguments):
    main = "member"
    member: str | None = None


class StopEtcd(OnEtcd):
    erase: bool = False


class Wait(Arguments):
    main = "seconds"
    seconds: Duration = Field(le=600)


def _unless_any(value: Any) -> Any:
    if value is None:
        raise ValueError("is empty; write any to lift the limit")
    return None if value == "any" else value


_OR_ANY = BeforeValidator(_unless_any)


class InBasicProfile(Arguments):
    links: Annotated[Names | None, _OR_ANY] = None
    max_loss: Annotated[NonNegativeInt | None, _OR_ANY] = None
    max_duplicates: Annotated[NonNegativeInt | None, _OR_ANY] = None
    max_silence: Annotated[Duration | None, _OR_ANY] = None
    max_delay: Annotated[Delay | None, _OR_ANY] = None


class Expect(Arguments):
    group: Group | None = None
    source: str | None = None
    receivers: Names | None = None
    links: Names | None = None
    max_loss: int | None = Field(default=None, ge=0)
    max_duplicates: int | None = Field(default=None, ge=0)
    max_silence: Duration | None = None
    max_delay: Delay | None = None
    within: Duration = Field(default=30, le=600)
    merged: bool = False
    basic: InBasicProfile | None = Field(default=None, exclude=True)
    """What replaces these keys in the basic profile."""

    def check(self, blueprint: Blueprint) -> None:
        super().check(blueprint)
        if self.basic:
            self.basic.check(blueprint)

    def in_basic_profile(self) -> "Expect":
        parts = [self, self.basic] if self.basic else [self]
        values = {key: getattr(part, key) for part in parts for key in part.model_fields_set - {"basic"}}
        return Expect.model_construct(**{key: value for key, value in values.items() if value is not None})

    @model_validator(mode="after")
    def _refuse_blanks(self) -> Self:
        for name in sorted(self.model_fields_set):
            if getattr(self, name) is None:
                raise MisplacedError("is empty, so it would check nothing; write [] for none", name)
        return self


class Step(Section):
    send: Send | None = None
    stop_sending: Sending | None = None
    join: Join | None = None
    leave: Leave | None = None
    move_host: MoveHost | None = None
    use_cables: UseCables | None = None
    cut: Cut | None = None
    restore: Restore | None = None
    set_cost: SetCost | None = None
    drain_link: OnLink | None = None
    undrain_link: OnLink | None = None
    drain_switch: OnSwitch | None = None
    undrain_switch: OnSwitch | None = None
    stop_switch: StopSwitch | None = None
    start_switch: OnSwitch | None = None
    disconnect_switch: Connection | None = None
    reconnect_switch: Connection | None = None
    stop_controller: StopController | None = None
    start_controller: OnController | None = None
    restart_controller: StopController | None = None
    freeze_controller: OnController | None = None
    thaw_controller: OnController | None = None
    disconnect_controller: DisconnectController | None = None
    reconnect_controller: OnController | None = None
    stop_etcd: StopEtcd | None = None
    start_etcd: OnEtcd | None = None
    freeze_etcd: OnEtcd | None = None
    thaw_etcd: OnEtcd | None = None
    disconnect_etcd: OnEtcd | None = None
    reconnect_etcd: OnEtcd | None = None
    settle: Arguments | None = None
    wait: Wait | None = None
    expect: Expect | None = None
    expect_leader: ExpectLeader | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_bare_verb(cls, value: Any) -> Any:
        value = {value: None} if isinstance(value, str) else value
        if not isinstance(value, dict) or len(value) != 1:
            raise ValueError("expected exactly one verb, such as send, join or expect, after each dash")
        return {verb: {} if arguments is None else arguments for verb, arguments in value.items()}

    @property
    def verb(self) -> str:
        return next(iter(self.model_fields_set))

    @property
    def arguments(self) -> Arguments:
        found: Arguments = getattr(self, self.verb)
        return found

    def in_basic_profile(self) -> Self:
        return self.model_copy(update={"expect": self.expect.in_basic_profile()}) if self.expect else self

    def __str__(self) -> str:
        given = self.arguments.model_dump(by_alias=True, exclude_unset=True)
        words = [
            _word(value) if key == self.arguments.main else f"{key}={_word(value)}"
            for key, value in given.items()
        ]
        return " ".join([self.verb, *words])


def _word(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value)) or "none"
    return (
        f"{value:g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )
