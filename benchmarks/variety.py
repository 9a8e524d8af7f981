"""What `scale` measures, with protection, with every stream sent twice, and on a leaf-spine."""

from collections.abc import Callable

import networkx as nx

from benchmarks.scale import Figures, cold_start, cut, restart
from benchmarks.tables import print_comparison, print_table
from benchmarks.workload import Workload, process_figure, small_world

SWITCHES, STREAMS = 100, 2000
SPINES, LEAVES = 4, 32
_PAIRS = {"pairs": [{"main": "239.0.0.0/16", "backup": "239.1.0.0/16"}], "disjoint": "cables"}


def protected() -> Workload:
    return Workload(small_world(SWITCHES), {"routing": {"protection": "link"}})


def leaf_spine() -> Workload:
    graph = nx.convert_node_labels_to_integers(nx.complete_bipartite_graph(LEAVES, SPINES), 1).to_directed()
    nx.set_edge_attributes(graph, 1, "weight")
    return Workload(graph, hosts=range(1, LEAVES + 1))


def paired() -> Workload:
    return Workload(small_world(SWITCHES), {"redundancy": _PAIRS})


def measure(make: Callable[[], Workload], streams: int, released: bool = False) -> Figures:
    with (load := make()).running("fasterdsp", released=released) as controller:
        yield from cold_start(load, streams)
        yield from cut(load, "the busiest cable", 1.0)
        peak = process_figure(controller.process.pid, "VmHWM")
        yield from restart(load)
        yield "Peak MiB", max(peak, process_figure(controller.process.pid, "VmHWM")) // 1024


def main() -> None:
    for title, make in (f"{SWITCHES} switches with protection", protected), ("leaf-spine", leaf_spine):
        old, new = (dict(measure(make, STREAMS, released)) for released in (True, False))
        print_comparison(f"{title}, {STREAMS:,} streams", old, new)
    print_table([f"{SWITCHES} switches, {STREAMS // 4} pairs", "now"], measure(paired, STREAMS // 4))


if __name__ == "__main__":
    main()
