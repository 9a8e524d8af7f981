"""Writing to one switch without ever waiting for it."""

import contextlib
import socket
from typing import Any

from controller import framework

MAX_BACKLOG = 64 * 2**20


class Connection:
    """The framework's `send` blocks when a switch stops reading, so each switch gets a writer of its own."""

    def __init__(self, datapath: Any) -> None:
        hub = framework.module("lib.hub")
        self.datapath = datapath
        self._queue = hub.Queue()
        self._queued = 0
        self._written = 0
        self._broken = False
        hub.spawn(self._write)

    def send(self, data: bytes) -> None:
        self._queued += len(data)
        self._queue.put(data)

    def is_dead(self) -> bool:
        """os-ken reports a closed connection late, so the socket itself is asked."""
        overrun = self._queued - self._written > MAX_BACKLOG
        return self._broken or overrun or self.datapath.socket.fileno() < 0

    def close(self) -> None:
        self._queue.put(None)
        with contextlib.suppress(OSError):
            self.datapath.socket.shutdown(socket.SHUT_RDWR)

    def _write(self) -> None:
        while (data := self._queue.get()) is not None:
            if not self.datapath.send(data):
                self._broken = True
            self._written += len(data)
