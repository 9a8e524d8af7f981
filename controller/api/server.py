"""Cheroot's HTTP, with a thread for each connection.

Its own pool has a few workers and shakes hands for TLS where it accepts, so idle clients could stop it.
"""

import contextlib
import io
import logging
import re
import socket
import ssl
import threading
import time
from typing import IO, Any

from cheroot import wsgi
from cheroot.server import HTTPConnection
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge

from controller.api.bodies import MAX_REQUEST, limit_for

log = logging.getLogger(__name__)

_MOST_CONNECTIONS = 128
_TIMEOUT = 10
_LINGER = 2.0
_LONGEST_CHUNK_LINE = 256


class _Quiet(wsgi.Server):
    def error_log(self, msg: str = "", level: int = 20, traceback: bool = False) -> None:
        log.debug("the API: %s", msg)


class _ChunkedBody:
    """It is read whole or refused. Flask would cut it at the limit, and Cheroot reads a chunk of any size."""

    def __init__(self, source: IO[bytes], limit: int) -> None:
        self._source, self._limit = source, limit
        self._body: io.BytesIO | None = None

    def read(self, size: int = -1) -> bytes:
        self._body = self._body or io.BytesIO(self._read_chunks())
        return self._body.read(size)

    def _read_chunks(self) -> bytes:
        body = bytearray()
        while line := re.fullmatch(
            rb"([0-9a-fA-F]+)[ \t]*(;.*)?\r\n", self._source.readline(_LONGEST_CHUNK_LINE)
        ):
            if not (size := int(line[1], 16)):
                return bytes(body)
            if len(body) + size > self._limit:
                raise RequestEntityTooLarge
            body += self._source.read(size)
            if self._source.read(2) != b"\r\n":
                break
        raise BadRequest(f"the body's chunks are malformed or cut short, after {len(body)} bytes")


class _Gateway(wsgi.Gateway_10):
    def get_environ(self) -> Any:
        environ = super().get_environ()  # type: ignore[no-untyped-call]
        if self.req.chunked_read:
            environ["wsgi.input"] = _ChunkedBody(self.req.conn.rfile, limit_for(environ["PATH_INFO"]))
        return environ


def _linger(sock: socket.socket) -> None:
    """Let a client finish sending what was refused. A reset would keep it from reading the refusal."""
    sock.shutdown(socket.SHUT_WR)
    deadline = time.monotonic() + _LINGER
    while (left := deadline - time.monotonic()) > 0:
        sock.settimeout(left)
        if not sock.recv(MAX_REQUEST):
            break


class Server:
    def __init__(self, listener: socket.socket, app: Any, tls: ssl.SSLContext | None) -> None:
        self._listener, self._tls = listener, tls
        self._http = _Quiet(listener.getsockname()[:2], app, server_name="fasterdsp")
        self._http.max_request_header_size, self._http.gateway = MAX_REQUEST, _Gateway
        self._open: dict[socket.socket, None] = {}

    def serve(self) -> None:
        while True:
            try:
                sock, _ = self._listener.accept()
                # TLS takes the socket over, so a copy is kept by which to hang up.
                handle = sock.dup()
            except OSError:
                time.sleep(0.1)
                continue
            for oldest in list(self._open)[: -_MOST_CONNECTIONS + 1]:
                with contextlib.suppress(OSError):
                    oldest.shutdown(socket.SHUT_RDWR)
            self._open[handle] = None
            threading.Thread(target=self._answer, args=[sock, handle], daemon=True).start()

    def _answer(self, sock: socket.socket, handle: socket.socket) -> None:
        try:
            sock.settimeout(_TIMEOUT)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            sock = self._tls.wrap_socket(sock, server_side=True) if self._tls else sock
            with contextlib.closing(HTTPConnection(self._http, sock)) as connection:
                connection.communicate()
                _linger(handle)
        except (OSError, EOFError) as error:
            log.debug("the API: %s", error)
        finally:
            del self._open[handle]
            handle.close()
            sock.close()
