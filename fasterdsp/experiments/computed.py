"""One script under one algorithm, through the controller's own planning and with no packets."""

import logging
import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from controller.config import Config
from controller.model import Feed, Link, Port
from controller.rehearsal import Rehearsal
from mininet_scripts import LabError
from mininet_scripts.blueprint import Blueprint, End
from mininet_scripts.experiment.compare import run_config
from mininet_scripts.experiment.play import Metric
from mininet_scripts.experiment.workload import Action, Script
from mininet_scripts.settings import Settings
from topologies import InputError
from topologies.document import Document

METRICS = {
    "cost": Metric("Cost of all trees, mean over time", ""),
    "acceptance": Metric("Joins that were served at once", "%"),
    "served": Metric("Time for which receivers were served", "%"),
    "rule_changes": Metric("Rule changes", "messages"),
    "busiest_link": Metric("Load on the busiest link, mean over time", "Mb/s"),
    "peak_load": Metric("Most load that any link had", "Mb/s"),
}
SAMPLES = 200


class Sample(NamedTuple):
    time: float
    streams: int
    cost: float
    busiest_link: float


class Outcome(NamedTuple):
    figures: dict[str, float]
    """Each of `METRICS`."""
    series: list[Sample]
    first_changes: int
    """The rule changes for what happens at time 0."""


def compute(
    blueprint: Blueprint,
    config: Mapping[str, Any],
    routing: Mapping[str, Any],
    script: Script,
    rate: float,
    progress: Callable[[float], None] = lambda done: None,
) -> Outcome:
    """`rate` is of the streams that the script does not declare. Raises LabError if the algorithm fails."""
    if blueprint.bridges:
        raise InputError("a computed workload cannot run on a map with bridges; use --emulate")
    document = Document("", "")
    document.values = Settings(
        blueprint, run_config(config, routing, script._replace(bandwidths={}))
    ).values()
    with _repeatable():
        run = _Run(blueprint, document.parse(Config), script, rate)
        samples = [script.duration * (number + 0.5) / SAMPLES for number in reversed(range(SAMPLES))]
        for time, actions in groupby(script.actions, lambda action: action.time):
            while samples and samples[-1] < time:
                run.wait(samples[-1])
                run.sample(samples.pop())
            run.wait(time)
            run.play(list(actions))
            progress(time / script.duration)
        for time in reversed(samples):
            run.wait(time)
            run.sample(time)
    return run.outcome()


@contextmanager
def _repeatable() -> Iterator[None]:
    """A user's algorithm may draw random numbers. The controller's log would only repeat the figures."""
    logger, states = logging.getLogger("controller"), (random.getstate(), np.random.get_state())
    level = logger.level
    logger.setLevel(logging.ERROR)
    random.seed(0)
    np.random.seed(0)
    try:
        yield
    finally:
        logger.setLevel(level)
        random.setstate(states[0])
        np.random.set_state(states[1])


class _Run:
    def __init__(self, blueprint: Blueprint, config: Config, script: Script, rate: float) -> None:
        self._blueprint, self._script, self._rate = blueprint, script, rate
        links = {Link(*map(self._port, link)): data for link, data in blueprint.links.items()}
        self._weights = {link: float(data.get("weight", 1)) for link, data in links.items()}
        counts = dict.fromkeys(blueprint.dpids.values(), 0)
        for dpid, number in [
            *(k.tail for k in links),
            *(self._port(h.end) for h in blueprint.hosts.values()),
        ]:
            counts[dpid] = max(counts[dpid], number)
        self._stage = Rehearsal(config, counts, dict(self._weights.keys()))
        self._feeds, self._members = defaultdict[str, set[Feed]](set), defaultdict[str, set[Port]](set)
        self._costs: dict[Feed, tuple[object, float]] = {}
        self._sums = dict.fromkeys(("cost", "busiest", "served", "wanted", "asked", "accepted", "peak"), 0.0)
        self._series: list[Sample] = []
        self._first_changes = 0

    def play(self, actions: list[Action]) -> None:
        """A join is judged at its own moment, or at its stream's start."""
        stage, asked = self._stage, set[tuple[Feed, Port]]()
        for _, verb, host, group in actions:
            if verb in ("cut", "restore"):
                for link in self._blueprint.trunks(host, group):
                    stage.set_carrier(self._port(link.tail), verb == "restore")
                continue
            port = self._port((card := self._blueprint.hosts[host]).end)
            feed = Feed(card.address_for(group), group, 0, port)
            if verb == "send":
                declared = self._script.bandwidths.get(group)
                stage.send(feed, declared or self._rate, bool(declared))
                self._feeds[group].add(feed)
                asked |= {(feed, member) for member in self._members[group]}
            elif verb == "join":
                stage.join(port, group)
                self._members[group].add(port)
                asked |= {(each, port) for each in self._feeds[group]}
            elif verb == "leave":
                stage.leave(port, group)
                self._members[group].remove(port)
            else:
                stage.stop(feed)
                self._feeds[group].remove(feed)
        stage.act()
        self._check()
        self._first_changes = self._first_changes if actions[0].time else stage.rule_changes
        for feed, port in asked:
            if port != feed.port and port in self._members[feed.group] and feed in self._feeds[feed.group]:
                self._sums["asked"] += 1
                self._sums["accepted"] += feed in stage.trees and port in stage.trees[feed].receivers
        for *_, group in actions:
            if not self._feeds[group]:
                del self._feeds[group]

    def wait(self, until: float) -> None:
        sums, trees = self._sums, self._stage.trees
        feeds = (feed for own in self._feeds.values() for feed in own)
        wanted = sum(len(self._members[feed.group] - {feed.port}) for feed in feeds)
        for seconds in self._stage.run(until):
            sums["cost"] += seconds * self._cost()
            sums["busiest"] += seconds * (busiest := self._busiest())
            sums["served"] += seconds * sum(len(tree.receivers) for tree in trees.values())
            sums["wanted"] += seconds * wanted
            sums["peak"] = max(sums["peak"], busiest)
        self._check()

    def sample(self, time: float) -> None:
        self._series.append(Sample(time, len(self._stage.trees), self._cost(), self._busiest()))

    def outcome(self) -> Outcome:
        sums, duration = self._sums, self._script.duration
        figures = {
            "cost": sums["cost"] / duration,
            "acceptance": 100 * sums["accepted"] / sums["asked"] if sums["asked"] else math.nan,
            "served": 100 * sums["served"] / sums["wanted"] if sums["wanted"] else math.nan,
            "rule_changes": float(self._stage.rule_changes),
            "busiest_link": sums["busiest"] / duration,
            "peak_load": sums["peak"],
        }
        return Outcome(figures, self._series, self._first_changes)

    def _check(self) -> None:
        if failure := self._stage.pipeline.stats.failure:
            raise LabError(failure)

    def _cost(self) -> float:
        """By the map's own costs, whatever metric the controller goes by."""
        old, self._costs = self._costs, {}
        for feed, tree in self._stage.trees.items():
            is_same = feed in old and old[feed][0] is tree
            self._costs[feed] = (
                old[feed] if is_same else (tree, math.fsum(self._weights[k] for k in tree.links))
            )
        return math.fsum(cost for _, cost in self._costs.values())

    def _busiest(self) -> float:
        return max(self._stage.loads.values(), default=0) / 1e6

    def _port(self, end: End) -> Port:
        return Port(self._blueprint.dpids[end.switch], end.port)
