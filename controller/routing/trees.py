"""Choosing the tree for one stream."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Set
from typing import NamedTuple

from controller.model import Link, Port, Tree, shared_hop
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


class Plan(NamedTuple):
    tree: Tree
    pinned: bool = False
    """A switch on it cannot take a new version, so the installed version must be edited into this tree."""
    lower_bound: float = 0.0
    """In weights, for the links that the stream may use."""


def plan_tree(topology: Topology, graph: WeightedGraph, method: Method, demand: Demand) -> Plan:
    """The tree to the receivers that can be reached. Of equally cheap trees, the installed one wins."""
    root = demand.source.dpid
    hosts: defaultdict[int, set[int]] = defaultdict(set)
    for port in demand.receivers:
        if port != demand.source:
            hosts[port.dpid].add(port.number)
    installed = demand.installed
    links = topology.working_links(installed, demand.bypassed, demand.barred) if installed else []
    working, wanted = {link.head.dpid: link for link in links}, hosts.keys() - {root}
    graph = graph.changed(dict.fromkeys(demand.barred, math.inf))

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


def _best(
    topology: Topology, graph: WeightedGraph, method: Method, root: int, wanted: Set[int], working: Parents
) -> Solution:
    terminals = _reachable(graph, root, wanted)
    if not terminals:
        return Solution({}, 0.0)
    if method.margin > 0 and all(terminal in working for terminal in terminals):
        # A provisional tree that needs no new branch, and has no link to avoid, can wait for its review.
        kept = trimmed(working, terminals)
        if graph.weigh(kept.values()) < topology.last_resort:
            return Solution(kept, 0.0)
    fresh = method.solve(graph, root, terminals)
    if not working or fresh.parents == working:
        return fresh
    kept = _adapted(graph, root, terminals, working)
    moves = saving(graph, kept, fresh.parents, terminals, method.by_paths) > method.margin
    if moves and method.also_when_idle:
        moves = saving(topology.graph, kept, fresh.parents, terminals, method.by_paths) > 0
    return fresh if moves else fresh._replace(parents=kept)


def _adapted(graph: WeightedGraph, root: int, terminals: list[int], working: Parents) -> Parents:
    """The installed tree, pruned to the terminals, with a shortest branch to each that it lacks."""
    usable: Parents = {}
    for dpid, link in working.items():
        if link in graph.weights and (link.tail.dpid == root or link.tail.dpid in usable):
            usable[dpid] = link
    parents, network = trimmed(usable, terminals), graph.network
    for terminal in sorted(
        (t for t in terminals if t not in parents), key=lambda t: network.distance(root, t)
    ):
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
    weights = dict.fromkeys(working.values(), 0.0)
    for link, weight in graph.weights.items():
        if link.head.dpid not in working:
            excluded = link.tail.dpid in demand.excluded or link.head.dpid in demand.excluded
            weights[link] = weight + excluded * topology.last_resort
    own = WeightedGraph(topology.switches, weights)
    return method.solve(own, root, _reachable(own, root, wanted)).parents


def _reachable(graph: WeightedGraph, root: int, wanted: Set[int]) -> list[int]:
    return sorted(dpid for dpid in wanted if graph.reaches(root, dpid))


def _tree(source: Port, parents: Parents, hosts: Mapping[int, Set[int]]) -> Tree:
    if not parents and source.dpid not in hosts:
        return Tree(source, {})
    in_ports = {source.dpid: source.number} | {dpid: link.head.number for dpid, link in parents.items()}
    links: defaultdict[int, list[int]] = defaultdict(list)
    for link in parents.values():
        links[link.tail.dpid].append(link.tail.number)
    hops = {
        dpid: shared_hop(in_port, frozenset(links.get(dpid, _NONE)), frozenset(hosts.get(dpid, _NONE)))
        for dpid, in_port in in_ports.items()
    }
    return Tree(source, hops)
