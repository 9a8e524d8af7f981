"""SNDlib's native format. Its links are undirected, and have several kinds of cost."""

import re

from topologies.document import quoted
from topologies.readers.attributed import Edge, Node, assemble
from topologies.readers.draft import Draft
from topologies.readers.numbers import coordinate

_COSTS = "pre_installed_capacity_cost", "routing_cost", "setup_cost", "module_cost"
_PREFERRED = "routing_cost", "setup_cost", "module_cost", "pre_installed_capacity_cost"


def parse(text: str, draft: Draft) -> None:
    nodes: list[Node] = []
    edges: list[Edge] = []
    section = ""
    for fields in draft.rows(re.sub(r"[()]", r" \g<0> ", text)):
        words = [field for field in fields if field not in "()"]
        if fields[1:] == ["("] or not words:
            section = "".join(words).upper()
        elif section == "NODES":
            nodes.append(Node(draft.line, words[0], dict(zip("xy", words[1:], strict=False))))
            draft.check_count(len(nodes))
        elif section == "LINKS":
            if len(words) < 7:
                raise draft.error(
                    f"expected a link's id, its two nodes and four numbers, got {quoted(' '.join(fields))}"
                )
            costs = dict(zip(_COSTS, words[4:7] + words[8:9], strict=False))
            edges.append(Edge(draft.line, words[1], words[2], False, costs))
    if not edges:
        raise draft.error("the file ends without a LINKS section that lists some")
    used = [name for name in _PREFERRED if any(coordinate(edge.values.get(name)) for edge in edges)]
    if not draft.weight:
        draft.line, draft.weight = edges[0].line, [*used, "routing_cost"][0]
        if used[:1] != ["routing_cost"]:
            draft.warn(
                f"the routing costs are all 0, so links cost their {draft.weight}; --weight names another"
            )
    assemble(draft, nodes, edges)
