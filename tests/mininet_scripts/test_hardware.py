import json
from xml.etree import ElementTree

import pytest
import yaml
from click.testing import CliRunner

import topologies
from controller.config import Config
from controller.rules.layout import Table
from fasterdsp.cli import main
from mininet_scripts import Hardware, LabError
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.hardware import by_switch
from mininet_scripts.scenario import read_scenario
from mininet_scripts.settings import Settings
from topologies import InputError

SWITCHES = "s1", "s2"
ONE_TABLE = Hardware(tables=1, only_output=True)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (None, {}),
        (ONE_TABLE, {"s1": ONE_TABLE, "s2": ONE_TABLE}),
        ({"s2": "one-table"}, {"s2": ONE_TABLE}),
        ("s2:early=400ms", {"s2": Hardware(early=0.4)}),
        ("s2: Max-Flows = 9, groups=no", {"s2": Hardware(max_flows=9, groups=False)}),
        ("s2:tables=2 one-table", {"s1": ONE_TABLE, "s2": Hardware(tables=2, only_output=True)}),
    ],
)
def test_hardware_is_for_all_switches_or_for_named_ones(given, expected):
    assert by_switch(given, SWITCHES) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onetable", "expected one-table, or a trait such as max_flows=100, got 'onetable'"),
        ("", "expected one-table"),
        ("max_flow=3", "did you mean max_flows"),
        ("tables=0", "tables: expected a number greater than or equal to 1"),
        ("rules_per_second=nan", "rules_per_second: expected a finite number"),
        ("early=400", "early: expected a number less than or equal to 10"),
        ("groups=some", "groups: expected true or false"),
        ("s9:one-table", "there is no switch 's9'"),
    ],
)
def test_bad_text_is_refused_with_what_was_expected(text, message):
    with pytest.raises(LabError, match=message):
        by_switch(text, SWITCHES)


@pytest.mark.parametrize("command", ["lab", "test"])
def test_the_commands_refuse_bad_text_before_they_build_anything(command):
    done = CliRunner().invoke(main, [command, "ring", "--hardware", "tables=x"])
    assert (done.exit_code, "'--hardware': tables: expected a whole number" in done.output) == (2, True)


@pytest.mark.parametrize(
    ("hardware", "given", "expected"),
    [
        ("s2:one-table", {"listen": 1, "table": 0}, {"profile": "basic", "table": 0}),
        ("groups=false", {}, {"profile": "basic"}),
        (f"tables={max(Table):d}", {}, {"profile": "basic"}),
        (f"tables={max(Table) + 1},max_flows=99,rules_per_second=40,early=1", {}, None),
        ("one-table", {"profile": "full"}, {"profile": "full"}),
    ],
)
def test_the_lab_chooses_the_basic_profile_only_where_it_must(hardware, given, expected):
    blueprint = Blueprint(topologies.load("ring"))
    settings = Settings(blueprint, {"openflow": given}, by_switch(hardware, blueprint.dpids))
    assert yaml.safe_load(settings.text()).get("openflow") == expected


def test_an_expectation_is_changed_only_in_the_basic_profile(tmp_path):
    (path := tmp_path / "s.yaml").write_text(
        "topology: ring\nhardware: s2:early=1s\nsteps:\n"
        "- expect: {links: s1>s2, max_loss: 0, max_duplicates: 0, basic: {links: s1>s4, max_duplicates: any}}"
    )
    full, basic = (read_scenario(path, Config, hardware) for hardware in ("", "one-table"))
    assert str(full.steps[0][1]) == "expect links=s1>s2 max_loss=0 max_duplicates=0"
    assert str(basic.steps[0][1]) == "expect links=s1>s4 max_loss=0"
    assert (basic.hardware["s1"], basic.hardware["s2"].early) == (ONE_TABLE, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("- expect\nhardware: s9:one-table", "s.yaml:4: hardware: there is no switch 's9'"),
        ("- expect: {basic: {links: [s1>s3]}}", "s.yaml:3: .*no link from s1 to s3"),
        ("- expect: {basic: {max_loss: }}", "s.yaml:3: .*write any to lift the limit"),
    ],
)
def test_a_scenarios_mistakes_about_hardware_have_their_lines(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(f"topology: ring\nsteps:\n{text}")
    with pytest.raises(InputError, match=message):
        read_scenario(tmp_path / "s.yaml", Config)


def test_a_scenario_that_cannot_apply_is_skipped_in_every_report(tmp_path):
    files = "--json", tmp_path / "r.json", "--junit", tmp_path / "r.xml"
    done = CliRunner().invoke(
        main, ["test", "protection", "cost-change", "--hardware=one-table", *map(str, files)]
    )
    assert (done.exit_code, done.output.splitlines()[-1]) == (0, "0 passed, 0 failed, 2 skipped")
    assert "SKIPPED protection: routing.protection: " in done.output
    assert "SKIPPED cost-change: " in done.output
    assert [each["status"] for each in json.loads(files[1].read_text())["scenarios"]] == ["skipped"] * 2
    assert "routing.protection" in ElementTree.parse(files[3]).find("*/testcase/skipped").get("message")
