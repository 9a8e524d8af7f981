"""What becomes of the API's entries when a switch is replaced, or is gone for good."""

from collections.abc import Mapping
from typing import Any

import pydantic

from controller.config.overrides import KINDS, Overrides
from controller.model import Port

_SWITCH_FIELDS = "tail", "head", "switch"


def replacements(old: Mapping[int, str], new: Mapping[int, str]) -> dict[int, int]:
    """The names that have gone from a switch that is no longer named to one that was not. A swap is neither.

    >>> replacements({1: "a", 2: "b", 3: "c"}, {9: "A", 3: "b", 2: "c"})
    {1: 9}
    """
    heirs = {name.casefold(): dpid for dpid, name in new.items() if dpid not in old}
    return {d: heirs[name.casefold()] for d, name in old.items() if d not in new and name.casefold() in heirs}


def handed_over(overrides: Overrides, heirs: Mapping[int, int]) -> Overrides:
    def moved(value: Any, field: str = "") -> Any:
        if isinstance(value, Port):
            return value._replace(dpid=heirs.get(value.dpid, value.dpid))
        if isinstance(value, pydantic.BaseModel):
            return value.model_copy(update={name: moved(inner, name) for name, inner in value})
        if isinstance(value, dict):
            return {key: moved(inner) for key, inner in value.items()}
        if isinstance(value, list):
            return list(map(moved, value))
        return heirs.get(value, value) if field in _SWITCH_FIELDS else value

    result: Overrides = moved(overrides) if heirs else overrides
    return result


def without_switch(overrides: Overrides, dpid: int) -> Overrides:
    """Stream sets stay, since they are their scheduler's."""

    def names(entry: Any) -> bool:
        port = getattr(entry, "port", None)
        return dpid in (port and port.dpid, *(getattr(entry, field, None) for field in _SWITCH_FIELDS))

    kept = {kind: [entry for entry in getattr(overrides, kind) if not names(entry)] for kind in KINDS}
    return overrides.model_copy(update=kept)
