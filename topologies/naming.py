"""From what a user types to a graph's nodes."""

import difflib
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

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


def find_pair_ends(graph: nx.DiGraph, root: str | None, terminals: Sequence[str]) -> tuple[Any, list[Any]]:
    """As `find_ends`, but A+B is a tuple of two nodes, unless it is the name of one."""

    def find(text: str, role: str) -> list[Any]:
        try:
            return _find(graph, [text], role)
        except InputError:
            if "+" not in text:
                raise
        if "," in text:
            return [found for part in text.split(",") for found in find(part, role)]
        if len(nodes := _find(graph, text.split("+"), role)) != 2:
            raise InputError(f"expected a {role} of two nodes as A+B, got {quoted(text)}")
        return [nodes[0] if nodes[0] == nodes[1] else tuple(nodes)]

    roots = [graph.graph.get("root", next(iter(graph)))] if root is None else find(root, "root")
    if len(roots) != 1:
        raise InputError(f"expected one root, got {len(roots)}")
    if terminals:
        return roots[0], list(dict.fromkeys(found for text in terminals for found in find(text, "terminal")))
    origins = [roots[0]] if roots[0] in graph else roots[0]
    reach = set.intersection(*({origin, *nx.descendants(graph, origin)} for origin in origins))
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
