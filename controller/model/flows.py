"""Flows, group entries and meters as values that can be compared and hashed."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from enum import IntEnum
from typing import Any, Literal, NamedTuple

IN_PORT = 0xFFFFFFF8
NORMAL = 0xFFFFFFFA
CONTROLLER = 0xFFFFFFFD
ANY = 0xFFFFFFFF

Match = tuple[tuple[str, Any], ...]
"""OpenFlow match fields sorted by name. A masked value is a (value, mask) pair."""
FlowKey = tuple[int, int, Match]
MeterKey = tuple[int]
BundleKey = tuple[str, Hashable]
Key = FlowKey | int | MeterKey | BundleKey
"""A group entry's key is its id."""
SetField = Literal["eth_dst", "eth_src", "vlan_vid", "vlan_pcp"]


class Action(NamedTuple):
    kind: Literal["output", "group", "push_vlan", "pop_vlan", "dec_ttl", "other"] | SetField
    """A field's name sets that field. `other` is something that we never write."""
    value: Any = None


class Flow(NamedTuple):
    table: int
    priority: int
    match: Match
    actions: tuple[Action, ...] = ()
    goto: int | None = None
    metadata: int | None = None
    meter: int | None = None

    @property
    def key(self) -> FlowKey:
        return self.table, self.priority, self.match

    def groups(self) -> list[int]:
        """The group entries that it points at."""
        return [action.value for action in self.actions if action.kind == "group"]

    def needs(self) -> list[Key]:
        """The rules that a switch must hold first."""
        needed: list[Key] = []
        for action in self.actions:
            if action.kind == "group":
                needed.append(action.value)
        return needed if self.meter is None else [*needed, (self.meter,)]


class GroupType(IntEnum):
    ALL = 0
    SELECT = 1
    INDIRECT = 2
    FAST_FAILOVER = 3


class Bucket(NamedTuple):
    actions: tuple[Action, ...]
    watch_port: int = ANY


class Group(NamedTuple):
    id: int
    type: GroupType
    buckets: tuple[Bucket, ...]
    inlets: tuple[Flow, ...] = ()
    """Its hop's flows, which come and go with it. Kept as one rule, a hop is half the work."""

    @property
    def key(self) -> int:
        return self.id

    def needs(self) -> list[Key]:
        needed: list[Key] = []
        for bucket in self.buckets:
            for action in bucket.actions:
                if action.kind == "group":
                    needed.append(action.value)
        for flow in self.inlets:
            if flow.actions[-1:] != (("group", self.id),):
                needed += flow.needs()
        return needed


class Meter(NamedTuple):
    """Drops what exceeds a rate a second, in kilobits or in packets."""

    id: int
    rate: int
    burst: int
    counts_packets: bool = False

    @property
    def key(self) -> MeterKey:
        return (self.id,)

    def needs(self) -> list[Key]:
        return []


class Bundle(NamedTuple):
    """Flows that replace one another. Kept as one rule, the old ones are gone before the new ones come."""

    key: BundleKey | int
    flows: tuple[Flow, ...]

    def needs(self) -> list[Key]:
        flows = self.flows
        return flows[0].needs() if len(flows) == 1 else [needed for flow in flows for needed in flow.needs()]


Rule = Flow | Group | Meter | Bundle


def parts(rule: Rule) -> tuple[Rule, ...]:
    """The rules that a switch lists for it."""
    if isinstance(rule, Bundle):
        return rule.flows
    return (rule._replace(inlets=()), *rule.inlets) if isinstance(rule, Group) else (rule,)


def match(**fields: Any) -> Match:
    return tuple(sorted(fields.items()))


def output(port: int) -> Action:
    return Action("output", port)


def describe(rule: Rule) -> str:
    """Enough to find a rule in a switch's own listing.

    >>> describe(Flow(0, 7, match(eth_type=0x86DD, ipv6_dst=("ff08::", "fff8::"))))
    'the flow table=0,priority=7,eth_type=0x86dd,ipv6_dst=ff08::/fff8::'
    """
    if isinstance(rule, Bundle):
        return " and ".join(map(describe, rule.flows))
    if not isinstance(rule, Flow):
        return f"group entry {rule.id}" if isinstance(rule, Group) else f"meter {rule.id}"
    fields = [f"table={rule.table}", f"priority={rule.priority}"]
    for name, value in rule.match:
        halves = value if isinstance(value, tuple) else (value,)
        fields.append(f"{name}=" + "/".join(map(hex if name in ("eth_type", "metadata") else str, halves)))
    return "the flow " + ",".join(fields)


def flows_among(rules: Mapping[Key, Rule]) -> list[Flow]:
    """Most rules are trees' entries, so this shortens a search."""
    return [rule for rule in rules.values() if type(rule) is Flow]


def flows_at(
    rules: Iterable[Rule], table: int, priority: int, *names: str
) -> Iterator[tuple[Flow, dict[str, Any]]]:
    """The flows at one table and priority that match on exactly the named fields, with those fields."""
    for rule in rules:
        if isinstance(rule, Flow) and rule.table == table and rule.priority == priority:
            fields = dict(rule.match)
            if fields.keys() == set(names) and not any(isinstance(value, tuple) for value in fields.values()):
                yield rule, fields
