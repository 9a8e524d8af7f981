"""Accepting switches, checking their datapath ids, and carrying their messages."""

import contextlib
import functools
import logging
import re
import selectors
import socket
import ssl
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass

from controller.config.values import Address
from controller.model import Prose, switch_name
from controller.model.events import Connected, Disconnected, Event
from controller.model.throttle import Throttle
from controller.openflow import decode, handshake, wire
from controller.openflow.connection import Connection
from controller.openflow.sharing import Multiplexer, Share
from controller.openflow.wire import HEADER, Type

log = logging.getLogger(__name__)

HANDSHAKE_TIME = 10.0
CHALLENGE_TIME = 3.0
"""How long a switch has to show that it is alive, when another connection claims its id."""
_IDLE, _DEAD = 5.0, 15.0
_KEEP_ALIVE = 2.0
_MOST_PENDING = 1024
_ECHO = HEADER.pack(wire.VERSION, Type.ECHO_REQUEST, HEADER.size, 0)


@dataclass(eq=False)
class _Peer:
    connection: Connection
    handshake: handshake.Handshake
    since: float
    heard: float
    on_close: Callable[[], None] | None
    claim: Connected | None = None
    """Set once the handshake is over. Later messages stay unread until the switch is admitted."""
    dpid: int | None = None
    """Set once it is admitted."""
    multiplexer: Multiplexer | None = None
    watched: int = 0

    @property
    def is_open(self) -> bool:
        return self.connection.socket.fileno() >= 0


