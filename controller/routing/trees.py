"""Choosing the tree for one stream."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Set
from functools import lru_cache, partial
from typing import NamedTuple

from controller.model import Hop, Link, Port, Tree, shared_hop
from controller.routing.graph import WeightedGraph
from controller.routing.solving import Parents, Solution, trimmed
from controller.routing.topology import Topology

_NONE: frozenset[int] = frozenset()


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


class Plan(NamedTuple):
    tree: Tree
    pinned: bool = False
    """A switch on it cannot take a new version, so the installed version must be edited into this tree."""
    lower_bound: float = 0.0
    """In weights, for the links that the stream may use."""
    dark: Set[int] = _NONE
    """For a repair, the switches that had lost the stream. They can change parents in place."""


def plan_tree(topology: Topology, graph: WeightedGraph, method: Method, demand: Demand) -> Plan:
    """The tree to the receivers that can be reached. Of equally cheap trees, the installed one wins.

    If a failure has cut switches off, this is only a repair: it reattaches them, and moves nothing else.
    """
    root = demand.source.dpid
    hosts: defaultdict[int, set[int]] = defaultdict(set)
    for port in demand.receivers:
        if port != demand.source:
            hosts[port.dpid].add(port.number)
    installed = demand.installed
    links = topology.working_links(installed, demand.bypassed, demand.barred) if installed else []
    working, wanted = {link.head.dpid: link for link in links}, hosts.keys() - {root}
    graph = graph.changed(dict.fromkeys(demand.barred, math.inf))
    if installed and (plan := _repair(topology, graph, demand, installed, working, hosts)):
        return plan

    best = _best(topology, graph, method, root, wanted, working) if root in topology.open else None
    is_usable = best is not None and not demand.excluded & {root, *best.parents}
    hindered = topology.frozen & working.keys() or (topology.frozen and demand.bypassed)
    if best is None or not is_usable or (hindered and wanted - best.parents.keys()):
        patched = _patched(topology, graph, method, demand, wanted, working)
        if best is None or not is_usable or (patched.keys() - best.parents.keys()) & wanted:
            return Plan(_tree(demand.source, patched, hosts), pinned=True)
    return Plan(_tree(demand.source, best.parents, hosts), lower_bound=best.lower_bound)


def saving(graph: WeightedGraph, old: Parents, new: Parents, terminals: list[int], by_paths: bool) -> float:
    """The share of its cost that a move would save. Negative if it would save none."""
    parts = [[terminal] for terminal in terminals] if by_paths else [None]
    costs = (
        [graph.weigh((trimmed(tree, part) if part else tree).values()) for tree in (old, new)]
        for part in parts
    )
    return max(1 - 1e-12 - after / before if before else -1.0 for before, after in costs)


def _repair(
    topology: Topology,
    graph: WeightedGraph,
    demand: Demand,
    installed: Tree,
    working: Parents,
    hosts: Mapping[int, Set[int]],
) -> Plan | None:
    """None unless failures explain all that is amiss. Branches take the fewest links, to save rules."""
    root, missing = demand.source.dpid, len(installed.hops) - 1 - len(working)
    if missing <= 0 or demand.excluded or root not in topology.open:
        return None
    tops, below = topology.dark_parts(installed, demand.bypassed)
    if len(tops) + len(below) != missing:
        return None
    loose = {link.head.dpid: link for link in below if link in graph.weights}
    terminals = [*hosts.keys() & working.keys(), *_reachable(graph, root, hosts.keys() - working.keys())]
    branch = partial(graph.shortest_branch, toll=topology.any_path)
    parents = _grafted(graph, root, terminals, working, loose, branch)
    return Plan(_tree(demand.source, parents, hosts), dark={*tops, *[link.head.dpid for link in below]})


def _best(
    topology: Topology, graph: WeightedGraph, method: Method, root: int, wanted: Set[int], working: Parents
) -> Solution:
    terminals = _reachable(graph, root, wanted)
    if not terminals:
        return Solution({}, 0.0)
    if not working:
        return method.solve(graph, root, terminals)
    usable: Parents = {}
    for dpid, link in working.items():
        if link in graph.weights and (link.tail.dpid == root or link.tail.dpid in usable):
            usable[dpid] = link
    kept = _grafted(graph, root, terminals, usable, {}, graph.cheapest_branch)
    # A provisional tree that has no link to avoid can wait for its review, if a graft is all that it needs.
    grafts_only = len(usable) == len(working) if method.hurried else all(t in usable for t in terminals)
    if method.margin > 0 and grafts_only and graph.weigh(kept.values()) < topology.last_resort:
        return Solution(kept, 0.0)
    fresh = method.solve(graph, root, terminals)
    moves = saving(graph, kept, fresh.parents, terminals, method.by_paths) > method.margin
    if moves and method.also_when_idle:
        moves = saving(topology.graph, kept, fresh.parents, terminals, method.by_paths) > 0
    return fresh if moves else fresh._replace(parents=kept)


def _grafted(
    graph: WeightedGraph,
    root: int,
    terminals: list[int],
    lit: Parents,
    loose: Parents,
    branch: Callable[[set[int], int], list[Link]],
) -> Parents:
    """The `lit` tree, with a branch to each terminal that it lacks, and pruned to the terminals.

    A terminal that hangs from `loose` links is attached by the top of those, so that they serve again.
    """
    parents, fed, network = lit | loose, {root, *lit}, graph.network
    for terminal in sorted([t for t in terminals if t not in fed], key=lambda t: network.distance(root, t)):
        while terminal not in fed:
            chain = [terminal]
            while chain[-1] in parents and chain[-1] not in fed:
                chain.append(parents[chain[-1]].tail.dpid)
            if chain[-1] in fed:
                fed.update(chain)
                continue
            top = next(dpid for dpid in reversed(chain) if graph.reaches(root, dpid))
            for link in reversed(branch(fed, top)):
                if link.head.dpid in fed:
                    break
                parents[link.head.dpid] = link
                fed.add(link.head.dpid)
    return trimmed(parents, terminals)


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
    weights = dict.fromkeys(working.values(), 0.0)
    for link, weight in graph.weights.items():
        if link.head.dpid not in working:
            excluded = link.tail.dpid in demand.excluded or link.head.dpid in demand.excluded
            weights[link] = weight + excluded * topology.last_resort
    own = WeightedGraph(topology.switches, weights)
    return method.solve(own, root, _reachable(own, root, wanted)).parents


def _reachable(graph: WeightedGraph, root: int, wanted: Set[int]) -> list[int]:
    return graph.reached(root, sorted(wanted))


def _tree(source: Port, parents: Parents, hosts: Mapping[int, Set[int]]) -> Tree:
    if not parents and source.dpid not in hosts:
        return Tree(source, {})
    links: dict[int, tuple[int, ...]] = dict.fromkeys([source.dpid, *parents], ())
    ways_in = [source]
    for (dpid, number), head in parents.values():
        links[dpid] += (number,)
        ways_in.append(head)
    ports = {dpid: frozenset(numbers) for dpid, numbers in hosts.items()}
    return Tree(
        source, {dpid: _hop(in_port, links[dpid], ports.get(dpid, _NONE)) for dpid, in_port in ways_in}
    )


@lru_cache(maxsize=4096)
def _hop(in_port: int, links: tuple[int, ...], hosts: frozenset[int]) -> Hop:
    return shared_hop(in_port, frozenset(links), hosts)
