"""What networkx writes by default: node-link JSON, and an edge list with a dictionary on each line."""

import ast
import re
from typing import Any

from topologies.document import quoted
from topologies.readers.attributed import Edge, Node, assemble
from topologies.readers.draft import Draft

EDGE_LIST = r"\A(?:[ \t]*(?:#.*)?\n)*[^\s{]+[ \t]+[^\n{]+[ \t]\{(?:'.*)?\}[ \t]*$"
_NUMPY_NUMBER = re.compile(r"\bnp\.(?:float|int)\d+\(([^()]*)\)")


def parse_node_link(data: dict[str, Any], draft: Draft) -> None:
    """JSON has no lines to name. Without ids, as d3 writes it, links name nodes by their positions."""
    listed, links = data["nodes"], data.get("edges", data.get("links"))
    if not all(isinstance(each, list) and all(isinstance(e, dict) for e in each) for each in (listed, links)):
        raise draft.error("expected the nodes and the edges to be lists of objects")
    draft.check_count(len(listed))
    nodes = []
    for place, node in enumerate(listed):
        position = node["pos"] if isinstance(node.get("pos"), list) else []
        values = _values(node | dict(zip("xy", position, strict=False)))
        nodes.append(Node(1, str(node.get("id", place)), values))
    directed = data.get("directed", False)
    if not isinstance(directed, bool):
        raise draft.error(f"expected true or false for directed, got {quoted(directed)}")
    edges = [
        Edge(1, str(link.get("source")), str(link.get("target")), directed, _values(link))
        for link in links or ()
    ]
    assemble(draft, nodes, edges)


def parse_edge_list(text: str, draft: Draft) -> None:
    """It does not say whether the graph was directed, so a line is one direction, as in a CSV file."""
    nodes: dict[str, Node] = {}
    edges = []
    for draft.line, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        front, brace, rest = line.partition("{")
        if len(ends := front.split()) != 2:
            raise draft.error(f"expected two names without spaces, and a dictionary, got {quoted(line)}")
        for end in ends:
            nodes.setdefault(end, Node(draft.line, end, {}))
        draft.check_count(len(nodes))
        edges.append(Edge(draft.line, ends[0], ends[1], True, _dictionary(brace + rest, draft)))
    assemble(draft, list(nodes.values()), edges)


def _dictionary(text: str, draft: Draft) -> dict[str, str]:
    try:
        values = (
            {} if text.strip() == "{}" else ast.literal_eval(_NUMPY_NUMBER.sub(r"\1", text[:10_000]).strip())
        )
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        values = None
    if not isinstance(values, dict):
        raise draft.error(f"expected a dictionary such as {{'weight': 5}}, got {quoted(text or None)}")
    return _values(values)


def _values(fields: dict[Any, Any]) -> dict[str, str]:
    return {str(name).lower(): str(value) for name, value in fields.items() if value is not None}
