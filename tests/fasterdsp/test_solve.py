import json
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from fasterdsp.cli import main

EXAMPLE = f"{Path(__file__).parents[2]}/examples/algorithm.py:nearest_first"


def solve(*words):
    return CliRunner().invoke(main, ["solve", *map(str, words)], catch_exceptions=False)


@pytest.mark.parametrize("terminals", [["s4", "s5", "s6"], ["s4,s5,s6"], ["h4", "--terminals", "s5", "s6"]])
def test_json(terminals):
    found = json.loads(solve("asymmetric", "--terminals", *terminals, "--root", "s1", "--json").stdout)
    assert (found["root"], found["cost"], found["lower_bound"]) == ("s1", 9, 9)
    assert sorted(found["arcs"]) == [["s1", "s3"], ["s3", "s4"], ["s3", "s5"], ["s3", "s6"]]


def test_the_text_gives_the_tree_and_the_gap():
    assert "s3 (5)\n+- s4 (1) *\n`- s5 (1) *\n" in solve("asymmetric", "-t", "s4", "s5").stdout
    assert "cost 7, proved optimal" in solve("asymmetric", "-t", "s4", "s5").stdout
    assert "cost 10, at most 42.86% above" in solve("asymmetric", "-t", "s4", "s5", "-a", "spt").stdout


def test_comparison():
    rows = json.loads(solve("asymmetric", "-t", "s4,s5,s6", "--compare", "--json").stdout)["comparison"]
    costs = {row["algorithm"]: row["cost"] for row in rows}
    assert (costs["spt"], costs["fasterdsp, refined"], costs["exact"]) == (17, 9, 9)
    assert "88.89%" in solve("asymmetric", "-t", "s4,s5,s6", "--compare").stdout


def test_names_stay_text_in_a_drawing_and_on_the_terminal(tmp_path):
    (tmp_path / "links.csv").write_text("$x^$,<b>,1\n<b>,\x1b[2J,2\n")
    result = solve(tmp_path / "links.csv", "--plot", tmp_path / "tree.svg")
    assert {"$x^$", "<b>"} <= set(ElementTree.parse(tmp_path / "tree.svg").getroot().itertext())
    assert "\\x1b[2J" in result.stdout


def test_a_map_is_drawn_as_png(tmp_path):
    assert solve("polska", "--plot", tmp_path / "tree.png").exit_code == 0
    assert (tmp_path / "tree.png").read_bytes().startswith(b"\x89PNG")


def test_one_way_links(tmp_path):
    (tmp_path / "links.csv").write_text("a,b,1\nc,b,2\n")
    refused = solve(tmp_path / "links.csv", "-t", "c")
    assert refused.exit_code == 2
    assert "'c' cannot be reached from root 'a'; some links go only one way" in refused.stderr
    assert "cost 3," in solve(tmp_path / "links.csv", "-t", "c", "--undirected").stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere.stp"], "there is no file"),
        (["ring", "--root", "s9"], "root 's9' is not in the graph"),
        (["ring", "--algorithm", "best"], "expected one of fasterdsp"),
        (["ring", "--algorithm", "nowhere.py:best"], "cannot load nowhere.py:best: there is no file"),
        (["ring", "--algorithm", "mine.py"], "expected module:function or file.py:function"),
        (["ring", "--algorithm", "math:sqrt"], "algorithm sqrt raised TypeError"),
        (["grid:20,20", "--level", "9"], "use level 3"),
        (["ring", "--plot", "tree.gif"], ".svg or .png"),
    ],
)
def test_a_wrong_request_exits_2_with_the_cause(words, message):
    result = solve(*words)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.slow
