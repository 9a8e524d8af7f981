"""A tree, or a pair of them, as a picture: on its map if the nodes have positions."""

import contextlib
import statistics
import warnings
from collections.abc import Collection, Hashable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import networkx as nx
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dsp.display.outline import caption, verdict
from dsp.pairs import Pair
from dsp.tree import Tree

_Positions = dict[Any, tuple[float, float]]
_BLUE, _ORANGE, _GREY = "#0b62a4", "#d95f02", "#c8c8c8"
_GREEN, _RED = "#1b9e77", "#d12a2a"
_MOST_PIXELS = 8000
_MOST_COSTS = 40
"""On a map, more arcs than this leave no room for their costs."""


def draw(graph: nx.Graph, tree: Tree, terminals: Collection[Hashable], path: Path) -> None:
    """Write the picture in the format that the path's suffix names."""
    shape = tree.to_networkx()
    names = {node: caption(graph, node)[:40] for node in shape}
    on_map = _map_positions(graph)
    positions = on_map or _layers(shape, tree.root)
    if on_map:
        size = _map_size(graph)
    else:
        depth, leaves = (max(abs(position[axis]) for position in positions.values()) for axis in (0, 1))
        size = max(6, (depth + 1) * (0.55 + 0.06 * max(map(len, names.values())))), 2 + 0.45 * leaves
    with _canvas(size, f"Tree of {verdict(tree)}", path) as axes:
        if on_map:
            _background(axes, positions, graph)
        _nodes(axes, positions, shape, [tree.root], terminals)
        axes.autoscale_view()
        _arcs(axes, positions, shape, elbows=not on_map)
        ranked = sorted(shape, key=lambda node: (node != tree.root, node not in terminals))
        _labels(axes, positions, {node: names[node] for node in ranked}, crowded=bool(on_map))


def draw_pair(graph: nx.Graph, pair: Pair, terminals: Collection[Hashable], path: Path) -> None:
    """The copies' arcs bend differently, so that both show on one link."""
    roots, both = [tree.root for tree in pair], nx.Graph([*pair.main.arcs, *pair.backup.arcs])
    both.add_nodes_from(roots)
    on_map = _map_positions(graph)
    positions = on_map or _spread(both)
    with _canvas(_map_size(graph if on_map else both), f"Pair of {verdict(pair)}", path) as axes:
        _background(axes, positions, graph if on_map else graph.subgraph(both))
        _nodes(axes, positions, both, roots, terminals)
        axes.autoscale_view()
        for tree, name, colour, line, bend in (
            (pair.main, "main", _BLUE, "-", 0.06),
            (pair.backup, "backup", _GREEN, "--", 0.18),
        ):
            axes.plot([], [], line, color=colour, label=name)
            arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.3, "linestyle": line}
            arrow |= {"shrinkA": 0, "shrinkB": 4, "connectionstyle": f"arc3,rad={bend}"}
            for tail, head in tree.arcs:
                axes.annotate("", positions[head], positions[tail], arrowprops=arrow, zorder=2)
        weak = {(node, node) for exposure in pair.unprotected.values() for node in exposure.nodes}
        weak |= {cable[:2] for exposure in pair.unprotected.values() for cable in exposure.cables}
        if weak:
            middles = (
                [(a + b) / 2 for a, b in zip(*map(positions.__getitem__, ends), strict=True)] for ends in weak
            )
            xs, ys = zip(*sorted(middles), strict=True)
            axes.scatter(xs, ys, 110, _RED, marker="x", label="takes both copies", zorder=3.5)
        ranked = sorted(both, key=lambda node: (node not in roots, node not in terminals))
        _labels(axes, positions, {node: caption(graph, node)[:40] for node in ranked}, crowded=True)


@contextlib.contextmanager
def _canvas(size: tuple[float, float], title: str, path: Path) -> Iterator[Axes]:
    style: Any = {"svg.fonttype": "none", "text.parse_math": False, "svg.hashsalt": "tree"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=size, dpi=min(110, _MOST_PIXELS / max(size)))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        axes.margins(0.05, min(0.15, 0.6 / size[1]))
        yield axes
        axes.set_title(title, loc="left")
        axes.legend(loc="upper left", bbox_to_anchor=(0, 0), ncols=6, frameon=False)
        figure.savefig(path, bbox_inches="tight")


