"""Choosing the tree for one stream."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Set
from functools import lru_cache
from typing import NamedTuple

from controller.model import Hop, Link, Port, Tree, shared_hop
from controller.routing.graph import WeightedGraph
from controller.routing.limits import Limit
from controller.routing.solving import Parents, Solution, trimmed, usable
from controller.routing.topology import Topology

_NONE: frozenset[int] = frozenset()
ONLY_IF_FORCED = 1 - 1e-13
"""A margin that no `saving` of cost reaches. Getting off a link that is to be avoided does."""

Chooser = Callable[[WeightedGraph, list[int], Parents], Parents | None]
"""From the links, the terminals and what works of the installed tree, to a tree if it has one."""
Spreader = Callable[[WeightedGraph, Parents, Set[int], Parents], Parents]
"""From the links, a tree, its terminals and what works of the installed tree, to one that is as cheap."""
AHEAD = 0
"""The number of a receiver's port that stands for its switch alone. The stream gets there, and no further."""


class Demand(NamedTuple):
    source: Port
    receivers: Collection[Port]
    installed: Tree | None = None
    excluded: Set[int] = _NONE
    """Switches that have lately refused this stream's rules."""
    bypassed: Mapping[Port, Link] | None = None
    """Failed links that a bypass stands in for, by their tails."""
    barred: Set[Link] = frozenset()
    """Links that have no room for it."""


class Method(NamedTuple):
    solve: Callable[[WeightedGraph, int, list[int]], Solution]
    margin: float = 0.0
    """The share by which a new tree must be cheaper to replace a working one."""
    by_paths: bool = False
    """A tree is judged by its dearest detour to a terminal, not by its sum."""
    also_when_idle: bool = False
    """The new tree must be cheaper at idle costs too, or the move would have to pass the hysteresis."""
    hurried: bool = False
    """A working tree is only grafted and pruned, unless it has a link to avoid."""
    limit: Limit | None = None
    """`solve` keeps it. A working tree that does not is replaced, whatever that costs."""


class Plan(NamedTuple):
    tree: Tree
    pinned: bool = False
    """A switch on it cannot take a new version, so the installed version must be edited into this tree."""
    lower_bound: float = 0.0
    """For the links that the stream may use."""


def plan_tree(
    topology: Topology,
    graph: WeightedGraph,
    method: Method,
    demand: Demand,
    choose: Chooser | None = None,
    spread: Spreader | None = None,
) -> Plan:
    """The tree to the receivers that can be reached. Of equally cheap trees, the installed one wins.

    If more than cost is at stake, `choose` decides, unless a switch keeps the feed from moving.
    """
    root = demand.source.dpid
    hosts: defaultdict[int, set[int]] = defaultdict(set)
    for port in demand.receivers:
        if port != demand.source:
            hosts[port.dpid].add(port.number)
    installed = demand.installed
    links = topology.working_links(installed, demand.bypassed, demand.barred) if installed else []
    working, wanted = {link.head.dpid: link for link in links}, hosts.keys() - {root}
    graph = graph.without(demand.barred)

    if method.margin == ONLY_IF_FORCED and topology.frozen & working.keys() and _may_stay(topology, demand):
        patched = _patched(topology, graph, method, demand, wanted, working)
        return Plan(tree_of(demand.source, patched, hosts), pinned=True)
    best = None
    if root in topology.open:
        chosen = choose(graph, _reachable(graph, root, wanted), working) if choose else None
        best = (
            _best(topology, graph, method, root, wanted, working) if chosen is None else Solution(chosen, 0.0)
        )
    is_usable = best is not None and not demand.excluded & {root, *best.parents}
    hindered = topology.frozen & working.keys() or (topology.frozen and demand.bypassed)
    if best is None or not is_usable or (hindered and wanted - best.parents.keys()):
        patched = _patched(topology, graph, method, demand, wanted, working)
        if best is None or not is_usable or (patched.keys() - best.parents.keys()) & wanted:
            return Plan(tree_of(demand.source, patched, hosts), pinned=True)
    parents = spread(graph, best.parents, wanted, working) if spread else best.parents
    return Plan(tree_of(demand.source, parents, hosts), lower_bound=best.lower_bound)


def saving(graph: WeightedGraph, old: Parents, new: Parents, terminals: list[int], by_paths: bool) -> float:
    """The share of its cost that a move would save. Negative if it would save none."""
    parts = [[terminal] for terminal in terminals] if by_paths else [None]
    return max(
        _share(*(graph.price((trimmed(tree, part) if part else tree).values()) for tree in (old, new)))
        for part in parts
    )


