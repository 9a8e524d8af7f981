"""Showing our switches to other apps, as the framework's `Datapath` objects."""

import logging
import math
import queue
import socket
import time
from collections.abc import Callable
from typing import Any

from controller.model.guard import Faults
from controller.model.throttle import Throttle
from controller.openflow import handshake, sharing
from controller.openflow.connection import Connection
from controller.openflow.wire import Type
from controller.runtime import framework

log = logging.getLogger(__name__)

_MOST_PACKET_INS, _MOST_EVENTS = 10_000, 200_000
"""The lengths of the queue at which new packet-ins, and then other events, are dropped."""
_BATCH = 64


class AppQueue:
    """Delivers events in a thread of its own, since the framework blocks while an app's queue is full."""

    def __init__(self) -> None:
        self._deliveries: queue.Queue[Callable[[], None]] = queue.Queue()
        self._throttle, self._faults = Throttle(log, period=30), Faults()

    def put(self, deliver: Callable[[], None], limit: float = _MOST_EVENTS) -> None:
        if (waiting := self._deliveries.qsize()) < limit:
            self._deliveries.put(deliver)
        else:
            message = "another app is %d events behind, so new %s for the other apps are dropped"
            kind = "packet-ins" if limit == _MOST_PACKET_INS else "events"
            self._throttle.warn(kind, time.monotonic(), message, waiting, kind)

    def run(self) -> None:
        while True:
            for _ in range(_BATCH):
                deliver = self._deliveries.get()
                with self._faults.guard(time.monotonic(), "passing an event to other apps"):
                    deliver()
            time.sleep(0)  # Under eventlet, this lets the routing thread run.


class SharedDatapath:
    """The framework does its own handshake on the admitted connection, so apps see the usual states."""

    def __init__(self, connection: Connection, send: Callable[[bytes, bool], None], events: AppQueue) -> None:
        self._connection, self._send, self._events = connection, send, events
        self._datapath: Any = None
        events.put(self._open, math.inf)

    def receive(self, message: bytes) -> None:
        limit = _MOST_PACKET_INS if message[1] == Type.PACKET_IN else _MOST_EVENTS
        self._events.put(lambda: framework.dispatch(self._datapath, message), limit)

    def disconnect(self) -> None:
        self._events.put(self._close, math.inf)

    def _open(self) -> None:
        sock = _SharedSocket(self._connection.socket, lambda: self._send(b"", True))
        peer = self._connection.peer
        self._datapath = framework.new_datapath(
            sock, (peer.host, peer.port), lambda data: self._send(bytes(data), False)
        )
        self._datapath.xid = sharing.FIRST_XID
        framework.dispatch(self._datapath, handshake.HELLO)

    def _close(self) -> None:
        self._datapath.is_active = False
        self._datapath.close()


class _SharedSocket:
    """A datapath's `socket`. Apps may inspect it and close it, but only the routing thread uses it."""

    def __init__(self, sock: socket.socket, close: Callable[[], None]) -> None:
        self._socket, self.close = sock, close

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def shutdown(self, how: int) -> None:
        self.close()

    def settimeout(self, *arguments: object) -> None:
        """Ignored, since the socket must never block."""

    setsockopt = settimeout
