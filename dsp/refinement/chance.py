"""Random numbers that are the same on every machine and in every thread: Park and Miller's generator."""

import numpy as np
from numpy.typing import NDArray

from dsp.compiled import step

Seed = NDArray[np.int64]
"""One number, from 1 up, which each draw changes."""

_PRIME = 2**31 - 1


@step
def fraction(seed: Seed) -> float:
    """More than 0 and less than 1."""
    seed[0] = seed[0] * 48271 % _PRIME
    return float(seed[0] / _PRIME)


@step
def below(seed: Seed, count: int) -> int:
    return int(fraction(seed) * count)
