"""Whether the controller has caught up with the lab's network."""

import json
from collections.abc import Callable
from typing import Any

import networkx as nx

from mininet_scripts.blueprint import Blueprint, End
from mininet_scripts.faults import Faults

Api = Callable[[str], Any]


def unrest(blueprint: Blueprint, faults: Faults, api: Api) -> str | None:
    """How the controller still differs from the network, if it does."""
    dpids, switches = blueprint.dpids, api("switches")
    answering = {switch["dpid"] for switch in switches if switch["in_touch"]}
    for name, dpid in dpids.items():
        if (dpid in answering) != faults.is_connected(name):
            return f"the controller takes {name} to be {'present' if dpid in answering else 'absent'}"
    known = {(link["from"], link["from_port"]) for link in api("links")}
    for link in blueprint.links:
        works = faults.carries(link)
        if faults.is_observable(link) and works != ((dpids[link.tail.switch], link.tail.port) in known):
            return f"the controller takes {blueprint.label(link)} to be {'down' if works else 'up'}"
    if blueprint.bridges and (found := _among_bridges(blueprint, faults, api)):
        return found
    status = api("status")
    return None if status["settled"] or status.get("idle") else "the controller is still changing rules"


def stp_unrest(listing: str) -> str | None:
    """`listing` is what `bridge -json link` prints."""
    for port in json.loads(listing):
        if port.get("state") in ("listening", "learning"):
            return f"STP has yet to let {port['ifname']} forward"
    return None


def _among_bridges(blueprint: Blueprint, faults: Faults, api: Api) -> str | None:
    """Compares the segments. A cable that works one way only may count as either."""
    names = {dpid: name for name, dpid in blueprint.dpids.items()}
    found = {
        End(names[port["switch"]], port["port"]): segment["name"]
        for segment in api("segments")
        for port in segment["ports"]
        if port["role"] != "down" and port["switch"] in names
    }
    graph = nx.Graph()
    for link in blueprint.bridge_links:
        tail, head = (end if end.switch in blueprint.dpids else end.switch for end in link)
        if not all(faults.is_connected(end.switch) for end in link):
            continue
        if faults.carries(link) and faults.carries(link.reverse()):
            graph.add_edge(tail, head)
        elif tail in found and not (faults.carries(link) or faults.carries(link.reverse())):
            return f"the controller takes {blueprint.label(link)} to be up"
    for nodes in nx.connected_components(graph):
        ends = sorted(node for node in nodes if isinstance(node, End))
        if len(ends) > 1 and len({found.get(end, end) for end in ends}) > 1:
            return f"the controller has yet to find the segment of {', '.join(end.interface for end in ends)}"
    return None