class SwitchListener:
    def __init__(
        self,
        listener: socket.socket | None,
        tls: ssl.SSLContext | None,
        allowed: Collection[int] | None,
        selector: selectors.BaseSelector,
        handle: Callable[[Event], None],
        share: Share | None = None,
    ) -> None:
        """The data of each key in `selector` is a function to call with the ready events and the time.

        Without a `listener`, connections come only through `add`. `share` offers each admitted switch to
        other apps.
        """
        self._listener, self._tls, self._allowed = listener, tls, allowed
        self._selector, self._handle, self._share = selector, handle, share
        self._pending: dict[_Peer, None] = {}
        """The connections that are not yet admitted, oldest first."""
        self._switches: dict[int, _Peer] = {}
        self._duplicates: dict[_Peer, None] = {}
        """The pending connections that claim the id of a connected switch."""
        self._next_check = self._shown_alive = 0.0
        self._throttle = Throttle(log, period=30)
        self.refused = 0
        if listener:
            listener.setblocking(False)

    def add(
        self, sock: socket.socket, address: Address, now: float, on_close: Callable[[], None] | None = None
    ) -> None:
        """Start the handshake on a new connection."""
        if len(self._pending) >= _MOST_PENDING:
            self._close(next(iter(self._pending)), now, "too many handshakes are under way")
        sock.setblocking(False)
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection = Connection(sock, address, self._tls)
        peer = _Peer(connection, handshake.Handshake(connection), now, now, on_close)
        self._pending[peer] = None
        self._send(peer, handshake.HELLO, now)

    def send(self, dpid: int, data: bytes, now: float) -> None:
        if peer := self._switches.get(dpid):
            self._send(peer, data, now)

    def close_all(self, why: str, now: float) -> None:
        """The switches will connect again."""
        for peer in list(self._switches.values()):
            self._close(peer, now, why)

    def keep_alive(self) -> None:
        """Send echo requests if `tick` has not run for a while, so that no switch gives up on us."""
        if (real := time.monotonic()) > self._shown_alive + _KEEP_ALIVE:
            self._shown_alive = real
            for peer in self._switches.values():
                with contextlib.suppress(OSError):
                    peer.connection.send(_ECHO)
                self._watch(peer)

    def tick(self, now: float) -> None:
        for peer in list(self._duplicates):
            self._resolve_duplicate(peer, now)
        if now < self._next_check:
            return
        self._next_check, self._shown_alive = now + 1, time.monotonic()
        if self._listener and self._listener not in self._selector.get_map():
            self._selector.register(self._listener, selectors.EVENT_READ, self._accept)
        for peer in [peer for peer in self._pending if now > peer.since + HANDSHAKE_TIME]:
            self._close(peer, now, f"it did not finish its handshake in {HANDSHAKE_TIME:g} s")
        for peer in [peer for peer in self._switches.values() if now > peer.heard + _IDLE]:
            if now > peer.heard + _DEAD:
                self._close(peer, now, f"it has been silent for {_DEAD:g} s")
            else:
                self._send(peer, _ECHO, now)

    def _accept(self, events: int, now: float) -> None:
        assert self._listener
        for _ in range(64):
            try:
                sock, address = self._listener.accept()
            except (BlockingIOError, ConnectionError):
                return
            except OSError as error:
                self._throttle.warn("accept", now, "cannot accept switches for now: %s", error.strerror)
                self._selector.unregister(self._listener)
                return
            self.add(sock, Address(*address[:2]), now)

    def _serve(self, peer: _Peer, events: int, now: float) -> None:
        if not peer.is_open:
            return
        claim = None
        try:
            if events & selectors.EVENT_WRITE:
                peer.connection.send(b"")
            if events & selectors.EVENT_READ and (size := peer.connection.receive()):
                peer.heard = now
                if not peer.claim:
                    claim = peer.claim = peer.handshake.advance(size)
            if peer.dpid is not None:
                self._deliver(peer, peer.dpid, now)
        except ssl.SSLError as error:
            self._close(peer, now, f"TLS failed: {str(error.reason).lower().replace('_', ' ')}")
        except OSError as error:
            self._close(peer, now, str(error) if isinstance(error, ConnectionAbortedError) else "")
        else:
            self._watch(peer)
            if claim:
                self._check_id(peer, claim, now)

    def _deliver(self, peer: _Peer, dpid: int, now: float) -> None:
        multiplexer = peer.multiplexer
        for message in peer.connection.messages():
            if message[1] == Type.ECHO_REQUEST:
                peer.connection.send(handshake.echo_reply(message))
            elif (not multiplexer or multiplexer.incoming(message)) and message[1] in decode.DECODED:
                try:
                    if event := decode.decode(dpid, message):
                        self._handle(event)
                except decode.GarbledError as error:
                    self._throttle.warn(dpid, now, "switch %s sent %s", switch_name(dpid), error)

    def _check_id(self, peer: _Peer, claim: Connected, now: float) -> None:
        peer.since = now
        if self._allowed is not None and claim.dpid not in self._allowed:
            self._close(peer, now, f"{switch_name(claim.dpid)} is not in openflow.allowed_switches")
        elif claim.dpid in self._switches:
            self._duplicates[peer] = None
            self.send(claim.dpid, _ECHO, now)
        else:
            self._admit(peer, claim, now)

    def _resolve_duplicate(self, peer: _Peer, now: float) -> None:
        """The connected switch keeps its id if it answers in time."""
        assert peer.claim
        holder = self._switches.get(peer.claim.dpid)
        if holder and holder.heard > peer.since:
            name = switch_name(peer.claim.dpid)
            self._close(
                peer, now, Prose("switch %s is already connected, from %s", name, holder.connection.peer)
            )
        elif not holder or now > peer.since + CHALLENGE_TIME:
            if holder:
                self._close(holder, now, "it is silent, and has connected anew")
            self._admit(peer, peer.claim, now)

    def _admit(self, peer: _Peer, claim: Connected, now: float) -> None:
        del self._pending[peer]
        self._duplicates.pop(peer, None)
        self._switches[claim.dpid], peer.dpid, peer.heard = peer, claim.dpid, now
        if self._share:
            write = functools.partial(self._send_for_apps, peer)
            peer.multiplexer = Multiplexer(self._share(peer.connection, write))
        self._handle(claim)
        self._serve(peer, 0, now)

    def _send_for_apps(self, peer: _Peer, data: bytes, then_close: bool, now: float) -> None:
        if peer.multiplexer and peer.is_open:
            self._send(peer, peer.multiplexer.outgoing(data), now)
        if then_close and peer.is_open:
            self._close(peer, now, "another app closed the connection")

    def _send(self, peer: _Peer, data: bytes, now: float) -> None:
        try:
            peer.connection.send(data)
        except OSError as error:
            self._close(peer, now, str(error) if isinstance(error, ConnectionAbortedError) else "")
        else:
            self._watch(peer)

    def _watch(self, peer: _Peer) -> None:
        is_waiting = peer.claim is not None and peer.dpid is None
        events = selectors.EVENT_READ * (not is_waiting) | selectors.EVENT_WRITE * peer.connection.has_unsent
        if events != peer.watched:
            if peer.watched:
                self._selector.unregister(peer.connection.socket)
            if events:
                self._selector.register(
                    peer.connection.socket, events, lambda *ready: self._serve(peer, *ready)
                )
            peer.watched = events

    def _close(self, peer: _Peer, now: float, why: str) -> None:
        if peer.watched:
            self._selector.unregister(peer.connection.socket)
        peer.connection.socket.close()
        peer.watched = 0
        self._pending.pop(peer, None)
        self._duplicates.pop(peer, None)
        if peer.on_close:
            peer.on_close()
        if peer.multiplexer:
            peer.multiplexer.apps.disconnect()
        if peer.dpid is not None:
            del self._switches[peer.dpid]
            self._handle(Disconnected(peer.dpid, why))
        elif why:
            self.refused += 1
            topic = re.sub(r"\S*\d\S*", "", why)
            self._throttle.warn(
                topic, now, "the connection from %s is refused: %s", peer.connection.peer, why
            )
