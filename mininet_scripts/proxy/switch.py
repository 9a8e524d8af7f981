"""One switch: it takes each controller's messages strictly in order, at the hardware's pace."""

import asyncio
import contextlib
import functools
import time

from mininet_scripts.addresses import HOST
from mininet_scripts.hardware import Hardware
from mininet_scripts.proxy import wire
from mininet_scripts.proxy.channel import Channel, messages
from mininet_scripts.proxy.features import described
from mininet_scripts.proxy.refusals import refusals
from mininet_scripts.proxy.room import Room
from mininet_scripts.proxy.wire import Type

_MOST_WAITING = 10_000
_Waiting = asyncio.Queue[tuple[float, bytes]]
"""Messages, each with the time at which it came. An empty one ends them."""


class Proxy:
    """Stands before one bridge. All its control connections share the hardware's room and pace."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware, self._room = hardware, Room(hardware)
        self._busy_until = self._applied_at = 0.0
        self._serving: set[object] = set()
        """The event loop keeps only weak references."""

    @property
    def is_applying(self) -> bool:
        """Whether a rule that it has taken does not work yet."""
        return time.monotonic() < self._applied_at

    async def listen(self, controller: tuple[str, int], port: int = 0) -> int:
        """Returns the port on loopback at which the bridge reaches this controller."""
        server = await asyncio.start_server(functools.partial(self._serve, controller), HOST, port)
        self._serving.add(server)
        return int(server.sockets[0].getsockname()[1])

    async def _serve(
        self, address: tuple[str, int], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        bridge, waiting = Channel(reader, writer), _Waiting(_MOST_WAITING)
        self._serving.add(task := asyncio.current_task())
        self._room.forget()
        with contextlib.suppress(OSError):
            orders, controller = await asyncio.open_connection(*address)
            async with asyncio.TaskGroup() as group:
                reading = group.create_task(_read(orders, waiting))
                ways = [
                    group.create_task(self._obey(waiting, bridge)),
                    group.create_task(self._report(bridge, controller)),
                ]
                await asyncio.wait(ways, return_when=asyncio.FIRST_COMPLETED)
                for each in reading, *ways:
                    each.cancel()
            controller.close()
        await bridge.close()
        self._serving.remove(task)

    async def _report(self, bridge: Channel, controller: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError):
            async for message in bridge.received():
                controller.write(described(self._hardware, message))
                await controller.drain()

    async def _obey(self, waiting: _Waiting, bridge: Channel) -> None:
        hardware = self._hardware
        while (entry := await waiting.get())[1]:
            came, message = entry
            kind = message[1]
            if kind in wire.CHANGES and hardware.rules_per_second:
                self._busy_until = max(came, self._busy_until) + 1 / hardware.rules_per_second
                await asyncio.sleep(self._busy_until - time.monotonic())
            if refusal := next(refusals(hardware, message), None) or await self._room.take(
                message, bridge.ask
            ):
                bridge.answer(refusal.of(message))
            elif kind in wire.CHANGES:
                self._applied_at = time.monotonic() + hardware.early
                bridge.send(message, self._applied_at)
            elif kind == Type.BARRIER_REQUEST and hardware.early:
                bridge.answer(wire.pack(Type.BARRIER_REPLY, wire.xid_of(message)))
            elif kind in (Type.PACKET_OUT, Type.ECHO_REQUEST, Type.ECHO_REPLY):
                bridge.send_now(message)
            else:
                bridge.send(message)


async def _read(orders: asyncio.StreamReader, waiting: _Waiting) -> None:
    async for message in messages(orders):
        await waiting.put((time.monotonic(), message))
    await waiting.put((0, b""))
