"""Options and endings that several subcommands share."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from dsp import Algorithm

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
page_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    show_default=True,
    help="Of the live page, on loopback. If it is taken, a free one is used.",
)

custom_option = click.option(
    "--custom",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A Python file of Mininet topologies, as for mn.",
)
topo_option = click.option(
    "--topo", metavar="NAME[,ARG...]", help="One of those, or of Mininet's own, as for mn."
)


def output_file(*suffixes: str) -> dict[str, Any]:
    """The settings of an option that names a file to write, which is checked before the work starts."""

    def check(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
        if path and suffixes and path.suffix.lower() not in suffixes:
            raise click.BadParameter(f"expected a name that ends in {' or '.join(suffixes)}")
        if path and not os.access(path.parent, os.W_OK):
            raise click.BadParameter(f"cannot write in the folder {click.format_filename(path.parent)}")
        return path

    return {"type": click.Path(dir_okay=False, writable=True, path_type=Path), "callback": check}


def lab_config(path: Path | None, graph: Any) -> dict[str, Any]:
    """A file's configuration for a lab, which may use the names of the lab's map. Raises InputError."""
    from controller.config import Config
    from mininet_scripts.blueprint import Blueprint
    from mininet_scripts.settings import with_names
    from topologies.document import Document

    document = Document.read(path) if path else Document("", "")
    given: dict[str, Any] = document.values
    document.values = (
        with_names(Blueprint(graph, is_built=False), given) if isinstance(given, dict) else given
    )
    document.parse(Config)
    return given


def own_algorithms(names: Iterable[str]) -> "dict[str, Algorithm]":
    """The functions that --algorithm names, each as module:function."""
    import dsp

    try:
        with contextlib.redirect_stdout(sys.stderr):
            return {name: dsp.load_function(name) for name in names}
    except dsp.SteinerError as error:
        raise click.BadParameter(str(error), param_hint="--algorithm") from None


@contextlib.contextmanager
def reported(*failures: type[Exception]) -> Iterator[None]:
    """End with a message and no traceback: status 2 for wrong input, 1 for one of `failures`."""
    from topologies import InputError, InputWarning

    show = warnings.showwarning

    def show_plainly(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if issubclass(category, InputWarning):
            click.echo(f"warning: {message}", err=True)
        else:
            show(message, category, *rest)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_plainly  # type: ignore[assignment]
            yield
    except InputError as error:
        click.echo(str(error), err=True)
        sys.exit(WRONG_INPUT)
    except failures as error:
        click.echo(str(error), err=True)
        sys.exit(FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
