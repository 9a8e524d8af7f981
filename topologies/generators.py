"""Networks of any size. Hosts are h1, h2, ... in the order of their switches.

A link costs 1, except in a Waxman map.
"""

import math
import random
from collections.abc import Iterable
from itertools import count, product

import networkx as nx

from topologies.text import InputError

MAX_SWITCHES = 5_000
MAX_CABLES = 200_000
_SIDE = 1000


def fat_tree(k: int) -> nx.DiGraph:
    """A k-ary fat tree: edge switches e1.., aggregation a1.. and core c1.., with k/2 hosts an edge switch.

    >>> len(fat_tree(4))
    20
    """
    if k < 2 or k % 2:
        raise InputError(f"a fat tree needs an even k of 2 or more, got {k}")
    _check_size(5 * k * k // 4, k**3 // 2)
    half = k // 2
    switches = _tier("e", k * half, half) | _tier("a", k * half, 0) | _tier("c", half * half, 0)
    cables = []
    for pod, i, j in product(range(k), range(half), range(half)):
        aggregation = f"a{pod * half + i + 1}"
        cables += [(f"e{pod * half + j + 1}", aggregation), (aggregation, f"c{i * half + j + 1}")]
    return _build(switches, cables)


def leaf_spine(leaves: int, spines: int, hosts: int = 1) -> nx.DiGraph:
    """Leaves l1.., each with `hosts` hosts and a cable to each of the spines s1..."""
    if min(leaves, spines, hosts) < 1:
        raise InputError("a leaf-spine network needs at least one leaf, one spine and one host a leaf")
    _check_size(leaves + spines, leaves * (spines + hosts))
    low, high = _tier("l", leaves, hosts), _tier("s", spines, 0)
    return _build(low | high, product(low, high))


def grid(rows: int, columns: int) -> nx.DiGraph:
    """Switches s1.. row by row, each with one host."""
    if min(rows, columns) < 1:
        raise InputError("a grid needs at least one row and one column")
    size = rows * columns
    _check_size(size, 2 * size)
    across = [(f"s{n}", f"s{n + 1}") for n in range(1, size) if n % columns]
    down = [(f"s{n}", f"s{n + columns}") for n in range(1, size - columns + 1)]
    return _build(_tier("s", size, 1), across + down)


def waxman(switches: int, seed: int = 1, beta: float = 0.2) -> nx.DiGraph:
    """Switches s1.. at random places on a square of 1,000 km, each with one host. A link costs its length.

    As in BRITE, each switch is cabled to two earlier ones, so the map is connected. One at distance d is
    chosen in proportion to exp(-d / (beta * L)), where L is the square's diagonal (Waxman, 1988).
    """
    if switches < 2:
        raise InputError("a Waxman map needs at least two switches")
    _check_size(switches, 2 * switches)
    rng, graph = random.Random(seed), _build(_tier("s", switches, 1), ())
    places = {name: (rng.uniform(0, _SIDE), rng.uniform(0, _SIDE)) for name in graph}
    nx.set_node_attributes(graph, places, "pos")
    for at, name in enumerate(names := list(places)):
        lengths = {other: math.dist(places[name], places[other]) for other in names[:at]}
        for _ in range(min(2, at)):
            chances = [math.exp(-d / (beta * _SIDE * math.sqrt(2))) for d in lengths.values()]
            (other,) = rng.choices(list(lengths), chances)
            length = max(round(lengths.pop(other)), 1)
            graph.add_edges_from([(name, other), (other, name)], weight=float(length), length=float(length))
    return graph


def barabasi_albert(switches: int, cables: int = 2, seed: int = 1) -> nx.DiGraph:
    """Switches s1.., each with one host. Each brings so many cables, to others in proportion to theirs."""
    if not 1 <= cables < switches:
        raise InputError(
            "a Barabási-Albert map needs at least one cable a switch, and more switches than that"
        )
    _check_size(switches, switches * cables)
    edges = nx.barabasi_albert_graph(switches, cables, seed).edges
    return _build(_tier("s", switches, 1), ((f"s{one + 1}", f"s{other + 1}") for one, other in edges))


def _check_size(switches: int, cables: int) -> None:
    if switches > MAX_SWITCHES or cables > MAX_CABLES:
        raise InputError(
            f"that makes {switches:,} switches and {cables:,} cables; "
            f"the limits are {MAX_SWITCHES:,} and {MAX_CABLES:,}"
        )


def _tier(prefix: str, size: int, hosts: int) -> dict[str, int]:
    return {f"{prefix}{number}": hosts for number in range(1, size + 1)}


def _build(host_counts: dict[str, int], cables: Iterable[tuple[str, str]]) -> nx.DiGraph:
    graph, numbers = nx.DiGraph(), count(1)
    for dpid, (name, hosts) in enumerate(host_counts.items(), 1):
        graph.add_node(name, dpid=dpid, hosts=[f"h{next(numbers)}" for _ in range(hosts)])
    for one, other in cables:
        graph.add_edges_from([(one, other), (other, one)], weight=1.0)
    return graph
