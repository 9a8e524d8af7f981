"""A tree as text."""

import math
from collections.abc import Collection, Hashable, Iterator

import networkx as nx

from dsp.pairs import Exposure, Pair
from dsp.tree import Tree


def caption(graph: nx.Graph, node: Hashable) -> str:
    """A node's name, with its label if that says more. Control characters are spelt out."""
    label = str(graph.nodes[node].get("label", node))
    text = label if label == str(node) else f"{node} {label}"
    return text if text.isprintable() else ascii(text)


def verdict(tree: Tree | Pair) -> str:
    if not tree.gap:
        return f"cost {tree.cost:.10g}, proved optimal"
    if math.isinf(tree.gap):
        return f"cost {tree.cost:.10g}, and the optimum may be 0"
    percent = math.ceil(tree.gap * 1e4) / 100
    return f"cost {tree.cost:.10g}, at most {percent:g}% above the optimum (bound {tree.lower_bound:.10g})"


def weakness(graph: nx.Graph, exposure: Exposure) -> str:
    """Why a terminal is not protected.

    >>> weakness(nx.path_graph(3), Exposure([1], [(1, 2)], [], False, True))
    'both paths depend on node 1 and the cable 1 - 2'
    """
    parts = [f"node {caption(graph, node)}" for node in exposure.nodes]
    parts += [f"the cable {caption(graph, a)} - {caption(graph, b)}" for a, b, *_ in exposure.cables]
    parts += [f"the risk {name!r}" for name in exposure.risks]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    reasons = [f"both paths depend on {listed}"] * bool(parts)
    return "; ".join(reasons + ["its delays differ by too much"] * exposure.is_skewed)


def outline(graph: nx.Graph, tree: Tree, terminals: Collection[Hashable]) -> Iterator[str]:
    """A line for each node, with the cost of the arc into it. Only a fork indents what follows it.

    >>> import dsp
    >>> graph = nx.DiGraph([("r", "x"), ("x", "a"), ("x", "b")])
    >>> print(*outline(graph, dsp.steiner_tree(graph, "r", "ab"), "ab"), sep="\\n")
    r
    x (1)
    +- a (1) *
    `- b (1) *
    """
    shape, pending = tree.to_networkx(), [(tree.root, "", "", "")]
    while pending:
        node, cost, first, rest = pending.pop()
        mark = " *" * bool(node in terminals and cost)
        delay = f" delay {tree.delays[node]:g}" if node in tree.delays else ""
        yield f"{first}{caption(graph, node)}{cost}{mark}{delay}"
        children = list(shape[node].items())
        for place, (child, data) in enumerate(reversed(children)):
            branch, below = ("", "") if len(children) == 1 else ("+- ", "|  ") if place else ("`- ", "   ")
            pending.append((child, f" ({next(iter(data.values())):g})", rest + branch, rest + below))
