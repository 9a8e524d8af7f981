"""Mean cost over the optimum on public Steiner instances: FASTERDSP_DATA=FOLDER python -m benchmarks.quality

The folder holds one sub-folder for each set, with its STP files and an optima.csv (name, optimum).
"""

import csv
import os
import statistics
import sys
from pathlib import Path
from typing import Any

import dsp
import topologies

SETS = ("steinlib-B", "steinlib-I080", "steinlib-C", "steinlib-GENE", "pace2018-track1", "isp-asymmetric")
METHODS: dict[str, dict[str, Any]] = {
    "shortest-path tree": {"algorithm": "spt"},
    "level 1": {"level": 1},
    "level 2": {"level": 2},
}


def ratios(folder: Path, **options: Any) -> list[float]:
    """Cost over the optimum for each instance of a set."""
    found = []
    with (folder / "optima.csv").open() as file:
        for row in csv.DictReader(file):
            graph = topologies.read_stp(next(folder.glob(f"{row['name']}.*")))
            tree = dsp.steiner_tree(graph, graph.graph["root"], graph.graph["terminals"], **options)
            found.append(tree.cost / float(row["optimum"]))
    return found


def main() -> None:
    data = os.environ.get("FASTERDSP_DATA") or sys.exit("Set FASTERDSP_DATA to the folder of instances.")
    print("| set |", " | ".join(METHODS), "|")
    print("|---" * (len(METHODS) + 1) + "|")
    for name in SETS:
        if Path(data, name).is_dir():
            means = [statistics.mean(ratios(Path(data, name), **options)) for options in METHODS.values()]
            print(f"| {name} |", " | ".join(f"{mean:.3f}" for mean in means), "|")


if __name__ == "__main__":
    main()
