"""How many changes a switch may have unanswered."""

import math
from collections import deque

QUEUE_SECONDS = 0.125
"""The work that a switch is handed at once. A probe or a repair waits behind no more."""
_SLOWEST = 40
"""Changes a second. Every burst starts at this pace, since a switch may slow down as it fills."""
_FEWEST, _MOST = 2, 2048
_GROWTH = 8
_BURST_ENDS_AFTER = 1.0


class Window:
    """Each answer shows how long a batch took, and so how many changes fit in `seconds`.

    >>> window = Window()
    >>> window.room(0.0)
    5
    >>> window.on_sent(5, 0.0); window.room(0.0)
    0
    >>> window.on_answer(0.001, 0.0); window.room(0.001)
    40
    """

    def __init__(self, seconds: float = QUEUE_SECONDS, rate: float | None = None) -> None:
        """A `rate` holds however soon the switch answers."""
        self._seconds, self._rate = seconds, rate
        self._size = self._first_size = max(_SLOWEST * seconds, _FEWEST)
        self._batches: deque[tuple[int, float]] = deque()
        self._unanswered = 0
        self._answered = self._busy_until = -math.inf
        self._round_trip = math.inf

    def room(self, now: float) -> int:
        if not self._batches and now > self._answered + _BURST_ENDS_AFTER:
            self._size = self._first_size
        room = self._size - self._unanswered
        if self._rate:
            room = min(room, (now + self._seconds - max(self._busy_until, now)) * self._rate)
        return max(math.ceil(room), 0)

    def note_round_trip(self, seconds: float) -> None:
        self._round_trip = min(self._round_trip, seconds)

    def on_sent(self, count: int, now: float) -> None:
        self._batches.append((count, now))
        self._unanswered += count
        if self._rate:
            self._busy_until = max(self._busy_until, now) + count / self._rate

    def on_answer(self, now: float, missed: float, turn: float = 0.0) -> None:
        """To the oldest batch. It had not come by `missed`; any later delay may be the controller's own.

        A busy controller sends at the end of one `turn` and may read the answer only after the next. So both
        are part of the round trip, and nothing shorter than a turn can be timed.
        """
        count, sent = self._batches.popleft()
        way = 2 * turn + (self._round_trip if self._round_trip < math.inf else 0.0)
        start, work = max(sent + way, self._answered), count * (self._seconds + way)
        self._unanswered, self._answered = self._unanswered - count, now
        if missed - start > self._seconds:
            self._size = max(min(self._size, work / (missed - start)), _FEWEST)
        else:
            self._size = max(self._size, min(work / max(now - start, turn, 1e-6), _GROWTH * count, _MOST))
