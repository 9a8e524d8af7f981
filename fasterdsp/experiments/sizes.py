"""`fasterdsp experiment` with no workload: single trees as groups grow, and the controller's two trades."""

import random
import traceback
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import click
import networkx as nx

import dsp
import topologies
from dsp.study.plot import plot
from dsp.study.trials import LimitRow, SavingRow, each_trial, mean_row, study_limits, write_csv
from fasterdsp.experiments.computed import compute
from fasterdsp.experiments.paper import Results, Trial
from fasterdsp.experiments.scripts import Options, in_order, routing_of
from mininet_scripts import LabError
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.experiment.arrivals import steady
from mininet_scripts.experiment.play import Metric
from mininet_scripts.experiment.workload import Script

SAVINGS = 0.0, 0.03, 0.06, 0.09, 0.15, 0.3
_MAPS = "topozoo/Geant2012", "sndlib/germany50", "topozoo/TataNld"
_LINE = "{:<20} {:>9} {:<{width}} {:>9} {:>8} {:>6} {:>6} {:>9}"
_METRICS = {
    name: Metric(name, "")
    for name in ("cost", "cost_over_spt", "stretch", "worst_stretch", "rules", "admitted")
}
_GROUPS, _RECEIVERS, _MOST_SWITCHES = 8, 10, 1000


def run(
    maps: Sequence[str],
    own: Mapping[str, str | dsp.Algorithm],
    table: Path,
    pictures: Sequence[Path],
    options: Options,
) -> tuple[list[Trial], list[Path]]:
    """Returns the trials, and the files that it has written."""
    line = partial(_LINE.format, width=max([10, *map(len, own)]))
    graphs, rows, trials = {name: topologies.load(name) for name in maps or _MAPS}, [], list[Trial]()
    posed = options["trials"], options["seed"], options["load"]
    click.echo(line("map", "receivers", "algorithm", "cost/spt", "stretch", "worst", "rules", "admitted"))
    for name, graph in graphs.items():
        try:
            for found in each_trial(name, graph, *posed, own):
                rows.append(row := mean_row(found))
                trials += [
                    Trial(r[:2], r.algorithm, n, dict(zip(_METRICS, r[3:], strict=True)))
                    for n, r in enumerate(found, 1)
                ]
                ratios = (f"{ratio:.3f}" for ratio in row[4:7])
                click.echo(line(name[-20:], *row[1:3], *ratios, f"{row.rules:.1f}", f"{row.admitted:.1f}"))
        except dsp.SteinerError as error:
            cause = traceback.format_exception(error.__cause__) if error.__cause__ else []
            raise topologies.InputError("".join([*cause, f"{name}: {error}"])) from None
    limits = [row for item in graphs.items() for row in study_limits(*item, *posed)]
    savings = [row for item in graphs.items() for row in _savings(*item, *posed)]
    write_csv(rows, table)
    beside = [table.with_stem(f"{table.stem}-{kind}") for kind in ("limits", "savings")]
    write_csv(limits, beside[0], LimitRow._fields)
    write_csv(savings, beside[1], SavingRow._fields)
    for picture in pictures:
        plot(rows, picture, limits, savings)
    return trials, [table, *beside, *Results(trials, _METRICS, ("map", "receivers")).write(table), *pictures]


def _savings(name: str, graph: nx.DiGraph, seconds: int, seed: int, loaded: bool) -> Iterator[SavingRow]:
    """What each `routing.min_saving` gives, when every group has one join or leave a second."""
    rng, cabled = random.Random(seed), topologies.cabled(graph)
    for *_, data in cabled.edges(data=True):
        data["weight"] = data.get("weight", 1) / (1 - rng.uniform(0, 0.8 * loaded))
    try:
        if len(cabled) > _MOST_SWITCHES:
            raise LabError(f"it has more than {_MOST_SWITCHES:,} switches")
        hosts = list((blueprint := Blueprint(cabled, is_built=False)).hosts)
        found = steady(_GROUPS, seconds, min(_RECEIVERS, len(hosts) // 2), hosts, rng)
        script = Script([action for action in in_order(found, seconds) if action.time < seconds], seconds, {})
        runs = map(routing_of, ["spt", *(f"fasterdsp min_saving={each}" for each in SAVINGS)])
        outcomes = [compute(blueprint, {}, routing, script, 0) for routing in runs]
    except (LabError, topologies.InputError) as error:
        click.echo(f"{name}: routing.min_saving is not tried: {error}", err=True)
        return
    # The groups' first trees are no part of it.
    shortest, *changes = (each.figures["rule_changes"] - each.first_changes for each in outcomes)
    costs = [each.figures["cost"] for each in outcomes[1:]]
    for saving, count, cost in zip(SAVINGS, changes, costs, strict=True):
        yield SavingRow(name, saving, count / (shortest or 1), cost / costs[0] if costs[0] else 1.0)
