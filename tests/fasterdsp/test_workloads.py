"""Computed workloads, the files for a paper, and reruns."""

import csv
import json
import os
import random
import shlex
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from click.testing import CliRunner

import dsp
import topologies
from dsp.study.trials import study
from fasterdsp.cli import main
from fasterdsp.experiments.paper import Results, Trial
from mininet_scripts.blueprint import Blueprint
from mininet_scripts.experiment import arrivals
from mininet_scripts.experiment.play import Metric
from mininet_scripts.experiment.trace_file import read_trace

ROOT = Path(__file__).parents[2]
OWN = "tests.controller.routing.test_consulting"
HOSTS = [f"h{number}" for number in range(1, 41)]
HEADER = "time,event,host,group,bandwidth\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def experiment(line):
    return CliRunner().invoke(main, ["experiment", *shlex.split(line)])


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def figures(trace, more=""):
    Path("trace.csv").write_text(HEADER + trace)
    result = experiment(f"ring --workload trace.csv --trials 1 {more}")
    assert result.exit_code == 0, result.output
    return {row["algorithm"]: row for row in rows("experiment-trials.csv")}


def test_the_figures_of_a_trace_are_those_worked_out_by_hand():
    ring = topologies.load("ring")
    upper, lower = (ring["s1"][by]["weight"] + ring[by]["s3"]["weight"] for by in ("s2", "s4"))
    found = figures("0,send,h1,news,8Mbps\n0,join,h3,news\n4,cut,s2,s3\n8,leave,h3,news\n10,stop,h1,news\n")
    for row in found.values():
        assert float(row["cost"]) == pytest.approx((4 * upper + 4 * lower) / 11, rel=1e-5)
        assert (row["acceptance"], row["served"], row["peak_load"]) == ("100", "100", "8")
    costs = [float(row["cost"]) for row in rows("experiment-series.csv") if row["algorithm"] == "spt"]
    assert list(dict.fromkeys(costs)) == [upper, lower, 0]


def test_a_tree_of_three_switches_takes_three_rule_changes_to_come_and_three_to_go():
    found = figures("0,send,h1,a\n0,join,h3,a\n1,leave,h3,a\n1,stop,h1,a\n5,send,h4,b\n5,stop,h4,b\n")
    assert [row["rule_changes"] for row in found.values()] == ["6", "6"]


def test_a_stream_with_no_room_lowers_the_acceptance_and_is_served_once_there_is_some():
    trace = (
        "".join(f"{n},send,h1,g{n},6Mbps\n{n},join,h3,g{n}\n" for n in range(3))
        + "6,leave,h3,g0\n9,stop,h1,g0\n"
    )
    row = figures(trace, "--capacity 10Mbps")["fasterdsp"]
    assert (float(row["acceptance"]), row["peak_load"]) == (pytest.approx(200 / 3, rel=1e-5), "6")
    assert 19 / 23 - 0.06 < float(row["served"]) / 100 <= 19 / 23 + 1e-5


def test_every_algorithm_of_the_solver_can_be_named():
    named = " ".join(f"-a {name}" for name in dsp.ALGORITHMS)
    result = experiment(
        f"waxman:12 --workload zipf --duration 4 --failures 1 --trials 2 {named} -a 'tm refine=no'"
    )
    assert result.exit_code == 0, result.output
    assert Counter(row["algorithm"] for row in rows("experiment-trials.csv")) == dict.fromkeys(
        [*dsp.ALGORITHMS, "tm refine=no"], 2
    )
    assert experiment(f"ring --trials 2 {named}").exit_code == 0
    assert {row["algorithm"] for row in rows("experiment.csv")} == set(dsp.ALGORITHMS)


