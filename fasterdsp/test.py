import sys
from pathlib import Path

import click

from fasterdsp.common import FAILED, framework_option, output_file, reported


@click.command()
@click.argument("names", nargs=-1, required=True, metavar="SCENARIO...")
@click.option("--json", "json_path", help="Write the results as JSON.", **output_file())
@click.option("--junit", "junit_path", help="Write them as JUnit XML.", **output_file())
@framework_option
def test(names: tuple[str, ...], json_path: Path | None, junit_path: Path | None, framework: str) -> None:
    """Run scenarios on Mininet; exit 1 on a failure. Needs root.

    Each SCENARIO is a YAML file, a folder of them, a bundled scenario's name, or "all" for every bundled one.
    """
    from controller.config import Config
    from mininet_scripts import LabError
    from mininet_scripts.scenario import find_scenarios, read_scenario, report, run_scenario

    with reported(LabError, OSError):
        scenarios = [read_scenario(path, Config) for path in find_scenarios(names)]
        outcomes = []
        for scenario in scenarios:
            click.echo(report.heading(scenario))
            outcomes.append(
                run_scenario(scenario, framework, lambda step: click.echo(report.step_text(step)))
            )
            click.echo()
        click.echo(report.summary(outcomes))
        for path, render in (json_path, report.to_json), (junit_path, report.to_junit):
            if path:
                path.write_text(render(outcomes), encoding="utf-8")
    if any(outcome.status != "passed" for outcome in outcomes):
        sys.exit(FAILED)
