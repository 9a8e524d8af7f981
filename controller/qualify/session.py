"""Questions and answers on one switch's connection."""

import itertools
import select
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from controller.model.events import BarrierReply, Connected, Event, Refused
from controller.model.messages import Body, Message, Request
from controller.openflow.connection import Connection
from controller.openflow.decode import DECODED, GarbledError, decode
from controller.openflow.handshake import echo_reply
from controller.openflow.wire import Type
from controller.qualify import marks

SILENCE = 30.0
"""How long a switch may take over an answer that it owes."""
PATIENCE = 5.0
"""How long it may take over what it might never do."""
_TURN = 0.1

_Answer = TypeVar("_Answer")


class QualifyError(Exception):
    pass


class UnansweredError(QualifyError):
    """A request was refused or ignored."""


class Session:
    def __init__(self, connection: Connection, switch: Connected) -> None:
        self._connection, self.switch = connection, switch
        self._xids = itertools.count(1)
        self._answers: dict[int, list[bytes]] = {}
        self._is_interrupted = False
        self.refusals: dict[int, str] = {}
        """By transaction id."""
        self.on_packet: Callable[[bytes], None] | None = None

    def interrupt(self) -> None:
        """For a signal's handler. KeyboardInterrupt is raised later, where no message is half sent."""
        self._is_interrupted = True

    def send(self, bodies: Iterable[Body]) -> list[int]:
        """Returns their transaction ids."""
        messages = [Message(self.switch.dpid, next(self._xids), body) for body in bodies]
        try:
            self._connection.send(b"".join(map(marks.encoded, messages)))
        except OSError:
            raise QualifyError("the switch has disconnected") from None
        return [message.xid for message in messages]

    def ask(self, request: Body, kind: type[_Answer], timeout: float = SILENCE) -> list[_Answer]:
        """The parts of the answer. Raises UnansweredError."""
        (xid,) = self.send([request])
        subject = f"a request for its {request.value}" if isinstance(request, Request) else "a request"
        waiting = self._answers[xid] = []
        parts: list[_Answer] = []
        try:
            while not parts or getattr(parts[-1], "more", False):
                if not self.wait(timeout, lambda: bool(waiting)):
                    raise UnansweredError(f"the switch has not answered {subject} in {timeout:g} s")
                part: Event | None = marks.decoded(request, self.switch.dpid, waiting.pop(0))
                if not isinstance(part, kind):
                    why = part.reason if isinstance(part, Refused) else "its answer is of another kind"
                    raise UnansweredError(f"the switch refuses {subject}: {why}")
                parts.append(part)
        except GarbledError as error:
            raise UnansweredError(f"the switch answers {subject} with {error}") from None
        finally:
            del self._answers[xid]
        return parts

    def barrier(self) -> None:
        self.ask(Request.BARRIER, BarrierReply)

    def wait(self, seconds: float, is_done: Callable[[], bool] = bool) -> bool:
        """Take in messages until it is done, or for so long. Returns whether it is done."""
        deadline, connection = time.monotonic() + seconds, self._connection
        while True:
            if self._is_interrupted:
                self._is_interrupted = False
                raise KeyboardInterrupt
            if is_done() or (left := deadline - time.monotonic()) <= 0:
                return is_done()
            try:
                select.select(
                    [connection.socket], [connection.socket] * connection.has_unsent, [], min(left, _TURN)
                )
                connection.send(b"")
                connection.receive()
                for message in connection.messages():
                    self._on_message(message)
            except OSError:
                raise QualifyError("the switch has disconnected") from None

    def _on_message(self, message: bytes) -> None:
        kind, xid = message[1], int.from_bytes(message[4:8])
        if kind == Type.ECHO_REQUEST:
            self._connection.send(echo_reply(message))
        elif kind == Type.PACKET_IN:
            if self.on_packet:
                self.on_packet(message)
        elif kind in DECODED and kind not in (Type.PORT_STATUS, Type.FLOW_REMOVED) and xid in self._answers:
            self._answers[xid].append(message)
        elif kind == Type.ERROR:
            error = decode(self.switch.dpid, message.ljust(16, b"\0"))
            assert isinstance(error, Refused)
            self.refusals[xid] = error.reason
