import math
from functools import partial
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from fasterdsp.common import config_option, custom_option, output_file, own_algorithms, reported, topo_option

_MAPS = "topozoo/Geant2012", "sndlib/germany50", "topozoo/TataNld"
_LINE = "{:<20} {:>9} {:<{width}} {:>9} {:>8} {:>6} {:>6} {:>9}"


@click.command()
@click.argument("maps", nargs=-1, metavar="[MAP]...")
@click.option(
    "--algorithm",
    "-a",
    "algorithms",
    multiple=True,
    metavar="MODULE:FUNCTION",
    help="Add your own. May be repeated.",
)
@click.option("--csv", "table", default="experiment.csv", show_default=True, **output_file())
@click.option(
    "--plot", "picture", default="experiment.png", show_default=True, **output_file(".svg", ".png", ".pdf")
)
@click.option(
    "--trials", type=click.IntRange(1, 1000), help="50 for each group size, or with --emulate 5 workloads."
)
@click.option("--seed", type=int, default=1, show_default=True)
@click.option("--load/--no-load", default=True, help="Price each direction by a random load (the default).")
@click.option(
    "--emulate",
    is_flag=True,
    help="Measure real packets on Mininet. Needs root. The options below are for this.",
)
@click.option(
    "--duration", type=click.FloatRange(2, 3000), default=20, show_default=True, help="Seconds of each run."
)
@click.option("--groups", type=click.IntRange(1, 50), default=3, show_default=True, help="At any one time.")
@click.option(
    "--rate",
    type=click.FloatRange(1, 50_000),
    default=100,
    show_default=True,
    help="Packets a second of each.",
)
@click.option(
    "--size", type=click.IntRange(32, 65507), default=1000, show_default=True, help="Bytes of a packet."
)
@click.option(
    "--max-stretch",
    type=click.FloatRange(1, 1e6),
    default=1.25,
    show_default=True,
    help="For the limited FasterDSP.",
)
@config_option
@custom_option
@topo_option
def experiment(
    maps: tuple[str, ...],
    algorithms: tuple[str, ...],
    table: Path,
    picture: Path,
    trials: int | None,
    seed: int,
    load: bool,
    emulate: bool = False,
    **emulation: Any,
) -> None:
    """Compare FasterDSP with TM and the shortest-path tree as groups grow, and with limits on stretch.

    Each MAP is what `solve` reads. The default is three real networks from topohub.

    With --emulate, the same groups come and go on one MAP, by default abilene, under shortest paths,
    FasterDSP, FasterDSP with a limit on stretch, and your own algorithms.
    """
    _check_mode(emulate, maps, emulation)
    if emulate:
        from fasterdsp import emulate as emulating
        from mininet_scripts import LabError

        with reported(LabError, OSError):
            names = list(own_algorithms(algorithms))
            emulating.emulate(maps[0] if maps else None, names, table, picture, trials or 5, seed, emulation)
    else:
        _compute(maps, algorithms, table, picture, trials or 50, seed, load)


def _check_mode(emulate: bool, maps: tuple[str, ...], emulation: dict[str, Any]) -> None:
    context = click.get_current_context()
    for option in context.command.params:
        is_given = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
        if is_given and (option.name == "load" if emulate else option.name in emulation):
            raise click.UsageError(f"{option.opts[0]} {'does not go with' if emulate else 'needs'} --emulate")
        if isinstance(value := emulation.get(str(option.name)), float) and math.isnan(value):
            raise click.BadParameter("expected a number", param=option)
    if emulate and len(maps) + bool(emulation["custom"] or emulation["topo"]) > 1:
        raise click.UsageError("--emulate takes one MAP, or --custom and --topo")


def _compute(
    maps: tuple[str, ...],
    algorithms: tuple[str, ...],
    table: Path,
    picture: Path,
    trials: int,
    seed: int,
    load: bool,
) -> None:
    import dsp
    import topologies
    from dsp.study.plot import plot
    from dsp.study.trials import LimitRow, study, study_limits, write_csv

    with reported(OSError):
        own = own_algorithms(algorithms)
        line = partial(_LINE.format, width=max([10, *map(len, own)]))
        graphs, rows = {name: topologies.load(name) for name in maps or _MAPS}, []
        click.echo(line("map", "receivers", "algorithm", "cost/spt", "stretch", "worst", "rules", "admitted"))
        for name, graph in graphs.items():
            try:
                for row in study(name, graph, trials, seed, load, own):
                    rows.append(row)
                    ratios = (f"{ratio:.3f}" for ratio in row[4:7])
                    click.echo(
                        line(name[-20:], *row[1:3], *ratios, f"{row.rules:.1f}", f"{row.admitted:.1f}")
                    )
            except dsp.SteinerError as error:
                raise topologies.InputError(f"{name}: {error}") from None
        limits = [row for item in graphs.items() for row in study_limits(*item, trials, seed, load)]
        write_csv(rows, table)
        write_csv(limits, beside := table.with_stem(f"{table.stem}-limits"), LimitRow._fields)
        plot(rows, picture, limits)
    click.echo("Wrote {}, {} and {}.".format(*map(click.format_filename, (table, beside, picture))))
