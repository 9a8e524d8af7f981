"""Topology-change tests written as YAML."""

from mininet_scripts.scenario.reader import Scenario, find_scenarios, read_scenario
from mininet_scripts.scenario.report import to_json, to_junit
from mininet_scripts.scenario.runner import Outcome, StepOutcome, run_scenario

__all__ = [
    "Outcome",
    "Scenario",
    "StepOutcome",
    "find_scenarios",
    "read_scenario",
    "run_scenario",
    "to_json",
    "to_junit",
]
