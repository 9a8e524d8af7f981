import contextlib
import gc
from collections.abc import Iterator
from pathlib import Path

import click

from fasterdsp.common import reported


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """A large file makes a million objects, and looking among them for garbage would double the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
def check(file: Path) -> None:
    """Validate a configuration and the files that it names; exit 2 if it is wrong."""
    from controller import config
    from controller.config.credentials import read_credentials

    with reported(), _without_collections():
        read_credentials(config.load(file), file.parent)
    click.echo(f"{click.format_filename(file)}: ok")
