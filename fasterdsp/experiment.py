from functools import partial
from pathlib import Path

import click

from fasterdsp.common import output_file, own_algorithms, reported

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
    "--trials", type=click.IntRange(1, 1000), default=50, show_default=True, help="For each group size."
)
@click.option("--seed", type=int, default=1, show_default=True)
@click.option("--load/--no-load", default=True, help="Price each direction by a random load (the default).")
def experiment(
    maps: tuple[str, ...],
    algorithms: tuple[str, ...],
    table: Path,
    picture: Path,
    trials: int,
    seed: int,
    load: bool,
) -> None:
    """Compare FasterDSP with TM and the shortest-path tree as groups grow, and with limits on stretch.

    Each MAP is what `solve` reads. The default is three real networks from topohub.
    """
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
