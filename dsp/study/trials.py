"""Every algorithm is given the same costs, the same groups and the same order of streams."""

import csv
import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import networkx as nx

from dsp.context import Context, takes_context
from dsp.custom import Algorithm
from dsp.errors import RefusedError, SteinerError, UnreachableError
from dsp.network import Network, prepare
from dsp.solve import steiner_tree
from dsp.tree import Tree

ALGORITHMS = "fasterdsp", "tm", "spt"
ROOM = 10
"""The streams that fit in each direction of a link."""
OFFERED = 200
STRETCHES = 1, 1.05, 1.1, 1.25, 1.5, 2, 3, math.inf
_MOST_LOAD = 0.8
_TRIALS_AN_ADMISSION = 10

Group = tuple[Any, list[Any]]


class Row(NamedTuple):
    """Means over the trials."""

    map: str
    receivers: int
    algorithm: str
    cost: float
    cost_over_spt: float
    stretch: float
    """A receiver's path in the tree over its shortest path: the mean of a tree's receivers."""
    worst_stretch: float
    rules: float
    """A flow on each switch of the tree, and a group entry where it branches."""
    admitted: float
    """Of `OFFERED` streams in turn, those for which every receiver could be reached on links with room."""


class LimitRow(NamedTuple):
    """Means over the trials, for FasterDSP with a limit on stretch."""

    map: str
    receivers: int
    max_stretch: float
    cost_over_spt: float
    stretch: float
    worst_stretch: float


class SavingRow(NamedTuple):
    """The controller with one `routing.min_saving`, while members come and go."""

    map: str
    min_saving: float
    rule_changes_over_spt: float
    cost_over_least: float
    """The mean cost, over that with a `min_saving` of 0."""


def study(
    name: str,
    graph: nx.DiGraph,
    trials: int,
    seed: int,
    loaded: bool = True,
    extra: Mapping[str, str | Algorithm] | None = None,
) -> Iterator[Row]:
    """The rows of the largest strongly connected part.

    `loaded` gives each direction a random load. `extra` holds more algorithms, by their rows' names.
    """
    return map(mean_row, each_trial(name, graph, trials, seed, loaded, extra))


def each_trial(
    name: str,
    graph: nx.DiGraph,
    trials: int,
    seed: int,
    loaded: bool = True,
    extra: Mapping[str, str | Algorithm] | None = None,
) -> Iterator[list[Row]]:
    """For each of `study`'s rows, those of its trials. In most of them, `admitted` is not a number."""
    algorithms: dict[str, str | Algorithm] = {**{name: name for name in ALGORITHMS}, **(extra or {})}
    (nodes, ends), rng = _connected(graph), random.Random(seed)
    networks = [prepare(_priced(graph, nodes, rng, _MOST_LOAD * loaded)) for _ in range(trials)]
    for size in sizes(len(ends)):
        posed = [(network, _group(rng, ends, size)) for network in networks]
        offers = {
            number: [_group(rng, ends, size) for _ in range(OFFERED)]
            for number in range(0, trials, _TRIALS_AN_ADMISSION)
        }
        shortest = [_solve(*problem, "spt").cost for problem in posed]
        for label, algorithm in algorithms.items():
            rows = []
            for number, ((network, group), least) in enumerate(zip(posed, shortest, strict=True)):
                stretches = _stretches(tree := _solve(network, group, algorithm), network, group)
                count = admitted(network, offers[number], algorithm) if number in offers else math.nan
                figures = (
                    tree.cost / least if least else 1,
                    fmean(stretches),
                    max(stretches),
                    _rules(tree, group),
                )
                rows.append(Row(name, size, label, tree.cost, *figures, count))
            yield rows


def mean_row(rows: Sequence[Row]) -> Row:
    columns = list(zip(*rows, strict=True))[3:]
    return Row._make([*rows[0][:3], *(fmean(v for v in column if not math.isnan(v)) for column in columns)])


