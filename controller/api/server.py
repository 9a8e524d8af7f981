"""Cheroot's HTTP, with a thread for each connection.

Its own pool has a few workers and shakes hands for TLS where it accepts, so idle clients could stop it.
"""

import contextlib
import logging
import socket
import ssl
import threading
import time
from typing import Any

from cheroot import wsgi
from cheroot.server import HTTPConnection

log = logging.getLogger(__name__)

MAX_REQUEST = 65536
_MOST_CONNECTIONS = 128
_TIMEOUT = 10


class _Quiet(wsgi.Server):
    def error_log(self, msg: str = "", level: int = 20, traceback: bool = False) -> None:
        log.debug("the API: %s", msg)


class Server:
    def __init__(self, listener: socket.socket, app: Any, tls: ssl.SSLContext | None) -> None:
        self._listener, self._tls = listener, tls
        self._http = _Quiet(listener.getsockname()[:2], app, server_name="fasterdsp")
        self._http.max_request_header_size = MAX_REQUEST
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
        except (OSError, EOFError) as error:
            log.debug("the API: %s", error)
        finally:
            del self._open[handle]
            handle.close()
            sock.close()
