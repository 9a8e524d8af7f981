"""The opening of a connection: the hellos, the switch's features, and the list of its ports.

Other apps hear of a switch only after this, so they never see one that is refused.
"""

from struct import Struct

from controller.model.events import Connected, PortInfo, PortsListed
from controller.openflow import decode, wire
from controller.openflow.connection import Connection
from controller.openflow.wire import HEADER, Part, Type

HELLO = HEADER.pack(wire.VERSION, Type.HELLO, HEADER.size, 0)
_INCOMPATIBLE = bytes(4) + b"OpenFlow 1.3 is needed"
HELLO_FAILED = HEADER.pack(wire.VERSION, Type.ERROR, HEADER.size + len(_INCOMPATIBLE), 0) + _INCOMPATIBLE
_ASK_FEATURES = HEADER.pack(wire.VERSION, Type.FEATURES_REQUEST, HEADER.size, 0)
_ASK_PORTS = HEADER.pack(wire.VERSION, Type.MULTIPART_REQUEST, 16, 0) + wire.MULTIPART.pack(Part.PORTS, 0)

_VERSION_BITMAP = 1
_FEATURES = Struct("!8xQ4xB11x")
_PORTS_START, _PORT_SIZE = 16, 64
_MOST_BYTES = 2**20


class Handshake:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._has_hello = False
        self._bytes = 0
        self._features: tuple[int, int] | None = None
        self._ports: dict[int, PortInfo] = {}

    def advance(self, size: int) -> Connected | None:
        """Take in the `size` bytes that have just come. Returns the switch once it has described itself.

        Raises ConnectionAbortedError, with the reason, if the peer is not an OpenFlow 1.3 switch.
        """
        connection = self._connection
        self._bytes += size
        if not self._has_hello and any(connection.peek(2)[1:]):
            is_tls = connection.peek(2) == b"\x16\x03"
            raise ConnectionAbortedError(
                "it speaks TLS, and openflow.tls is not set" if is_tls else "it does not speak OpenFlow"
            )
        if self._bytes > _MOST_BYTES:
            raise ConnectionAbortedError("its handshake is too long")
        for message in connection.messages():
            if not self._has_hello:
                self._on_hello(message)
            elif message[1] == Type.ECHO_REQUEST:
                connection.send(echo_reply(message))
            elif not is_expected(message, has_features=self._features is not None):
                continue
            elif self._features is None:
                self._features = _FEATURES.unpack(message)
                connection.send(_ASK_PORTS)
            else:
                dpid, tables = self._features
                listed = decode.decode(dpid, message)
                assert isinstance(listed, PortsListed)
                self._ports |= {port.number: port for port in listed.ports}
                if not listed.more:
                    return Connected(dpid, tuple(self._ports.values()), tables)
        return None

    def _on_hello(self, hello: bytes) -> None:
        if wire.VERSION not in (versions := offered_versions(hello)):
            self._connection.send(HELLO_FAILED)
            offered = ", ".join(f"1.{version - 1}" for version in versions) or "of no version"
            raise ConnectionAbortedError(f"it offers OpenFlow {offered}, and OpenFlow 1.3 is needed")
        self._has_hello = True
        self._connection.send(_ASK_FEATURES)


def offered_versions(hello: bytes) -> list[int]:
    """The versions in a hello's bitmap, or else its own version and all earlier ones (section 6.3.1)."""
    start = HEADER.size
    while start + wire.TLV.size <= len(hello):
        kind, size = wire.TLV.unpack_from(hello, start)
        if kind == _VERSION_BITMAP:
            bitmap = int.from_bytes(hello[start + 4 : start + 8])
            return [version for version in range(1, 32) if bitmap >> version & 1]
        start += max(size + 7, 8) // 8 * 8
    return list(range(1, hello[0] + 1))


def is_expected(message: bytes, has_features: bool) -> bool:
    """Whether a message is well formed, and is the next step after the hello."""
    if message[0] != wire.VERSION:
        return False
    if not has_features:
        return message[1] == Type.FEATURES_REPLY and len(message) == _FEATURES.size
    lists_ports = message[1] == Type.MULTIPART_REPLY and int.from_bytes(message[8:10]) == Part.PORTS
    return lists_ports and len(message) % _PORT_SIZE == _PORTS_START


def echo_reply(request: bytes) -> bytes:
    return bytes([wire.VERSION, Type.ECHO_REPLY]) + request[2:]
