"""One run of a workload in a lab of its own, and what is measured of it."""

import math
import time
from collections.abc import Callable, Sequence
from statistics import fmean, median
from typing import NamedTuple

from mininet_scripts.errors import LabError
from mininet_scripts.experiment.workload import Action, Workload
from mininet_scripts.lab import Lab
from mininet_scripts.measurement import Reception


class Metric(NamedTuple):
    title: str
    unit: str


METRICS = {
    "link_load": Metric("Load, summed over the links", "Mb/s"),
    "weighted_load": Metric("Load times each link's cost", "Mb/s x cost"),
    "busiest_link": Metric("Load on the busiest link", "Mb/s"),
    "delay": Metric("Median delay, mean of the receivers", "ms"),
    "worst_delay": Metric("Median delay of the furthest receiver", "ms"),
    "delay_p99": Metric("99th percentile of delay, mean of the receivers", "ms"),
    "loss": Metric("Packets lost", "%"),
    "unserved": Metric("Joins that got no packet", "joins"),
    "acceptance": Metric("Joins that got a packet within a second", "%"),
    "join_time": Metric("Median time from join to first packet", "ms"),
    "rule_changes": Metric("Rule changes", "messages"),
    "lag": Metric("Most that the workload ran late", "ms"),
}


def play(
    lab: Lab, workload: Workload, actions: Sequence[Action], progress: Callable[[float], None]
) -> dict[str, float]:
    """Each of `METRICS`. One that no packet gave is not a number."""
    changes, before = lab.rule_changes(), lab.link_bytes()
    start, lag, seconds, receptions = time.monotonic(), 0.0, 0.0, list[Reception]()
    for due, verb, host, group in actions:
        time.sleep(max(start + due - time.monotonic(), 0))
        seconds = time.monotonic() - start
        lag = max(lag, seconds - due)
        if verb == "send":
            lab.send(host, group, workload.rate, workload.size)
        elif verb == "leave":
            receptions.append(lab.reception(host, group))
            lab.leave(host, group)
        else:
            getattr(lab, verb)(host, group)
        progress(due / workload.duration)
    # The last sender is stopped by the last action. Nothing flows while it exits and the counters are read.
    after, seconds = lab.link_bytes(), max(seconds, workload.duration)
    lab.settle()
    if failure := lab.api("status").get("algorithm_failure"):
        raise LabError(failure)
    loads = {label: 8e-6 * (after[label] - before[label]) / seconds for label in after}
    costs = {lab.blueprint.label(link): data.get("weight", 1) for link, data in lab.blueprint.links.items()}
    delays, tails, joins = (
        [1e3 * value for got in receptions if (value := getattr(got, name)) is not None] or [math.nan]
        for name in ("delay_median", "delay_p99", "join_time")
    )
    sent = sum(got.received + got.lost for got in receptions)
    return {
        "link_load": sum(loads.values()),
        "weighted_load": sum(load * costs[label] for label, load in loads.items()),
        "busiest_link": max(loads.values(), default=0.0),
        "delay": fmean(delays),
        "worst_delay": max(delays),
        "delay_p99": fmean(tails),
        "loss": 100 * sum(got.lost for got in receptions) / sent if sent else math.nan,
        "unserved": sum(not got.received for got in receptions),
        "acceptance": 100 * sum(time <= 1e3 for time in joins) / len(receptions) if receptions else math.nan,
        "join_time": median(joins),
        "rule_changes": lab.rule_changes() - changes,
        "lag": 1e3 * lag,
    }
