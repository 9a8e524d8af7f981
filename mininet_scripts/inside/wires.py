"""Cables with delay, jitter and loss for a kernel without netem: a process copies frames between TAP devices.

The lab runs this file by its path, so it imports only the standard library. Its argument lists, for each
direction, the descriptors of both devices, the delay, the jitter and the loss.
"""

import contextlib
import heapq
import itertools
import json
import os
import random
import select
import sys
import time

_MOST_IN_FLIGHT = 100_000
_MOST_AT_ONCE = 64


def relay(directions: list[tuple[int, int, float, float, float]]) -> None:
    ways = {tail: rest for tail, *rest in directions}
    flying: list[tuple[float, int, int, bytes]] = []
    serial, poll = itertools.count(), select.epoll()
    for tail in ways:
        poll.register(tail, select.EPOLLIN)
    while True:
        # epoll rounds its timeout up to a millisecond, and select takes only small descriptors.
        select.select([poll], [], [], max(flying[0][0] - time.monotonic(), 0) if flying else None)
        for tail, _ in poll.poll(0):
            head, delay, jitter, loss = ways[tail]
            with contextlib.suppress(OSError):
                for _ in range(_MOST_AT_ONCE):
                    frame = os.read(tail, 2**16)
                    if random.random() >= loss and len(flying) < _MOST_IN_FLIGHT:
                        due = time.monotonic() + delay + random.uniform(-jitter, jitter)
                        heapq.heappush(flying, (due, next(serial), int(head), frame))
        while flying and flying[0][0] <= time.monotonic():
            _, _, head, frame = heapq.heappop(flying)
            with contextlib.suppress(OSError):  # The far end is down.
                os.write(head, frame)


if __name__ == "__main__":
    with contextlib.suppress(PermissionError):
        os.nice(-10)
    relay(json.loads(sys.argv[1]))
