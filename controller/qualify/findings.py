"""What was found out about a switch, and the settings that follow from it."""

import math
from dataclasses import dataclass, field

from controller.model import switch_name
from controller.model.events import Connected
from controller.qualify.filling import Filled
from controller.qualify.trials import ALL_GROUPS, FAST_FAILOVER, METERS, TO_NORMAL, Faults

READING, COUNTERS, ROLES = "reading rules back", "flow counters", "controller roles"
WITHOUT = {
    COUNTERS: "streams and hosts never time out, and have no rates",
    ROLES: "it cannot be used with a cluster",
    TO_NORMAL: "unicast.enabled cannot be normal",
    FAST_FAILOVER: "its links get no bypass",
    METERS: "sources are not policed",
}
"""The features that no profile needs, each with what its lack costs."""
_SETTLE_MARGIN, _RATE_MARGIN = 1.25, 0.9

Measure = float | str
"""A figure, or why there is none."""


@dataclass
class Findings:
    switch: Connected
    general: Faults = field(default_factory=dict)
    pipeline: Faults = field(default_factory=dict)
    """The features that only the full profile uses."""
    tables: dict[int, Faults] = field(default_factory=dict)
    """The basic profile's features, in table 0 and in the table that takes them instead."""
    table_sizes: dict[int, int] = field(default_factory=dict)
    max_groups: int | None = None
    filled_flows: Filled | None = None
    filled_groups: Filled | None = None
    rate: Measure = "no table takes a stream's flow"
    lag_of_listings: Measure = rate
    lag_of_packets: Measure = rate

    @property
    def table(self) -> int:
        return max(self.tables, default=0)

    @property
    def has_groups(self) -> bool:
        return bool(self.tables) and not self.tables[self.table][ALL_GROUPS]

    @property
    def earliness(self) -> float:
        return max(
            (lag for lag in (self.lag_of_listings, self.lag_of_packets) if isinstance(lag, float)), default=0
        )

    def lacks(self, profile: str) -> list[str]:
        if profile == "full":
            return needed(self.general | self.tables.get(0, {}) | self.pipeline)
        return needed_by_basic(self.general | self.tables.get(self.table, {}))

    def settings(self) -> dict[str, object] | None:
        """The `openflow` section that suits the switch, if any does."""
        if self.lacks("full") and self.lacks("basic"):
            return None
        section: dict[str, object] = {"profile": "basic" if self.lacks("full") else "full"}
        if self.table:
            section["table"] = self.table
        if not self.has_groups:
            section["groups"] = False
        if limits := self._limits():
            section["switches"] = [{"switch": str(switch_name(self.switch.dpid))} | limits]
        return section

    def _limits(self) -> dict[str, object]:
        """Only what the controller cannot learn from the switch."""
        limits: dict[str, object] = {}
        for key, filled in ("max_flows", self.filled_flows), ("max_groups", self.filled_groups):
            if filled and filled.is_full and filled.rules:
                limits[key] = filled.rules
        if self.earliness:
            if isinstance(self.rate, float):
                limits["rules_per_second"] = min(max(int(self.rate * _RATE_MARGIN), 1), 10**6)
            limits["settle"] = f"{min(math.ceil(self.earliness * _SETTLE_MARGIN * 100), 1000) * 10}ms"
        return limits


def needed(faults: Faults) -> list[str]:
    """The features that are lacking, and cannot be done without."""
    return [name for name, fault in faults.items() if fault and name not in WITHOUT]


def needed_by_basic(faults: Faults) -> list[str]:
    return [name for name in needed(faults) if name != ALL_GROUPS]