@pytest.mark.parametrize("function", ["broken", "broken_with_context"])
def test_an_algorithm_that_fails_fails_the_run_with_its_traceback(function, tmp_path):
    result = experiment(f"ring --workload poisson --duration 10 -a {OWN}:{function}")
    assert (result.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert all(text in result.output for text in ("trial 1 of 5", "Traceback", "return 1 / 0", function))


def test_a_working_algorithms_figures_are_its_own():
    found = figures("0,send,h1,a\n0,join,h3,a\n", f"-a {OWN}:dearest")
    assert float(found[f"{OWN}:dearest"]["cost"]) > float(found["fasterdsp"]["cost"])
    assert found[f"{OWN}:dearest"]["rule_changes"] == found["fasterdsp"]["rule_changes"]


@pytest.mark.slow
def test_the_worked_example_ends_in_a_figure_and_a_table_that_a_rerun_repeats():
    Path("examples").symlink_to(ROOT / "examples")
    text = (ROOT / "examples/dynamic.py").read_text().replace("\\\n", "")
    typed = shlex.split(next(line for line in text.splitlines() if "fasterdsp experiment" in line))

    def run(hashing, *arguments):
        environment = os.environ | {"PYTHONHASHSEED": hashing}
        done = subprocess.run(
            [sys.executable, "-m", *arguments], capture_output=True, text=True, env=environment
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("1", *typed)
    assert Path("result.pdf").read_bytes().startswith(b"%PDF")
    assert Path("experiment.tex").read_text().count(r"\\") == 4
    changes = {r["algorithm"]: r for r in rows("experiment-paired.csv") if r["metric"] == "rule_changes"}
    assert float(changes["examples/dynamic.py:keep_room"]["difference"]) < 0, "it never moves a receiver"
    assert "are the same" in run("2", "fasterdsp", "experiment", "--rerun", "experiment.json")
    assert Path("experiment-rerun.csv").read_text() == Path("experiment.csv").read_text()


def test_a_rerun_says_when_an_input_has_changed_and_the_figures_with_it():
    figures("0,send,h1,a\n0,join,h3,a\n")
    assert experiment("--rerun experiment.json --plot again.svg").exit_code == 0
    assert "<svg" in Path("again.svg").read_text()
    Path("trace.csv").write_text(HEADER + "0,send,h1,a\n0,join,h2,a\n")
    result = experiment("--rerun experiment.json")
    assert (
        result.exit_code,
        "trace.csv has changed" in result.output,
        "figures differ" in result.output,
    ) == (1, True, True)


def test_the_study_of_single_trees_can_be_rerun_too():
    assert experiment("ring --trials 3 --no-load --seed 7").exit_code == 0
    assert len(rows("experiment-trials.csv")) == 3 * len(rows("experiment.csv"))
    assert "are the same" in experiment("--rerun experiment.json").output


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("--workload poison", "expected poisson, zipf"),
        ("--workload zipf --churn 1", "--churn does not go with the workload zipf"),
        ("--failures 2", "--failures needs --emulate or --workload"),
        ("--workload poisson --arrivals 9999", "the limit is 200,000"),
        ("--workload poisson --bandwidth 10", "--bandwidth"),
        ("--workload poisson -a dijkstra", "expected one of fasterdsp"),
        ("--workload poisson -a 'tm levle=2'", "levle"),
        ("-a 'tm level=1'", "need --workload"),
        ("--rerun saved.json", "expected the .json file"),
        ("--rerun saved.json --seed 2", "goes only with"),
        ("--csv out.json", "goes beside it"),
    ],
)
def test_a_mistake_is_refused_before_any_work(line, complaint):
    Path("saved.json").write_text(json.dumps([1]))
    result = experiment(line)
    assert (result.exit_code, complaint in result.output) == (2, True), result.output


@pytest.mark.parametrize(
    ("trace", "complaint"),
    [
        ("0,join,h9,a\n", ":2: there is no host"),
        ("0,join,s1,a\n", ":2: switch s1 has no host"),
        ("0,join,h1,a\n1,leave,h2,a\n", ":3: nothing that this could end"),
        ("0,join,h1,a\n1,join,h1,a\n", ":3: the same join"),
        ("0,jion,h1,a\n", ":2: expected send, stop"),
        ("soon,join,h1,a\n", ":2: time:"),
        ("0,join,h1,10.0.0.1\n", ":2: expected a name or a routed multicast address"),
        ("0,cut,l1,l2\n", ":2: there is no cable"),
        ("0,send,h1,a,10\n", ":2: .*unit"),
        ("", "there are no events"),
        ("0,send,h1,a\n#N/A,join,h2,a", "3: the first cell holds a spreadsheet's error, #N/A"),
        ('"1,200",send,h1,a', "2: time: .* got '1,200'"),
    ],
)
def test_a_mistake_in_a_trace_is_named_with_its_line(trace, complaint):
    Path("trace.csv").write_text(HEADER + trace)
    with pytest.raises(topologies.InputError, match=complaint):
        read_trace(Path("trace.csv"), Blueprint(topologies.leaf_spine(2, 2)))


