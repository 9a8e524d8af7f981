"""What the controller knows of one switch's rules and features."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from controller.install.channel import Channel
from controller.install.mirror import Mirror
from controller.model.events import MeterFeaturesRead
from controller.model.flows import Key, Rule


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

    @property
    def in_touch(self) -> bool:
        return self.audited and not self.silent

    @cached_property
    def held(self) -> Mapping[Key, Rule]:
        return self.mirror.held

    def is_free(self, key: Key) -> bool:
        return self.mirror.is_free(key)

    def meter_ids(self, counting_packets: bool) -> range:
        meters = self.meters
        able = meters and (meters.by_packets if counting_packets else meters.by_kilobits)
        return self.mirror.profile.switch.own_meters(meters.meters) if meters and able else range(0)
