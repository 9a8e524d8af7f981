"""Every algorithm on the same workloads, with all that is needed to repeat it."""

import contextlib
import os
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import metadata
from typing import Any

import networkx as nx

from mininet_scripts.blueprint import Blueprint
from mininet_scripts.errors import LabError
from mininet_scripts.experiment.play import METRICS, play
from mininet_scripts.experiment.results import Row
from mininet_scripts.experiment.workload import Script, Workload, actions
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


def run_config(config: Mapping[str, Any], routing: Mapping[str, Any], script: Script) -> dict[str, Any]:
    """For one algorithm on one script. FasterDSP runs as the controller ships, and any other `exclusive`."""
    name, given = routing["algorithm"], config.get("admission") or {}
    is_refused = (config.get("openflow") or {}).get("profile") == "basic" or config.get("redundancy")
    exclusive = ":" in name or not (name == "fasterdsp" or is_refused)
    found = {**config, "routing": {**config.get("routing", {}), "exclusive": exclusive, **routing}}
    if streams := [{"groups": group, "bandwidth": f"{r:.0f}bps"} for group, r in script.bandwidths.items()]:
        found["admission"] = {"police": False, **given, "streams": [*given.get("streams", []), *streams]}
    return found


class Comparison:
    def __init__(
        self,
        name: str,
        graph: nx.DiGraph,
        algorithms: Mapping[str, Mapping[str, Any]],
        config: Mapping[str, Any],
        workload: Workload,
        seed: int,
        scripts: Callable[[int], Script] | None = None,
    ) -> None:
        """`scripts` gives each trial's. By default, the workload's groups come and go."""
        self._scripts = scripts or self._usual_script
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
            "versions": versions(),
            "processors": os.cpu_count(),
            "links": {blueprint.label(link): data for link, data in blueprint.links.items()},
        }
        """The versions and settings."""

    def run(self, trials: int, starting: Callable[[str], Callable[[float], None]]) -> Iterator[list[Row]]:
        """The rows of each run. The algorithms take turns, so that a busy spell costs each alike."""
        for trial in range(1, trials + 1):
            script = self._scripts(trial)
            workload = self._workload._replace(duration=script.duration)
            self.record["workload"] = workload._asdict()
            for label, routing in self._algorithms.items():
                progress = starting(f"trial {trial} of {trials}, {label}")
                with Lab(self._graph, run_config(self._config, routing, script)) as lab:
                    self.record["versions"]["openvswitch"] = lab.run(None, "ovs-vsctl", "--version").split()[
                        3
                    ]
                    self.record |= {"datapath": lab.datapath, "impaired_by": lab.impaired_by}
                    try:
                        found = play(lab, workload, script.actions, progress)
                    except LabError as error:
                        raise LabError(f"trial {trial} of {trials}, {label}:\n{error}") from None
                yield [Row(self._name, label, trial, key, found[key], METRICS[key].unit) for key in METRICS]

    def _usual_script(self, trial: int) -> Script:
        return Script(
            actions(self._workload, self._hosts, f"{self._seed}/{trial}"), self._workload.duration, {}
        )


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "linux": platform.release()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found
