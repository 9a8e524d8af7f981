"""The file's entries and the API's, indexed so that one can change without a look at the others."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from operator import attrgetter
from typing import Any, NamedTuple

from controller.config import Config
from controller.config.changes import listed, with_list
from controller.config.overrides import Overrides
from topologies.document import Section


class _List(NamedTuple):
    key: str
    """Where the configuration has it."""
    subject: Callable[[Any], Hashable]
    """Entries can replace, or conflict with, only those of the same subject."""


_LISTS = {
    "receivers": _List("static.receivers", attrgetter("port", "group", "vlan")),
    "sources": _List("static.sources", attrgetter("address", "group", "vlan")),
    "costs": _List("costs.links", attrgetter("tail", "head")),
    "drained_links": _List("drain.links", lambda link: frozenset([link.tail, link.head])),
    "drained_switches": _List("drain.switches", lambda entry: getattr(entry, "switch", entry)),
}


class _Index:
    def __init__(self, subject: Callable[[Any], Hashable], entries: Iterable[Any]) -> None:
        self._counts: Counter[Hashable] = Counter()
        self.entries: dict[tuple[Hashable, int], Any] = {}
        for entry in entries:
            self.entries[key := subject(entry), self._counts[key]] = entry
            self._counts[key] += 1

    def get(self, subject: Hashable) -> list[Any]:
        return [self.entries[subject, place] for place in range(self._counts[subject])]

    def put(self, subject: Hashable, entries: list[Any]) -> None:
        """They take the places of the subject's old entries."""
        for place in range(len(entries), self._counts.pop(subject, 0)):
            del self.entries[subject, place]
        self.entries |= {(subject, place): entry for place, entry in enumerate(entries)}
        self._counts.update([subject] * len(entries))


class Entries:
    def __init__(self, base: Config, overrides: Overrides, merged: Config) -> None:
        """`merged` is `overrides.over(base)`."""
        self._overrides, self._merged = overrides, merged
        self._bare = Config(vlans=base.vlans)
        """All of the file that an entry is checked against, beside those of its subject."""
        self._indexes: dict[str, list[_Index]] = {}
        for kind, (key, subject) in _LISTS.items():
            lists = listed(base, key), getattr(overrides, kind), listed(merged, key)
            self._indexes[kind] = [_Index(subject, entries) for entries in lists]

    def about(self, kind: str, name: Section) -> Overrides:
        """Those of the API's entries that have the same subject as this one."""
        entries = self._indexes[kind][1].get(_LISTS[kind].subject(name))
        return Overrides(version=1).model_copy(update={kind: entries})

    def replace(self, kind: str, name: Section, few: Overrides) -> tuple[Overrides, Config]:
        """Put `few` in the place of what `about` gives. On ValidationError nothing has changed."""
        (key, subject_of), (in_file, in_api, in_both) = _LISTS[kind], self._indexes[kind]
        subject = subject_of(name)
        in_both.put(subject, listed(few.over(with_list(self._bare, key, in_file.get(subject))), key))
        in_api.put(subject, [])
        in_api.put(subject, getattr(few, kind))
        self._overrides = self._overrides.model_copy(update={kind: list(in_api.entries.values())})
        self._merged = with_list(self._merged, key, list(in_both.entries.values()))
        return self._overrides, self._merged
