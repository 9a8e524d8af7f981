"""The public instances. FASTERDSP_DATA names their folder, which docs/reference/solver.md describes."""

import csv
import os
import sys
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx

import dsp
import topologies

SETS = (
    *(f"steinlib-{name}" for name in ("B", "C", "E", "I080", "I320", "GENE", "hard")),
    "pace2018-track1",
    "isp-asymmetric",
)


class Instance(NamedTuple):
    name: str
    graph: nx.DiGraph
    network: dsp.Network
    root: Hashable
    terminals: list[Hashable]
    optimum: float | None = None

    def solve(self, **options: Any) -> dsp.Tree:
        return dsp.steiner_tree(self.network, self.root, self.terminals, **options)

    def factor(self, cost: float) -> float:
        assert self.optimum
        return cost / self.optimum


def data_folder() -> Path:
    return Path(os.environ.get("FASTERDSP_DATA") or sys.exit("Set FASTERDSP_DATA."))


def read_set(folder: Path) -> Iterator[Instance]:
    with (folder / "optima.csv").open() as file:
        for row in csv.DictReader(file):
            graph = topologies.read(next(folder.glob(f"{row['name']}.*")))
            ends = graph.graph["root"], graph.graph["terminals"]
            yield Instance(row["name"], graph, dsp.prepare(graph), *ends, float(row["optimum"]))
