"""The state directory: the overrides, and the API's token."""

import contextlib
import fcntl
import json
import os
import re
import secrets
from pathlib import Path
from typing import Protocol, TypeVar

from controller.config.disk import Disk
from controller.config.overrides import VERSION, Overrides
from topologies import InputError
from topologies.document import Section, check
from topologies.text import read_text

MAX_BYTES = 64 * 2**20
_Model = TypeVar("_Model", bound=Section)


class StoreError(Exception):
    """The overrides cannot be read or kept."""


class StoreUnavailableError(StoreError):
    """They cannot be kept for now, and nothing is wrong with them."""


class AnyStore(Protocol):
    """All methods raise StoreError."""

    disk: Disk

    def load(self) -> Overrides: ...

    def save(self, overrides: Overrides) -> None:
        """Refuses to replace anything but what was last loaded or saved."""

    def give_up(self) -> None:
        """Let the next `save` replace what could not be loaded."""


class Store:
    def __init__(self, directory: Path) -> None:
        self.path = directory / "state.json"
        self.disk = Disk(self.path)
        self._text: str | None = None
        self._is_locked = False

    def load(self) -> Overrides:
        """Raises StoreError if the file is damaged or newer than we are, or is another controller's."""
        self._lock()
        text = self._read()
        overrides = Overrides(version=1) if text is None else parse_stored(Overrides, text, self.path)
        self._text = text
        return overrides

    def save(self, overrides: Overrides) -> None:
        if self._read() not in (self._text, None):
            raise StoreError(f"{self.path} has been changed from outside; reload to read it")
        text = overrides.model_dump_json(by_alias=True, indent=1) + "\n"
        if len(text.encode()) > MAX_BYTES:
            raise StoreError(f"{self.path} would pass its limit of {MAX_BYTES // 2**20} MiB")
        try:
            write_atomically(self.path, text)
        except OSError as error:
            raise StoreError(f"{self.path} cannot be written: {error.strerror}") from None
        self._text = text

    def give_up(self) -> None:
        """The file is kept, under another name."""
        self._lock()
        try:
            if os.path.lexists(self.path):
                self.path.replace(self.path.with_suffix(".unusable.json"))
        except OSError as error:
            raise StoreError(f"{self.path} cannot be moved aside: {error.strerror}") from None

    def _read(self) -> str | None:
        try:
            return read_text(self.path, MAX_BYTES) if os.path.lexists(self.path) else None
        except InputError as error:
            raise StoreError(str(error)) from None

    def _lock(self) -> None:
        """Lock the directory against other controllers, until the process ends."""
        if self._is_locked:
            return
        directory = self.path.parent
        try:
            directory.mkdir(0o700, parents=True, exist_ok=True)
            descriptor = os.open(directory, os.O_RDONLY)
        except OSError as error:
            raise StoreError(f"{directory} cannot be used: {error.strerror}; set state.directory") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise StoreError(f"{directory} is in use by another controller; set state.directory") from None
        self._is_locked = True


def parse_stored(model: type[_Model], text: str | bytes, where: str | Path) -> _Model:
    """Raises StoreError if it is damaged, or newer than we are."""
    try:
        values = json.loads(text, object_pairs_hook=_without_repeats)
        if isinstance(values, dict) and type(version := values.get("version")) is int and version > VERSION:
            raise StoreError(f"{where} is of version {version}, and needs a newer fasterdsp")
        return check(model, values)
    except (ValueError, RecursionError) as error:
        raise StoreError(f"{where} is damaged: {error}") from None


def default_directory() -> Path:
    """The state directory that systemd gives the service, or else one in the user's home."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.partition(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")) / "fasterdsp"  # noqa: PTH111


def read_token(path: Path) -> str:
    token = read_text(path, 2**20).strip()
    if not re.fullmatch(r"[!-~]{16,512}", token):
        raise InputError(f"{path}: expected one token of 16 to 512 letters, digits or signs")
    return token


def own_token(directory: Path) -> str:
    """The directory's token, which is made if there is none. Raises InputError."""
    if not os.path.lexists(path := directory / "token"):
        try:
            write_atomically(path, secrets.token_urlsafe(32) + "\n")
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return read_token(path)


def write_atomically(path: Path, text: str) -> None:
    """A crash or a power cut leaves either the old file or the new one."""
    draft = path.with_suffix(".new")
    try:
        with open(
            draft, "w", encoding="utf-8", opener=lambda name, flags: os.open(name, flags, 0o600)
        ) as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()  # It would keep what little room the disk had.
        raise
    draft.replace(path)
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(values := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return values
