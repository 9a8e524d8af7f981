"""Reading a scenario, and finding its mistakes before any network is built."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from types import MappingProxyType
from typing import Annotated, Any, NamedTuple

import networkx as nx
from pydantic import AfterValidator, Field

import topologies
from mininet_scripts.addresses import MOST_CONTROLLERS, MOST_ETCD_MEMBERS
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.controllers import controller_names, etcd_names
from mininet_scripts.errors import LabError
from mininet_scripts.faults import check_bfd
from mininet_scripts.hardware import Hardware, by_switch, with_profile
from mininet_scripts.scenario.loops import MOST_STEPS, Loop, is_loop
from mininet_scripts.scenario.steps import Group, Step
from mininet_scripts.settings import with_names
from mininet_scripts.topo import load_topo
from topologies import InputError
from topologies.document import Defaulted, Document, Place, Section, check, quoted
from topologies.mapfile import Map
from topologies.values import Duration

_BUNDLED = Path(__file__).parent / "bundled"
_MOST_MISTAKES = 50


class _MininetTopo(Section):
    custom: Path | None = None
    topo: str | None = None


class _File(Defaulted):
    description: str = ""
    topology: Any
    config: dict[str, Any] = Field(default_factory=dict)
    group: Group = "239.1.1.1"
    bfd: Annotated[Duration, AfterValidator(check_bfd)] | None = None
    controllers: int = Field(default=1, ge=1, le=MOST_CONTROLLERS)
    etcd_members: int = Field(default=1, ge=1, le=MOST_ETCD_MEMBERS)
    derive_delays: bool = False
    hardware: str = ""
    needs_full_profile: str = ""
    steps: list[Any] = Field(min_length=1)


class _Parts(NamedTuple):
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


class Scenario(_Parts):
    """It unpacks as its first nine parts, and has the rest as further attributes."""

    hardware: Mapping[str, Hardware] = MappingProxyType({})
    why_skipped: str = ""
    """Why it cannot apply, if it cannot."""
    cases: Mapping[int, str] = MappingProxyType({})
    """By its place among the steps, the case of a loop that a step is for."""

    def only(self, case: str) -> "Scenario":
        """With the steps of one case of its loops, and those outside them. Raises InputError."""
        if case not in (known := list(dict.fromkeys(self.cases.values()))):
            some = ", ".join(known[:12]) + ", ..." * (len(known) > 12)
            raise InputError(
                f"{self.path}: has no case {quoted(case)}; "
                + (f"it has {some}" if known else "it has no loop")
            )
        kept = [at for at in range(len(self.steps)) if self.cases.get(at, case) == case]
        other = Scenario(*self._replace(steps=[self.steps[at] for at in kept]))
        vars(other).update(vars(self), cases={new: case for new, old in enumerate(kept) if old in self.cases})
        return other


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


class _Mistakes:
    def __init__(self, document: Document) -> None:
        self._document = document
        self.lines: list[str] = []

    @contextlib.contextmanager
    def noting(self, place: Place | None = None) -> Iterator[None]:
        """Go on after a mistake. Without a `place`, its message has its own."""
        try:
            yield
        except (InputError, LabError) as error:
            self.lines.append(str(error) if place is None else self._document.describe(place, str(error)))


def _read_topology(document: Document, folder: Path, derives: bool, mistakes: _Mistakes) -> nx.DiGraph | None:
    given, place = document.values["topology"], ("topology",)
    is_mininets = isinstance(given, dict) and bool(given.keys() & _MininetTopo.model_fields.keys())
    with mistakes.noting():
        found = (
            given if isinstance(given, str) else document.parse(_MininetTopo if is_mininets else Map, place)
        )
        with mistakes.noting(place):
            if isinstance(found, _MininetTopo):
                graph = load_topo(found.custom and folder / found.custom, found.topo)
            else:
                graph = (
                    found.graph()
                    if isinstance(found, Map)
                    else topologies.cabled(topologies.load(given, folder))
                )
            graph = topologies.with_delays(graph) if derives else graph
            Blueprint(graph)
            return graph
    return None


def _read_steps(
    document: Document, listed: list[Any], blueprint: Blueprint | None, mistakes: _Mistakes
) -> Iterator[tuple[Place, Step, str]]:
    """With the loops written out. Each comes with its place, and with its case if it is in a loop."""
    room = MOST_STEPS
    for index, given in enumerate(listed):
        with mistakes.noting():
            if not is_loop(given):
                yield ("steps", index), document.parse(Step, ("steps", index)), ""
                continue
            loop, cases = document.parse(Loop, ("steps", index)), []
            with mistakes.noting(("steps", index)):
                cases = loop.cases(blueprint) if blueprint else []
                if (room := room - len(cases) * len(loop.steps)) < 0:
                    cases = []
                    raise LabError(f"the loops make more than {MOST_STEPS:,} steps")
            for case, (at, inner) in product(cases, enumerate(loop.steps)):
                with mistakes.noting(place := ("steps", index, "steps", at)):
                    if is_loop(inner):
                        raise LabError("a loop cannot hold another; use at_once for several failures")
                    yield from ((place, check(Step, each), case.name) for each in case.written_out(inner))


def _why_not_basic(file: _File, config: dict[str, Any], config_model: type[Section] | None) -> str:
    try:
        if config_model:
            check(config_model, config)
    except InputError as error:
        return str(error)
    return file.needs_full_profile


def read_scenario(path: Path, config_model: type[Section] | None = None, hardware: str = "") -> Scenario:
    """Raises InputError, with a line for each mistake.

    `config_model` checks the `config` section too. `hardware` has traits to add to the file's own.
    """
    document = Document.read(path)
    values, mistakes = document.values if isinstance(document.values, dict) else {}, _Mistakes(document)
    file = graph = cluster = None
    with mistakes.noting():
        file = document.parse(_File)
    with mistakes.noting(("etcd_members",)):
        cluster = file and (
            controller_names(file.controllers),
            etcd_names(file.etcd_members, file.controllers),
        )
    if "topology" in values:
        graph = _read_topology(document, path.parent, bool(file and file.derive_delays), mistakes)
    blueprint, steps = graph and Blueprint(graph), list[tuple[int, Step]]()
    if config_model and isinstance(config := values.get("config"), dict):
        values["config"] = with_names(blueprint, config) if blueprint else config
        with mistakes.noting():
            document.parse(config_model, ("config",))
    played = {}
    if file and blueprint and (text := f"{file.hardware} {hardware}".strip()):
        try:
            played = by_switch(text, blueprint.dpids)
        except LabError as error:
            mistakes.lines.append(f"{path}:{document.line(('hardware',))}: {error}")
    listed = values["steps"] if isinstance(values.get("steps"), list) else []
    cases, earlier = dict[int, str](), len(mistakes.lines)
    for place, step, case in _read_steps(document, listed, blueprint, mistakes):
        cases |= {len(steps): case} if case else {}
        steps.append((document.line(place), step))
        with mistakes.noting((*place, step.verb)):
            if blueprint:
                step.arguments.check(blueprint)
            if file:
                step.arguments.check_backup(file.group)
            if cluster:
                step.arguments.check_cluster(*cluster)
    is_whole = len(mistakes.lines) == earlier and (blueprint or not any(map(is_loop, listed)))
    if steps and is_whole and not any(step.expect or step.expect_leader for _, step in steps):
        mistakes.lines.append(document.describe(("steps",), "has no expect step, so it would check nothing"))
    if mistakes.lines or not (file and graph and blueprint):
        mistakes.lines = list(dict.fromkeys(mistakes.lines))
        more = [f"{path}: and {len(mistakes.lines) - _MOST_MISTAKES:,} more"] * (
            len(mistakes.lines) > _MOST_MISTAKES
        )
        raise InputError("\n".join(mistakes.lines[:_MOST_MISTAKES] + more))
    config = with_profile(file.config, played)
    is_basic = str((config.get("openflow") or {}).get("profile")).lower() == "basic"
    scenario = Scenario(
        path,
        file.description,
        graph,
        file.config,
        file.group,
        [(line, step.in_basic_profile() if is_basic else step) for line, step in steps],
        file.bfd,
        file.controllers,
        file.etcd_members,
    )
    scenario.hardware, scenario.cases = played, cases
    if is_basic:
        scenario.why_skipped = _why_not_basic(file, with_names(blueprint, config), config_model)
    return scenario
