"""What is set through the API, kept in etcd.

It is one compressed document in parts, since etcd limits a request's size. `state/head` names the parts, so
a change takes effect whole or not at all. Each member also keeps a copy on its disk, and the latest copy is
put back if etcd loses its own.
"""

import hashlib
import logging
import os
import secrets
import threading
import time
import zlib
from pathlib import Path
from typing import Literal

import pydantic

from controller.config.disk import Disk
from controller.config.overrides import MAX_ENTRIES, Overrides
from controller.config.store import (
    MAX_BYTES,
    Store,
    StoreError,
    StoreUnavailableError,
    parse_stored,
    write_atomically,
)
from controller.runtime.cluster.etcd import Etcd, EtcdError, EtcdFullError
from topologies import InputError
from topologies.document import Section
from topologies.text import read_text

log = logging.getLogger(__name__)

HEAD, _PARTS = "state/head", "state/parts/"
_PART_BYTES = 2**19


class _Document(Section):
    version: Literal[1, 2] = 1
    prefix: str
    serial: int = 0
    """It grows with each change, and follows the clock so that the later of two histories wins."""
    taken_in: list[str] = pydantic.Field(default_factory=list)
    """A digest of each `state.json` whose entries have been added."""
    entries: Overrides = Overrides(version=1)

    def next(self, entries: Overrides, taken_in: list[str]) -> "_Document":
        serial = max(self.serial + 1, time.time_ns() // 10**6)
        fields = {
            "version": entries.stored_version,
            "serial": serial,
            "entries": entries,
            "taken_in": taken_in,
        }
        return self.model_copy(update=fields)

    def text(self) -> str:
        return self.model_dump_json(by_alias=True)


class SharedStore:
    def __init__(self, etcd: Etcd, prefix: str, directory: Path) -> None:
        self._etcd, self._copy = etcd, directory / "cluster-state.json"
        self._lock = threading.Lock()
        self._fault: str | None = None
        self._head: bytes | None = None
        self._is_synced = False
        self.unreachable: str | None = "it has yet to answer"
        """Why etcd cannot be reached, if it cannot."""
        self.is_full = False
        """Whether etcd is past its quota."""
        self.disk, self._is_copy_behind = Disk(self._copy), False
        self.troubles: list[str] = []
        """With the files in the state directory."""
        self._own_file = self._read_own_file(directory)
        self._document = self._loaded = self._read_copy(prefix)

    def load(self) -> Overrides:
        """As of the last `sync`, so it never waits for etcd."""
        if self._fault:
            raise StoreError(self._fault)
        self._loaded = self._document
        return self._loaded.entries

    def save(self, overrides: Overrides) -> None:
        if self.unreachable:
            raise StoreUnavailableError(f"nothing was changed, as etcd cannot be reached: {self.unreachable}")
        if self.is_full:
            raise StoreUnavailableError("nothing was changed, as etcd is past its quota (NOSPACE)")
        with self._lock:
            document = self._document.next(overrides, self._document.taken_in)
            try:
                is_saved = self._is_synced and self._loaded is self._document and self._write(document)
            except EtcdError as error:
                message = f"etcd has not confirmed the change, so it may or may not take effect: {error}"
                raise StoreUnavailableError(message) from None
            if not is_saved:
                raise StoreUnavailableError(
                    "nothing was changed, as etcd holds other settings now; try again"
                )
            self._loaded = document

    def give_up(self) -> None:
        if self._fault and "newer" in self._fault:
            raise StoreError(self._fault)
        self._fault, self._loaded = None, self._document

    def is_synced(self, head: bytes | None) -> bool:
        return self._is_synced and head == self._head

    def sync(self) -> None:
        """Agree with etcd, and take in this member's `state.json` once. Raises EtcdError."""
        with self._lock:
            self._is_synced, self._fault = False, None
            try:
                while not self._try_to_sync():
                    pass
            except StoreError as error:
                self._fault = str(error)
            self._is_synced = True

    def check(self) -> None:
        """Catch up with a copy that could not be written, and see if etcd has room. Raises EtcdError."""
        with self._lock:
            if self._is_copy_behind:
                self._keep(self._document)
            if not self.unreachable:
                self.is_full = self._etcd.is_full()

    def _try_to_sync(self) -> bool:
        keys, own = self._etcd.read(HEAD, _PARTS), self._document
        self._head = keys.get(HEAD)
        stored = self._unpack(self._head, keys) if self._head is not None else _Document(prefix=own.prefix)
        if stored.serial < own.serial:
            if self.is_full:
                raise EtcdFullError("there is no room to put this member's copy back")
            log.warning(
                "etcd lacks the latest of what was set through the API; putting this member's copy back"
            )
            if not self._write(own):
                return False
        elif stored.serial > own.serial:
            self._keep(stored.model_copy(update={"prefix": own.prefix}))
        return self._take_in()

    def _take_in(self) -> bool:
        document, entries = self._document, self._own_file
        digest = entries and hashlib.sha256(entries.model_dump_json().encode()).hexdigest()
        if not (entries and digest) or digest in document.taken_in:
            return True
        try:
            if not self._write(document.next(document.entries.joined(entries), [*document.taken_in, digest])):
                return False
            log.info("the entries of state.json are in etcd now; the file is left as it is")
        except (pydantic.ValidationError, StoreError):
            self.troubles.append(
                f"state.json is not taken in: with etcd's, there would be over {MAX_ENTRIES:,} entries "
                f"of a kind or {MAX_BYTES // 2**20} MiB"
            )
        self._own_file = None
        return True

    def _write(self, document: _Document) -> bool:
        """Returns False if etcd's document is no longer the one that we know."""
        if len(text := document.text().encode()) > MAX_BYTES:
            raise StoreError(f"what is set through the API would pass its limit of {MAX_BYTES // 2**20} MiB")
        etcd, name, data = self._etcd, secrets.token_hex(8), zlib.compress(text, 1)
        *first, last = (
            etcd.put(f"{_PARTS}{name}/{start // _PART_BYTES:03}", data[start : start + _PART_BYTES])
            for start in range(0, len(data), _PART_BYTES)
        )
        others = etcd.delete(_PARTS, f"{_PARTS}{name}/"), etcd.delete(f"{_PARTS}{name}0", f"{_PARTS}\x7f")
        steps = [*([part] for part in first), [last, *others, etcd.put(HEAD, name.encode())]]
        # A request that timed out at one of etcd's members, and was repeated at another, may have been made.
        if not all(etcd.change({HEAD: self._head}, step) for step in steps) and (
            etcd.read(HEAD).get(HEAD) != name.encode()
        ):
            return False
        self._head = name.encode()
        self._keep(document)
        return True

    def _keep(self, document: _Document) -> None:
        self._document = document
        try:
            write_atomically(self._copy, document.text())
        except OSError as error:
            if not self._is_copy_behind:
                log.warning("%s cannot be written: %s", self._copy, error.strerror)
            self._is_copy_behind = True
        else:
            self._is_copy_behind = False

    def _unpack(self, head: bytes, keys: dict[str, bytes]) -> _Document:
        start, where = f"{_PARTS}{head.decode(errors='replace')}/", f"{self._document.prefix}/state in etcd"
        try:
            data = b"".join(value for key, value in sorted(keys.items()) if key.startswith(start))
            return parse_stored(_Document, zlib.decompressobj().decompress(data, MAX_BYTES), where)
        except zlib.error:
            raise StoreError(f"{where} is damaged: it cannot be decompressed") from None

    def _read_own_file(self, directory: Path) -> Overrides | None:
        try:
            entries = Store(directory).load()
        except StoreError as error:
            self.troubles.append(f"state.json is not taken in: {error}")
            return None
        return None if entries == Overrides(version=1) else entries

    def _read_copy(self, prefix: str) -> _Document:
        try:
            if os.path.lexists(self._copy):
                document = parse_stored(_Document, read_text(self._copy, MAX_BYTES), self._copy)
                return document if document.prefix == prefix else _Document(prefix=prefix)
        except (StoreError, InputError) as error:
            log.warning("%s; etcd's will replace it", error)
        return _Document(prefix=prefix)
