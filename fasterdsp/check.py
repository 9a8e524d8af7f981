from pathlib import Path

import click

from fasterdsp.common import reported


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def check(file: Path) -> None:
    """Validate a configuration; exit 2 if it is wrong."""
    from controller import config

    with reported():
        config.load(file)
    click.echo(f"{click.format_filename(file)}: ok")
