"""Sharing a switch's connection with other apps: which messages are whose.

On the wire, their transaction ids (xids) have the top bit set, and ours do not.
"""

from collections.abc import Callable
from typing import Protocol

from controller.openflow.connection import Connection
from controller.openflow.decode import DECODED
from controller.openflow.wire import HEADER, Type
from controller.packets.questions import ASKERS
from controller.packets.segment_probes import SENDERS
from controller.rules.ownership import owns_cookie, owns_packet_in

FIRST_XID = 0xC0000000
"""Where the framework starts to count, so that only an xid which an app chose itself needs translation."""
_THEIRS = 0x80000000
_MOST_TRANSLATED = 4096
_OUR_SOURCES = tuple(bytes.fromhex(first.replace(":", ""))[:3] for first, _ in (SENDERS, ASKERS))


class SharedSwitch(Protocol):
    """The other apps' end of a connection."""

    def receive(self, message: bytes) -> None: ...

    def disconnect(self) -> None: ...


Write = Callable[[bytes, bool, float], None]
"""Sends the other apps' bytes. It also takes whether to close the connection afterwards, and the time."""
Share = Callable[[Connection, Write], SharedSwitch]


class Multiplexer:
    def __init__(self, apps: SharedSwitch) -> None:
        self.apps = apps
        self._translated: dict[int, int] = {}
        """The xids that apps chose, by the ones that were sent in their place."""

    def outgoing(self, data: bytes) -> bytes:
        """The other apps' messages, with every xid moved into their range."""
        messages, start = bytearray(data), 0
        while start + HEADER.size <= len(messages):
            _, _, size, xid = HEADER.unpack_from(messages, start)
            self._translated.pop(xid | _THEIRS, None)
            if xid < _THEIRS:
                if len(self._translated) >= _MOST_TRANSLATED:
                    del self._translated[next(iter(self._translated))]
                self._translated[xid | _THEIRS] = xid
                messages[start + 4 : start + 8] = (xid | _THEIRS).to_bytes(4)
            start += max(size, HEADER.size)
        return bytes(messages)

    def incoming(self, message: bytes) -> bool:
        """Give a message to the other apps if it is for them. Returns whether it is for the pipeline."""
        _, kind, _, xid = HEADER.unpack_from(message)
        if kind == Type.PORT_STATUS:
            self.apps.receive(message)
            return True
        if kind == Type.PACKET_IN:
            is_ours = _is_our_packet(message)
        elif kind == Type.FLOW_REMOVED:
            is_ours = owns_cookie(int.from_bytes(message[8:16]))
        else:
            is_ours = xid < _THEIRS and (kind in DECODED or kind == Type.ECHO_REPLY)
            if xid in self._translated:
                message = message[:4] + self._translated[xid].to_bytes(4) + message[8:]
        if not is_ours:
            self.apps.receive(message)
        return is_ours


def _is_our_packet(packet_in: bytes) -> bool:
    """Whether our rules caused it, or it holds a frame that we sent.

    Another app's flow can catch our probes: one for LLDP does, and so does any before our rules are in.
    """
    if owns_packet_in(int.from_bytes(packet_in[16:24]), int.from_bytes(packet_in[15:16])):
        return True
    frame = 24 + (int.from_bytes(packet_in[26:28]) + 7) // 8 * 8 + 2
    return packet_in.startswith(_OUR_SOURCES, frame + 6)
