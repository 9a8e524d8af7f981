"""The `fasterdsp` command. Subcommands import what they need when they run, so that it starts quickly."""

import io
import sys

import click

from fasterdsp.apply import apply
from fasterdsp.backup import backup, forget, restore
from fasterdsp.check import check
from fasterdsp.demo import demo
from fasterdsp.drain import drain, undrain
from fasterdsp.experiment import experiment
from fasterdsp.lab import lab
from fasterdsp.qualify import qualify
from fasterdsp.run import run
from fasterdsp.show import show
from fasterdsp.solve import solve
from fasterdsp.test import test
from fasterdsp.trace import trace
from fasterdsp.whatif import whatif


@click.group(
    commands=[
        run,
        check,
        qualify,
        demo,
        lab,
        test,
        show,
        trace,
        drain,
        undrain,
        solve,
        experiment,
        apply,
        whatif,
        backup,
        restore,
        forget,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="fasterdsp")
def main() -> None:
    """Multicast routing for OpenFlow networks, on directed Steiner trees."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
