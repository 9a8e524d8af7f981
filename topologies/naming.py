"""From what a user types to a graph's nodes."""

import difflib
from collections.abc import Hashable, Iterable, Sequence

import networkx as nx

from topologies.document import quoted
from topologies.text import InputError


def find_ends(
    graph: nx.DiGraph, root: str | None, terminals: Sequence[str]
) -> tuple[Hashable, list[Hashable]]:
    """The root and terminals that were typed, else the file's, else the first node and all in its reach."""
    roots = [graph.graph.get("root", next(iter(graph)))] if root is None else _find(graph, [root], "root")
    if len(roots) != 1:
        raise InputError(f"expected one root, got {len(roots)}")
    if terminals:
        return roots[0], list(dict.fromkeys(_find(graph, terminals, "terminal")))
    reach = nx.descendants(graph, roots[0]) | {roots[0]}
    return roots[0], graph.graph.get("terminals") or [node for node in graph if node in reach]


def _find(graph: nx.Graph, texts: Iterable[str], role: str) -> list[Hashable]:
    """Each text is a node's name, else its id, label or host, or several of those between commas."""
    indices: list[dict[str, list[Hashable]]] = [{}, {}, {}]
    for node, data in graph.nodes(data=True):
        indices[0].setdefault(str(node), []).append(node)
        indices[1].setdefault(str(data.get("id", node)), []).append(node)
        for alias in {
            str(name).casefold() for name in (node, data.get("label", node), *data.get("hosts", ()))
        }:
            indices[2].setdefault(alias, []).append(node)

    def matches(text: str) -> list[Hashable]:
        return indices[0].get(text) or indices[1].get(text) or indices[2].get(text.casefold(), [])

    found = []
    for name in (part.strip() for text in texts for part in ([text] if matches(text) else text.split(","))):
        if len(nodes := matches(name)) > 1:
            choices = ", ".join(map(quoted, nodes[:10]))
            raise InputError(f"{role} {quoted(name)} could be any of the nodes {choices}; name one of them")
        if name and not nodes:
            close = difflib.get_close_matches(name[:60].casefold(), indices[2], 3) or list(indices[0])[:3]
            raise InputError(
                f"{role} {quoted(name)} is not in the graph, which has {', '.join(map(quoted, close))}"
            )
        found += nodes
    return found
