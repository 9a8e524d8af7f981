"""The one way into the namespaces: from a listener that was made outside them, to the controller's API."""

import contextlib
import http.client
import select
import socket
import threading

from mininet_scripts.addresses import API_PORT, HOST, MOST_CONTROLLERS, api_port
from mininet_scripts.inside.commands import SCRATCH

_IDLE = 30


def serve(listener: socket.socket) -> None:
    while True:
        with contextlib.suppress(ConnectionError):
            threading.Thread(target=_join, args=[listener.accept()[0]], daemon=True).start()


def _port() -> int:
    """In a cluster, the leader's."""
    for number in range(1, MOST_CONTROLLERS + 1) if (SCRATCH / "c2").exists() else ():
        connection = http.client.HTTPConnection(HOST, api_port(number), timeout=1)
        with contextlib.closing(connection), contextlib.suppress(OSError, http.client.HTTPException):
            connection.request("GET", "/readyz")
            if connection.getresponse().status == http.client.OK:
                return api_port(number)
    return API_PORT


def _join(outside: socket.socket) -> None:
    with outside, contextlib.suppress(OSError), socket.create_connection((HOST, _port()), _IDLE) as inside:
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
