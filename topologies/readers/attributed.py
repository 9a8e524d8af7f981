"""What several formats share: nodes and edges that carry named values."""

from typing import NamedTuple

from topologies.document import quoted
from topologies.readers.draft import Draft
from topologies.readers.numbers import coordinate


class Node(NamedTuple):
    line: int
    id: str | None
    values: dict[str, str]
    """By name in lower case."""


class Edge(NamedTuple):
    line: int
    source: str | None
    target: str | None
    directed: bool
    values: dict[str, str]


def assemble(draft: Draft, nodes: list[Node], edges: list[Edge], length: str | None = None) -> None:
    """`length` names the attribute that is known to hold kilometres."""
    for draft.line, node, values in nodes:
        if node is None or node in draft.nodes:
            raise draft.error(
                "the node has no id" if node is None else f"the id {quoted(node)} is used twice"
            )
        draft.nodes[node] = {"label": values["label"]} if values.get("label") else {}
        for axes in ("longitude", "latitude"), ("x", "y"):
            if None not in (position := tuple(coordinate(values.get(axis)) for axis in axes)):
                draft.nodes[node].setdefault("pos", position)
                draft.facts.update({"geographic": True} if "latitude" in axes else {})
    draft.line = edges[0].line if edges else draft.line
    cost = draft.cost_attribute(dict.fromkeys(name for edge in edges for name in edge.values))
    for draft.line, source, target, directed, values in edges:
        for end, node in ("source", source), ("target", target):
            if node not in draft.nodes:
                raise draft.error(f"expected a node's id as the edge's {end}, got {quoted(node)}")
        if cost and cost not in values:
            raise draft.error(f"the edge has no {quoted(cost)}, though others do")
        # The Topology Zoo's name for bits a second.
        speed = coordinate(values.get("linkspeedraw"))
        more = {"bandwidth": speed} if speed and speed >= 1 else {}
        if length and (kilometres := coordinate(values.get(length))) is not None:
            more["length"] = kilometres
        draft.add_arc(source, target, values[cost] if cost else "1", not directed, **more)
    draft.rename_by_labels()
    # A node can be found by its `name`, as igraph calls it, and still by its id.
    by_id = {node.id: node.values["name"] for node in nodes if node.values.get("name")}
    for data in draft.nodes.values():
        if data["id"] in by_id:
            data.setdefault("label", by_id[data["id"]])
