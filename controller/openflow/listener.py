"""Accepting switches, deciding who may be which, and carrying their messages."""

import contextlib
import logging
import re
import selectors
import socket
import ssl
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from controller.config.values import Address
from controller.model import switch_name
from controller.model.events import Connected, Disconnected, Event
from controller.model.throttle import Throttle
from controller.openflow import decode, handshake, wire
from controller.openflow.connection import Connection
from controller.openflow.wire import HEADER, Type
from controller.runtime import framework

log = logging.getLogger(__name__)

HANDSHAKE_TIME = 10.0
CHALLENGE_TIME = 3.0
"""How long a switch has to show that it is alive, when another connection claims its id."""
_IDLE, _DEAD = 5.0, 15.0
_KEEP_ALIVE = 2.0
_MOST_STRANGERS = 1024
_MOST_HANDSHAKE_BYTES = 2**20
_ECHO = HEADER.pack(wire.VERSION, Type.ECHO_REQUEST, HEADER.size, 0)


@dataclass(eq=False)
class _Peer:
    connection: Connection
    since: float
    heard: float
    datapath: Any = None
    greeted: bool = False
    handshake_bytes: int = 0
    claim: Connected | None = None
    dpid: int | None = None
    """Set once it is admitted."""
    watched: int = 0

    @property
    def is_waiting(self) -> bool:
        """It has shaken hands, and what it says next stays unread until it is admitted."""
        return self.dpid is None and framework.has_shaken_hands(self.datapath)


