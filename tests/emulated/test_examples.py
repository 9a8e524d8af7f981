"""The tutorial and the examples, run as they are printed."""

import csv
import json
import re
import shutil
import signal
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from mininet_scripts.program import Program
from mininet_scripts.sandbox import Sandbox
from tests.emulated.test_commands import FASTERDSP, fasterdsp
from tests.mininet_scripts.test_plugin import run_pytest

ROOT = Path(__file__).parents[2]
TUTORIAL = (ROOT / "docs/tutorial.md").read_text()


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


def printed(command):
    return re.search(rf"^sudo \S*fasterdsp ({command} .*)", TUTORIAL, re.M)[1].split()


def test_the_tutorial_carries_video_through_a_cut(checkout):
    typed = "".join(re.findall(r"^mininet> (.*\n)", TUTORIAL, re.M))
    done = fasterdsp(*printed("lab"), input=typed, cwd=checkout)
    output = done.stdout + done.stderr
    assert float(re.search(r"rtt min/avg/max/mdev = ([\d.]+)", output)[1]) > 46
    frames = [int(count) for count in re.findall(r"Recorded (\d+) frames", output)]
    assert len(frames) == 3, output
    assert min(frames[::2]) > 25
    assert "from h4: served" in output, output


def test_the_tutorials_scenario_passes(checkout):
    done = fasterdsp(*printed("test"), cwd=checkout)
    assert done.returncode == 0, done.stdout
    assert re.search(r"h1: .* 0 lost, .* delay \d\d\.\d ms", done.stdout)


def test_the_lab_takes_a_topology_as_mn_does(checkout):
    command = re.search("sudo fasterdsp (.*)", (ROOT / "examples/topo.py").read_text())[1]
    done = fasterdsp(*command.split(), input="h1 ping -c 3 h4\nh4 tc qdisc\nexit\n", cwd=checkout)
    assert float(re.search(r"rtt min/avg/max/mdev = ([\d.]+)", done.stderr)[1]) >= 50
    assert "rate 10Mbit" in done.stderr


PLAIN = """
mount --bind -o ro /proc/sys /proc/sys
HOME=/run/fasterdsp exec python -B "$0" <<END
h1 ping -c1 -w30 h2
h1 fasterdsp-traffic send 239.1.1.1 --rate 150 --size 1250 --duration 30 &
sh until fasterdsp show trees | grep -q 239.1.1.1; do sleep 0.1; done
h2 fasterdsp-traffic receive 239.1.1.1 --duration 3
sh fasterdsp show links --json > /run/fasterdsp/links.json
END
"""


def test_plain_mininet_tells_the_controller_of_its_narrow_link():
    with closing(Sandbox()) as sandbox:
        sandbox.call("controller.configure", "")
        sandbox.call("controller.start", "os-ken")
        sandbox.call("controller.wait_until_listening")
        command = ["unshare", "--mount", "sh", "-ec", PLAIN, str(ROOT / "examples/plain_mininet.py")]
        done = Program(sandbox, None, command).finish(120)
        assert done.returncode == 0, done.stderr
        links = json.loads(sandbox.call("run", ["cat", "/run/fasterdsp/links.json"]))
    figures = {(link["from"], link["to"]): (link["capacity"], link["delay"]) for link in links}
    assert (figures[1, 3], figures[3, 2]) == ((1e6, 0.002), (1e8, 0.01))
    (got,) = json.loads(re.search(r"\[\{.*\}\]", done.stderr)[0])
    assert (got["lost"], got["received"] > 100) == (0, True)
    assert "added a route for 224.0.0.0/4 on h1, h2" in done.stderr


def test_a_failed_test_gives_the_controllers_verdict_and_keeps_its_files(tmp_path):
    test = """
def test(multicast_lab):
    lab = multicast_lab("parallel")
    lab.send("h1", "239.1.1.1")
    lab.expect("239.1.1.1")
    lab.expect("239.1.1.1", "h2", within="1ms")
"""
    output = run_pytest(tmp_path, test)
    assert "the controller says of h2: no join: no join for 239.1.1.1 has been seen at port" in output
    assert "mininet_scripts/" not in output
    folder = Path(re.search(r"rules are in (\S+)", output)[1])
    assert "listening for switches" in (folder / "controller.log").read_text()
    assert "nw_dst=239.1.1.1" in (folder / "s1.rules").read_text()


