"""Choosing the tree for one stream."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

import dsp
from controller.config import Routing
from controller.model import Hop, Link, Port, Tree
from controller.routing.topology import Topology

_Parents = dict[int, Link]
"""The link into each switch of a tree, the root apart."""


class Demand(NamedTuple):
    source: Port
    receivers: Iterable[Port]
    installed: Tree | None = None
    shunned: Set[int] = frozenset()
    """Switches that have lately refused this stream's rules."""
    bypassed: Mapping[Port, Link] | None = None
    """Failed links that a bypass stands in for, by their tails."""


class Plan(NamedTuple):
    tree: Tree
    pinned: bool = False
    """A switch on it cannot take a new version, so the installed version must be edited into this tree."""
    lower_bound: float = 0.0
    """No tree to the same switches costs less, of those that the topology allows."""


def plan_tree(topology: Topology, settings: Routing, demand: Demand) -> Plan:
    """The tree to the receivers that can be reached. Of equally cheap trees, the installed one wins."""
    root = demand.source.dpid
    hosts: defaultdict[int, set[int]] = defaultdict(set)
    for port in demand.receivers:
        if port != demand.source:
            hosts[port.dpid].add(port.number)
    installed = demand.installed if demand.installed and demand.installed.source == demand.source else None
    links = topology.working_links(installed, demand.bypassed) if installed else []
    working = {link.head.dpid: link for link in links}

    best, bound = (
        _best(topology, settings, root, hosts.keys(), working) if root in topology.open else (None, 0.0)
    )
    hindered = topology.frozen & working.keys() or (topology.frozen and demand.bypassed)
    if best is not None and not demand.shunned & {root, *best} and not hindered:
        return Plan(_tree(demand.source, best, hosts), lower_bound=bound)
    patched = _patched(topology, settings, demand, hosts.keys(), working)
    if best is None or demand.shunned & {root, *best} or (patched.keys() - best.keys()) & hosts.keys():
        return Plan(_tree(demand.source, patched, hosts), pinned=True)
    return Plan(_tree(demand.source, best, hosts), lower_bound=bound)


def _best(
    topology: Topology, settings: Routing, root: int, wanted: Set[int], working: _Parents
) -> tuple[_Parents, float]:
    terminals = _reachable(topology.network, root, wanted) if wanted - {root} else []
    if not terminals:
        return {}, 0.0
    fresh, bound = _solve(topology.graph, topology.network, settings, root, terminals)
    if not working:
        return fresh, bound
    kept = _adapted(topology, root, terminals, working)
    if settings.algorithm == "spt":
        good = all(_no_dearer(topology, _trimmed(kept, [t]), _trimmed(fresh, [t])) for t in terminals)
    else:
        good = _no_dearer(topology, kept, fresh)
    return kept if good else fresh, bound


def _adapted(topology: Topology, root: int, terminals: list[int], working: _Parents) -> _Parents:
    """The installed tree, pruned to the terminals, with a shortest branch to each that it lacks."""
    usable: _Parents = {}
    for dpid, link in working.items():
        whole = link in topology.prices and topology.is_open(link)
        if whole and (link.tail.dpid == root or link.tail.dpid in usable):
            usable[dpid] = link
    parents, network = _trimmed(usable, terminals), topology.network
    for terminal in sorted(terminals, key=lambda terminal: network.distance(root, terminal)):
        if terminal not in parents:
            _, anchor = min((network.distance(dpid, terminal), dpid) for dpid in (root, *parents))
            for tail, head in reversed(list(pairwise(network.path(anchor, terminal)))):
                if head == root or head in parents:
                    break
                parents[head] = topology.graph.edges[tail, head]["link"]
    return parents


def _patched(
    topology: Topology, settings: Routing, demand: Demand, wanted: Set[int], working: _Parents
) -> _Parents:
    """The best tree in which every switch that gets the stream now keeps its parent."""
    root = demand.source.dpid
    weights = [(link, 0.0) for link in working.values()]
    for link in topology.prices:
        if topology.is_open(link) and link.head.dpid not in working:
            shunned = link.tail.dpid in demand.shunned or link.head.dpid in demand.shunned
            weights.append((link, topology.weight(link) + shunned * topology.last_resort))
    graph = topology.graph_of(topology.switches, weights)
    network = dsp.prepare(graph)
    return _solve(graph, network, settings, root, _reachable(network, root, wanted))[0]


def _reachable(network: dsp.Network, root: int, wanted: Set[int]) -> list[int]:
    return sorted(d for d in wanted if d != root and d in network and network.distance(root, d) < math.inf)


def _solve(
    graph: nx.DiGraph, network: dsp.Network, settings: Routing, root: int, terminals: list[int]
) -> tuple[_Parents, float]:
    tree = dsp.steiner_tree(
        network, root, terminals, "weight", settings.algorithm, settings.level, settings.refine, time_limit=1
    )
    return {head: graph.edges[tail, head]["link"] for tail, head in tree.arcs}, tree.lower_bound


def _trimmed(parents: _Parents, terminals: Iterable[int]) -> _Parents:
    kept: _Parents = {}
    for dpid in terminals:
        while dpid in parents and dpid not in kept:
            kept[dpid] = parents[dpid]
            dpid = parents[dpid].tail.dpid
    return kept


def _no_dearer(topology: Topology, one: _Parents, other: _Parents) -> bool:
    costs = [math.fsum(map(topology.weight, parents.values())) for parents in (one, other)]
    return costs[0] <= costs[1] * (1 + 1e-12)


def _tree(source: Port, parents: _Parents, hosts: Mapping[int, Set[int]]) -> Tree:
    if not parents and source.dpid not in hosts:
        return Tree(source, {})
    in_ports = {source.dpid: source.number} | {dpid: link.head.number for dpid, link in parents.items()}
    links: defaultdict[int, set[int]] = defaultdict(set)
    for link in parents.values():
        links[link.tail.dpid].add(link.tail.number)
    hops = {
        dpid: Hop(in_port, frozenset(links[dpid]), frozenset(hosts.get(dpid, ())))
        for dpid, in_port in in_ports.items()
    }
    return Tree(source, hops)
