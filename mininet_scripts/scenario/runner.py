"""Running a scenario in a lab of its own."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from mininet_scripts.errors import ExpectationError, LabError, UnavailableError
from mininet_scripts.lab import Lab
from mininet_scripts.measurement import Measurement
from mininet_scripts.scenario.reader import Scenario
from mininet_scripts.scenario.steps import Step

Status = Literal["passed", "failed", "error", "skipped"]
"""A step fails when the network misbehaves; it is an error when it could not be carried out."""


class StepOutcome(NamedTuple):
    line: int
    step: str
    status: Status
    seconds: float
    message: str = ""
    seen: Measurement | None = None


class Outcome(NamedTuple):
    scenario: Scenario
    steps: list[StepOutcome]
    """Up to the first that did not pass."""
    seconds: float
    controller_log: str
    kept: Path | None = None
    """The folder with the logs and rules of a run that did not pass."""

    @property
    def status(self) -> Status:
        return self.steps[-1].status

    @property
    def case(self) -> str | None:
        """The case of a loop in which it failed."""
        case = self.scenario.cases.get(len(self.steps) - 1)
        return case if self.has_failed and self.steps[-1].step.startswith(f"[{case}]") else None

    @property
    def has_failed(self) -> bool:
        return self.status in ("failed", "error")


def run_scenario(
    scenario: Scenario,
    framework: str = "os-ken",
    on_step: Callable[[StepOutcome], None] = lambda step: None,
    keep: Callable[[], Path] | None = None,
) -> Outcome:
    """Raises UnavailableError if this machine cannot run Mininet. `keep` makes a folder, if one is needed."""
    if scenario.why_skipped:
        on_step(skipped := StepOutcome(1, "use the basic profile", "skipped", 0.0, scenario.why_skipped))
        return Outcome(scenario, [skipped], 0.0, "")
    start, steps, log, kept = time.monotonic(), [], "", None
    try:
        lab = Lab(
            scenario.graph,
            scenario.config,
            framework,
            bfd=scenario.bfd,
            controllers=scenario.controllers,
            etcd_members=scenario.etcd_members,
            hardware=scenario.hardware,
        )
    except UnavailableError:
        raise
    except LabError as error:
        steps.append(StepOutcome(1, "start the lab", "error", time.monotonic() - start, str(error)))
        on_step(steps[-1])
    else:
        with lab:
            for at, (line, step) in enumerate(scenario.steps):
                steps.append(_run_step(lab, scenario.group, line, step))
                if case := scenario.cases.get(at):
                    steps[-1] = steps[-1]._replace(step=f"[{case}] {steps[-1].step}")
                on_step(steps[-1])
                if steps[-1].status != "passed":
                    if keep:
                        lab.save(kept := keep())
                    break
            with contextlib.suppress(LabError):
                log = lab.controller_log()
    return Outcome(scenario, steps, time.monotonic() - start, log, kept)


def _run_step(lab: Lab, group: str, line: int, step: Step) -> StepOutcome:
    arguments, start = dict(step.arguments), time.monotonic()
    arguments.pop("basic", None)
    if "group" in arguments:
        arguments["group"] = arguments["group"] or group
    status: Status
    try:
        status, message, seen = "passed", "", getattr(lab, step.verb)(**arguments)
    except ExpectationError as error:
        status, message, seen = "failed", str(error), error.seen
    except LabError as error:
        status, message, seen = "error", str(error), None
    return StepOutcome(line, str(step), status, time.monotonic() - start, message, seen)
