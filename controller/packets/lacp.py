"""Who sent a frame of the Link Aggregation Control Protocol (IEEE 802.1AX, section 6.4.2)."""

import struct
from typing import NamedTuple

from controller.packets.ethernet import Frame

ETHERTYPE = 0x8809
ADDRESS = "01:80:c2:00:00:02"

_ACTOR = struct.Struct("!BxBB2x6sH2xH")
_LACP, _ACTOR_TYPE, _ACTOR_LENGTH = 1, 1, 20


class Actor(NamedTuple):
    """The members of a bond have the same system and key, and different ports."""

    system: str
    key: int
    port: int


def is_slow_protocol(frame: Frame) -> bool:
    return frame.ethertype == ETHERTYPE and frame.destination == ADDRESS


def parse(payload: bytes) -> Actor | None:
    """None for the other protocols of this EtherType."""
    if len(payload) < _ACTOR.size:
        return None
    *kind, system, key, port = _ACTOR.unpack_from(payload)
    return Actor(system.hex(":"), key, port) if kind == [_LACP, _ACTOR_TYPE, _ACTOR_LENGTH] else None