def study_limits(
    name: str, graph: nx.DiGraph, trials: int, seed: int, loaded: bool = True
) -> Iterator[LimitRow]:
    """The costs are those that `study` has for the same seed."""
    (nodes, ends), rng = _connected(graph), random.Random(seed)
    networks = [prepare(_priced(graph, nodes, rng, _MOST_LOAD * loaded)) for _ in range(trials)]
    for size in sizes(len(ends)):
        posed = [(network, _group(rng, ends, size)) for network in networks]
        shortest = [_solve(*problem, "spt").cost for problem in posed]
        for limit in STRETCHES:
            trees = [steiner_tree(network, *group, max_stretch=limit) for network, group in posed]
            stretches = [_stretches(tree, *problem) for tree, problem in zip(trees, posed, strict=True)]
            share = fmean(tree.cost / cost if cost else 1 for tree, cost in zip(trees, shortest, strict=True))
            yield LimitRow(name, size, limit, share, fmean(map(fmean, stretches)), fmean(map(max, stretches)))


def _connected(graph: nx.DiGraph) -> tuple[list[Any], list[Any]]:
    """The nodes, and those of them that have hosts. In a map that does not speak of hosts, all do."""
    largest: set[Any] = max(nx.strongly_connected_components(graph), key=len, default=set())
    if len(largest) < 3:
        raise SteinerError("expected at least 3 nodes that can all reach one another")
    nodes = [node for node in graph if node in largest]
    if len(ends := [node for node in nodes if graph.nodes[node].get("hosts", True)]) < 3:
        raise SteinerError("expected at least 3 switches with hosts that can all reach one another")
    return nodes, ends


def sizes(nodes: int) -> list[int]:
    """
    >>> sizes(37)
    [2, 4, 8, 16, 32]
    """
    return [2**power for power in range(1, 8) if 2**power < nodes]


def admitted(network: Network, streams: Iterable[Group], algorithm: str | Algorithm) -> int:
    used: Counter[tuple[Any, Any]] = Counter()
    count, is_dynamic = 0, callable(algorithm) and takes_context(algorithm)
    every = list(network.to_networkx().edges) if is_dynamic else []
    for group in streams:
        room = {arc: {"capacity": ROOM, "free": ROOM - used[arc], "load": used[arc]} for arc in every}
        try:
            arcs = _solve(network, group, algorithm, Context(bandwidth=1, arcs=room)).arcs
        except (UnreachableError, RefusedError):
            continue
        count += 1
        used.update(arcs)
        if full := {arc: math.inf for arc in arcs if used[arc] == ROOM}:
            network = network.repriced(full)
    return count


def write_csv(rows: Iterable[Sequence[object]], path: Path, header: Sequence[str] = Row._fields) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return _text(value) if isinstance(value, str) else value


def _text(name: str) -> str:
    """Quotes a name that a spreadsheet would take for a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def _priced(graph: nx.DiGraph, nodes: list[Any], rng: random.Random, most_load: float) -> nx.DiGraph:
    priced = nx.MultiDiGraph()
    priced.add_nodes_from(nodes)
    for tail, head, cost in graph.edges(nodes, data="weight", default=1):
        if head in priced:
            priced.add_edge(tail, head, weight=cost / (1 - rng.uniform(0, most_load)))
    return priced


def _group(rng: random.Random, nodes: list[Any], size: int) -> Group:
    root, *receivers = rng.sample(nodes, size + 1)
    return root, receivers


def _solve(
    network: Network, group: Group, algorithm: str | Algorithm, context: Context | None = None
) -> Tree:
    refine = algorithm in ("fasterdsp", "exact")
    return steiner_tree(network, *group, algorithm=algorithm, refine=refine, context=context)


def _rules(tree: Tree, group: Group) -> int:
    outputs = Counter([*(tail for tail, _ in tree.arcs), *group[1]])
    return len(tree.arcs) + 1 + sum(count > 1 for count in outputs.values())


def _stretches(tree: Tree, network: Network, group: Group) -> list[float]:
    root, receivers = group
    along = nx.single_source_dijkstra_path_length(tree.to_networkx(), root)
    return [along[r] / best if (best := network.distance(root, r)) else 1.0 for r in receivers]
