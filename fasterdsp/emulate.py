"""`fasterdsp experiment --emulate`."""

import contextlib
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import networkx as nx

import topologies
from dsp.study.trials import write_csv
from fasterdsp.common import lab_config
from fasterdsp.experiments.paper import Results, Trial
from fasterdsp.experiments.record import Record
from fasterdsp.experiments.scripts import Options, load_map, routing_of, scripts
from fasterdsp.progress import progress
from fasterdsp.tables import table as as_table
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.experiment import results
from mininet_scripts.experiment.compare import Comparison, contenders
from mininet_scripts.experiment.play import METRICS
from mininet_scripts.experiment.workload import Workload

_NO_WORKLOAD = {"workload": None, "failures": 0, "outage": 1.0, "bandwidth": None}


def emulate(
    name: str | None,
    own: list[str],
    table: Path,
    picture: Path,
    trials: int,
    seed: int,
    options: dict[str, Any],
) -> None:
    algorithms = contenders(options["max_stretch"], ()) | {text: routing_of(text) for text in own}
    run(
        name,
        algorithms,
        table,
        [picture],
        _NO_WORKLOAD | options | {"trials": trials, "seed": seed},
        Record([]),
    )


def run(
    name: str | None,
    algorithms: Mapping[str, Mapping[str, Any]],
    table: Path,
    pictures: Sequence[Path],
    options: Options,
    record: Record,
) -> None:
    """The files are written after each run, so an interruption loses only the run that it ends."""
    (title, graph), seed, count = load_map(name, options), options["seed"], options["trials"]
    workload, config = (
        Workload(*(options[field] for field in Workload._fields)),
        lab_config(options["path"], graph),
    )
    script_for = scripts(title, Blueprint(graph), seed, options)
    comparison = Comparison(title, _timed(graph), algorithms, config, workload, seed, script_for)
    comparison.record |= {"command": shlex.join(["fasterdsp", *sys.argv[1:]]), "trials": count}
    rows, trials, written = list[results.Row](), list[Trial](), list[Path]()
    try:
        with progress() as starting:
            for runs, found in enumerate(comparison.run(count, starting), 1):
                rows += found
                trials.append(Trial((title,), *found[0][1:3], {row.metric: row.value for row in found}))
                write_csv(rows, table, results.Row._fields)
                saved = record.write(table.with_suffix(".json"), comparison.record | {"runs_done": runs})
                written = [table, *Results(trials, METRICS).write(table), saved, *pictures]
                click.echo(f"{runs} of {count * len(algorithms)} runs are done.", err=True)
    finally:
        if rows:
            for picture in pictures:
                results.plot(rows, picture)
            click.echo(as_table(*results.summary(rows)))
            click.echo(f"Wrote {', '.join(map(click.format_filename, written))}.")


def _timed(graph: nx.DiGraph) -> nx.DiGraph:
    with contextlib.suppress(topologies.InputError):
        return topologies.with_delays(graph)
    if not any("delay" in data for *_, data in graph.edges(data=True)):
        click.echo("The map has no delays, lengths or coordinates, so its links have no delay.", err=True)
    return graph
