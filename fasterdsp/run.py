import logging
from pathlib import Path

import click

from fasterdsp.common import config_option, framework_option, reported


@click.command()
@config_option
@framework_option
@click.option("--verbose", "-v", is_flag=True, help="Also log hosts as they come and go.")
def run(path: Path | None, framework: str, verbose: bool) -> None:
    """Run the controller. SIGHUP rereads the configuration."""
    from controller import process
    from controller.framework import MissingFrameworkError, choose

    process.handle_signals()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("controller").setLevel(logging.DEBUG if verbose else logging.INFO)

    try:
        choose(framework)
    except MissingFrameworkError as error:
        raise click.ClickException(str(error)) from None

    from controller import launch

    with reported(launch.CannotListenError):
        launch.run(path, framework)
