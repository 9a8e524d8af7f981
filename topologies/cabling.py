"""From any graph to a network that can be built."""

import re
from collections.abc import Hashable

import networkx as nx

from topologies.document import quoted
from topologies.mapfile import check_name
from topologies.text import InputError


def cabled(graph: nx.Graph) -> nx.DiGraph:
    """The graph made `two_way`, with names that Mininet accepts.

    If a name will not do for a switch, all become s1, s2 and so on, and `label` keeps the old one.

    >>> list(cabled(nx.DiGraph([("New York", "Chicago")])).edges)
    [('s1', 's2'), ('s2', 's1')]
    """
    network = two_way(graph)
    if all(map(_is_name, network)) or any("hosts" in data for _, data in network.nodes(data=True)):
        return network
    numbered = all(type(node) is int and 0 < node < 10**8 for node in network)
    numbers = {node: node if numbered else place for place, node in enumerate(network, 1)}
    for node, data in network.nodes(data=True):
        data |= {"dpid": numbers[node], "hosts": [f"h{numbers[node]}"]}
        if not numbered:
            data.setdefault("label", str(node))
    return nx.relabel_nodes(network, {node: f"s{number}" for node, number in numbers.items()})


def two_way(graph: nx.Graph) -> nx.DiGraph:
    """A copy in which each link that has no way back gets one, at the same cost."""
    network = graph.to_directed()
    for tail, head in dict.fromkeys(network.edges()):
        forth = list(network[tail][head].values()) if network.is_multigraph() else [network[tail][head]]
        network.add_edges_from(
            (head, tail, dict(data)) for data in forth[network.number_of_edges(head, tail) :]
        )
    return network


def add_delays(graph: nx.DiGraph, other: nx.DiGraph) -> None:
    """Give each link a `delay`: its weight in another reading of the same map. Raises InputError."""
    if list(graph.edges) != list(other.edges):
        tail, head, *_ = min(set(graph.edges) ^ set(other.edges), key=str, default=("", ""))
        raise InputError(
            f"the link from {quoted(tail)} to {quoted(head)} has a cost or a delay, but not both"
        )
    for (*_, data), (*_, delay) in zip(graph.edges(data=True), other.edges(data="weight"), strict=True):
        data["delay"] = delay


def _is_name(node: Hashable) -> bool:
    try:
        return isinstance(node, str) and not re.fullmatch("h[0-9]+", check_name(node))
    except ValueError:
        return False
