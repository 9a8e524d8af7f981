"""The switches that the leader knows, kept in etcd under no lease.

A dead switch connects to nobody, so this is how the next leader, or a member that starts later, misses it.
"""

import contextlib
from collections.abc import Mapping
from typing import Annotated

import pydantic

from controller.runtime.cluster.election import FOLDER, LEADER
from controller.runtime.cluster.etcd import Etcd

_KEY = f"{FOLDER}switches"
_FORMAT = pydantic.TypeAdapter(dict[Annotated[int, pydantic.Field(ge=0, lt=2**64)], str])


class Roster:
    def __init__(self, etcd: Etcd) -> None:
        self._etcd = etcd
        self._stored: bytes | None = None
        self.switches: Mapping[int, str] = {}
        """Each with its name, if it has one. It is replaced, never changed, so any thread may read it."""

    def follow(self, keys: Mapping[str, bytes]) -> None:
        """What is known stays if etcd has lost it or holds nonsense."""
        old, self._stored = self._stored, keys.get(_KEY)
        if self._stored and self._stored != old:
            with contextlib.suppress(pydantic.ValidationError):
                self.switches = _FORMAT.validate_json(self._stored)

    def publish(self, switches: Mapping[int, str], leader: str) -> None:
        """Nothing is written unless the member of this id still leads. Raises EtcdError."""
        if (text := _FORMAT.dump_json(dict(sorted(switches.items())))) != self._stored:
            self._etcd.change({LEADER: leader.encode()}, [self._etcd.put(_KEY, text)])