def test_a_group_that_is_joined_and_never_sent_gets_a_warning():
    Path("trace.csv").write_text(HEADER + "0,send,h1,news\n1,join,h2,News\n2,join,h3,News\n3,join,h4,news")
    with pytest.warns(topologies.InputWarning) as warned:
        read_trace(Path("trace.csv"), Blueprint(topologies.load("ring")))
    assert [str(each.message) for each in warned] == ["trace.csv:3: no row sends to the group 'News'"]


def test_a_trace_may_be_as_a_spreadsheet_saves_it():
    blueprint = Blueprint(topologies.load("ring"))
    Path("plain.csv").write_text(HEADER + "0,send,h1,239.16.0.1\n0.5,send,h3,news\n2,cut,s2,s1\n")
    text = "Run 4\r\nTime (s);Action;Node;Channel;To\r\n12;CUT;S1;;S2\r\n"
    text += "10;Start;s1;239.16.0.1\r\n10,5;Send;H3;news\r\n"
    Path("saved.csv").write_text(text, "utf-16")
    script = read_trace(Path("plain.csv"), blueprint)
    assert read_trace(Path("saved.csv"), blueprint) == script
    assert (script.actions[1].group, len(script.actions), script.duration) == ("239.16.0.2", 6, 3)


def test_poisson_streams_come_at_their_rate_and_stay_for_their_time():
    found = arrivals.poisson(arrivals.Arrivals(2000, 2, holding=5, churn=1), HOSTS, random.Random(1))
    starts, ends = ([a.time for a in found if a.verb == verb] for verb in ("send", "stop_sending"))
    assert len(starts) == pytest.approx(4000, rel=0.05)
    assert (sum(ends) - sum(starts)) / len(starts) == pytest.approx(5, rel=0.05)
    assert len(found) / len(starts) == pytest.approx(2 + 2 * 5 + 5.5, rel=0.05)


def test_viewers_choose_channels_by_zipfs_law():
    found = arrivals.zipf(arrivals.Arrivals(2000, 5, holding=1, channels=4), HOSTS, random.Random(1))
    counts = [count for _, count in sorted(Counter(a.group for a in found if a.verb == "join").items())]
    assert [count / counts[0] for count in counts] == pytest.approx([1, 1 / 2, 1 / 3, 1 / 4], rel=0.1)


def test_endpoints_lie_only_on_switches_that_have_hosts():
    graph, ends = topologies.leaf_spine(5, 4), set()

    def noting(posed, root, terminals):
        ends.update([root, *terminals])
        return dsp.steiner_tree(posed, root, terminals)

    assert {row.receivers for row in study("", graph, 3, 1, extra={"noting": noting})} == {2, 4}
    assert ends == {node for node, hosts in graph.nodes(data="hosts") if hosts}


def test_a_paired_interval_is_narrow_where_the_workloads_differ_widely():
    costs = {"a": [10, 200, 3000], "b & c_d": [9, 198, 2997]}
    trials = [
        Trial(("=m",), name, n, {"cost": cost}) for name, own in costs.items() for n, cost in enumerate(own)
    ]
    results = Results(trials, {"cost": Metric("Cost", "%")})
    ((*names, count, mean, low, high),) = results.paired()
    assert (names, count, mean) == (["=m", "b & c_d", "a", "cost"], 3, -2)
    assert (low, high) == pytest.approx((-2 - 4.303 / 3**0.5, -2 + 4.303 / 3**0.5))
    results.write(Path("out.csv"))
    assert r"=m & b \& c\_d & $1068 \pm 4157$ \\" in Path("out.tex").read_text()
    assert rows("out-trials.csv")[0]["map"] == "'=m"
