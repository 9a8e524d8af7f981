"""Reading a scenario, and finding its mistakes before any network is built."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import networkx as nx
from pydantic import AfterValidator, Field

import topologies
from mininet_scripts.addresses import MOST_CONTROLLERS, MOST_ETCD_MEMBERS
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.controllers import controller_names, etcd_names
from mininet_scripts.errors import LabError
from mininet_scripts.faults import check_bfd
from mininet_scripts.scenario.steps import Group, Step
from topologies import InputError
from topologies.document import Defaulted, Document, Section, quoted
from topologies.mapfile import Map
from topologies.values import Duration

_BUNDLED = Path(__file__).parent / "bundled"


class _File(Defaulted):
    description: str = ""
    topology: Any
    config: dict[str, Any] = Field(default_factory=dict)
    group: Group = "239.1.1.1"
    bfd: Annotated[Duration, AfterValidator(check_bfd)] | None = None
    controllers: int = Field(default=1, ge=1, le=MOST_CONTROLLERS)
    etcd_members: int = Field(default=1, ge=1, le=MOST_ETCD_MEMBERS)
    steps: list[Step] = Field(min_length=1)


class Scenario(NamedTuple):
    path: Path
    description: str
    graph: nx.DiGraph
    config: dict[str, Any]
    group: str
    """For the steps that name none."""
    steps: list[tuple[int, Step]]
    """Each with its line."""
    bfd: float | None = None
    controllers: int = 1
    etcd_members: int = 1


def find_scenarios(names: Iterable[str]) -> list[Path]:
    """Each name is a file, a folder of YAML files, a bundled scenario, or "all" for every bundled one."""
    bundled = {path.stem: path for path in sorted(_BUNDLED.glob("*.yaml"))}
    paths: list[Path] = []
    for name in names:
        if os.path.isdir(name):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            found = sorted(path for path in Path(name).iterdir() if path.suffix.lower() in (".yaml", ".yml"))
            if not found:
                raise InputError(f"{name}: holds no YAML file")
            paths += found
        elif os.path.lexists(name):
            paths.append(Path(name))
        elif name == "all" or name in bundled:
            paths += bundled.values() if name == "all" else [bundled[name]]
        else:
            raise InputError(
                f"there is no file or scenario {quoted(name)}; bundled: all, {', '.join(bundled)}"
            )
    return paths


def read_scenario(path: Path, config_model: type[Section] | None = None) -> Scenario:
    """Raises InputError, with the line, if it is wrong. `config_model` checks the `config` section too."""
    document = Document.read(path)
    file = document.parse(_File)
    if config_model and file.config:
        document.parse(config_model, ("config",))
    graph = None if isinstance(file.topology, str) else document.parse(Map, ("topology",)).graph()
    try:
        graph = graph or topologies.cabled(topologies.load(file.topology, path.parent))
        blueprint = Blueprint(graph)
    except (InputError, LabError) as error:
        raise InputError(document.describe(("topology",), str(error))) from None
    cluster = controller_names(file.controllers), etcd_names(file.etcd_members, file.controllers)
    for index, step in enumerate(file.steps):
        try:
            step.arguments.check(blueprint)
            step.arguments.check_cluster(*cluster)
        except LabError as error:
            raise InputError(document.describe(("steps", index, step.verb), str(error))) from None
    if not any(step.expect or step.expect_leader for step in file.steps):
        raise InputError(document.describe(("steps",), "has no expect step, so it would check nothing"))
    steps = [(document.line(("steps", index)), step) for index, step in enumerate(file.steps)]
    return Scenario(
        path,
        file.description,
        graph,
        file.config,
        file.group,
        steps,
        file.bfd,
        file.controllers,
        file.etcd_members,
    )
