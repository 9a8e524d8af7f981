"""Outcomes for people and for programs."""

import json
import re
import shlex
from collections import Counter
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from mininet_scripts.measurement import Measurement, Reception
from mininet_scripts.scenario.reader import Scenario
from mininet_scripts.scenario.runner import Outcome, StepOutcome

_MARKS = {"passed": "ok  ", "failed": "FAIL", "error": "ERROR", "skipped": "skip"}


def heading(scenario: Scenario) -> str:
    return _printable(f"{scenario.path.stem}: {scenario.description}".strip(": \n"))


def step_text(step: StepOutcome) -> str:
    lines = [f"  {_MARKS[step.status]} line {step.line}: {step.step}"]
    lines += [f"         {line}" for line in step.message.splitlines()]
    if step.seen:
        lines += [
            f"         {host}: {got.received} received, {got.lost} lost, {got.duplicates} duplicates, "
            f"longest silence {got.longest_silence * 1e3:.0f} ms{_timing(got)}"
            for host, got in sorted(step.seen.receptions.items())
        ]
    return _printable("\n".join(lines))


def _timing(got: Reception) -> str:
    if got.delay_median is None or got.delay_p99 is None:
        return ""
    text = f", delay {got.delay_median * 1e3:.1f} ms (99%: {got.delay_p99 * 1e3:.1f})"
    return text + f", {got.reordered} reordered" * bool(got.reordered)


def summary(outcomes: Sequence[Outcome]) -> str:
    bad = [outcome for outcome in outcomes if outcome.has_failed]
    skipped = [outcome for outcome in outcomes if outcome.status == "skipped"]
    lines = [f"SKIPPED {outcome.scenario.path.stem}: {outcome.steps[-1].message}" for outcome in skipped]
    for outcome in bad:
        lines.append(f"{outcome.status.upper()} {_place(outcome)}")
        lines += [f"  To run this case alone: {_replay(outcome)}"] if outcome.case else []
        lines += [f"  Its logs and rules are in {outcome.kept}"] if outcome.kept else []
    counts = f"{len(outcomes) - len(bad) - len(skipped)} passed, {len(bad)} failed"
    return _printable("\n".join([*lines, counts + f", {len(skipped)} skipped" * bool(skipped)]))


def to_json(outcomes: Sequence[Outcome]) -> str:
    scenarios = [
        {
            "name": outcome.scenario.path.stem,
            "file": str(outcome.scenario.path),
            "status": outcome.status,
            "seconds": outcome.seconds,
            "steps": [step._asdict() | {"seen": step.seen and _plain(step.seen)} for step in outcome.steps],
            "controller_log": outcome.controller_log,
            "kept": outcome.kept and str(outcome.kept),
            "failed_case": outcome.case,
            "replay": outcome.case and _replay(outcome),
        }
        for outcome in outcomes
    ]
    passed = not any(outcome.has_failed for outcome in outcomes)
    return json.dumps({"passed": passed, "scenarios": scenarios}, indent=2) + "\n"


def to_junit(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.status for outcome in outcomes)
    totals = {
        "name": "fasterdsp",
        "tests": str(len(outcomes)),
        "failures": str(counts["failed"]),
        "errors": str(counts["error"]),
        "time": f"{sum(outcome.seconds for outcome in outcomes):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped=str(counts["skipped"]))
    for outcome in outcomes:
        name, last = _printable(outcome.scenario.path.stem), outcome.steps[-1]
        case = ElementTree.SubElement(
            suite, "testcase", classname="scenarios", name=name, time=f"{outcome.seconds:.3f}"
        )
        if outcome.status == "skipped":
            ElementTree.SubElement(case, "skipped", message=_printable(last.message))
        elif outcome.has_failed:
            tag = "failure" if outcome.status == "failed" else "error"
            fault = ElementTree.SubElement(case, tag, message=_printable(last.message))
            fault.text = _printable(
                "\n".join([_place(outcome), last.message, *[_replay(outcome)] * bool(outcome.case)])
            )
        ElementTree.SubElement(case, "system-out").text = "\n".join(map(step_text, outcome.steps))
        ElementTree.SubElement(case, "system-err").text = _printable(outcome.controller_log)
    ElementTree.indent(root)
    return f"<?xml version='1.0' encoding='utf-8'?>\n{ElementTree.tostring(root, 'unicode')}\n"


def _replay(outcome: Outcome) -> str:
    """The other options of the run are to be given again."""
    return shlex.join(["fasterdsp", "test", str(outcome.scenario.path), "--case", outcome.case or ""])


def _place(outcome: Outcome) -> str:
    return f"{outcome.scenario.path}:{outcome.steps[-1].line}: {outcome.steps[-1].step}"


def _plain(seen: Measurement) -> dict[str, Any]:
    receptions = {host: reception.as_dict() for host, reception in seen.receptions.items()}
    return {"links": sorted(seen.links), "receivers": sorted(seen.reached), "receptions": receptions}


def _printable(text: str) -> str:
    """Terminals obey control characters, and XML cannot hold them."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "?", text)
