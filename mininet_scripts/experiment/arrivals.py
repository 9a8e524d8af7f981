"""The workloads of the literature: Poisson arrivals, Zipf popularity, and cables that fail."""

import random
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from mininet_scripts.experiment.workload import Action, nth_group


class Arrivals(NamedTuple):
    duration: float
    arrivals: float
    """A second: of streams under `poisson`, and of viewers under `zipf`."""
    holding: float = 8.0
    """The mean seconds for which each stays."""
    receivers: int = 5
    churn: float = 0.5
    """Joins and leaves a second, in each of `poisson`'s streams."""
    channels: int = 10
    exponent: float = 1.0


def poisson(model: Arrivals, hosts: Sequence[str], rng: random.Random) -> list[Action]:
    """Each stream arrives with all its receivers. Later ones join and leave in turn."""
    found = list[Action]()
    for number, start in enumerate(_times(rng, model.arrivals, 0, model.duration)):
        end = min(start + rng.expovariate(1 / model.holding), model.duration)
        changes = list(_times(rng, model.churn, start, end))
        found += _stream(nth_group(number), (start, end), changes, model.receivers, hosts, rng)
    return found


def steady(groups: int, seconds: int, size: int, hosts: Sequence[str], rng: random.Random) -> list[Action]:
    """Each group is there throughout, and has one join or leave a second."""
    times = ([second + (n + 1) / (groups + 1) for second in range(seconds)] for n in range(groups))
    streams = (_stream(nth_group(n), (0, seconds), own, size, hosts, rng) for n, own in enumerate(times))
    return [action for stream in streams for action in stream]


def zipf(model: Arrivals, hosts: Sequence[str], rng: random.Random) -> list[Action]:
    """The channels are always sent. A viewer chooses the nth in proportion to n ** -exponent.

    It takes a host that is not watching that channel. If there is none, it goes away.
    """
    sources, found = rng.choices(hosts, k=model.channels), list[Action]()
    weights = list(accumulate(rank**-model.exponent for rank in range(1, model.channels + 1)))
    for number, source in enumerate(sources):
        group = nth_group(number)
        found += Action(0, "send", source, group), Action(model.duration, "stop_sending", source, group)
    until: dict[tuple[str, int], float] = {}
    for start in _times(rng, model.arrivals, 0, model.duration):
        (number,) = rng.choices(range(model.channels), cum_weights=weights)
        if idle := [h for h in hosts if h != sources[number] and until.get((h, number), -1) < start]:
            host, group = rng.choice(idle), nth_group(number)
            until[host, number] = end = min(start + rng.expovariate(1 / model.holding), model.duration)
            found += Action(start, "join", host, group), Action(end, "leave", host, group)
    return found


def failures(
    count: int, outage: float, duration: float, cables: Sequence[tuple[str, str]], rng: random.Random
) -> list[Action]:
    """At random times, a cable that works is cut. It is out for `outage` seconds on average."""
    found, until = list[Action](), dict[tuple[str, str], float]()
    for start in sorted(rng.uniform(0, duration) for _ in range(count)):
        if working := [cable for cable in cables if until.get(cable, -1) < start]:
            cable = rng.choice(working)
            until[cable] = end = min(start + rng.expovariate(1 / outage), duration)
            found += Action(start, "cut", *cable), Action(end, "restore", *cable)
    return found


def _stream(
    group: str,
    life: tuple[float, float],
    changes: Sequence[float],
    size: int,
    hosts: Sequence[str],
    rng: random.Random,
) -> Iterator[Action]:
    source, *members = rng.sample(hosts, min(size + 1, len(hosts)))
    size = len(members)
    yield Action(life[0], "send", source, group)
    yield from (Action(life[0], "join", host, group) for host in members)
    for time in changes:
        others = [host for host in hosts if host != source and host not in members]
        if others and len(members) <= size:
            members.append(rng.choice(others))
            yield Action(time, "join", members[-1], group)
        else:
            yield Action(time, "leave", members.pop(rng.randrange(len(members))), group)
    yield from (Action(life[1], "leave", host, group) for host in members)
    yield Action(life[1], "stop_sending", source, group)


def _times(rng: random.Random, rate: float, start: float, end: float) -> Iterator[float]:
    """A Poisson process."""
    while rate and (start := start + rng.expovariate(rate)) < end:
        yield start