def _share(before: tuple[float, float], after: tuple[float, float]) -> float:
    if before[0] != after[0]:
        return 1.0 if after < before else -1.0
    return 1 - 1e-12 - after[1] / before[1] if before[1] else -1.0


def _may_stay(topology: Topology, demand: Demand) -> bool:
    """That a switch is out of touch does not force a stream off it."""
    links = topology.working_links(demand.installed) if demand.installed else []
    return not any(link in demand.barred or topology.prices[link].avoided for link in links)


def _best(
    topology: Topology, graph: WeightedGraph, method: Method, root: int, wanted: Set[int], working: Parents
) -> Solution:
    terminals = _reachable(graph, root, wanted)
    if not terminals:
        return Solution({}, 0.0)
    if not working:
        return method.solve(graph, root, terminals)
    left = usable(graph, root, working)
    kept = _grafted(graph, root, terminals, left)
    if method.limit and not method.limit.is_kept(graph, root, terminals, kept.values()):
        return method.solve(graph, root, terminals)
    if method.margin == ONLY_IF_FORCED and not graph.rank(kept[dpid] for dpid in kept.keys() & left.keys()):
        return Solution(kept, 0.0)
    # A provisional tree that has no link to avoid can wait for its review, if a graft is all that it needs.
    grafts_only = len(left) == len(working) if method.hurried else all(t in left for t in terminals)
    if method.margin > 0 and grafts_only and not graph.rank(kept.values()):
        return Solution(kept, 0.0)
    fresh = method.solve(graph, root, terminals)
    moves = saving(graph, kept, fresh.parents, terminals, method.by_paths) > method.margin
    if moves and method.also_when_idle:
        moves = saving(topology.graph, kept, fresh.parents, terminals, method.by_paths) > 0
    return fresh if moves else fresh._replace(parents=kept)


def _grafted(graph: WeightedGraph, root: int, terminals: list[int], left: Parents) -> Parents:
    """The installed tree, pruned to the terminals, with a shortest branch to each that it lacks."""
    parents, network = trimmed(left, terminals), graph.network
    lacking = [terminal for terminal in terminals if terminal not in parents]
    for terminal in sorted(lacking, key=lambda terminal: network.distance(root, terminal)):
        if terminal not in parents:
            for link in reversed(graph.path(network.nearest([root, *sorted(parents)], terminal), terminal)):
                if link.head.dpid == root or link.head.dpid in parents:
                    break
                parents[link.head.dpid] = link
    return parents


def _patched(
    topology: Topology,
    graph: WeightedGraph,
    method: Method,
    demand: Demand,
    wanted: Set[int],
    working: Parents,
) -> Parents:
    """The best tree in which every switch that gets the stream now keeps its parent."""
    root = demand.source.dpid
    if wanted <= working.keys():
        return trimmed(working, wanted)
    others = {link: weight for link, weight in graph.weights.items() if link.head.dpid not in working}
    ranks = {k: graph.rank([k]) + bool(demand.excluded & {k.tail.dpid, k.head.dpid}) for k in others}
    own = WeightedGraph(topology.switches, dict.fromkeys(working.values(), 0.0) | others, ranks=ranks)
    return method.solve(own, root, _reachable(own, root, wanted)).parents


def _reachable(graph: WeightedGraph, root: int, wanted: Set[int]) -> list[int]:
    return graph.reached(root, sorted(wanted))


def tree_of(source: Port, parents: Parents, hosts: Mapping[int, Set[int]]) -> Tree:
    if not parents and source.dpid not in hosts:
        return Tree(source, {})
    links: dict[int, tuple[int, ...]] = dict.fromkeys([source.dpid, *parents], ())
    ways_in = [source]
    for (dpid, number), head in parents.values():
        links[dpid] += (number,)
        ways_in.append(head)
    ports = {dpid: frozenset(numbers - {AHEAD}) for dpid, numbers in hosts.items()}
    return Tree(
        source, {dpid: _hop(in_port, links[dpid], ports.get(dpid, _NONE)) for dpid, in_port in ways_in}
    )


@lru_cache(maxsize=4096)
def _hop(in_port: int, links: tuple[int, ...], hosts: frozenset[int]) -> Hop:
    return shared_hop(in_port, frozenset(links), hosts)
