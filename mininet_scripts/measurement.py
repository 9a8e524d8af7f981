"""What a stream was seen to do, and how that compares with what was expected."""

from collections.abc import Collection, Mapping
from typing import NamedTuple


class _Counts(NamedTuple):
    received: int = 0
    lost: int = 0
    duplicates: int = 0
    longest_silence: float = 0.0
    """Seconds between two packets, less any time for which the sender itself was held up."""


TIMINGS = "delay_median", "delay_p99", "jitter", "reordered", "join_time"


class Reception(_Counts):
    """What one host's socket got. It unpacks as the four counts, and has its timing as further attributes.

    Times are in seconds, and None if no packet gave one. Of several senders, the worst time counts.
    """

    delay_median: float | None = None
    delay_p99: float | None = None
    """From the sender's socket to this one."""
    jitter: float | None = None
    """The mean difference between the delays of two packets that arrive in a row."""
    reordered: int = 0
    """The packets that came after a later one."""
    join_time: float | None = None
    """From the join to the first packet."""

    def as_dict(self) -> dict[str, float | None]:
        return self._asdict() | {name: getattr(self, name) for name in TIMINGS}


class Measurement(NamedTuple):
    links: frozenset[str]
    """The links that the group's packets are crossing, such as "s1>s2"."""
    reached: frozenset[str]
    """The hosts whose cables the packets are crossing, whether they joined or not."""
    receiving: frozenset[str]
    """The hosts whose sockets are getting new packets."""
    receptions: Mapping[str, Reception]
    """For each host that has joined, since its join or the group's last expectation."""


class Expectation(NamedTuple):
    receivers: frozenset[str]
    links: frozenset[str] | None = None
    max_loss: int | None = None
    max_duplicates: int | None = None
    max_silence: float | None = None
    max_delay: float | None = None

    def route_faults(self, seen: Measurement) -> list[str]:
        """What is wrong with where the packets go. This can still come right."""
        faults = []
        if seen.reached != self.receivers:
            faults.append(f"expected packets to reach {_listed(self.receivers)}, saw {_listed(seen.reached)}")
        elif deaf := self.receivers - seen.receiving:
            faults.append(f"expected the sockets of {_listed(deaf)} to get new packets, saw none")
        if self.links is not None and seen.links != self.links:
            faults.append(f"expected the links {_listed(self.links)}, saw {_listed(seen.links)}")
        return faults

    def quality_faults(self, seen: Measurement) -> list[str]:
        faults = []
        for host in sorted(self.receivers & seen.receptions.keys()):
            _, lost, duplicates, silence = seen.receptions[host]
            if self.max_loss is not None and lost > self.max_loss:
                faults.append(f"expected {host} to lose at most {self.max_loss} packets, saw {lost} lost")
            if self.max_duplicates is not None and duplicates > self.max_duplicates:
                faults.append(
                    f"expected at most {self.max_duplicates} duplicates at {host}, saw {duplicates}"
                )
            if self.max_silence is not None and silence > self.max_silence:
                limit, found = self.max_silence * 1e3, silence * 1e3
                faults.append(f"expected silences of at most {limit:g} ms at {host}, saw {found:.1f} ms")
            delay = seen.receptions[host].delay_p99
            if self.max_delay is not None and (delay is None or delay > self.max_delay):
                saw = (
                    "no packet with its time"
                    if delay is None
                    else f"{delay * 1e3:.1f} ms at the 99th percentile"
                )
                faults.append(f"expected delays of at most {self.max_delay * 1e3:g} ms at {host}, saw {saw}")
        return faults


def _listed(names: Collection[str]) -> str:
    return f"[{', '.join(sorted(names))}]"
