"""The measurements of many runs, as a summary and a plot."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from matplotlib.figure import Figure

from mininet_scripts.experiment.play import METRICS

PLOTTED = (
    "link_load",
    "weighted_load",
    "busiest_link",
    "rule_changes",
    "delay",
    "worst_delay",
    "join_time",
    "loss",
)
_STUDENT = 12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228
"""The 97.5th percentiles of Student's t, from 1 degree of freedom."""


class Row(NamedTuple):
    map: str
    algorithm: str
    trial: int
    metric: str
    value: float
    unit: str


def interval(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and half the width of its 95% confidence interval. One value gives no width."""
    values = [value for value in values if not math.isnan(value)]
    if (freedom := len(values) - 1) < 1:
        return values[0] if values else math.nan, math.nan
    t = _STUDENT[freedom - 1] if freedom <= len(_STUDENT) else 1.96 + 2.38 / freedom + 3 / freedom**2
    return fmean(values), t * stdev(values) / math.sqrt(len(values))


def summary(rows: Sequence[Row]) -> tuple[list[str], list[list[str]]]:
    """A table's header and lines."""
    algorithms = list(dict.fromkeys(row.algorithm for row in rows))

    def cell(metric: str, algorithm: str) -> str:
        mean, width = interval([r.value for r in rows if (r.metric, r.algorithm) == (metric, algorithm)])
        return _figure(mean) + ("" if math.isnan(width) else f" +/- {_figure(width)}")

    lines = [
        [name, metric.unit, *(cell(name, each) for each in algorithms)] for name, metric in METRICS.items()
    ]
    return ["metric", "unit", *algorithms], lines


def _figure(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def plot(rows: Sequence[Row], path: Path) -> None:
    """Means with their intervals. A grey line joins the runs of one workload."""
    algorithms, trials = (
        list(dict.fromkeys(row.algorithm for row in rows)),
        sorted({row.trial for row in rows}),
    )
    figure = Figure(figsize=(13, 6.4), layout="constrained")
    for name, axes in zip(PLOTTED, figure.subplots(2, 4).flat, strict=True):
        values = {(row.trial, row.algorithm): row.value for row in rows if row.metric == name}
        table = [[values.get((trial, each), math.nan) for each in algorithms] for trial in trials]
        for line in table:
            axes.plot(line, ".-", color="0.8", linewidth=0.8, markersize=3)
        for place, column in enumerate(zip(*table, strict=True)):
            mean, width = interval(column)
            axes.errorbar(
                place, mean, 0 if math.isnan(width) else width, fmt="o", capsize=5, color=f"C{place}"
            )
        labels = [each.replace(" ", "\n").replace(":", ":\n").replace("$", r"\$") for each in algorithms]
        axes.set_xticks(range(len(algorithms)), labels, fontsize=8)
        axes.set_xlim(-0.5, len(algorithms) - 0.5)
        axes.set_ylim(bottom=0)
        axes.set_title(METRICS[name].title, fontsize=10)
        axes.set_ylabel(METRICS[name].unit)
    title = f"{rows[0].map}: means of {len(trials)} workloads, with 95% confidence intervals"
    figure.suptitle(title, fontsize=11, parse_math=False)
    figure.savefig(path, dpi=90)
