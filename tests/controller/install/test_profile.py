"""A second layout needs no change outside rules/."""

import importlib
import re
import sys
from pathlib import Path

import pytest

import controller.rules
from controller.model.flows import Flow
from tests.fabric.chaos import held_by
from tests.fabric.world import World


@pytest.fixture
def shifted(tmp_path, monkeypatch):
    """A copy of rules/ with other tables, priorities and group ids."""
    (folder := tmp_path / "shifted_rules").joinpath("basic").mkdir(parents=True)
    for path in (rules := Path(controller.rules.__file__).parent).rglob("*.py"):
        text = path.read_text().replace("controller.rules", folder.name)
        if path == rules / "layout.py":
            text = re.sub(r"(?m)^(    [A-Z_]+ = )([1-9]\d*)$", lambda m: f"{m[1]}{int(m[2]) + 40}", text)
            text = text.replace("range(0xFD000000, 0xFD000000 + LABELS)", "range(0xFD100000, 0xFE000000)")
            text = text.replace("LABELS = 1 << 24", "LABELS = 1 << 20")
        (folder / path.relative_to(rules)).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module(f"{folder.name}.profile").FULL
    for name in [name for name in sys.modules if name.startswith(folder.name)]:
        del sys.modules[name]


def test_streams_unicast_repair_and_restart_work_in_another_layout(shifted):
    world = World(start=False)
    world.profile = shifted
    world.start()
    world.settle()
    world.stream([2, 3])
    assert world.delivers(1, 3) and world.delivers(3, 1)
    world.cut(2, 3)
    world.settle(at_least=2)
    assert (world.reached(), world.view("status")["missed_receivers"]) == ([2, 3], 0)
    rules = [rule for switch in world.switches.values() for rule in held_by(switch).values()]
    assert {rule.table for rule in rules if isinstance(rule, Flow)} == {0, 50, 51, 52, 53, 54}
    world.changes.clear()
    world.start()
    world.settle(at_least=3)
    assert (world.changes, world.reached()) == ([], [2, 3])
