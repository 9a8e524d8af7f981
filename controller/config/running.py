"""Changing the settings of a running controller. Files are read and written outside its routing thread."""

import contextlib
import json
import logging
import operator
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pydantic

from controller import config
from controller.config import Config
from controller.config.author import record
from controller.config.changes import sharing_entries
from controller.config.entries import Entries
from controller.config.figures import Figures
from controller.config.overrides import MAX_ENTRIES, Overrides
from controller.config.replacement import handed_over, replacements
from controller.config.set_entries import SetEntries
from controller.config.store import AnyStore, StoreError
from controller.config.stream_sets import SetStream, StreamSet
from controller.model import switch_name
from topologies import InputError
from topologies.document import Section

log = logging.getLogger(__name__)

SetEdit = Callable[[StreamSet | None], list[SetStream] | None]
"""From a set to its new streams, or to None if it is to go."""
Approval = Callable[[Config], bool]
"""Whether the change that gives this configuration is to be made."""


class Settings:
    """A change is checked, then stored, and only then applied. One that fails leaves everything as it was."""

    def __init__(
        self,
        path: Path | None,
        base: Config,
        store: AnyStore,
        apply: Callable[[Config], None] = lambda config: None,
        in_parallel: Callable[[Callable[[], Any]], Any] = operator.call,
    ) -> None:
        """`apply` gets each configuration that replaces `base`. `in_parallel` runs the work on files."""
        self._path, self.base, self._store = path, base, store
        self._apply, self._in_parallel = apply, in_parallel
        self._lock = threading.Lock()
        self.overrides = Overrides(version=1)
        self.figures = Figures()
        self.fault: str | None = None
        """Why what is stored cannot be used, or None if it can."""
        self.before_reload: Callable[[Config], Callable[[], None]] = lambda base: lambda: None
        """It may refuse a file with InputError. What it returns is called once the file is accepted."""
        self.config = self._plain = base
        self._sets, self._first_names = SetEntries({}, base), base.names.switch_names()
        self._heirs: dict[int, int] = {}
        self._set(*self._restore(base))
        if self.config != base:
            apply(self.config)

    @property
    def warnings(self) -> list[str]:
        return [fault] if (fault := self._store.disk.fault) else []

    def watch_disk(self, in_parallel: Callable[[Callable[[], Any]], Any]) -> None:
        """Keep `warnings` up to date, for ever."""
        self._store.disk.watch(in_parallel)

    def reload(self) -> list[str]:
        """Returns the changed sections that need a restart. Raises InputError if it is refused."""
        with self._lock:
            try:
                base, waiting = config.reloaded(self.base, self._in_parallel(lambda: config.load(self._path)))
                self._merged(base, self._handed_over(self.overrides, base))
                accept = self.before_reload(base)
            except InputError as error:
                log.error("reload refused, and the old settings stay: %s", "; ".join(str(error).splitlines()))
                raise
            self.base = base
            accept()
            self._set(*self._restore(base))
            self._apply(self.config)
        if waiting:
            log.warning("changes under %s need a restart", ", ".join(waiting))
        record(log, "reloaded %s", self._path or "the state; there is no configuration file")
        return waiting

    def refresh(self) -> None:
        """Take in what another controller has stored."""
        with self._lock:
            old = self.config
            self._set(*self._restore(self.base))
            if self.config != old:
                self._apply(self.config)

    def add(self, kind: str, entry: Section, *more: Section) -> None:
        """All of them, or none. Raises InputError or StoreError."""
        self._change(kind, [entry, *more], Overrides.including, "added to")

    def remove(self, kind: str, name: Section, *more: Section) -> bool:
        """Returns whether there was any such entry. Raises InputError or StoreError."""
        return self._change(kind, [name, *more], Overrides.without, "removed from")

    def including(self, kind: str, entry: Section) -> Config:
        """What `add` would make of the configuration. Raises InputError."""
        plain, sets = self._merged(self.base, self.overrides.including(kind, entry))
        return sets.over(plain)

    def set_figures(self, figures: Figures) -> None:
        """They replace any earlier ones."""
        with self._lock:
            self.figures = figures
            self._set(*self._merged(self.base, self.overrides))
            self._apply(self.config)
        record(
            log,
            "the API was given the figures of %d links and %d ports",
            len(figures.links),
            len(figures.ports),
        )

    def change_set(self, name: str, edit: SetEdit, approve: Approval) -> StreamSet | None:
        """Returns the set as it then is. Raises InputError, StoreError, or what the two functions raise.

        Nothing else changes between the edit, its approval and its taking effect.
        """
        with self._lock:
            sets = dict(self.overrides.stream_sets)
            streams = edit(old := sets.pop(name, None))
            is_same = streams == (old and old.streams)
            if streams is not None:
                revision = 1 + (old.revision if old else 0)
                sets[name] = (
                    old if old and is_same else StreamSet.unchecked(streams=streams, revision=revision)
                )
            if len(sets) > MAX_ENTRIES:
                raise InputError(f"the API keeps at most {MAX_ENTRIES:,} stream sets")
            entries = SetEntries(sets, self.base, self._sets)
            if approve(entries.over(self._plain)) and (self.fault or not is_same):
                self._commit(self.overrides.model_copy(update={"stream_sets": sets}), self._plain, entries)
            return sets.get(name)

    def replace(self, change: Callable[[Overrides], Overrides], is_restore: bool = False) -> Overrides:
        """Returns the earlier overrides. A restore may replace what cannot be read."""
        with self._lock:
            old, new = self.overrides, self._handed_over(change(self.overrides), self.base)
            plain, entries = self._merged(self.base, new)
            if is_restore and self.fault:
                self._store.give_up()
                self.fault = None
            self._commit(new, plain := sharing_entries(self._plain, plain), entries)
            self._set(plain, entries)
            return old

    def _set(self, plain: Config, sets: SetEntries) -> None:
        """`plain` lacks the stream sets."""
        self._plain, self._sets = sharing_entries(self._plain, plain), sets
        self.config = sets.over(self._plain)
        self._entries = Entries(self.figures.under(self.base), self.overrides, self._plain)

    def _change(
        self, kind: str, names: list[Section], edit: Callable[[Overrides, str, Section], Overrides], verb: str
    ) -> bool:
        """Returns whether there was anything to store."""
        with self._lock:
            if self.fault:
                raise StoreError(self.fault)
            overrides, plain, changed = self.overrides, self._plain, list[Section]()
            try:
                for name in names:
                    new = edit(old := self._entries.about(kind, name), kind, name)
                    if edit is Overrides.including or getattr(new, kind) != getattr(old, kind):
                        with _as_conflict():
                            overrides, plain = self._entries.replace(kind, name, new)
                        changed.append(name)
                if len(getattr(overrides, kind)) > MAX_ENTRIES:
                    raise InputError(
                        f"the API keeps at most {MAX_ENTRIES:,} {kind}; use the configuration file"
                    )
                if changed:
                    sets = {"stream_sets": self.overrides.stream_sets}
                    self._commit(overrides.model_copy(update=sets), plain, self._sets)
            except BaseException:
                if changed:
                    self._set(self._plain, self._sets)
                raise
        for name in changed:
            record(log, f"the API {verb} %s: %s", kind, _shown(name))
        return bool(changed)

    def _commit(self, overrides: Overrides, plain: Config, sets: SetEntries) -> None:
        if self.fault:
            raise StoreError(self.fault)
        overrides = overrides.model_copy(update={"switch_names": self.base.names.switch_names()})
        try:
            self._in_parallel(lambda: self._store.save(overrides))
        finally:
            self._store.disk.check(self._in_parallel)
        self.overrides, self._plain, self._sets, self.config = overrides, plain, sets, sets.over(plain)
        self._apply(self.config)

    def _restore(self, base: Config) -> tuple[Config, SetEntries]:
        try:
            stored = self._handed_over(self._store.load(), base)
            merged = self._merged(base, stored)
        except (StoreError, InputError) as error:
            self.fault = str(error)
            log.error("%s. What is stored is left as it is, and the API takes no changes.", error)
            return self._merged(base, self.overrides)
        self.overrides, self.fault = stored, None
        return merged

    def _handed_over(self, overrides: Overrides, base: Config) -> Overrides:
        """Nothing is stored until the next change, so members whose files differ do not fight."""
        names = base.names.switch_names()
        if not (heirs := replacements(overrides.switch_names or self._first_names, names)):
            return overrides
        for old, new in heirs.items() - self._heirs.items():
            log.info(
                "switch %s replaces %s, and takes over what the API set for it", switch_name(new), f"{old:#x}"
            )
        self._heirs = heirs
        return handed_over(overrides, heirs).model_copy(update={"switch_names": names})

    def _merged(self, base: Config, overrides: Overrides) -> tuple[Config, SetEntries]:
        with _as_conflict():
            return overrides.over(self.figures.under(base)), SetEntries(
                overrides.stream_sets, base, self._sets
            )


@contextlib.contextmanager
def _as_conflict() -> Iterator[None]:
    try:
        yield
    except pydantic.ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"the configuration and what is set through the API conflict: {cause}") from None


def _shown(entry: Section) -> str:
    return json.dumps(entry.model_dump(mode="json", by_alias=True, exclude_defaults=True))
