import contextlib
import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from fasterdsp.common import output_file, own_algorithms, reported


class _WithLists(click.Command):
    """Lets several values follow one --terminals."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        for word in args:
            continues = spread[-2:-1] in (["--terminals"], ["-t"]) and not word.startswith("-")
            spread += ["--terminals", word] if continues else [word]
        return super().parse_args(ctx, spread)


def _finite(fields: dict[str, Any]) -> dict[str, Any]:
    """The gap above a bound of 0 is infinite, which JSON cannot say."""
    return fields | {"gap": None} if fields["gap"] == math.inf else fields


@contextlib.contextmanager
def _naming(file: str, graph: Any) -> Iterator[None]:
    """Turns the solver's errors into those of the file."""
    import dsp
    import topologies

    try:
        yield
    except dsp.SteinerError as error:
        one_way = isinstance(error, dsp.UnreachableError) and topologies.two_way(graph).size() > graph.size()
        hint = "; some links go only one way, which --undirected changes" if one_way else ""
        raise topologies.InputError(f"{file}: {error}{hint}") from None


def _pair_options(is_pair: bool, options: dict[str, Any]) -> dict[str, Any]:
    """Takes the pair's own out of `options`, and refuses those that do not go with the choice."""
    context, own = click.get_current_context(), ("disjoint", "max_skew")
    for name in ("level", "refine", "compare") if is_pair else own:
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(
                f"--{name.replace('_', '-')} {'does not go with' if is_pair else 'needs'} --pair"
            )
    algorithm = {"fasterdsp": "search"}.get(options["algorithm"].lower(), options["algorithm"].lower())
    if is_pair and algorithm not in ("search", "exact"):
        raise click.UsageError("with --pair, the algorithm is search, which is the default, or exact")
    shared = {name: options.get(name) for name in ("effort", "time_limit", "max_stretch", "max_delay")}
    return shared | {name: options.pop(name, None) for name in own} | {"algorithm": algorithm}


@click.command(cls=_WithLists)
@click.argument("file")
@click.option(
    "--algorithm",
    "-a",
    default="fasterdsp",
    help="fasterdsp (the default), tm, roos, charikar, spt, exact, or your own as module:function.",
)
@click.option("--level", "-l", type=int, default=2, show_default=True, help="For fasterdsp and charikar.")
@click.option("--refine/--no-refine", default=True, help="Improve the tree and prove a bound (the default).")
@click.option("--effort", type=float, default=1, help="Refine for this many times as long, up to 1,000.")
@click.option("--root", "-r", metavar="NODE", help="By default the file's, or else its first node.")
@click.option(
    "--terminals", "-t", multiple=True, metavar="NODE...", help="By default the file's, or else all in reach."
)
@click.option("--weight", metavar="NAME", help="The column or attribute that holds the costs.")
@click.option(
    "--delay", metavar="NAME", help="The one that holds the delays. By default, they are the costs."
)
@click.option("--max-stretch", type=float, help="The most that a terminal's delay may be, times its least.")
@click.option("--max-delay", type=float, help="The most that any terminal's delay may be.")
@click.option(
    "--pair",
    is_flag=True,
    help="Find two trees in which each terminal's paths stay apart. A root or a terminal may then be A+B.",
)
@click.option(
    "--disjoint",
    type=click.Choice(["links", "nodes"], case_sensitive=False),
    default="links",
    show_default=True,
    help="What a pair's paths must not share.",
)
@click.option("--max-skew", type=float, help="The most by which a terminal's two delays may differ.")
@click.option("--undirected", is_flag=True, help="Give one-way links a way back, at the same cost.")
@click.option("--time-limit", type=float, default=60, show_default=True, help="Seconds for exact.")
@click.option("--compare", is_flag=True, help="Show all algorithms in one table.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--plot", metavar="OUT", help="Draw the tree as SVG, PNG or PDF.", **output_file(".svg", ".png", ".pdf")
)
def solve(
    file: str,
    root: str | None,
    terminals: tuple[str, ...],
    weight: str | None,
    undirected: bool,
    compare: bool,
    as_json: bool,
    plot: Path | None,
    delay: str | None = None,
    pair: bool = False,
    **options: Any,
) -> None:
    """Find a directed Steiner tree, and prove how near the optimum it is.

    FILE is CSV, DOT, GML, GraphML, JSON, OR-Library, PACE, REPETITA, Rocketfuel, SNDlib, STP or YAML, or a
    topology's name.
    """
    import dsp
    import topologies
    from dsp.display import outline
    from dsp.study import comparison
    from fasterdsp.progress import progress

    for_pair = _pair_options(pair, options)
    with reported(OSError):
        algorithm = options["algorithm"]
        own = own_algorithms([algorithm] if ":" in algorithm or algorithm.endswith(".py") else [])
        algorithm = algorithm if own else algorithm.lower()
        options["algorithm"] = own.get(algorithm, algorithm)
        graph = topologies.load(file, weight=weight)
        if delay:
            topologies.add_delays(graph, topologies.load(file, weight=delay))
        graph = topologies.two_way(graph) if undirected else graph
        if pair:
            from fasterdsp.solve_pair import solve_pair

            with _naming(file, graph):
                solve_pair(graph, root, terminals, as_json, plot, delay=delay and "delay", **for_pair)
            return
        origin, wanted = topologies.find_ends(graph, root, terminals)
        if not terminals and "terminals" not in graph.graph and len(wanted) < len(graph):
            click.echo(
                f"{len(graph) - len(wanted):,} nodes are out of the root's reach, and left out.", err=True
            )
        limits = {name: options.get(name) for name in ("max_stretch", "max_delay")}
        # What a user's algorithm prints must not get into the JSON.
        with _naming(file, graph), contextlib.redirect_stdout(sys.stderr), progress() as starting:
            posed = dsp.prepare(graph, delay="delay" if delay else None), origin, wanted
            tree = dsp.steiner_tree(*posed, progress=starting(algorithm), **options)
            rows = comparison.compare(*posed, options["time_limit"], starting, own, limits) if compare else []
        if as_json:
            found = {"root": origin, "terminals": wanted, "arcs": tree.arcs, "cost": tree.cost}
            found |= {"lower_bound": tree.lower_bound, "gap": tree.gap, "algorithm": algorithm}
            if tree.delays:
                found["delays"] = [{"terminal": node, "delay": value} for node, value in tree.delays.items()]
            compared = {"comparison": [_finite(row._asdict()) for row in rows]} if compare else {}
            click.echo(json.dumps(_finite(found) | compared))
        else:
            click.echo(
                "\n".join(comparison.table(rows) if compare else outline.outline(graph, tree, set(wanted)))
            )
            reach = f"{len(set(wanted) - {origin}):,} terminals{'' if compare else ' (*)'}"
            start = outline.caption(graph, origin)
            click.echo(f"\n{len(tree.arcs):,} arcs from {start} to {reach}, among {len(graph):,} nodes")
            click.echo(outline.verdict(tree))
        if plot:
            from dsp.display.drawing import draw

            draw(graph, tree, set(wanted), plot)