def test_a_long_run_shows_progress_and_ends_on_ctrl_c():
    command = [
        sys.executable,
        "-m",
        "fasterdsp",
        "solve",
        "grid:12,12",
        "--level",
        "4",
        "-t",
        "s9,s20,s35,s47,s66,s70,s88,s99,s111,s125,s133,s144",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            # Whether this level has been compiled yet depends on the tests that ran before.
            assert "% done" in next(line for line in process.stderr if not line.startswith("compiling"))
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()


def test_the_example_algorithm_is_run_and_compared():
    found = json.loads(solve("asymmetric", "-t", "s4,s5,s6", "-a", EXAMPLE, "--compare", "--json").stdout)
    costs = {row["algorithm"]: row["cost"] for row in found["comparison"]}
    assert found["algorithm"] == EXAMPLE
    assert found["cost"] == costs[EXAMPLE] == costs["tm"]
    table = solve("asymmetric", "-a", EXAMPLE, "--compare").stdout.split("\n\n")[0].splitlines()
    assert table[-1].startswith(EXAMPLE)
    assert len(table[-1]) == len(table[0])


def test_an_own_algorithm_may_print_and_may_be_infinitely_worse(tmp_path):
    (tmp_path / "links.csv").write_text("a,b,0\na,c,2\n")
    (tmp_path / "Mine.py").write_text(
        "print('loading')\ndef All(graph, *ends): print('solving'); return graph"
    )
    words = tmp_path / "links.csv", "-t", "b", "-a", f"{tmp_path}/Mine.py:All"
    result = solve(*words, "--json")
    assert (json.loads(result.stdout)["gap"], result.stderr.split()) == (None, ["loading", "solving"])
    assert "cost 2, and the optimum may be 0" in solve(*words).stdout


def test_a_limit_on_delay(tmp_path):
    (path := tmp_path / "links.csv").write_text("from,to,cost,delay\nr,a,1,5ms\na,b,1,5ms\nr,b,3,4ms\n")
    assert "`- b (3) * delay 4\n" in solve(path, "--delay", "delay", "--max-stretch", 2).stdout
    found = json.loads(solve(path, "--delay", "delay", "--max-delay", 9, "--compare", "--json").stdout)
    assert found["delays"] == [{"terminal": "a", "delay": 5}, {"terminal": "b", "delay": 4}]
    assert {row["cost"] for row in found["comparison"]} == {4}
    refused = solve(path, "--delay", "delay", "--max-delay", 3)
    assert (refused.exit_code, "its least delay is 5; 1 more" in refused.stderr) == (2, True)


def test_a_choice_that_the_file_leaves_open_is_printed_as_a_warning(tmp_path):
    (path := tmp_path / "links.csv").write_text("from,to,bandwidth\na,b,100\n")
    assert f"warning: {path}:1: 'bandwidth' is not a cost" in solve(path, "--json").stderr


def test_a_pair_names_what_its_unprotected_terminals_depend_on(tmp_path):
    (tmp_path / "links.csv").write_text("a,b,1\nb,c,1\nc,a,5\nc,<d>,1\n")
    words = tmp_path / "links.csv", "--undirected", "--pair", "--disjoint", "nodes"
    text = solve(*words, "--plot", tmp_path / "pair.svg").stdout
    assert (
        "2 of 3 terminals (*) are protected\n<d>: both paths depend on node c and the cable c - <d>" in text
    )
    drawn = set(ElementTree.parse(tmp_path / "pair.svg").getroot().itertext())
    assert {"<d>", "main", "backup", "takes both copies"} <= drawn
    found = json.loads(solve(*words, "--json", "-a", "exact").stdout)
    assert (found["cost"], found["gap"], found["unprotected"][0]["nodes"]) == (10, 0, ["c"])


def test_a_pair_may_have_two_roots_and_a_terminal_two_nodes():
    words = (
        "leaf-spine:6,2",
        "--pair",
        "--disjoint",
        "nodes",
        "-r",
        "l1+l2",
        "-t",
        "l3+l4,l5+l6",
        "--max-skew",
        0,
    )
    found = json.loads(solve(*words, "--json").stdout)
    assert [{head for _, head in found[copy]["arcs"]} - {"s1", "s2"} for copy in ("main", "backup")] == [
        {"l3", "l5"},
        {"l4", "l6"},
    ]
    assert (found["cost"], found["unprotected"]) == (6, [])
    assert "2 of 2 terminals (*) are protected\nthe delays differ most at l3+l4, by 0" in solve(*words).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--pair --compare", "--compare does not go with --pair"),
        ("--pair -a spt", "the algorithm is search, which is the default, or exact"),
        ("--max-skew 1", "--max-skew needs --pair"),
        ("--pair -t s1+s2+s3", "expected a terminal of two nodes as A+B, got 's1+s2+s3'"),
        ("--pair -t s1+s9", "terminal 's9' is not in the graph"),
        ("--pair --max-delay 1", "ring: terminal"),
    ],
)
def test_what_a_pair_cannot_take_is_refused(words, message):
    refused = solve("ring", *words.split())
    assert (refused.exit_code, message in refused.stderr) == (2, True), refused.stderr