def _map_size(graph: nx.Graph) -> tuple[float, float]:
    width = min(9 + len(graph) / 40, 24)
    return width, 0.65 * width


def _background(axes: Axes, positions: _Positions, graph: nx.Graph) -> None:
    lines = [(positions[tail], positions[head]) for tail, head in graph.edges()]
    axes.add_collection(LineCollection(lines, colors=_GREY, linewidths=0.7, zorder=0))
    xs, ys = zip(*positions.values(), strict=True)
    axes.scatter(xs, ys, 8, _GREY, zorder=0)


def _spread(graph: nx.Graph) -> _Positions:
    """networkx's springs need scipy from 500 nodes on."""
    layout = (
        nx.spring_layout(graph, iterations=300, seed=1) if len(graph) < 500 else nx.circular_layout(graph)
    )
    return {node: (float(x), float(y)) for node, (x, y) in layout.items()}


def _map_positions(graph: nx.Graph) -> _Positions:
    """A node without a position goes between its neighbours, if most nodes have one."""
    known = {node: tuple(position) for node, position in graph.nodes(data="pos") if position is not None}
    if 2 * len(set(known.values())) <= len(graph):
        return {}
    plain = nx.Graph(graph.edges())
    plain.add_nodes_from(graph)
    for layer in list(nx.bfs_layers(plain, list(known)))[1:]:
        for node in layer:
            near = [known[other] for other in plain[node] if other in known]
            known[node] = tuple(map(statistics.fmean, zip(*near, strict=True)))
    middle = tuple(map(statistics.fmean, zip(*known.values(), strict=True)))
    return {node: known.get(node, middle) for node in graph}


def _layers(shape: nx.DiGraph, root: Hashable) -> _Positions:
    """Depth runs to the right. A node shares its row with its first child, and each leaf ends a row."""
    positions, row = {root: (0.0, 0.0)}, 0.0
    for tail, head in nx.dfs_edges(shape, root):
        row -= head != next(iter(shape[tail]))
        positions[head] = positions[tail][0] + 1, row
    return positions


def _nodes(
    axes: Axes, positions: _Positions, shape: nx.Graph, roots: list[Hashable], terminals: Collection[Hashable]
) -> None:
    others = [node for node in shape if node not in roots]
    kinds = [
        ("root", roots, "s", _ORANGE, 90),
        ("terminal", [node for node in others if node in terminals], "o", _BLUE, 55),
        ("Steiner node", [node for node in others if node not in terminals], "o", "white", 25),
    ]
    for label, nodes, marker, colour, area in kinds:
        if nodes:
            xs, ys = zip(*map(positions.__getitem__, nodes), strict=True)
            axes.scatter(xs, ys, area, colour, marker=marker, edgecolors=_BLUE, label=label, zorder=3)


def _arcs(axes: Axes, positions: _Positions, shape: nx.DiGraph, elbows: bool) -> None:
    for tail, head, data in shape.edges(data=True):
        (x, y), (to_x, to_y) = positions[tail], positions[head]
        turns = elbows and y != to_y
        if turns:
            axes.plot((x, x), (y, to_y), color=_BLUE, linewidth=1.3, zorder=1)
            y = to_y
        arrow = {"arrowstyle": "-|>", "color": _BLUE, "linewidth": 1.3, "shrinkA": 0, "shrinkB": 4}
        axes.annotate("", (to_x, to_y), (x, y), arrowprops=arrow, zorder=2)
        if elbows or len(shape) <= _MOST_COSTS:
            cost, box = (
                f"{next(iter(data.values())):g}",
                {"facecolor": "white", "edgecolor": "none", "pad": 0.8},
            )
            middle = x + 0.45 * (to_x - x), y + 0.45 * (to_y - y)
            axes.text(
                *middle, cost, fontsize=7, color="#555555", ha="center", va="center", bbox=box, zorder=2.5
            )


def _labels(axes: Axes, positions: _Positions, names: dict[Any, str], crowded: bool) -> None:
    """Where they may be `crowded`, a name is left out rather than written over an earlier one."""
    taken: list[Any] = []
    for node, name in names.items():
        text = axes.annotate(
            name, positions[node], (0, 7), textcoords="offset points", ha="center", fontsize=8
        )
        text.set_zorder(4)
        if crowded and (box := text.get_window_extent()).count_overlaps(taken):
            text.remove()
        elif crowded:
            text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.75})
            taken.append(box)
