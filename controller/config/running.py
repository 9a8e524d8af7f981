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
from controller.config.changes import sharing_entries
from controller.config.entries import Entries
from controller.config.figures import Figures
from controller.config.overrides import MAX_ENTRIES, Overrides
from controller.config.store import AnyStore, StoreError
from topologies import InputError
from topologies.document import Section

log = logging.getLogger(__name__)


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
        self.config = base
        self._set(self._restore(base))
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
                self._merged(base, self.overrides)
            except InputError as error:
                log.error("reload refused, and the old settings stay: %s", "; ".join(str(error).splitlines()))
                raise
            self.base = base
            self._set(self._restore(base))
            self._apply(self.config)
        if waiting:
            log.warning("changes under %s need a restart", ", ".join(waiting))
        log.info("reloaded %s", self._path or "the state; there is no configuration file")
        return waiting

    def refresh(self) -> None:
        """Take in what another controller has stored."""
        with self._lock:
            old = self.config
            self._set(self._restore(self.base))
            if self.config != old:
                self._apply(self.config)

    def add(self, kind: str, entry: Section) -> None:
        """Raises InputError or StoreError."""
        with self._lock:
            new = (old := self._entries.about(kind, entry)).including(kind, entry)
            now, before, after = (len(getattr(each, kind)) for each in (self.overrides, old, new))
            if now - before + after > MAX_ENTRIES:
                raise InputError(f"the API keeps at most {MAX_ENTRIES:,} {kind}; use the configuration file")
            self._change(kind, entry, new)
        log.info("the API added to %s: %s", kind, _shown(entry))

    def remove(self, kind: str, name: Section) -> bool:
        """Returns whether there was such an entry. Raises InputError or StoreError."""
        with self._lock:
            old = self._entries.about(kind, name)
            if getattr(rest := old.without(kind, name), kind) == getattr(old, kind) and not self.fault:
                return False
            self._change(kind, name, rest)
        log.info("the API removed from %s: %s", kind, _shown(name))
        return True

    def including(self, kind: str, entry: Section) -> Config:
        """What `add` would make of the configuration. Raises InputError."""
        return self._merged(self.base, self.overrides.including(kind, entry))

    def set_figures(self, figures: Figures) -> None:
        """They replace any earlier ones."""
        with self._lock:
            self.figures = figures
            self._set(self._merged(self.base, self.overrides))
            self._apply(self.config)
        log.info(
            "the API was given the figures of %d links and %d ports", len(figures.links), len(figures.ports)
        )

    def _set(self, merged: Config) -> None:
        self.config = sharing_entries(self.config, merged)
        self._entries = Entries(self.figures.under(self.base), self.overrides, self.config)

    def _change(self, kind: str, name: Section, few: Overrides) -> None:
        if self.fault:
            raise StoreError(self.fault)
        with _as_conflict():
            overrides, merged = self._entries.replace(kind, name, few)
        try:
            self._in_parallel(lambda: self._store.save(overrides))
        except BaseException:
            self._set(self.config)
            raise
        finally:
            self._store.disk.check(self._in_parallel)
        self.overrides, self.config = overrides, merged
        self._apply(merged)

    def _restore(self, base: Config) -> Config:
        try:
            stored = self._store.load()
            merged = self._merged(base, stored)
        except (StoreError, InputError) as error:
            self.fault = str(error)
            log.error("%s. What is stored is left as it is, and the API takes no changes.", error)
            return self._merged(base, self.overrides)
        self.overrides, self.fault = stored, None
        return merged

    def _merged(self, base: Config, overrides: Overrides) -> Config:
        with _as_conflict():
            return overrides.over(self.figures.under(base))


@contextlib.contextmanager
def _as_conflict() -> Iterator[None]:
    try:
        yield
    except pydantic.ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"the configuration and what is set through the API conflict: {cause}") from None


def _shown(entry: Section) -> str:
    return json.dumps(entry.model_dump(mode="json", by_alias=True, exclude_defaults=True))
