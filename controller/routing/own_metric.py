"""A user's own cost metric. It runs in the solver's thread, so a slow one holds up nothing else."""

import math
from typing import NamedTuple

import dsp
from controller.model import Link, Port, Prose
from dsp.loading import describe
from topologies.values import MAX_COST


class LinkState(NamedTuple):
    """What a metric is told of one direction of a cable."""

    tail: Port
    head: Port
    capacity: float
    load: float = 0.0
    """Both in bits a second."""
    delay: float = 0.0
    """In seconds."""

    def idle(self) -> "LinkState":
        return LinkState(*self[:3])


class ConfiguredState(LinkState):
    """Its delay is from the configuration, and so holds for the idle link too."""

    def idle(self) -> LinkState:
        return self._replace(load=0.0)


class MetricResult(NamedTuple):
    metric: str
    idle: dict[Link, float]
    live: dict[Link, float]
    fault: str | None
    """Why some links have no cost here."""


class MetricJob(NamedTuple):
    metric: str
    links: list[LinkState]

    @property
    def task(self) -> str:
        return f"pricing the links with {self.metric}"

    def run(self) -> MetricResult:
        idle, live, fault = {}, {}, None
        for state in self.links:
            link = Link(state.tail, state.head)
            try:
                function = dsp.load_function(self.metric)
                idle[link], live[link] = (_checked(function(s)) for s in (state.idle(), state))
            except Exception as error:
                fault = Prose("for link %s, %s", link, describe(error))
        return MetricResult(self.metric, idle, live, fault)


def _checked(cost: float) -> float:
    if not (math.isfinite(cost) and 0 <= cost <= MAX_COST):
        raise ValueError(f"expected a cost from 0 to {MAX_COST:g}, got {cost!r}")
    return float(cost)
