import click

from fasterdsp.common import framework_option, reported


@click.command()
@framework_option
def demo(framework: str) -> None:
    """Show the whole thing on Mininet, then clean up. Needs root."""
    from rich.console import Console

    from mininet_scripts import ExpectationError, LabError
    from mininet_scripts.demo import run_demo

    with reported(LabError, ExpectationError):
        run_demo(Console(highlight=False), framework)
