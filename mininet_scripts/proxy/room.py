"""Whether the hardware has room for a rule."""

import math
import struct
from collections.abc import Awaitable, Callable

from mininet_scripts.hardware import Hardware
from mininet_scripts.proxy import wire
from mininet_scripts.proxy.refusals import Refusal
from mininet_scripts.proxy.wire import Part, Type, entries, number

Ask = Callable[[Part, bytes], Awaitable[bytes]]
"""Sends Open vSwitch a multipart request, and returns the whole reply's body."""

_EVERY_PACKET = struct.pack("!HH4x", 1, 4)


class Room:
    """Counts only what is added. At a limit, Open vSwitch says how many rules there really are.

    So rules may go in any way: by wildcard, by timeout, with their group entry, or by hand.
    """

    def __init__(self, hardware: Hardware) -> None:
        self._max_flows, self._max_groups = hardware.max_flows, hardware.max_groups
        self.forget()

    def forget(self) -> None:
        self._flows: dict[int, int] = {}
        self._groups = math.inf

    async def take(self, change: bytes, ask: Ask) -> Refusal | None:
        if change[1] == Type.FLOW_MOD and number(change, 25, 1) == wire.ADD and self._max_flows:
            if self._flows.get(table := number(change, 24, 1), math.inf) >= self._max_flows:
                self._flows[table] = number(await ask(Part.AGGREGATE, _flows(table, _EVERY_PACKET)), 16, 4)
                if self._flows[table] >= self._max_flows:
                    return None if await _overwrites(change, ask) else Refusal.TABLE_FULL
            self._flows[table] += 1
        elif change[1] == Type.GROUP_MOD and number(change, 8) == wire.ADD and self._max_groups is not None:
            if self._groups >= self._max_groups:
                ids = [group[4:8] for group in entries(await ask(Part.GROUPS, b""), 0)]
                self._groups = len(ids)
                if self._groups >= self._max_groups and change[12:16] not in ids:
                    return Refusal.OUT_OF_GROUPS
            self._groups += 1
        return None


def _flows(table: int, match: bytes) -> bytes:
    return struct.pack("!B3xII20x", table, wire.ANY, wire.ANY) + match


async def _overwrites(change: bytes, ask: Ask) -> bool:
    match = wire.match_of(change)
    return any(
        number(flow, 12) == number(change, 30) and wire.fields(wire.match_of(flow)) == wire.fields(match)
        for flow in entries(await ask(Part.FLOWS, _flows(number(change, 24, 1), match)), 0)
    )
