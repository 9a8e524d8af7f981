"""A stranger's words. The frameworks' parsers loop for ever on some wrong lengths, so they see none."""

from controller.openflow import wire
from controller.openflow.wire import HEADER, Part, Type

HELLO = HEADER.pack(wire.VERSION, Type.HELLO, HEADER.size, 0)
_INCOMPATIBLE = bytes(4) + b"OpenFlow 1.3 is needed"
HELLO_FAILED = HEADER.pack(wire.VERSION, Type.ERROR, HEADER.size + len(_INCOMPATIBLE), 0) + _INCOMPATIBLE

_VERSION_BITMAP = 1
_FEATURES_SIZE, _PORTS_START, _PORT_SIZE = 32, 16, 64


def offered_versions(hello: bytes) -> list[int]:
    """Section 6.3.1: those of its bitmap, or else its own and all before it."""
    start = HEADER.size
    while start + wire.TLV.size <= len(hello):
        kind, size = wire.TLV.unpack_from(hello, start)
        if kind == _VERSION_BITMAP:
            bitmap = int.from_bytes(hello[start + 4 : start + 8])
            return [version for version in range(1, 32) if bitmap >> version & 1]
        start += max(size + 7, 8) // 8 * 8
    return list(range(1, hello[0] + 1))


def is_expected(message: bytes, has_features: bool) -> bool:
    """Whether it is the well-formed next step after the hello."""
    if message[0] != wire.VERSION:
        return False
    if not has_features:
        return message[1] == Type.FEATURES_REPLY and len(message) == _FEATURES_SIZE
    lists_ports = message[1] == Type.MULTIPART_REPLY and int.from_bytes(message[8:10]) == Part.PORTS
    return lists_ports and len(message) % _PORT_SIZE == _PORTS_START
