"""The solver beside networkx's Mehlhorn, SteinerPy and SciPy: python -m benchmarks.speed"""

import logging
import multiprocessing
import random
import re
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

import networkx as nx
import steinerpy
from scipy.sparse.csgraph import dijkstra

import dsp
import topologies
from benchmarks.instances import Instance, data_folder, read_set
from benchmarks.tables import print_table
from benchmarks.timing import median_seconds


def _kdl(random_costs: bool) -> Iterator[Instance]:
    for seed in range(9):
        chance, graph = random.Random(seed), nx.Graph(topologies.read(data_folder() / "topology-zoo/Kdl.gml"))
        for _, _, data in graph.edges(data=True):
            data["weight"] = chance.randint(1, 100) if random_costs else 1
        terminals = chance.sample(list(graph), 100)
        yield Instance("Kdl", graph, dsp.prepare(graph), terminals[0], terminals)


def _beside_mehlhorn(name: str, instances: Iterator[Instance]) -> list[object]:
    times = []
    for instance in instances:
        rival = partial(
            nx.approximation.steiner_tree, nx.Graph(instance.graph), instance.terminals, method="mehlhorn"
        )
        times.append(median_seconds(rival, partial(instance.solve, refine=False), instance.solve))
    milliseconds = [1e3 * median(column) for column in zip(*times, strict=True)]
    return [name, *milliseconds, *(median(row[0] / row[ours] for row in times) for ours in (1, 2))]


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


def _random_network(size: int) -> nx.DiGraph:
    chance, graph = (
        random.Random(size),
        nx.connected_watts_strogatz_graph(size, 6, 0.2, seed=size).to_directed(),
    )
    nx.set_edge_attributes(graph, {arc: chance.randint(1, 100) for arc in graph.edges}, "weight")
    return graph


def _beside_scipy(name: str, graph: nx.DiGraph) -> list[object]:
    """SciPy is given its matrix ready made. Our time includes reading the networkx graph."""
    matrix = nx.to_scipy_sparse_array(graph, dtype=float)
    runs = partial(dijkstra, matrix, return_predecessors=True), partial(dsp.prepare, graph)
    theirs, ours = median_seconds(*runs, rounds=15 if len(graph) < 1000 else 3)
    wall, processor = time.perf_counter(), time.process_time()
    dsp.prepare(graph)
    cores = (time.process_time() - processor) / (time.perf_counter() - wall)
    return [name, len(graph), 1e3 * theirs, 1e3 * ours, theirs / ours, cores]


def _at_scale(size: int, count: int) -> list[object]:
    dsp.warm_up()
    network = dsp.prepare(_random_network(size))
    solve = partial(dsp.steiner_tree, network, 0, random.Random(count).sample(range(size), count))
    plain, refined = median_seconds(partial(solve, refine=False), solve, rounds=3)
    peak: Any = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return [size, count, 1e3 * plain, 1e3 * refined, f"{solve().gap:.2%}", int(peak[1]) // 1024]


def main() -> None:
    logging.disable()
    sets = {"steinlib-B": read_set(data_folder() / "steinlib-B")}
    sets |= {"Kdl, 100 terminals, hops": _kdl(False), "Kdl, 100 terminals, random costs": _kdl(True)}
    headings = (
        "median",
        "Mehlhorn, ms",
        "level 2, ms",
        "refined, ms",
        "level 2, times faster",
        "refined, times faster",
    )
    print_table(headings, (_beside_mehlhorn(*item) for item in sets.items()))

    titles = "set", "SteinerPy's valid trees", "its mean factor", "ours", "its median ms", "ours"
    print_table(titles, map(_beside_steinerpy, ("steinlib-GENE", "isp-asymmetric")))

    graphs = {
        name: topologies.read(data_folder() / name) for name in ("steinlib-B/b18.stp", "topology-zoo/Kdl.gml")
    }
    named = [(Path(name).stem, nx.DiGraph(graph)) for name, graph in graphs.items()]
    named += [("small world", _random_network(size)) for size in (500, 5000)]
    titles = "graph", "nodes", "SciPy, ms", "prepare, ms", "times faster", "cores busy"
    print_table(titles, (_beside_scipy(*item) for item in named))

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        rows = fresh.map(_at_scale, (500, 500, 5000, 5000), (10, 100, 100, 1000))
        print_table(["nodes", "terminals", "level 2, ms", "refined, ms", "proved gap", "peak MiB"], rows)


if __name__ == "__main__":
    main()
