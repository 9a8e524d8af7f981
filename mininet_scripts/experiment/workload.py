"""Groups that come and go, the same for every algorithm."""

import random
from collections.abc import Mapping, Sequence
from ipaddress import IPv4Address
from typing import Literal, NamedTuple

_FIRST_GROUP = IPv4Address("239.16.0.1")
_LIFETIME = 4.0, 10.0
"""Of a group, in seconds."""
_MOST_RECEIVERS = 12

Verb = Literal["send", "join", "leave", "stop_sending", "cut", "restore"]


class Workload(NamedTuple):
    duration: float = 20.0
    groups: int = 3
    """At any one time."""
    rate: float = 100.0
    size: int = 1000


class Action(NamedTuple):
    time: float
    verb: Verb
    host: str
    group: str
    """For "cut" and "restore", the last two are the switches at a cable's ends."""


class Script(NamedTuple):
    """All that happens in one run. Each join has its leave, and each send its stop."""

    actions: list[Action]
    duration: float
    bandwidths: Mapping[str, float]
    """Bits a second, of the groups that are declared for admission."""


def nth_group(number: int) -> str:
    return str(_FIRST_GROUP + number)


def actions(workload: Workload, hosts: Sequence[str], seed: str) -> list[Action]:
    """When a group ends, another starts. Receivers join early in its life, and leave late."""
    rng, found, group = random.Random(seed), list[Action](), _FIRST_GROUP
    for _ in range(workload.groups):
        start = 0.0
        while start < workload.duration:
            end = start + rng.uniform(*_LIFETIME)
            end = workload.duration if end > workload.duration - _LIFETIME[0] / 2 else end
            count = rng.randint(min(2, len(hosts) - 1), min(_MOST_RECEIVERS, max(2 * len(hosts) // 3, 1)))
            source, *receivers = rng.sample(list(hosts), count + 1)
            found += (
                Action(start, "send", source, str(group)),
                Action(end, "stop_sending", source, str(group)),
            )
            for host in receivers:
                for verb, shares in ("join", (0.1, 0.4)), ("leave", (0.7, 0.98)):
                    time = start + (end - start) * rng.uniform(*shares)
                    found.append(Action(time, "join" if verb == "join" else "leave", host, str(group)))
            start, group = end, group + 1
    return sorted(found)
