import logging
from pathlib import Path

import click

from fasterdsp.common import config_option, framework_option, reported


@click.command()
@config_option
@framework_option
@click.option("--verbose", "-v", is_flag=True, help="Also log hosts as they come and go.")
def run(path: Path | None, framework: str, verbose: bool) -> None:
    """Run the controller. SIGHUP rereads the link costs."""
    from controller import process

    process.handle_signals()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("controller").setLevel(logging.DEBUG if verbose else logging.INFO)

    from controller import launch
    from controller.framework import MissingFrameworkError

    with reported(launch.CannotListenError, MissingFrameworkError):
        launch.run(path, framework)
