"""The leader's events, passed through etcd to the other members, which add them to their own histories."""

import contextlib
import json
import time
import zlib
from collections.abc import Callable, Iterable

from controller.api.history import Event, History
from controller.model.guard import Faults
from controller.runtime import history_file
from controller.runtime.cluster.election import LEADER
from controller.runtime.cluster.etcd import Etcd, EtcdError

_FOLDER = "history/"
_PERIOD = 0.25
_EVENTS_A_BATCH, _BATCHES_KEPT = 500, 256
_MOST_BYTES = 16 * 2**20


class SharedHistory:
    """Each batch has a key that sorts after all earlier ones. The oldest are removed."""

    def __init__(
        self,
        etcd: Etcd,
        history: History,
        add: Callable[[Iterable[Event]], None],
        leader_id: Callable[[], str | None],
    ) -> None:
        """`leader_id` gives this member's id while it leads."""
        self._etcd, self._history, self._add, self._leader_id = etcd, history, add, leader_id
        self._keys: list[str] = []
        self._sent: int | None = None
        """While it leads, the id of the last event that it has passed on."""
        self._led_from = history.last_id
        self._taken: set[float] = set()
        """The times of the events that came from other members, since it last led."""

    def run(self) -> None:
        faults = Faults()
        while True:
            time.sleep(_PERIOD)
            with faults.guard(time.monotonic(), "sharing the history"), contextlib.suppress(EtcdError):
                self.exchange()

    def exchange(self) -> None:
        last_id, leader = self._history.last_id, self._leader_id()
        if not leader:
            self._sent, self._led_from = None, last_id
            self._taken.clear()
        if self._sent is None:
            self._take_in()
        if leader:
            self._pass_on(leader, self._led_from if self._sent is None else self._sent)

    def _take_in(self) -> None:
        if not (batches := self._etcd.read_after(self._keys[-1] if self._keys else _FOLDER, _FOLDER)):
            return
        self._keys = [*self._keys, *sorted(batches)][-2 * _BATCHES_KEPT :]
        known, events = {event.time for event in self._history.after(0)}, list[Event]()
        for _, data in sorted(batches.items()):
            with contextlib.suppress(zlib.error):
                events += history_file.decoded(
                    zlib.decompressobj().decompress(data, _MOST_BYTES).splitlines()
                )
        self._taken.update(event.time for event in events)
        self._add(event for event in events if event.time not in known)

    def _pass_on(self, leader: str, after: int) -> None:
        self._sent = after
        if not (events := self._history.after(after)[:_EVENTS_A_BATCH]):
            return
        lines = (json.dumps(history_file.encoded(event)) for event in events if event.time not in self._taken)
        number = max(time.time_ns() // 10**6, int(self._keys[-1][-15:]) + 1 if self._keys else 0)
        keys = [*self._keys, f"{_FOLDER}{number:015}"][-_BATCHES_KEPT:]
        steps = [
            self._etcd.put(keys[-1], zlib.compress("\n".join(lines).encode())),
            self._etcd.delete(_FOLDER, keys[0]),
        ]
        if self._etcd.change({LEADER: leader.encode()}, steps):
            self._keys, self._sent = keys, events[-1].id
