"""Redundant pairs: their cost against the MIP's optimum on real maps, and their time against one tree's."""

import random
from collections.abc import Hashable, Iterator
from functools import partial
from statistics import mean, median

import networkx as nx

import dsp
import topologies
from benchmarks.tables import print_table
from benchmarks.timing import median_seconds
from benchmarks.workload import small_world

SNDLIB = "abilene atlanta cost266 france geant germany50 india35 janos-us janos-us-ca newyork nobel-eu"
SNDLIB += " nobel-germany nobel-us norway pioro40 polska sun ta1 ta2 zib54"
ZOO = "AttMpls BtNorthAmerica Geant2012 Surfnet"
MAPS = [f"sndlib/{name}" for name in SNDLIB.split()] + [f"topozoo/{name}" for name in ZOO.split()]
DISJOINT = "links", "nodes"
NODES = 500


def groups(seed: str) -> Iterator[tuple[nx.DiGraph, Hashable, list[Hashable]]]:
    """Two on each map: one with lengths for costs, and one with a random cost on each direction."""
    for name in MAPS:
        for is_random in False, True:
            graph, rng = topologies.load(name), random.Random(f"{seed} {name} {is_random}")
            for *_, data in graph.edges(data=True) if is_random else ():
                data["weight"] = rng.randint(1, 100)
            root, *terminals = rng.sample(list(graph), 1 + rng.randint(3, 10))
            yield graph, root, terminals


def quality(disjoint: str) -> tuple[object, ...]:
    factors, doubled, worse = [], [], 0
    for graph, root, terminals in groups(disjoint):
        pair, best = (
            dsp.steiner_pair(graph, root, terminals, disjoint, algorithm=a) for a in ("search", "exact")
        )
        # If the MIP runs out of time, its bound stands for the optimum.
        factors.append(pair.cost / best.lower_bound)
        doubled.append(pair.cost / 2 / dsp.steiner_tree(graph, root, terminals).cost)
        worse += len(pair.unprotected) - len(best.unprotected)
    optimal = f"{sum(factor < 1 + 1e-6 for factor in factors)} of {len(factors)}"
    return disjoint, f"{mean(factors):.4f}", f"{max(factors):.4f}", optimal, worse, mean(doubled)


def speed(count: int) -> tuple[object, ...]:
    graph, rng, times = small_world(NODES), random.Random(count), []
    network, cabling = dsp.prepare(graph), dsp.prepare_pair(graph)
    for trial in range(20):
        root, *terminals = rng.sample(list(graph), 1 + count)
        pair = partial(dsp.steiner_pair, cabling, root, terminals, DISJOINT[trial % 2])
        times.append(median_seconds(partial(dsp.steiner_tree, network, root, terminals), pair, rounds=3))
    trees, pairs = zip(*times, strict=True)
    ratios = [pair / tree for tree, pair in times]
    return count, 1e3 * median(trees), 1e3 * median(pairs), median(ratios), max(ratios)


def main() -> None:
    headings = ["disjoint", "cost over the optimum", "worst", "optimal", "needlessly unprotected"]
    print_table([*headings, "cost over two equal trees"], map(quality, DISJOINT))
    headings = [f"terminals, of {NODES} nodes", "a refined tree, ms", "a pair, ms", "median ratio", "worst"]
    print_table(headings, map(speed, (3, 5, 10)))


if __name__ == "__main__":
    main()
