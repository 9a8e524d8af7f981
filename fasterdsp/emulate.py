"""`fasterdsp experiment --emulate`."""

import contextlib
import json
import shlex
import sys
from pathlib import Path
from typing import Any

import click
import networkx as nx

import topologies
from dsp.study.trials import write_csv
from fasterdsp.common import lab_config
from fasterdsp.progress import progress
from fasterdsp.tables import table as as_table
from mininet_scripts.experiment import results
from mininet_scripts.experiment.compare import Comparison, contenders
from mininet_scripts.experiment.workload import Workload
from mininet_scripts.topo import load_topo


def emulate(
    name: str | None,
    own: list[str],
    table: Path,
    picture: Path,
    trials: int,
    seed: int,
    options: dict[str, Any],
) -> None:
    """The files are written after each run, so an interruption loses only the run that it ends."""
    custom, topo, path = options["custom"], options["topo"], options["path"]
    graph = (
        load_topo(custom, topo) if custom or topo else topologies.cabled(topologies.load(name or "abilene"))
    )
    workload = Workload(*(options[field] for field in Workload._fields))
    title, algorithms = topo or str(custom or name or "abilene"), contenders(options["max_stretch"], own)
    comparison = Comparison(title, _timed(graph), algorithms, lab_config(path, graph), workload, seed)
    rows, record, runs = list[results.Row](), table.with_suffix(".json"), 0
    if record == table:
        raise click.BadParameter(
            "the settings go in a .json file beside it; give it another ending", param_hint="--csv"
        )
    comparison.record |= {"command": shlex.join(["fasterdsp", *sys.argv[1:]]), "trials": trials}
    try:
        with progress() as starting:
            for runs, found in enumerate(comparison.run(trials, starting), 1):
                rows += found
                write_csv(rows, table, results.Row._fields)
                text = json.dumps(comparison.record | {"runs_done": runs}, indent=1, default=str)
                record.write_text(text + "\n", encoding="utf-8")
                click.echo(f"{runs} of {trials * len(algorithms)} runs are done.", err=True)
    finally:
        if rows:
            results.plot(rows, picture)
            click.echo(as_table(*results.summary(rows)))
            click.echo("Wrote {}, {} and {}.".format(*map(click.format_filename, (table, record, picture))))


def _timed(graph: nx.DiGraph) -> nx.DiGraph:
    with contextlib.suppress(topologies.InputError):
        return topologies.with_delays(graph)
    if not any("delay" in data for *_, data in graph.edges(data=True)):
        click.echo("The map has no delays, lengths or coordinates, so its links have no delay.", err=True)
    return graph
