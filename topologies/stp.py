"""SteinLib's STP format, which PACE 2018 shares."""

from pathlib import Path

import networkx as nx

from topologies.document import quoted
from topologies.text import InputError, read_text

MAX_NODES = 1_000_000


def read_stp(path: str | Path) -> nx.DiGraph:
    """Read an instance. `graph.graph` gets its `terminals`, and its `root`: the first terminal by default."""
    graph = nx.DiGraph(terminals=[])
    section = ""
    for number, line in enumerate(read_text(Path(path)).split("\n"), 1):
        keyword, *fields = line.lower().split() or [""]
        try:
            if keyword == "section":
                section = fields[0]
            elif section in ("graph", "terminals"):
                _apply(graph, keyword, fields)
        except (ValueError, IndexError) as error:
            cause = error if isinstance(error, InputError) else "expected a keyword and its numbers"
            raise InputError(f"{path}:{number}: {cause}, got {quoted(line)}") from None
    if not graph.graph["terminals"]:
        raise InputError(f"{path}: has no terminals; expected an STP file with a Terminals section")
    graph.graph.setdefault("root", graph.graph["terminals"][0])
    return graph


def _apply(graph: nx.DiGraph, keyword: str, fields: list[str]) -> None:
    if keyword == "nodes":
        if int(fields[0]) > MAX_NODES:
            raise InputError(f"expected at most {MAX_NODES:,} nodes")
        graph.add_nodes_from(range(1, int(fields[0]) + 1))
    elif keyword in ("e", "a"):
        tail, head, cost = _node(graph, fields[0]), _node(graph, fields[1]), float(fields[2])
        for arc in [(tail, head), (head, tail)] if keyword == "e" else [(tail, head)]:
            if not graph.has_edge(*arc) or cost < graph.edges[arc]["weight"]:
                graph.add_edge(*arc, weight=cost)
    elif keyword == "t":
        graph.graph["terminals"].append(_node(graph, fields[0]))
    elif keyword == "root":
        graph.graph["root"] = _node(graph, fields[0])


def _node(graph: nx.DiGraph, field: str) -> int:
    if int(field) not in graph:
        raise InputError(f"expected nodes from 1 to {len(graph)}")
    return int(field)
