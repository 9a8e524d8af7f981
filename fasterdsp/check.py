from pathlib import Path

import click

from fasterdsp.common import reported


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def check(file: Path) -> None:
    """Validate a configuration and the files that it names; exit 2 if it is wrong."""
    from controller import config
    from controller.config.credentials import read_credentials

    with reported():
        read_credentials(config.load(file), file.parent)
    click.echo(f"{click.format_filename(file)}: ok")
