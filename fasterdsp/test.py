import sys
import tempfile
from functools import partial
from pathlib import Path

import click

from fasterdsp.common import FAILED, framework_option, output_file, reported
from fasterdsp.lab import hardware_option


def _new_folder(parent: Path | None, name: str) -> Path:
    if parent:
        parent.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=f"{'' if parent else 'fasterdsp-'}{name[:100]}-", dir=parent))
    # The command runs under sudo, and its user will want to read the files without.
    folder.chmod(0o755)
    return folder


@click.command()
@click.argument("names", nargs=-1, required=True, metavar="SCENARIO...")
@click.option("--json", "json_path", help="Write the results as JSON.", **output_file())
@click.option("--junit", "junit_path", help="Write them as JUnit XML.", **output_file())
@click.option(
    "--keep",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where a failed run's logs and rules go. By default, a temporary folder.",
)
@click.option("--case", help="Run only this case of the loops, such as s1-s2, and the steps outside them.")
@framework_option
@hardware_option
def test(
    names: tuple[str, ...],
    json_path: Path | None,
    junit_path: Path | None,
    framework: str,
    keep: Path | None = None,
    hardware: str = "",
    case: str | None = None,
) -> None:
    """Run scenarios on Mininet; exit 1 on a failure. Needs root.

    Each SCENARIO is a YAML file, a folder of them, a bundled scenario's name, or "all" for every bundled one.
    """
    from controller.config import Config
    from mininet_scripts import LabError
    from mininet_scripts.scenario import find_scenarios, read_scenario, report, run_scenario
    from topologies import InputError

    with reported(LabError, OSError):
        scenarios, mistakes, outcomes = [], [], []
        for file in find_scenarios(names):
            try:
                scenario = read_scenario(file, Config, hardware)
                scenarios.append(scenario if case is None else scenario.only(case))
            except InputError as error:
                mistakes.append(str(error))
        if mistakes:
            raise InputError("\n".join(mistakes))
        for scenario in scenarios:
            click.echo(report.heading(scenario))
            folder = partial(_new_folder, keep, scenario.path.stem)
            outcomes.append(
                run_scenario(scenario, framework, lambda step: click.echo(report.step_text(step)), folder)
            )
            click.echo()
        click.echo(report.summary(outcomes))
        for path, render in (json_path, report.to_json), (junit_path, report.to_junit):
            if path:
                path.write_text(render(outcomes), encoding="utf-8")
    if any(outcome.has_failed for outcome in outcomes):
        sys.exit(FAILED)
