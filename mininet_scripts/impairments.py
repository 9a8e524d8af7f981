"""What one direction of a cable does to its packets."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from topologies.values import parse_bandwidth, parse_delay, parse_loss

_LEAST_PLAIN_RATE = 1e6
"""A bare number counts as bits a second from here on. Below it, somebody may have meant 100,000 Mb/s."""


class Impairment(NamedTuple):
    delay: float = 0.0
    jitter: float = 0.0
    """Each packet's delay is drawn evenly from within this many seconds of `delay`."""
    loss: float = 0.0
    """The chance that a packet is dropped."""

    def netem(self) -> str:
        """Its default limit of 1,000 packets would drop some of a fast stream on a long link."""
        times = f"{self.delay * 1e6:.0f}us {self.jitter * 1e6:.0f}us"
        return f"netem limit 100000 delay {times} loss {self.loss * 100:.6f}%"


def read_bandwidth(data: Mapping[str, Any], is_ours: bool = False) -> float | None:
    """Bits a second, from an edge's `bandwidth`, or from `bw` in Mb/s as Mininet has it. Raises ValueError.

    In a graph that `is_ours`, as our readers make them, any bare number is in bits a second.
    """
    rate, megabits = data.get("bandwidth"), data.get("bw")
    if rate is None and megabits is not None:
        is_bare = not isinstance(megabits, str) or megabits.strip()[-1:].isdigit()
        return parse_bandwidth(f"{megabits}Mbps" if is_bare else megabits)
    if rate is None or isinstance(rate, str):
        return None if rate is None else parse_bandwidth(rate)
    if not (1 if is_ours else _LEAST_PLAIN_RATE) <= rate < math.inf:
        raise ValueError(
            f"the bandwidth {rate:g} could be in bits or in megabits a second; "
            f'write its unit, as in "{rate:g}Mbps", or call it bw for megabits'
        )
    return float(rate)


def read_impairment(data: Mapping[str, Any], in_seconds: bool) -> Impairment:
    """From an edge's attributes. Raises ValueError.

    A bare number counts only in a graph that says it is `in_seconds`, as our readers' graphs do.
    """
    given = {key: data[key] for key in Impairment._fields if key in data}
    texts = {key: value for key, value in given.items() if isinstance(value, str)}
    if in_seconds:
        texts = {
            key: f"{value * 100}%" if key == "loss" else f"{value}s"
            for key, value in given.items()
            if key not in texts
        } | texts
    return Impairment(
        **{key: (parse_loss if key == "loss" else parse_delay)(text) for key, text in texts.items()}
    )
