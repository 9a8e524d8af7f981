"""Waiting for one switch to connect."""

import contextlib
import os
import selectors
import socket
import ssl
import time
from collections.abc import Callable, Collection

from controller.config.values import Address
from controller.model import switch_name
from controller.model.events import Connected
from controller.openflow.connection import Connection
from controller.openflow.handshake import HELLO, Handshake
from controller.qualify.session import QualifyError

_TURN = 0.1


def listen(address: Address) -> socket.socket:
    try:
        return socket.create_server(
            address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET
        )
    except OSError as error:
        cause = os.strerror(error.errno or 0).lower()
        raise QualifyError(
            f"cannot listen for a switch on {address}: {cause}; --listen names another address"
        ) from None


def wait_for_switch(
    listener: socket.socket,
    tls: ssl.SSLContext | None,
    allowed: Collection[int] | None,
    timeout: float,
    say: Callable[[str], None],
) -> tuple[Connection, Connected]:
    """The first that finishes its handshake. Each reason for turning a peer away is said once."""
    deadline, said = time.monotonic() + timeout, set[str]()
    listener.setblocking(False)
    with selectors.DefaultSelector() as selector:
        selector.register(listener, selectors.EVENT_READ)
        while time.monotonic() < deadline:
            for key, _ in selector.select(_TURN):
                if key.fileobj is listener:
                    _accept(listener, tls, selector)
                    continue
                connection, handshake = key.data
                try:
                    if not (switch := handshake.advance(connection.receive())):
                        continue
                    if allowed is None or switch.dpid in allowed:
                        return connection, switch
                    why = f"switch {switch_name(switch.dpid)} is not one that is waited for"
                except ssl.SSLError as error:
                    why = f"TLS failed: {str(error.reason).lower().replace('_', ' ')}"
                except OSError as error:
                    why = str(error) if isinstance(error, ConnectionAbortedError) else "it hung up"
                selector.unregister(connection.socket)
                connection.socket.close()
                if why not in said:
                    said.add(why)
                    say(f"the connection from {connection.peer} is refused: {why}")
    raise QualifyError(f"no switch connected to {Address(*listener.getsockname()[:2])} in {timeout:g} s")


def _accept(listener: socket.socket, tls: ssl.SSLContext | None, selector: selectors.BaseSelector) -> None:
    with contextlib.suppress(OSError):
        sock, address = listener.accept()
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection = Connection(sock, Address(*address[:2]), tls)
        connection.send(HELLO)
        selector.register(sock, selectors.EVENT_READ, (connection, Handshake(connection)))
