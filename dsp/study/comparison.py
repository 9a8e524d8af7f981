"""Several algorithms on one problem."""

import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx

from dsp.custom import Algorithm
from dsp.errors import SteinerError
from dsp.network import Network
from dsp.solve import steiner_tree
from dsp.tree import gap

_QUICK_STEPS = 3e8
"""What the slow algorithms may take in a comparison. Asked for by name, they may take much more."""


class Row(NamedTuple):
    algorithm: str
    cost: float | None = None
    arcs: int | None = None
    seconds: float | None = None
    gap: float | None = None
    """Above the best bound that any of the algorithms proved."""
    skipped_because: str | None = None


def compare(
    network: Network,
    root: Hashable,
    terminals: Sequence[Hashable],
    time_limit: float = 60,
    starting: Callable[[str], Callable[[float], None]] = lambda name: lambda done: None,
    extra: Mapping[str, Algorithm] | None = None,
    limits: Mapping[str, Any] | None = None,
) -> list[Row]:
    """Run each algorithm that is quick enough, then the `extra` ones, by the names for their rows.

    `starting` gives the progress callback for each. `limits` are on delay, as `steiner_tree` takes them.
    """
    n, k = len(network.nodes), len(terminals)
    runs: list[tuple[str, dict[str, Any], float]] = [
        ("spt", {"algorithm": "spt"}, 0),
        ("tm", {"algorithm": "tm"}, 0),
        ("roos", {"algorithm": "roos"}, 0),
        ("charikar, level 2", {"algorithm": "charikar"}, n * n * k * k),
        ("fasterdsp, level 2", {}, 0),
        ("fasterdsp, level 3", {"level": 3}, n * n * k * k),
        ("fasterdsp, refined", {"refine": True}, 0),
        ("exact", {"algorithm": "exact", "refine": True, "time_limit": time_limit}, 0),
    ]
    runs += [(name, {"algorithm": function}, 0) for name, function in (extra or {}).items()]
    rows, bound = [], 0.0
    for name, chosen, steps in runs:
        if steps > _QUICK_STEPS:
            rows.append(Row(name, skipped_because="slow at this size; ask for it by name"))
            continue
        options: dict[str, Any] = {"refine": False, "progress": starting(name), **chosen}
        try:
            if not callable(options.get("algorithm")):
                # The first call loads compiled code, which is no part of the time.
                steiner_tree(nx.grid_2d_graph(3, 3), (0, 0), [(0, 2), (2, 0), (2, 2)], **options)
            start = time.perf_counter()
            tree = steiner_tree(network, root, terminals, **options, **limits or {})
        except SteinerError as error:
            if name != "exact":
                raise
            rows.append(Row(name, skipped_because=str(error)))
        else:
            rows.append(Row(name, tree.cost, len(tree.arcs), time.perf_counter() - start))
            bound = max(bound, tree.lower_bound)
    return [row if row.cost is None else row._replace(gap=gap(row.cost, bound)) for row in rows]


def table(rows: list[Row]) -> Iterator[str]:
    width = max([20, *(len(row.algorithm) + 2 for row in rows)])
    yield f"{'algorithm':{width}}{'cost':>14}{'gap at most':>13}{'arcs':>7}{'ms':>11}"
    for name, cost, arcs, seconds, above, skipped_because in rows:
        if seconds is None:
            yield f"{name:{width}}skipped: {skipped_because}"
        else:
            yield f"{name:{width}}{cost:14.10g}{above:13.2%}{arcs:7}{seconds * 1e3:11.2f}"
