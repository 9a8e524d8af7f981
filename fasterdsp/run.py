import gc
import itertools
from pathlib import Path

import click

from fasterdsp.common import config_option, framework_option, reported


@click.command()
@click.argument("arguments", nargs=-1, metavar="[APP]... [-- FRAMEWORK_OPTION...]")
@config_option
@framework_option
@click.option("--verbose", "-v", is_flag=True, help="Also log hosts as they come and go.")
@click.option("--log-format", type=click.Choice(["text", "json"]), default="text", show_default=True)
def run(
    path: Path | None, framework: str, verbose: bool, log_format: str, arguments: tuple[str, ...] = ()
) -> None:
    """Run the controller. SIGHUP rereads the configuration.

    Each APP is a module or a file with a further Ryu or os-ken app to run beside it. Options after `--`
    go to the framework, as in: fasterdsp run --framework ryu ryu.app.ofctl_rest -- --wsapi-port 8081
    """
    from controller.runtime import process
    from controller.runtime.framework import MissingFrameworkError, choose

    process.handle_signals()
    # Collections would take a quarter of the start, and free next to nothing. `launch` turns them on again.
    gc.disable()

    try:
        choose(framework)
    except MissingFrameworkError as error:
        raise click.ClickException(str(error)) from None

    from controller.runtime import launch, logs

    apps = list(itertools.takewhile(lambda argument: not argument.startswith("-"), arguments))
    journal = logs.start_logging(log_format == "json", verbose)
    with reported(launch.CannotListenError):
        launch.run(path, framework, journal, apps, arguments[len(apps) :])
