"""The rule changes that a join or a leave takes, when each group has one a second."""

import random
import statistics
import time
from collections.abc import Iterator

import networkx as nx

import topologies
from benchmarks.tables import print_table
from benchmarks.workload import Workload, small_world
from tests.fasterdsp.released import RELEASE

GROUPS, SECONDS = 30, 30
CONTROLLERS = {
    "spt": ("spt", False),
    f"fasterdsp at {RELEASE}": ("fasterdsp", True),
    "fasterdsp": ("fasterdsp", False),
}
_SAMPLES_A_SECOND = 10


def with_random_costs(graph: nx.Graph) -> nx.DiGraph:
    rng, numbered = random.Random(1), nx.convert_node_labels_to_integers(nx.Graph(graph), 1)
    return nx.DiGraph([(*arc, {"weight": rng.randint(1, 100)}) for arc in numbered.to_directed().edges])


def play(load: Workload) -> tuple[float, float, float, float]:
    """Rule changes for each, the mean cost meanwhile, and after the last: the cost, and the seconds to it."""
    load.connect()
    load.add_streams(GROUPS)
    load.settle()
    before, start, costs = load.rule_changes(), time.perf_counter(), []
    for turn, group in enumerate([*load.members] * SECONDS):
        load.network.until(lambda due=start + turn / GROUPS: time.perf_counter() >= due)
        if turn % (GROUPS // _SAMPLES_A_SECOND) == 0:
            costs.append(load.cost())
        load.change(group=group)
    load.wait_until_served()
    end = time.perf_counter()
    load.settle()
    changes = (load.rule_changes() - before) / (GROUPS * SECONDS)
    return changes, statistics.fmean(costs), load.cost(), time.perf_counter() - end


def rows(name: str, graph: nx.DiGraph) -> Iterator[tuple[object, ...]]:
    found = {}
    for label, (algorithm, released) in CONTROLLERS.items():
        with (load := Workload(graph)).running(algorithm, released=released):
            found[label] = play(load)
    shortest, old, _ = found.values()
    for label, (changes, meanwhile, at_rest, seconds) in found.items():
        above = (f"{cost / theirs - 1:+.2%}" for cost, theirs in ((meanwhile, old[1]), (at_rest, old[2])))
        yield name, label, changes, changes / shortest[0], *above, seconds


def main() -> None:
    maps = {
        "grid of 36": with_random_costs(nx.grid_2d_graph(6, 6)),
        "germany50": with_random_costs(topologies.load("sndlib/germany50")),
        "500 switches": small_world(500),
    }
    costs = f"mean cost over {RELEASE}'s", "cost at rest", "seconds to rest"
    print_table(
        ["map", "controller", "rule changes", "over spt's", *costs],
        (row for item in maps.items() for row in rows(*item)),
    )


if __name__ == "__main__":
    main()