def test_an_emulated_experiment_keeps_what_is_done_when_it_is_interrupted(checkout):
    options = (
        "--emulate --custom examples/topo.py --duration 2 --groups 2 -a examples/algorithm.py:nearest_first"
    )
    command = [*FASTERDSP, "experiment", *options.split()]
    with subprocess.Popen(
        command, cwd=checkout, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as running:
        next(line for line in running.stderr if line.startswith("4 of 20 runs"))
        running.send_signal(signal.SIGINT)
        output, errors = running.communicate(timeout=60)
    assert (running.returncode, "Traceback" in errors, "Wrote" in output) == (130, False, True)
    rows = list(csv.DictReader((checkout / "experiment.csv").read_text().splitlines()))
    values = {(row["algorithm"], row["metric"]): float(row["value"]) for row in rows}
    record = json.loads((checkout / "experiment.json").read_text())
    assert (record["runs_done"], record["seed"], len(record["algorithms"])) == (4, 1, 4)
    assert re.fullmatch(r"[\d.]+", record["versions"]["openvswitch"])
    for algorithm in record["algorithms"]:
        assert values[algorithm, "rule_changes"] > 5
        assert values[algorithm, "link_load"] > 0.1
        assert values[algorithm, "delay"] >= 7
    assert values["fasterdsp max_stretch=1.25", "weighted_load"] > 5 * values["fasterdsp", "weighted_load"]
    assert (checkout / "experiment.png").stat().st_size > 10_000


def test_an_emulated_trace_is_played_and_an_algorithm_that_raises_fails_the_run(checkout):
    events = ["0,send,h1,a", "0,join,h3,a", "3,cut,s2,s3", "6,leave,h3,a", "6,stop,h1,a"]
    (checkout / "trace.csv").write_text("\n".join(["time,event,host,group", *events, ""]))
    (checkout / "mine.py").write_text("def broken(graph, root, terminals):\n    return 1 / 0\n")
    options = "ring --emulate --workload trace.csv --trials 1 --bandwidth 1Mbps -a mine.py:broken"
    done = fasterdsp("experiment", *options.split(), cwd=checkout)
    assert (done.returncode, "return 1 / 0" in done.stderr, "Traceback" in done.stderr) == (1, True, True)
    rows = list(csv.DictReader((checkout / "experiment-trials.csv").read_text().splitlines()))
    assert [(row["algorithm"], row["unserved"]) for row in rows] == [("spt", "0"), ("fasterdsp", "0")]
    assert all(float(row["link_load"]) > 0.5 for row in rows)
    # The cable is still cut at the last event, so the trace lasts a second more.
    assert json.loads((checkout / "experiment.json").read_text())["workload"]["duration"] == 7


def test_the_plants_guide_goes_from_sdp_files_to_a_salvo(checkout):
    guide = (ROOT / "docs/plant.md").read_text()
    lines = "".join(re.findall(r"```text\n(.*?)```", guide, re.S)).splitlines()
    typed = [line.removeprefix("mininet> ") for line in lines if line.startswith("mininet> ")]
    command = re.search(r"^sudo \S*fasterdsp (.*)", guide, re.M)[1].split()
    done = fasterdsp(*command, input="\n".join(typed) + "\n", cwd=checkout)
    output = done.stdout + done.stderr
    assert [line for line in lines if not line.startswith("mininet> ") and line not in output] == [], output
    answer = json.loads(re.search(r'\{"\w+":.*"revision".*\}', output)[0])
    found = [(s["name"], r["port"], r["status"]) for s in answer["streams"] for r in s["receivers"]]
    assert found == [("News", "4:1", "served"), ("Music", "3:1", "served")]
