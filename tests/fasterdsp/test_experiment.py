import csv

import networkx as nx
from click.testing import CliRunner

import dsp
from dsp.study.trials import ROOM, admitted
from fasterdsp.cli import main
from tests.fasterdsp.test_solve import EXAMPLE


def experiment(folder, *arguments):
    outputs = ["--csv", str(folder / "out.csv"), "--plot", str(folder / "out.svg")]
    return CliRunner().invoke(main, ["experiment", "--trials", "4", *outputs, *arguments])


def test_it_writes_a_repeatable_table_and_a_plot(tmp_path):
    assert experiment(tmp_path, "abilene").exit_code == 0
    text = (tmp_path / "out.csv").read_text()
    rows = list(csv.DictReader(text.splitlines()))
    assert [row["receivers"] for row in rows] == [size for size in "248" for _ in range(3)]
    for ours, tm, spt in zip(rows[::3], rows[1::3], rows[2::3], strict=True):
        assert float(ours["cost"]) <= min(float(tm["cost"]), float(spt["cost"]))
        assert float(ours["stretch"]) >= float(spt["stretch"]) == float(spt["cost_over_spt"]) == 1
    assert "Mean path stretch" in (tmp_path / "out.svg").read_text()
    experiment(tmp_path, "abilene")
    assert (tmp_path / "out.csv").read_text() == text


def test_a_map_that_is_too_small_is_refused(tmp_path):
    result = experiment(tmp_path, "parallel")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "parallel: expected at least 3 nodes" in result.output


def test_streams_take_the_dearer_path_and_are_then_refused():
    assert admitted(dsp.prepare(nx.cycle_graph(5)), [(0, [2])] * 5 * ROOM, "spt") == 2 * ROOM


def test_an_own_algorithm_gets_rows_and_a_line_and_changes_no_others(tmp_path):
    experiment(tmp_path, "ring")
    usual = (tmp_path / "out.csv").read_text().splitlines()
    assert experiment(tmp_path, "ring", "--algorithm", EXAMPLE).exit_code == 0
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert [line for line in lines if EXAMPLE not in line] == usual
    assert sum(EXAMPLE in line for line in lines) == sum(",tm," in line for line in lines) > 0
    assert "nearest_first" in (tmp_path / "out.svg").read_text()


def test_an_own_algorithm_that_fails_ends_the_experiment(tmp_path):
    result = experiment(tmp_path, "ring", "--algorithm", "math:sqrt")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "ring: algorithm sqrt raised TypeError" in result.output


def test_cost_falls_as_the_limit_on_stretch_is_eased(tmp_path):
    assert experiment(tmp_path, "abilene").exit_code == 0
    rows = [
        row
        for row in csv.DictReader((tmp_path / "out-limits.csv").read_text().splitlines())
        if row["receivers"] == "8"
    ]
    costs = [float(row["cost_over_spt"]) for row in rows]
    assert (rows[0]["max_stretch"], rows[-1]["max_stretch"]) == ("1", "inf")
    assert costs == sorted(costs, reverse=True)
    assert 1 == costs[0] > costs[-1]
    assert all(float(row["worst_stretch"]) <= float(row["max_stretch"]) for row in rows)
    assert "Cost by the limit on stretch" in (tmp_path / "out.svg").read_text()


def test_it_plots_the_trade_between_rule_changes_and_cost(tmp_path):
    assert experiment(tmp_path, "grid:5,5", "--trials", "10").exit_code == 0
    first, *_, last = csv.DictReader((tmp_path / "out-savings.csv").read_text().splitlines())
    assert (first["min_saving"], first["cost_over_least"]) == ("0", "1")
    assert float(first["rule_changes_over_spt"]) > 1.5 * float(last["rule_changes_over_spt"])
    assert float(last["cost_over_least"]) > 1
    assert "by min_saving" in (tmp_path / "out.svg").read_text()
