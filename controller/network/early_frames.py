"""The frames that a host sends before its port is known to be a host's."""

from controller.model import Port
from controller.network.discovery.links import PROBING_TIME

_MOST_A_PORT = 64
_MOST_PORTS = 1024
_LONGEST_WAIT = 3 * PROBING_TIME


class EarlyFrames:
    """They wait while the port is probed. Some are never sent again, such as a check for a duplicate address.

    A frame can also come before the news that its port is up, or exists.
    """

    def __init__(self) -> None:
        self._waiting: dict[Port, list[tuple[bytes, float]]] = {}

    def add(self, port: Port, frame: bytes, now: float) -> None:
        frames = [entry for entry in self._waiting.pop(port, ()) if now < entry[1]]
        self._waiting[port] = [*frames, (frame, now + _LONGEST_WAIT)][:_MOST_A_PORT]
        if len(self._waiting) > _MOST_PORTS:
            del self._waiting[next(iter(self._waiting))]

    def pop(self, port: Port, now: float) -> list[bytes]:
        return [frame for frame, until in self._waiting.pop(port, ()) if now < until]
