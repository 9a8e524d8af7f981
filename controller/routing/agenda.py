"""The streams that wait to be routed."""

from collections import OrderedDict
from collections.abc import Callable, Iterable

from controller.model import Stream


class Agenda:
    """The highest priority goes first; within one, repairs; within those, the longest waiting."""

    def __init__(self, priority: Callable[[Stream], int]) -> None:
        self._priority = priority
        self._queues: dict[tuple[int, bool], OrderedDict[Stream, None]] = {}
        self._ranks: dict[Stream, tuple[int, bool]] = {}

    def __len__(self) -> int:
        return len(self._ranks)

    def __contains__(self, stream: object) -> bool:
        return stream in self._ranks

    def add(self, streams: Iterable[Stream], repair: bool = False) -> None:
        for stream in sorted(streams):
            rank = self._priority(stream), repair
            if stream in self._ranks:
                if self._ranks[stream] >= rank:
                    continue
                self._remove(stream)
            self._ranks[stream] = rank
            self._queues.setdefault(rank, OrderedDict())[stream] = None

    def pop(self) -> Stream:
        stream = next(iter(self._queues[max(self._queues)]))
        self._remove(stream)
        return stream

    def _remove(self, stream: Stream) -> None:
        rank = self._ranks.pop(stream)
        del self._queues[rank][stream]
        if not self._queues[rank]:
            del self._queues[rank]
