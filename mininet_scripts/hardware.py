"""The hardware that a lab's switches play, and the text that describes it."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from pydantic import Field

from mininet_scripts.errors import LabError, is_ours
from topologies import InputError
from topologies.document import Section, check, quoted
from topologies.values import Duration

__tracebackhide__ = is_ours

FULL_PROFILE_TABLES = 15
_MODELS = {"one-table": {"tables": 1, "only_output": True}}


class Hardware(Section):
    """What a switch lacks, compared with Open vSwitch. By default, nothing."""

    tables: int | None = Field(default=None, ge=1, le=254)
    only_output: bool = False
    """No goto, metadata, meters or rewriting. A group entry is of type ALL, and its buckets only output."""
    groups: bool = True
    max_flows: int | None = Field(default=None, ge=1, lt=2**32)
    """In each table."""
    max_groups: int | None = Field(default=None, ge=0, lt=2**32)
    tells_size: bool = True
    """Whether its features give `max_flows` and `max_groups`."""
    rules_per_second: float | None = Field(default=None, ge=1)
    early: Duration = Field(default=0, le=10)
    """The seconds between taking a rule, which a barrier then confirms, and applying it."""

    @property
    def takes_full_profile(self) -> bool:
        has_tables = self.tables is None or self.tables >= FULL_PROFILE_TABLES
        return has_tables and self.groups and self.max_groups != 0 and not self.only_output


Described = Hardware | str | Mapping[str, Hardware | str]
"""The hardware of every switch, or of some by their names."""


def parse_hardware(text: str) -> dict[str | None, Hardware]:
    """Read traits for every switch, which come under None, and further ones for each switch that is named.

    Raises InputError.

    >>> found = parse_hardware("one-table,groups=false s2:early=400ms")
    >>> [(switch, each.tables, each.groups, each.early) for switch, each in found.items()]
    [(None, 1, False, 0), ('s2', 1, False, 0.4)]
    """
    traits: dict[str | None, dict[str, Any]] = {}
    for part in re.sub(r"\s*([,:=])\s*", r"\1", text).split() or [""]:
        switch, _, words = part.rpartition(":")
        for word in words.split(","):
            key, is_pair, value = word.lower().partition("=")
            if not is_pair and key not in _MODELS:
                raise InputError(
                    f"expected {' or '.join(_MODELS)}, or a trait such as max_flows=100, got {quoted(word)}; "
                    f"the traits are {', '.join(Hardware.model_fields)}"
                )
            traits.setdefault(switch or None, {}).update(
                {key.replace("-", "_"): value} if is_pair else _MODELS[key]
            )
    return {switch: check(Hardware, traits.get(None, {}) | own) for switch, own in traits.items()}


def by_switch(hardware: Described | None, switches: Collection[str]) -> dict[str, Hardware]:
    """Leaves out the switches that stay plain Open vSwitch. Raises LabError."""
    found: dict[str | None, Hardware] = {}
    if isinstance(hardware, Hardware):
        found[None] = hardware
    elif isinstance(hardware, str):
        try:
            found = parse_hardware(hardware)
        except InputError as error:
            raise LabError(f"hardware: {error}") from None
    elif hardware:
        found = {name: by_switch(each, [name])[name] for name, each in hardware.items()}
    for name in found:
        if name is not None and name not in switches:
            raise LabError(f"hardware: there is no switch {quoted(name)}")
    return {name: each for name in switches if (each := found.get(name, found.get(None)))}


def with_profile(config: Mapping[str, Any], hardware: Mapping[str, Hardware]) -> dict[str, Any]:
    """A configuration with the basic profile, if it names none and some switch cannot take the full one."""
    given = config.get("openflow") or {}
    if all(each.takes_full_profile for each in hardware.values()) or not isinstance(given, dict):
        return dict(config)
    return {**config, "openflow": {"profile": "basic"} | given}
