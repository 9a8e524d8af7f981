import contextlib
import math
import sys
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from fasterdsp.common import config_option, custom_option, output_file, own_algorithms, reported, topo_option

_OUTPUTS = "table", "pictures", "rerun"
_OF_ALL = {"algorithms", "trials", "seed", "emulate", "workload"}
_OF_RUNS = {
    "rate",
    "size",
    "max_stretch",
    "path",
    "custom",
    "topo",
    "failures",
    "outage",
    "bandwidth",
    "capacity",
}
_OF_WORKLOADS = {
    "groups": {"duration", "groups"},
    "poisson": {"duration", "arrivals", "holding", "receivers", "churn"},
    "zipf": {"duration", "arrivals", "holding", "channels", "exponent"},
}
_PICTURE = output_file(".svg", ".png", ".pdf")


def _number(name: str, kind: click.IntRange | click.FloatRange, default: float | None, text: str) -> Any:
    return click.option(name, type=kind, default=default, show_default=True, help=text)


@click.command()
@click.argument("maps", nargs=-1, metavar="[MAP]...")
@click.option(
    "--algorithm",
    "-a",
    "algorithms",
    multiple=True,
    metavar="NAME",
    help="Add one of the solver's, or your own as MODULE:FUNCTION. May be repeated. With a workload, "
    'keys of `routing` may follow, as in "fasterdsp min_saving=0".',
)
@click.option("--csv", "table", default="experiment.csv", show_default=True, **output_file())
@click.option(
    "--plot",
    "pictures",
    multiple=True,
    type=_PICTURE["type"],
    callback=lambda *given: [_PICTURE["callback"](*given[:2], path) for path in given[2]],
    help="A .pdf, .svg or .png file. May be repeated.  [default: experiment.png]",
)
@click.option("--trials", type=click.IntRange(1, 1000), help="50 for each group size, or 5 workloads.")
@click.option("--seed", type=int, default=1, show_default=True)
@click.option("--load/--no-load", default=True, help="Without a workload, price each link by a random load.")
@click.option("--rerun", type=click.Path(path_type=Path), metavar="JSON", help="Repeat a saved experiment.")
@click.option("--workload", metavar="KIND", help="poisson, zipf, groups, or a CSV file of events.")
@click.option("--emulate", is_flag=True, help="Measure real packets on Mininet. Needs root.")
@_number("--duration", click.FloatRange(2, 100_000), None, "Seconds of each run: 200, or 20 with --emulate.")
@_number(
    "--arrivals", click.FloatRange(1e-4, 1e4), None, "A second: 0.5 streams (poisson), 5 viewers (zipf)."
)
@_number("--holding", click.FloatRange(0.01, 1e6), 8, "Mean seconds for which each of those stays.")
@_number("--receivers", click.IntRange(1, 5000), 5, "Of each stream (poisson).")
@_number("--churn", click.FloatRange(0, 100), 0.5, "Joins and leaves a second, in each stream (poisson).")
@_number("--channels", click.IntRange(1, 10_000), 10, "To choose from (zipf).")
@_number("--exponent", click.FloatRange(0, 10), 1, "Of their popularity (zipf).")
@_number("--groups", click.IntRange(1, 50), 3, "At any one time (groups).")
@_number("--failures", click.IntRange(0, 10_000), 0, "Cables that are cut in each run.")
@_number("--outage", click.FloatRange(0.01, 1e6), 5, "Mean seconds until each is restored.")
@click.option("--bandwidth", metavar="RATE", help="Declare each stream, such as 10Mbps, for admission.")
@click.option("--capacity", metavar="RATE", help="Of every link, in place of the map's.")
@_number("--rate", click.FloatRange(1, 50_000), 100, "Packets a second of each stream.")
@_number("--size", click.IntRange(32, 65507), 1000, "Bytes of a packet.")
@_number(
    "--max-stretch", click.FloatRange(1, 1e6), None, "Add a limited FasterDSP. 1.25 for --emulate alone."
)
@config_option
@custom_option
@topo_option
def experiment(
    maps: tuple[str, ...], table: Path, pictures: list[Path], rerun: Path | None, **options: Any
) -> None:
    """Compare algorithms, and write tables, plots and a record from which to repeat it.

    By itself, it computes single trees for groups of growing size. With --workload, it runs the controller's
    own planning on streams that come and go. With --emulate, it sends real packets on one MAP.

    Each MAP is what `solve` reads. The default is three real networks, or abilene for a workload.
    """
    from fasterdsp.experiments import record
    from mininet_scripts import LabError

    context, saved = click.get_current_context(), None
    with reported(LabError, OSError):
        if rerun:
            if maps or any(_is_given(context, name) for name in options):
                raise click.UsageError("--rerun goes only with --csv and --plot")
            table = table if _is_given(context, "table") else Path(f"{rerun.stem}-rerun.csv")
            pictures, saved = pictures or [table.with_suffix(".png")], record.read(rerun)
            context = experiment.make_context(str(rerun), list(saved["arguments"]), context.parent)
            maps, options = context.params["maps"], {name: context.params[name] for name in options}
        if table.suffix.lower() in (".json", ".tex"):
            raise click.BadParameter(
                "a file with that ending goes beside it; give it another", param_hint="--csv"
            )
        arguments = _settle(context, maps, options)
        _run(maps, table, pictures or [Path("experiment.png")], options, record.Record(arguments, saved))


