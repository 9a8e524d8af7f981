"""Every algorithm on the same workloads, with all that is needed to repeat it."""

import contextlib
import os
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import metadata
from typing import Any

import networkx as nx

from mininet_scripts.blueprint import Blueprint
from mininet_scripts.experiment.play import METRICS, play
from mininet_scripts.experiment.results import Row
from mininet_scripts.experiment.workload import Workload, actions
from mininet_scripts.lab import Lab
from topologies import InputError

_PACKAGES = "fasterdsp", "os-ken", "mininet", "networkx", "numba", "numpy"


def contenders(max_stretch: float, own: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The `routing` settings of each, by its name in the results."""
    limited = {"algorithm": "fasterdsp", "max_stretch": max_stretch}
    usual = {name: {"algorithm": name} for name in ("spt", "fasterdsp")}
    return (
        usual
        | {f"fasterdsp max_stretch={max_stretch:g}": limited}
        | {name: {"algorithm": name} for name in own}
    )


class Comparison:
    def __init__(
        self,
        name: str,
        graph: nx.DiGraph,
        algorithms: Mapping[str, Mapping[str, Any]],
        config: Mapping[str, Any],
        workload: Workload,
        seed: int,
    ) -> None:
        self._name, self._graph, self._algorithms = name, graph, algorithms
        self._workload, self._seed = workload, seed
        blueprint = Blueprint(graph)
        self._hosts = list(blueprint.hosts)
        if len(self._hosts) < 2:
            raise InputError(f"{name}: expected at least 2 hosts, found {len(self._hosts)}")
        # Each port has one host. Otherwise a branch would carry traffic for seconds after its leave.
        usual = {"igmp": {"immediate_leave": not blueprint.bridges}}
        self._config: dict[str, Any] = usual | {key: value for key, value in config.items() if value}
        self.record: dict[str, Any] = {
            "map": name,
            "seed": seed,
            "workload": workload._asdict(),
            "algorithms": algorithms,
            "config": self._config,
            "versions": {"python": platform.python_version(), "linux": platform.release()} | _versions(),
            "processors": os.cpu_count(),
            "links": {blueprint.label(link): data for link, data in blueprint.links.items()},
        }
        """The versions and settings."""

    def run(self, trials: int, starting: Callable[[str], Callable[[float], None]]) -> Iterator[list[Row]]:
        """The rows of each run. The algorithms take turns, so that a busy spell costs each alike."""
        for trial in range(1, trials + 1):
            planned = actions(self._workload, self._hosts, f"{self._seed}/{trial}")
            for label, routing in self._algorithms.items():
                progress = starting(f"trial {trial} of {trials}, {label}")
                config = self._config | {"routing": {**self._config.get("routing", {}), **routing}}
                with Lab(self._graph, config) as lab:
                    self.record["versions"]["openvswitch"] = lab.run(None, "ovs-vsctl", "--version").split()[
                        3
                    ]
                    self.record |= {"datapath": lab.datapath, "impaired_by": lab.impaired_by}
                    found = play(lab, self._workload, planned, progress)
                yield [Row(self._name, label, trial, key, found[key], METRICS[key].unit) for key in METRICS]


def _versions() -> dict[str, str]:
    found = {}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
