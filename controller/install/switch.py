"""What the controller knows of one switch's rules and features."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from controller.config.listeners import SwitchLimits
from controller.install.channel import Answer, Channel
from controller.install.mirror import Mirror
from controller.model.events import MeterFeaturesRead
from controller.model.feedback import Fullness
from controller.model.flows import Key, Rule

TOTAL, GROUPS = -1, -2
"""Beside the ids of flow tables: all of those together, and the table of group entries."""


@dataclass
class Switch:
    mirror: Mirror = field(default_factory=Mirror)
    channel: Channel | None = None
    audited: bool = False
    """Its rules have been read on this connection, and are ours to change."""
    is_managed: bool = False
    """Its rules have been in our hands, on this connection or an earlier one."""
    silent: bool = False
    can_fail_over: bool = False
    can_select: bool = False
    meters: MeterFeaturesRead | None = None
    refused_meters: set[int] = field(default_factory=set)
    """Flows do without these, for as long as the connection lasts."""
    last_refusal: str = ""
    differences: dict[Key, Rule | None] = field(default_factory=dict)
    """What the last audit found in the place of our rules. The same is not logged again."""
    lacks: str | None = None
    """A feature without which the switch cannot be used."""
    limits: SwitchLimits | None = None
    sizes: dict[int, int] = field(default_factory=dict)
    """Of the tables that we use, as far as they are known. The configuration outweighs the switch."""
    stream_sizes: dict[int, int] = field(default_factory=dict)
    """Of those without room in which it can take no stream."""
    smallest_size: float = math.inf
    groups_when_full: float = math.inf
    """How many it held when it refused a shared one, on this connection."""
    fullness: Fullness = Fullness.ROOMY
    sizes_asked: Answer | None = None

    @property
    def in_touch(self) -> bool:
        return self.audited and not self.silent

    @cached_property
    def held(self) -> Mapping[Key, Rule]:
        return self.mirror.held

    @property
    def group_room(self) -> float:
        return min(self.sizes.get(GROUPS, math.inf), self.groups_when_full)

    def count_groups(self) -> int:
        return self.mirror.count_held()[1]

    def can_do_without_groups(self) -> bool:
        return not (self.mirror.profile.has_labels or self.count_groups())

    def max_flows(self) -> int | None:
        return self.sizes.get(TOTAL) or sum(size for table, size in self.sizes.items() if table >= 0) or None

    def note_sizes(self, told: Mapping[int, int]) -> None:
        profile, limits = self.mirror.profile, self.limits
        sizes = {t: size for t, size in {**self.sizes, **told}.items() if t < 0 or t in profile.switch.TABLES}
        if limits and limits.max_flows:
            sizes = {table: size for table, size in sizes.items() if table < 0} | {TOTAL: limits.max_flows}
        if limits and limits.max_groups is not None:
            sizes[GROUPS] = limits.max_groups
        needed = [TOTAL, *profile.trees.TABLES, *[GROUPS] * profile.has_labels]
        self.sizes, self.stream_sizes = sizes, {table: sizes[table] for table in needed if table in sizes}
        self.smallest_size = min(self.stream_sizes.values(), default=math.inf)

    def is_free(self, key: Key) -> bool:
        return self.mirror.is_free(key)

    def meter_ids(self, counting_packets: bool) -> range:
        meters = self.meters
        able = meters and (meters.by_packets if counting_packets else meters.by_kilobits)
        return self.mirror.profile.switch.own_meters(meters.meters) if meters and able else range(0)
