import click

from fasterdsp.common import framework_option, page_option, reported


@click.command()
@framework_option
@page_option
@click.option("--step", is_flag=True, help="Wait for Enter before each step, to follow it on the live page.")
def demo(framework: str, port: int, step: bool) -> None:
    """Show the whole thing on Mininet, then clean up. Needs root."""
    from rich.console import Console

    from mininet_scripts import ExpectationError, LabError
    from mininet_scripts.demo import run_demo

    with reported(LabError, ExpectationError):
        run_demo(Console(highlight=False), framework, port, step)
