"""Options and endings that several subcommands share."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import click

FAILED, WRONG_INPUT, INTERRUPTED = 1, 2, 130

config_option = click.option(
    "--config", "-c", "path", type=click.Path(path_type=Path), metavar="FILE", help="A configuration file."
)
framework_option = click.option(
    "--framework",
    type=click.Choice(["os-ken", "ryu"]),
    default="os-ken",
    show_default=True,
    help="What runs the app.",
)


@contextlib.contextmanager
def reported(*failures: type[Exception]) -> Iterator[None]:
    """End with a message and no traceback: status 2 for wrong input, 1 for one of `failures`."""
    from topologies import InputError

    try:
        yield
    except InputError as error:
        click.echo(str(error), err=True)
        sys.exit(WRONG_INPUT)
    except failures as error:
        click.echo(str(error), err=True)
        sys.exit(FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