def _is_given(context: click.Context, name: str) -> bool:
    return context.get_parameter_source(name) is ParameterSource.COMMANDLINE


def _settle(context: click.Context, maps: tuple[str, ...], options: dict[str, Any]) -> list[str]:
    """Check the options and fill in their defaults. Returns them as arguments, so that none is left open."""
    emulate = options["emulate"]
    if emulate and not options["workload"]:
        options |= {"workload": "groups", "max_stretch": options["max_stretch"] or 1.25}
    if (kind := options["workload"]) and kind.lower() in _OF_WORKLOADS:
        options["workload"] = kind = kind.lower()
    elif kind and not Path(kind).exists():
        raise click.BadParameter("expected poisson, zipf, groups or a CSV file", param_hint="--workload")
    options["trials"] = options["trials"] or (5 if kind else 50)
    options["duration"] = options["duration"] or (20.0 if emulate else 200.0)
    if len(maps) + bool(is_custom := options["custom"] or options["topo"]) > 1 and (emulate or is_custom):
        raise click.UsageError(
            f"{'--emulate' if emulate else 'a workload'} takes one MAP, or --custom and --topo"
        )
    fitting, arguments = _OF_ALL | (_OF_RUNS | _OF_WORKLOADS.get(kind, set()) if kind else {"load"}), []
    for option in context.command.params:
        name, flag = str(option.name), option.opts[0]
        if name in _OUTPUTS or name == "maps":
            continue
        if isinstance(value := options[name], float) and math.isnan(value):
            raise click.BadParameter("expected a number", param=option)
        if name not in fitting and _is_given(context, name):
            mode = "--emulate" if emulate and name == "load" else f"the workload {kind}"
            raise click.UsageError(
                f"{flag} does not go with {mode}" if kind else f"{flag} needs --emulate or --workload"
            )
        if name in fitting and isinstance(value, bool):
            arguments += [flag] if value else option.secondary_opts
        elif name in fitting and value is not None:
            arguments += [f"{flag}={each}" for each in (value if isinstance(value, tuple) else [value])]
    return [*arguments, "--", *maps]


def _run(
    maps: tuple[str, ...], table: Path, pictures: list[Path], options: dict[str, Any], record: Any
) -> None:
    import dsp
    from fasterdsp.experiments import sizes, workloads
    from fasterdsp.experiments.scripts import routing_of

    with contextlib.redirect_stdout(sys.stderr):
        named = {text: routing_of(text) for text in options["algorithms"]}
    if not options["workload"]:
        if any(len(routing) > 1 for routing in named.values()):
            raise click.BadParameter(
                "keys of `routing` need --workload or --emulate", param_hint="--algorithm"
            )
        names = [routing["algorithm"] for routing in named.values()]
        own: dict[str, Any] = {name: name for name in names}
        own |= own_algorithms(name for name in names if name not in dsp.ALGORITHMS)
        trials, written = sizes.run(maps, own, table, pictures, options)
    else:
        limited = [f"fasterdsp max_stretch={limit:g}" for limit in filter(None, [options["max_stretch"]])]
        algorithms = {text: routing_of(text) for text in ("spt", "fasterdsp", *limited)} | named
        if options["emulate"]:
            from fasterdsp import emulate

            emulate.run(maps[0] if maps else None, algorithms, table, pictures, options, record)
            return
        trials, written = workloads.run(maps, algorithms, table, pictures, options)
    written.append(record.finish(table.with_suffix(".json"), trials))
    click.echo(f"Wrote {', '.join(map(click.format_filename, written))}.")
    record.compare()
