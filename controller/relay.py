"""Delivering a new source's first packets while its tree goes in."""

from collections.abc import Callable

from controller.messages import PacketOut
from controller.model import Stream, Tree

_MOST_A_STREAM = 512
_MOST_WAITING = 4096


class Relay:
    def __init__(self) -> None:
        self._waiting: list[tuple[Stream, bytes]] = []
        self._relayed: dict[Stream, int] = {}

    def offer(self, stream: Stream, frame: bytes) -> None:
        self._relayed[stream] = self._relayed.get(stream, 0) + 1
        if self._relayed[stream] <= _MOST_A_STREAM and len(self._waiting) < _MOST_WAITING:
            self._waiting.append((stream, frame))

    def forget(self, stream: Stream) -> None:
        self._relayed.pop(stream, None)

    def take_packets(self, tree_of: Callable[[Stream], Tree | None]) -> list[PacketOut]:
        """A packet waits for as long as its stream has no tree."""
        waiting, self._waiting, packets = self._waiting, [], []
        for stream, frame in waiting:
            if tree := tree_of(stream):
                packets += [
                    PacketOut(dpid, tuple(sorted(hop.hosts)), frame)
                    for dpid, hop in tree.hops.items()
                    if hop.hosts
                ]
            elif stream in self._relayed:
                self._waiting.append((stream, frame))
        return packets
