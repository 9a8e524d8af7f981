"""The solver beside networkx's Mehlhorn and SteinerPy: python -m benchmarks.speed"""

import itertools
import logging
import math
import multiprocessing
import random
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

import networkx as nx
import steinerpy

import dsp
import topologies
from benchmarks.instances import SETS, Instance, data_folder, read_set
from benchmarks.tables import print_table
from benchmarks.timing import median_seconds


def _kdl(random_costs: bool) -> Iterator[Instance]:
    for seed in range(9):
        chance, graph = random.Random(seed), nx.Graph(topologies.read(data_folder() / "topology-zoo/Kdl.gml"))
        for _, _, data in graph.edges(data=True):
            data["weight"] = chance.randint(1, 100) if random_costs else 1
        terminals = chance.sample(list(graph), 100)
        yield Instance("Kdl", graph, dsp.prepare(graph), terminals[0], terminals)


def _mehlhorn(graph: nx.Graph, terminals: list[Any]) -> Callable[[], object]:
    return partial(nx.approximation.steiner_tree, graph, terminals, method="mehlhorn")


def _beside_mehlhorn(name: str, instances: Iterator[Instance]) -> list[object]:
    """Both start from a networkx graph. Mehlhorn's has no directions."""
    times = []
    for _, graph, _, root, terminals, _ in instances:
        ours = partial(dsp.steiner_tree, graph, root, terminals)
        rival = _mehlhorn(nx.Graph(graph), list({root, *terminals}))
        times.append(median_seconds(rival, partial(ours, refine=False), ours, rounds=3))
    level_2, refined = ([row[ours] / row[0] for row in times] for ours in (1, 2))
    shares = median(level_2), max(level_2), median(refined), max(refined)
    return [name, 1e3 * median(row[0] for row in times), *(f"{share:.2f}" for share in shares)]


def _steinerpy(instance: Instance) -> nx.DiGraph:
    problem = steinerpy.DirectedSteinerProblem(instance.graph, instance.root, instance.terminals)
    return nx.DiGraph(problem.get_solution(exact=False).edges)


def _is_valid(instance: Instance, tree: nx.DiGraph) -> bool:
    if instance.root not in tree or not all(instance.graph.has_edge(*arc) for arc in tree.edges):
        return False
    return set(instance.terminals) <= nx.descendants(tree, instance.root) | {instance.root}


def _beside_steinerpy(name: str) -> list[object]:
    """Here our time includes preparing, as SteinerPy starts from the graph."""
    instances, theirs, ours, times = list(read_set(data_folder() / name)), [], [], []
    for instance in instances:
        if _is_valid(instance, tree := _steinerpy(instance)):
            theirs.append(instance.factor(sum(instance.graph.edges[arc]["weight"] for arc in tree.edges)))
        ours.append(instance.factor(instance.solve().cost))
        whole = partial(dsp.steiner_tree, instance.graph, instance.root, instance.terminals)
        times.append(median_seconds(partial(_steinerpy, instance), whole, rounds=3))
    milliseconds = [1e3 * median(column) for column in zip(*times, strict=True)]
    factors = f"{mean(theirs):.4f}" if theirs else "", f"{mean(ours):.4f}"
    return [name, f"{len(theirs)} of {len(instances)}", *factors, *milliseconds]


def _random_network(kind: str, size: int, most_cost: int) -> nx.Graph:
    side, chance = math.isqrt(size - 1) + 1, random.Random(size)
    is_grid = kind == "grid"
    graph = (
        nx.grid_2d_graph(side, side)
        if is_grid
        else nx.connected_watts_strogatz_graph(size, 6, 0.2, seed=size)
    )
    nx.set_edge_attributes(graph, {edge: chance.randint(1, most_cost) for edge in graph.edges}, "weight")
    return graph


def _memory(field: str) -> int:
    found: Any = re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(found[1]) // 1024


def _at_scale(size: int, count: int) -> list[object]:
    """In a process of its own, so that the peak of its memory is the first solve's."""
    dsp.warm_up()
    shares, gaps, added = [], [], None
    for kind, most_cost in itertools.product(("small world", "grid"), (100, 1)):
        graph = _random_network(kind, size, most_cost)
        terminals, before = random.Random(count).sample(list(graph), count), _memory("VmRSS")
        solve = partial(dsp.steiner_tree, graph, terminals[0], terminals)
        gaps.append(solve().gap)
        added = _memory("VmHWM") - before if added is None else added
        theirs, ours = median_seconds(_mehlhorn(graph, terminals), solve, rounds=1 if size > 10_000 else 3)
        shares.append(f"{ours / theirs:.2f}")
    return [size, count, *shares, f"{max(gaps):.1%}", added]


def main() -> None:
    logging.disable()
    sets = {name: read_set(data_folder() / name) for name in SETS}
    sets |= {"Kdl, 100 terminals, hops": _kdl(False), "Kdl, 100 terminals, random costs": _kdl(True)}
    headings = ["set", "Mehlhorn, ms", "level 2", "worst", "refined", "worst"]
    print_table(headings, (_beside_mehlhorn(*item) for item in sets.items()))

    titles = "set", "SteinerPy's valid trees", "its mean factor", "ours", "its median ms", "ours"
    print_table(titles, map(_beside_steinerpy, ("steinlib-GENE", "isp-asymmetric")))

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        rows = fresh.map(_at_scale, (1000, 10_000, 100_000, 4900), (50, 50, 50, 4900))
        kinds = "small world", "with equal costs", "grid", "with equal costs"
        print_table(["nodes", "terminals", *kinds, "worst proved gap", "added MiB"], rows)


if __name__ == "__main__":
    main()
