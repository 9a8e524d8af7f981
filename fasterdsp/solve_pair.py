"""The part of `fasterdsp solve` that `--pair` chooses."""

import json
import math
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import click
import networkx as nx

import dsp
import topologies
from dsp.display import outline
from fasterdsp.progress import progress

_COPIES = "main", "backup"


def solve_pair(
    graph: nx.DiGraph,
    root: str | None,
    terminals: Sequence[str],
    as_json: bool,
    plot: Path | None,
    **options: Any,
) -> None:
    """`options` are `steiner_pair`'s. Raises InputError or SteinerError."""
    origin, wanted = topologies.find_pair_ends(graph, root, terminals)
    with progress() as starting:
        pair = dsp.steiner_pair(graph, origin, wanted, progress=starting("pair"), **options)
    ends = [[end if end in graph else end[copy] for end in wanted] for copy in range(2)]
    if as_json:
        click.echo(
            json.dumps(_fields(pair, wanted) | {key: options[key] for key in ("disjoint", "algorithm")})
        )
    else:
        click.echo("\n".join(_lines(graph, pair, wanted, ends)))
        is_bounded = options["algorithm"] == "exact" or not pair.gap
        click.echo(
            outline.verdict(pair) if is_bounded else f"cost {pair.cost:.10g}; -a exact finds the optimum"
        )
    if plot:
        from dsp.display.drawing import draw_pair

        draw_pair(graph, pair, {*ends[0], *ends[1]}, plot)


def _fields(pair: dsp.Pair, terminals: list[Any]) -> dict[str, Any]:
    found: dict[str, Any] = {
        name: {"root": tree.root, "arcs": tree.arcs, "cost": tree.cost}
        for name, tree in zip(_COPIES, pair, strict=True)
    }
    found |= {"terminals": terminals, "cost": pair.cost, "lower_bound": pair.lower_bound}
    found["gap"] = pair.gap if pair.gap < math.inf else None
    found["unprotected"] = [{"terminal": end} | why._asdict() for end, why in pair.unprotected.items()]
    return found | {"skews": [{"terminal": end, "skew": skew} for end, skew in pair.skews.items()]}


def _lines(graph: nx.DiGraph, pair: dsp.Pair, terminals: list[Any], ends: list[list[Hashable]]) -> list[str]:
    def caption(terminal: Any) -> str:
        return "+".join(
            outline.caption(graph, node) for node in ([terminal] if terminal in graph else terminal)
        )

    lines = []
    for name, tree, wanted in zip(_COPIES, pair, ends, strict=True):
        lines += [
            f"The {name} copy, at a cost of {tree.cost:.10g}:",
            *outline.outline(graph, tree, set(wanted)),
            "",
        ]
    counted = [terminal for terminal in terminals if not terminal == pair.main.root == pair.backup.root]
    lines.append(f"{len(counted) - len(pair.unprotected):,} of {len(counted):,} terminals (*) are protected")
    lines += [f"{caption(end)}: {outline.weakness(graph, why)}" for end, why in pair.unprotected.items()]
    if pair.skews:
        worst = max(pair.skews, key=pair.skews.__getitem__)
        lines.append(f"the delays differ most at {caption(worst)}, by {pair.skews[worst]:g}")
    return lines