class SwitchListener:
    def __init__(
        self,
        listener: socket.socket,
        tls: ssl.SSLContext | None,
        allowed: Collection[int] | None,
        selector: selectors.BaseSelector,
        handle: Callable[[Event], None],
    ) -> None:
        """The selector's keys get, as their data, a function of the events and the time."""
        self._listener, self._tls, self._allowed = listener, tls, allowed
        self._selector, self._handle = selector, handle
        self._strangers: dict[Any, _Peer] = {}
        """By the framework's datapath, oldest first."""
        self._switches: dict[int, _Peer] = {}
        self._claimants: dict[_Peer, None] = {}
        self._next_check = self._shown_alive = 0.0
        self._throttle = Throttle(log, period=30)
        self.refused = 0
        listener.setblocking(False)

    def claim(self, datapath: Any, claim: Connected, now: float) -> None:
        """The framework has finished a handshake."""
        if not (peer := self._strangers.get(datapath)):
            return
        peer.claim, peer.since = claim, now
        if self._allowed is not None and claim.dpid not in self._allowed:
            self._close(peer, now, f"{switch_name(claim.dpid)} is not in openflow.allowed_switches")
        elif claim.dpid in self._switches:
            self._claimants[peer] = None
            self.send(claim.dpid, _ECHO, now)
        else:
            self._admit(peer, claim, now)

    def send(self, dpid: int, data: bytes, now: float) -> None:
        if peer := self._switches.get(dpid):
            self._send(peer, data, now)

    def keep_alive(self) -> None:
        """During a long piece of work, which holds up the probes, show the switches that we are there."""
        if (real := time.monotonic()) > self._shown_alive + _KEEP_ALIVE:
            self._shown_alive = real
            for peer in self._switches.values():
                with contextlib.suppress(OSError):
                    peer.connection.send(_ECHO)
                self._watch(peer)

    def tick(self, now: float) -> None:
        for peer in list(self._claimants):
            self._judge(peer, now)
        if now < self._next_check:
            return
        self._next_check, self._shown_alive = now + 1, time.monotonic()
        if self._listener not in self._selector.get_map():
            self._selector.register(self._listener, selectors.EVENT_READ, self._accept)
        for peer in [peer for peer in self._strangers.values() if now > peer.since + HANDSHAKE_TIME]:
            self._close(peer, now, f"it did not finish its handshake in {HANDSHAKE_TIME:g} s")
        for peer in [peer for peer in self._switches.values() if now > peer.heard + _IDLE]:
            if now > peer.heard + _DEAD:
                self._close(peer, now, f"it has been silent for {_DEAD:g} s")
            else:
                self._send(peer, _ECHO, now)

    def _accept(self, events: int, now: float) -> None:
        for _ in range(64):
            try:
                sock, address = self._listener.accept()
            except (BlockingIOError, ConnectionError):
                return
            except OSError as error:
                self._throttle.warn("accept", now, "cannot accept switches for now: %s", error.strerror)
                self._selector.unregister(self._listener)
                return
            if len(self._strangers) >= _MOST_STRANGERS:
                self._close(next(iter(self._strangers.values())), now, "too many handshakes are under way")
            self._greet(_Peer(Connection(sock, Address(*address[:2]), self._tls), now, now), now)

    def _greet(self, peer: _Peer, now: float) -> None:
        sock = peer.connection.socket
        try:
            peer.datapath = framework.new_datapath(sock, peer.connection.peer, peer.connection.send)
        except OSError:
            sock.close()
            return
        sock.setblocking(False)
        self._strangers[peer.datapath] = peer
        self._send(peer, handshake.HELLO, now)

    def _serve(self, peer: _Peer, events: int, now: float) -> None:
        if peer.connection.socket.fileno() < 0:
            return
        try:
            if events & selectors.EVENT_WRITE:
                peer.connection.send(b"")
            if events & selectors.EVENT_READ and (size := peer.connection.receive()):
                peer.heard = now
                if peer.dpid is None:
                    self._shake_hands(peer, size)
            if peer.dpid is not None:
                self._deliver(peer, peer.dpid, now)
        except ssl.SSLError as error:
            self._close(peer, now, f"TLS failed: {str(error.reason).lower().replace('_', ' ')}")
        except OSError as error:
            self._close(peer, now, str(error) if isinstance(error, ConnectionAbortedError) else "")
        else:
            self._watch(peer)

    def _shake_hands(self, peer: _Peer, size: int) -> None:
        connection, datapath = peer.connection, peer.datapath
        peer.handshake_bytes += size
        if not peer.greeted and any(connection.peek(2)[1:]):
            is_tls = connection.peek(2) == b"\x16\x03"
            raise ConnectionAbortedError(
                "it speaks TLS, and openflow.tls is not set" if is_tls else "it does not speak OpenFlow"
            )
        if peer.handshake_bytes > _MOST_HANDSHAKE_BYTES:
            raise ConnectionAbortedError("its handshake is too long")
        for message in connection.messages():
            if not peer.greeted:
                if wire.VERSION not in (versions := handshake.offered_versions(message)):
                    connection.send(handshake.HELLO_FAILED)
                    offered = ", ".join(f"1.{version - 1}" for version in versions) or "of no version"
                    raise ConnectionAbortedError(f"it offers OpenFlow {offered}, and OpenFlow 1.3 is needed")
                peer.greeted = True
                framework.dispatch(datapath, handshake.HELLO)
            elif message[1] == Type.ECHO_REQUEST:
                connection.send(_echo_reply(message))
            elif handshake.is_expected(message, has_features=datapath.id is not None):
                framework.dispatch(datapath, message)
            if peer.is_waiting:
                return

    def _deliver(self, peer: _Peer, dpid: int, now: float) -> None:
        for message in peer.connection.messages():
            if message[1] == Type.ECHO_REQUEST:
                peer.connection.send(_echo_reply(message))
            elif message[1] in decode.DECODED:
                try:
                    if event := decode.decode(dpid, message):
                        self._handle(event)
                except decode.GarbledError as error:
                    self._throttle.warn(dpid, now, "switch %s sent %s", switch_name(dpid), error)

    def _judge(self, claimant: _Peer, now: float) -> None:
        assert claimant.claim
        holder = self._switches.get(claimant.claim.dpid)
        if holder and holder.heard > claimant.since:
            name = switch_name(claimant.claim.dpid)
            self._close(claimant, now, f"switch {name} is already connected, from {holder.connection.peer}")
        elif not holder or now > claimant.since + CHALLENGE_TIME:
            if holder:
                self._close(holder, now, "it is silent, and has connected anew")
            self._admit(claimant, claimant.claim, now)

    def _admit(self, peer: _Peer, claim: Connected, now: float) -> None:
        del self._strangers[peer.datapath]
        self._claimants.pop(peer, None)
        self._switches[claim.dpid], peer.dpid, peer.heard = peer, claim.dpid, now
        self._handle(claim)
        self._serve(peer, 0, now)

    def _send(self, peer: _Peer, data: bytes, now: float) -> None:
        try:
            peer.connection.send(data)
        except OSError as error:
            self._close(peer, now, str(error) if isinstance(error, ConnectionAbortedError) else "")
        else:
            self._watch(peer)

    def _watch(self, peer: _Peer) -> None:
        events = (
            selectors.EVENT_READ * (not peer.is_waiting) | selectors.EVENT_WRITE * peer.connection.has_unsent
        )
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
        self._claimants.pop(peer, None)
        if peer.dpid is not None:
            del self._switches[peer.dpid]
            self._handle(Disconnected(peer.dpid, why))
        elif self._strangers.pop(peer.datapath) and why:
            self.refused += 1
            topic = re.sub(r"\S*\d\S*", "", why)
            self._throttle.warn(
                topic, now, "the connection from %s is refused: %s", peer.connection.peer, why
            )


def _echo_reply(request: bytes) -> bytes:
    return bytes([wire.VERSION, Type.ECHO_REPLY]) + request[2:]
