"""One switch on a traced path, and what its counters for the stream say."""

from collections.abc import Callable
from typing import NamedTuple

from controller.api import rates
from controller.install.channel import Answer
from controller.network.view import Row


class Step(NamedTuple):
    switch: int
    in_port: int
    out_port: int
    ask: Callable[[], Answer | None]
    readings: list[Answer]

    @property
    def counters(self) -> Answer | None:
        return self.readings[0] if self.readings else None

    def sample(self) -> None:
        """Once the stream has left this rule, the readings so far give no true rate."""
        if answer := self.ask():
            self.readings.append(answer)
        else:
            del self.readings[1:]

    def counts(self) -> list[int | None]:
        """The packets at each reading."""
        return [_total([flow.packets for flow in answer.flows]) for answer in self.readings]

    def rate(self) -> rates.Rate | None:
        counts = (
            (answer.when, _total([f.packets for f in answer.flows]), _total([f.octets for f in answer.flows]))
            for answer in self.readings
        )
        return rates.rate(
            [(when, n, octets) for when, n, octets in counts if when is not None and n is not None]
        )

    @property
    def lacks_rule(self) -> bool:
        """The switch was asked for the stream's flow, and has none."""
        answer = self.counters
        return bool(answer and answer.when is not None and not (answer.flows or answer.refused))

    def row(self) -> Row:
        flows = self.counters.flows if self.counters and self.counters.when is not None else []
        rate = self.rate()
        return {
            "switch": self.switch,
            "in_port": self.in_port,
            "out_port": self.out_port,
            "packets": _total([flow.packets for flow in flows]),
            "bytes": _total([flow.octets for flow in flows]),
            "packet_rate": rate and round(rate.packets, 1),
            "rate": None if not rate or rate.bits is None else round(rate.bits),
        }


def _total(counts: list[int | None]) -> int | None:
    return sum(filter(None, counts)) if counts and None not in counts else None
