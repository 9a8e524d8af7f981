"""What differs between two configurations. Each table then amends only what the difference names."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from controller.config import Config
from controller.config.hosts import StaticReceiver, StaticSource
from controller.config.routing import Declaration, LinkCost

_Entry = TypeVar("_Entry")
_LONG_LISTS = "static.receivers", "static.sources", "costs.links", "admission.streams"
_STRIDES, _AHEAD = (512, 16, 1), 32


class Edit(NamedTuple, Generic[_Entry]):
    """Of a list, whose order means nothing. An entry that has changed is both removed and added."""

    removed: Sequence[_Entry] = ()
    added: Sequence[_Entry] = ()

    def __bool__(self) -> bool:
        return bool(self.removed or self.added)


class SettingsChange(NamedTuple):
    receivers: Edit[StaticReceiver]
    sources: Edit[StaticSource]
    costs: Edit[LinkCost]
    declarations: Edit[Declaration]
    keys: frozenset[str]
    """The other keys that differ, such as costs.metric, and their sections."""

    def touches(self, *keys: str) -> bool:
        return not self.keys.isdisjoint(keys)


def compare(old: Config, new: Config) -> SettingsChange:
    keys = set()
    for name, before in old:
        if before is (after := getattr(new, name)):
            continue
        if isinstance(before, list) or before is None or after is None:
            keys |= {name} if before != after else set()
            continue
        for field, value in before:
            if f"{name}.{field}" not in _LONG_LISTS and value != getattr(after, field):
                keys |= {name, f"{name}.{field}"}
    edits: list[Any] = [edit_of(listed(old, key), listed(new, key)) for key in _LONG_LISTS]
    return SettingsChange._make([*edits, frozenset(keys)])


def edit_of(old: Sequence[_Entry], new: Sequence[_Entry]) -> Edit[_Entry]:
    """Lists that differ in a few places, and share their other entries, are compared by address alone.

    >>> edit_of([1, 2, 2, 3, 4], [1, 3, 2, 5, 4])
    Edit(removed=[2], added=[5])
    """
    if old is new:
        return Edit()
    before, after, i, j = Counter[_Entry](), Counter[_Entry](), 0, 0
    while i < len(old) or j < len(new):
        for stride in _STRIDES:
            while (part := old[i : i + stride]) and part == new[j : j + stride]:
                i, j = i + len(part), j + len(part)
        # The lists fall into step again at the next entry that they share.
        ahead = {id(entry): skip for skip, entry in enumerate(new[j : j + _AHEAD])}
        shared = ((skip, ahead[id(e)]) for skip, e in enumerate(old[i : i + _AHEAD]) if id(e) in ahead)
        gone, come = next(shared, (_AHEAD, _AHEAD))
        before.update(old[i : (i := i + gone)])
        after.update(new[j : (j := j + come)])
    return Edit(list((before - after).elements()), list((after - before).elements()))


def sharing_entries(old: Config, new: Config) -> Config:
    """`new`, with the very entries of `old` wherever they are equal, which makes `compare` quick."""
    for key in _LONG_LISTS:
        known = {entry: entry for entry in listed(old, key)}
        new = with_list(new, key, [known.get(entry, entry) for entry in listed(new, key)])
    return new


def listed(config: Config, key: str) -> list[Any]:
    section, field = key.split(".")
    entries: list[Any] = getattr(getattr(config, section), field)
    return entries


def with_list(config: Config, key: str, entries: list[Any]) -> Config:
    """Nothing is checked."""
    section, field = key.split(".")
    return config.model_copy(update={section: getattr(config, section).model_copy(update={field: entries})})


def checks_copies(config: Config) -> bool:
    """Whether a group's packet could get round the configuration by being sent to a host's MAC address."""
    return bool(config.policy.send or config.policy.receive or config.static.sources)
