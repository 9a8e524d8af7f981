"""Packet rates along a path, and the link on which they fall."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

PERIOD = 0.05
"""Between two readings."""


class Rate(NamedTuple):
    packets: float
    """A second."""
    bits: float | None
    error: float
    """The most by which `packets` may be off."""


def rate(samples: Sequence[tuple[float, int, int | None]]) -> Rate | None:
    """From readings of a rule's packets and bytes, each with its time.

    A switch may bring its counters up to date only twice a second. So the time is taken between the first and
    the last reading that showed a change.

    >>> rate([(0.05 * n, 50 * ((n + 3) // 10), None) for n in range(41)]).packets
    100.0
    """
    if len(samples) < 2 or any(after[1] < before[1] for before, after in pairwise(samples)):
        return None
    steps = [(after, after[0] - before[0]) for before, after in pairwise(samples) if after[1] != before[1]]
    if len(steps) < 2:
        span, count = samples[-1][0] - samples[0][0], samples[-1][1] - samples[0][1]
        return (
            Rate(count / span, None if count else 0.0, math.inf if count or span < 1 else 1 / span)
            if span
            else None
        )
    (first, one_gap), (last, other_gap) = steps[0], steps[-1]
    span, count = last[0] - first[0], last[1] - first[1]
    bits = None if first[2] is None or last[2] is None else 8 * (last[2] - first[2]) / span
    return Rate(round(count / span, 6), bits, (count * max(one_gap, other_gap) / span + 1) / span)


def worst_fall(
    rates: Sequence[Rate | None], counts: Sequence[Sequence[int | None]] = ()
) -> tuple[int, float] | None:
    """The hop after which the most packets are lost, and the share lost. None if errors could explain it.

    `counts` has each hop's readings of packets, taken at the same moments.
    """
    falls = [
        (1 - after.packets / before.packets, place)
        for place, (before, after) in enumerate(pairwise(rates))
        if before and after and before.packets - after.packets > before.error + after.error
    ]
    lasting = [(share, at) for share, at in falls if not counts or _lasts(counts[at], counts[at + 1], share)]
    return max(lasting)[::-1] if lasting else None


def _lasts(before: Sequence[int | None], after: Sequence[int | None], share: float) -> bool:
    """Whether the second of two hops stays behind the first, by as much as losing that share would make it.

    A burst that is on the link when the counters are updated looks lost, but only until their next update. So
    this compares how near the second hop comes to the first, early and late. The very nearest readings are
    left out, since an update may fall between the questions to the two switches.
    """
    pairs = [(a, b) for a, b in zip(before, after, strict=False) if a is not None and b is not None]
    gaps, half = [a - b for a, b in pairs], len(pairs) // 2
    if not half:
        return False
    early, late = (sorted(part)[len(part) // 8] for part in (gaps[:half], gaps[half:]))
    # A steady loss would put half of all that is lost between the two.
    return late - early >= share * (pairs[-1][0] - pairs[0][0]) / 5
