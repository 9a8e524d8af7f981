"""Whole messages in and out of one socket, with or without TLS."""

import contextlib
import socket
import ssl
from collections.abc import Iterator

from controller.config.values import Address
from controller.openflow.wire import HEADER

MAX_BACKLOG = 64 * 2**20
_CHUNK = 65536
_WOULD_BLOCK = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError
"""A socket from the framework's listener may do TLS itself."""


class Connection:
    """No method blocks. Each raises OSError when the connection has failed or closed."""

    def __init__(self, sock: socket.socket, peer: Address, tls: ssl.SSLContext | None) -> None:
        self.socket, self.peer = sock, peer
        self._received, self._unsent, self._unencrypted = bytearray(), bytearray(), bytearray()
        self._in, self._out = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = tls and tls.wrap_bio(self._in, self._out, server_side=True)

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def receive(self) -> int:
        """Read from the socket once. Returns the number of bytes read."""
        try:
            data = self.socket.recv(_CHUNK)
        except _WOULD_BLOCK:
            return 0
        if not data:
            raise ConnectionResetError
        if not self._tls:
            self._received += data
            return len(data)
        self._in.write(data)
        try:
            with contextlib.suppress(ssl.SSLWantReadError):
                while plain := self._tls.read(_CHUNK):
                    self._received += plain
        finally:
            # Send TLS's own handshake messages, or the alert that tells the peer why it is refused.
            self.send(b"")
        return len(data)

    def peek(self, size: int) -> bytes:
        return bytes(self._received[:size])

    def messages(self) -> Iterator[bytes]:
        received = self._received
        while len(received) >= HEADER.size and len(received) >= (size := received[2] << 8 | received[3]):
            if size < HEADER.size:
                raise ConnectionAbortedError("it does not speak OpenFlow")
            message = bytes(received[:size])
            del received[:size]
            yield message

    def send(self, data: bytes) -> None:
        """Whatever the socket does not take now goes with a later call."""
        self._unsent += self._encrypted(self._tls, data) if self._tls else data
        if self._unsent:
            with contextlib.suppress(*_WOULD_BLOCK):
                del self._unsent[: self.socket.send(self._unsent)]
        if len(self._unsent) > MAX_BACKLOG:
            raise ConnectionAbortedError("it has stopped reading")

    def _encrypted(self, tls: ssl.SSLObject, data: bytes) -> bytes:
        self._unencrypted += data
        while self._unencrypted and tls.version():
            del self._unencrypted[: tls.write(self._unencrypted)]
        return self._out.read()
