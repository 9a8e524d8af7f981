"""The section that lets groups cross from some VLANs to others."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.config.values import GroupRanges, OneOrMore, Vlan
from controller.model import Port, VlanGroup
from controller.packets import ip
from topologies.document import MisplacedError, Section

Vlans = Mapping[int, bool]
"""Each with whether the stream is routed on its way."""
_NONE: Vlans = {}
MOST_CROSSINGS = 16_384
"""Pairs of a VLAN to come from and one to go to, in all rules together."""


class RelayRule(Section):
    groups: GroupRanges = Field(min_length=1)
    from_vlans: Annotated[list[Vlan], OneOrMore] = Field(min_length=1)
    to_vlans: Annotated[list[Vlan], OneOrMore] = Field(min_length=1)
    route: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len({*self.from_vlans, *self.to_vlans}) == 1:
            raise MisplacedError("expected another VLAN than the one in from_vlans", "to_vlans")
        for groups in self.groups:
            if not ip.routed_parts(groups):
                raise MisplacedError(f"{groups} is link-local, so it never leaves its VLAN", "groups")
        return self


class RelayRules:
    """Where several let a group cross the same way, the first decides whether it is routed.

    >>> rules = RelayRules([RelayRule(groups="239.7.0.0/16", from_vlans=100, to_vlans=[200, 0])])
    >>> rules.targets("239.7.0.1", 100), rules.origins("239.7.0.1", 0), rules.targets("239.7.0.1", 200)
    ({200: False, 0: False}, {100: False}, {})
    """

    def __init__(self, rules: Sequence[RelayRule]) -> None:
        self.rules = rules
        self.vlans = {vlan for rule in rules for vlan in (*rule.from_vlans, *rule.to_vlans)}
        self._holding, self._ways = lru_cache(2**15)(self._find), lru_cache(256)(self._join)

    def __bool__(self) -> bool:
        return bool(self.rules)

    def targets(self, group: str, vlan: int) -> Vlans:
        """Where a group may go from a VLAN."""
        return self._ways(self._holding(group))[0].get(vlan, _NONE) if self.rules else _NONE

    def origins(self, group: str, vlan: int) -> Vlans:
        """Where a group may come from into a VLAN."""
        return self._ways(self._holding(group))[1].get(vlan, _NONE) if self.rules else _NONE

    def named(self, group: str) -> set[int]:
        """The VLANs that a group may leave or enter."""
        return set().union(*self._ways(self._holding(group)))

    def serving(self, wanted: VlanGroup) -> list[VlanGroup]:
        """The group in each VLAN whose streams may serve its members, their own first."""
        return [wanted, *(VlanGroup(wanted.group, vlan) for vlan in self.origins(*wanted))]

    def receiver(self, sent: VlanGroup, port: Port, vlan: int) -> Port | None:
        """What stands in a stream's tree for a port that wants it in a VLAN. None if it may not get there."""
        if vlan == sent.vlan:
            return port
        is_routed = self.targets(*sent).get(vlan)
        return None if is_routed is None else port.in_vlan(vlan, is_routed)

    def _find(self, group: str) -> tuple[int, ...]:
        address, rules = ip.parsed(group), self.rules if ip.is_routed_group(group) else ()
        return tuple(at for at, rule in enumerate(rules) if any(address in each for each in rule.groups))

    def _join(self, places: tuple[int, ...]) -> tuple[Mapping[int, Vlans], Mapping[int, Vlans]]:
        targets, origins = dict[int, dict[int, bool]](), dict[int, dict[int, bool]]()
        for rule in (self.rules[at] for at in places):
            for start, end in ((a, b) for a in rule.from_vlans for b in rule.to_vlans if a != b):
                is_routed = targets.setdefault(start, {}).setdefault(end, rule.route)
                origins.setdefault(end, {})[start] = is_routed
        return targets, origins


def advice(group: str, start: int, end: int) -> str:
    """For a receiver in one VLAN, whose stream is sent in another."""
    return f"`relay: [{{groups: {group}, from_vlans: [{start}], to_vlans: [{end}]}}]` would join them"
