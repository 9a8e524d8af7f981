"""The proxy's connection to Open vSwitch, on which rules can be held back."""

import asyncio
import struct
import time
from collections import deque
from collections.abc import AsyncIterator

from mininet_scripts.proxy import wire
from mininet_scripts.proxy.wire import Part, Type

_OUR_XID = 0x9F0C_51A7


async def messages(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    """Until the connection ends, or stops being OpenFlow."""
    try:
        while (size := wire.number(header := await reader.readexactly(wire.HEADER.size), 2)) >= len(header):
            yield header + await reader.readexactly(size - len(header))
    except (OSError, asyncio.IncompleteReadError):
        return


class Channel:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._held: deque[tuple[float, bytes]] = deque()
        """Each message, with the time before which it must not be sent."""
        self._timer: asyncio.TimerHandle | None = None
        self._answers: asyncio.Queue[bytes] = asyncio.Queue()

    def send_now(self, message: bytes) -> None:
        if not self._writer.is_closing():
            self._writer.write(message)

    def send(self, message: bytes, due: float = 0) -> None:
        """After all that is held."""
        self._held.append((due, message))
        self._release()

    def answer(self, reply: bytes) -> None:
        """Have `received` yield a reply of ours, after those to earlier requests but ahead of held rules.

        It travels inside an echo, which Open vSwitch returns in its turn.
        """
        place = len(self._held)
        while place and self._held[place - 1][1][1] in wire.CHANGES:
            place -= 1
        self._held.insert(place, (0, wire.pack(Type.ECHO_REQUEST, _OUR_XID, reply)))
        self._release()

    async def ask(self, part: Part, request: bytes) -> bytes:
        """The body of the reply, which is empty if the request is refused."""
        self.send(wire.pack(Type.MULTIPART_REQUEST, _OUR_XID, struct.pack("!H6x", part) + request))
        body = b""
        while (reply := await self._answers.get())[1] == Type.MULTIPART_REPLY:
            body += reply[wire.BODY :]
            if not wire.has_more(reply):
                break
        return body

    async def received(self) -> AsyncIterator[bytes]:
        """The messages for the controller."""
        async for message in messages(self._reader):
            if wire.xid_of(message) != _OUR_XID:
                yield message
            elif message[1] == Type.ECHO_REPLY:
                yield message[wire.HEADER.size :]
            else:
                self._answers.put_nowait(message)

    async def close(self) -> None:
        """The rules that are held have been confirmed, so they are still applied."""
        await asyncio.sleep(max((due for due, _ in self._held), default=0) - time.monotonic())
        while self._held:
            self.send_now(self._held.popleft()[1])
        self._writer.close()

    def _release(self) -> None:
        if self._timer:
            self._timer.cancel()
        while self._held and self._held[0][0] <= time.monotonic():
            self.send_now(self._held.popleft()[1])
        if self._held:
            wait = self._held[0][0] - time.monotonic()
            self._timer = asyncio.get_running_loop().call_later(wait, self._release)
