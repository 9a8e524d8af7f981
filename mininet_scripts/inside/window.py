"""The one way into the namespaces: from a listener that was made outside them, to the controller's API."""

import contextlib
import select
import socket
import threading

from mininet_scripts.inside.controller_process import API_PORT, HOST

_IDLE = 30


def serve(listener: socket.socket) -> None:
    while True:
        with contextlib.suppress(ConnectionError):
            threading.Thread(target=_join, args=[listener.accept()[0]], daemon=True).start()


def _join(outside: socket.socket) -> None:
    with outside, contextlib.suppress(OSError), socket.create_connection((HOST, API_PORT), _IDLE) as inside:
        outside.settimeout(_IDLE)
        ways = {outside.fileno(): (outside, inside), inside.fileno(): (inside, outside)}
        poll = select.poll()
        for descriptor in ways:
            poll.register(descriptor, select.POLLIN)
        while ready := poll.poll(1000 * _IDLE):
            origin, target = ways[ready[0][0]]
            if data := origin.recv(65536):
                target.sendall(data)
            elif origin is inside:
                return
            else:
                poll.unregister(outside)
                inside.shutdown(socket.SHUT_WR)
