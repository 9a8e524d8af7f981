"""What the switches have confirmed, refused or counted, in the form in which earlier stages are told."""

from collections.abc import Mapping, Set
from enum import IntEnum
from typing import NamedTuple, Protocol

from controller.model.flows import Key, Rule
from controller.model.network import Feed, Port, Tree


class CounterReading(NamedTuple):
    when: float
    ports: Mapping[Port, int]
    """The bytes that each has sent."""
    feeds: Mapping[Feed, tuple[int, float]]
    """The bytes that have come in, and in how many seconds."""


class Standing(NamedTuple):
    """How a member of a cluster stands with the switches."""

    switches: frozenset[int] = frozenset()
    """Those that answer it."""
    generation: int = 0
    """The latest that any of them has seen."""
    is_warm: bool = False
    """It has read their rules, so a takeover need not."""


class TreeUsage(NamedTuple):
    """What a feed's trees carry, or may still."""

    versions: list[tuple[int, Tree]]
    """The live and the staged one, each with its label."""
    leaving: Set[int]
    """The labels that the source's switch has yet to confirm that it has left."""
    changing: Set[tuple[int, int]]
    """Each label with a switch that has yet to confirm a change to it."""


class Fullness(IntEnum):
    """What a switch's tables still have room for."""

    ROOMY = 0
    TIGHT = 1
    """New branches go round it if they can."""
    NO_JOINS = 2
    """It takes no more streams, except to repair them."""
    NO_MOVES = 3
    """Nor does it take a second set of rules for a stream that it has."""
    FULL = 4


class PortUsage(Protocol):
    def may_send(self, port: Port) -> bool:
        """Whether its switch may hold a rule that sends out of it."""

    def may_receive(self, port: Port) -> bool:
        """Whether its switch may hold a rule that forwards streams or floods from it."""


class SwitchRules(Protocol):
    refused_meters: set[int]
    fullness: Fullness

    @property
    def group_room(self) -> float:
        """How many group entries it can hold."""

    @property
    def held(self) -> Mapping[Key, Rule]: ...

    def count_groups(self) -> int: ...

    def is_free(self, key: Key) -> bool:
        """Whether no rule is held, wanted or on its way under a key."""

    def meter_ids(self, counting_packets: bool) -> range: ...
