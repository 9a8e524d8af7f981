"""`fasterdsp experiment --workload`, computed."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import click
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import topologies
from dsp.study.trials import write_csv
from fasterdsp.common import lab_config
from fasterdsp.experiments.computed import METRICS, Sample, compute
from fasterdsp.experiments.paper import Results, Trial
from fasterdsp.experiments.scripts import Options, load_map, scripts
from fasterdsp.progress import progress
from fasterdsp.tables import table as as_table
from mininet_scripts import LabError
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.experiment.results import interval

_Series = dict[tuple[str, str], list[list[Sample]]]
"""By map and algorithm, each trial's."""
_PANELS = "cost", "acceptance", "rule_changes", "busiest_link"


def run(
    maps: Sequence[str],
    algorithms: Mapping[str, Mapping[str, Any]],
    table: Path,
    pictures: Sequence[Path],
    options: Options,
) -> tuple[list[Trial], list[Path]]:
    """Returns the trials, and the files that it has written."""
    trials, series = list[Trial](), _Series()
    with progress() as starting:
        for title, graph in [load_map(name, options) for name in dict.fromkeys(maps or [""])]:
            with contextlib.suppress(topologies.InputError):
                graph = topologies.with_delays(graph)
            blueprint = Blueprint(graph, is_built=False)
            config, script_for = (
                lab_config(options["path"], graph),
                scripts(title, blueprint, options["seed"], options),
            )
            for number in range(1, options["trials"] + 1):
                script, rate = script_for(number), 8 * options["rate"] * options["size"]
                for label, routing in algorithms.items():
                    task = f"{title}, trial {number} of {options['trials']}, {label}"
                    try:
                        outcome = compute(blueprint, config, routing, script, rate, starting(task))
                    except LabError as error:
                        raise LabError(f"{task}:\n{error}") from None
                    trials.append(Trial((title,), label, number, outcome.figures))
                    series.setdefault((title, label), []).append(outcome.series)
    results = Results(trials, METRICS)
    click.echo(as_table(results.header(), results.lines()))
    rows = (
        (*t.case, t.algorithm, t.number, key, t.figures[key], m.unit)
        for t in trials
        for key, m in METRICS.items()
    )
    write_csv(rows, table, ["map", "algorithm", "trial", "metric", "value", "unit"])
    samples = (
        (*key, n, *sample) for key, own in series.items() for n, each in enumerate(own, 1) for sample in each
    )
    write_csv(
        samples,
        over_time := table.with_stem(f"{table.stem}-series"),
        ["map", "algorithm", "trial", *Sample._fields],
    )
    figure = _figure(results, series)
    for picture in pictures:
        figure.savefig(picture, dpi=90)
    return trials, [table, over_time, *results.write(table), *pictures]


def _figure(results: Results, series: _Series) -> Figure:
    """A row for each map: the cost over time, and then means with their intervals."""
    figure = Figure(figsize=(15, 0.8 + 3 * len(results.by_case)), layout="constrained")
    grid = figure.subplots(
        len(results.by_case), 1 + len(_PANELS), squeeze=False, width_ratios=[2, 1, 1, 1, 1]
    )
    for ((title,), runs), (over_time, *panels) in zip(results.by_case.items(), grid, strict=True):
        for algorithm in runs:
            moments = list(zip(*series[str(title), algorithm], strict=True))
            over_time.plot([at[0].time for at in moments], [fmean(s.cost for s in at) for at in moments])
        over_time.set(title="Cost of all trees, mean of the trials", xlabel="Seconds", ylim=(0, None))
        over_time.set_ylabel(str(title)[-30:], parse_math=False)
        for metric, axes in zip(_PANELS, panels, strict=True):
            _compare(axes, metric, [[each[metric] for each in own.values()] for own in runs.values()])
    labels = [algorithm.replace("$", r"\$") for algorithm in runs]
    figure.legend(grid[0][0].get_lines(), labels, loc="outside lower center", ncols=min(len(labels), 4))
    return figure


def _compare(axes: Axes, metric: str, columns: list[list[float]]) -> None:
    """A grey line joins the runs of one workload."""
    axes.plot(columns, ".-", color="0.8", linewidth=0.8, markersize=3)
    for place, column in enumerate(columns):
        mean, width = interval(column)
        axes.errorbar(place, mean, 0 if math.isnan(width) else width, fmt="o", capsize=5, color=f"C{place}")
    axes.set(xticks=[], xlim=(-0.5, len(columns) - 0.5), ylabel=METRICS[metric].unit)
    axes.set_title(METRICS[metric].title.replace(", ", ",\n"), fontsize=10)
