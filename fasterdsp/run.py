from pathlib import Path

import click

from fasterdsp.common import config_option, framework_option, reported


@click.command()
@config_option
@framework_option
@click.option("--verbose", "-v", is_flag=True, help="Also log hosts as they come and go.")
@click.option("--log-format", type=click.Choice(["text", "json"]), default="text", show_default=True)
def run(path: Path | None, framework: str, verbose: bool, log_format: str) -> None:
    """Run the controller. SIGHUP rereads the configuration."""
    from controller.runtime import process
    from controller.runtime.framework import MissingFrameworkError, choose

    process.handle_signals()

    try:
        choose(framework)
    except MissingFrameworkError as error:
        raise click.ClickException(str(error)) from None

    from controller.runtime import launch, logs

    with reported(launch.CannotListenError):
        launch.run(path, framework, logs.start_logging(log_format == "json", verbose))
