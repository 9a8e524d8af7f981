import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path
from xml.etree import ElementTree

import pytest

from mininet_scripts.program import Program
from mininet_scripts.sandbox import Sandbox
from mininet_scripts.scenario import find_scenarios, read_scenario, report, run_scenario
from mininet_scripts.waiting import wait_for

FASTERDSP = [sys.executable, "-m", "fasterdsp"]


def fasterdsp(*arguments, **options):
    return subprocess.run([*FASTERDSP, *arguments], capture_output=True, text=True, timeout=200, **options)


@pytest.mark.parametrize("path", find_scenarios(["all"]), ids=lambda path: path.stem)
def test_bundled_scenario(path, request):
    if (scenario := read_scenario(path)).controllers > 1:
        request.getfixturevalue("needs_etcd")
    outcome = run_scenario(scenario)
    assert outcome.status == "passed", report.step_text(outcome.steps[-1]) + outcome.controller_log


def test_a_failed_scenario_says_what_was_expected_and_seen_in_every_report(tmp_path):
    (tmp_path / "wrong.yaml").write_text(
        "topology: ring\nsteps:\n- send: h1\n- join: h2\n- expect\n- expect: {links: [s1>s4], within: 1ms}\n"
    )
    done = fasterdsp(
        "test", "wrong.yaml", "--json", "r.json", "--junit", "r.xml", "--keep", "kept", cwd=tmp_path
    )
    fault = "239.1.1.1: expected the links [s1>s4], saw [s1>s2]"
    assert done.returncode == 1
    assert fault in done.stdout
    assert "FAILED wrong.yaml:6" in done.stdout
    assert "0f:fd:5d" in next(tmp_path.glob("kept/wrong-*/s1.rules")).read_text()
    last = json.loads((tmp_path / "r.json").read_text())["scenarios"][0]["steps"][-1]
    assert (last["message"], last["seen"]["links"]) == (fault, ["s1>s2"])
    assert ElementTree.parse(tmp_path / "r.xml").find("*/testcase/failure").get("message") == fault


def test_the_demo_shows_both_costs_and_the_packets(tmp_path):
    done = fasterdsp("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Tree cost 9; the shortest-path tree would cost 17." in done.stdout
    assert "delivered" in done.stdout


def test_the_lab_gives_mininets_prompt():
    done = fasterdsp("lab", "abilene", input="pingall\nexit\n")
    assert done.returncode == 0
    assert "0% dropped (110/110 received)" in done.stderr


def descendants(pid):
    children = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += listing.read_text().split()
    return [found for child in children for found in (child, *descendants(child))]


def is_running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_an_interrupted_demo_leaves_nothing_behind(ending):
    interfaces = socket.if_nameindex()
    with subprocess.Popen(
        [*FASTERDSP, "demo"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
    ) as demo:
        next(line for line in demo.stdout if b"h4 joins" in line)
        started = descendants(demo.pid)
        if ending == "kill":
            demo.kill()
        else:
            os.killpg(demo.pid, signal.SIGINT)
        assert b"Traceback" not in demo.communicate(timeout=30)[1]
    assert demo.returncode != 0, "it ran to its end"
    assert len(started) > 10
    wait_for(lambda: not any(map(is_running, started)), "the lab's processes to end")
    assert socket.if_nameindex() == interfaces


PLAIN_MN = """
mount -t tmpfs none /tmp
mount --bind -o ro /proc/sys /proc/sys
HOME=/tmp exec /usr/bin/mn --controller remote --switch ovs,datapath=user --topo torus,3,3 --wait <<END
h1x1 ping -c1 -w30 10.0.0.9
pingall
h1x1 ethtool -K h1x1-eth0 tx off
h1x1 ip route add 224.0.0.0/4 dev h1x1-eth0
h2x2 ip route add 224.0.0.0/4 dev h2x2-eth0
h1x1 iperf -c 239.1.1.1 -u -t 20 > /dev/null &
h2x2 iperf -s -u -B 239.1.1.1 > /tmp/heard &
h2x2 timeout 20 sh -c 'until grep connected /tmp/heard; do sleep 0.1; done'
END
"""


def test_plain_mn_works_against_the_controller():
    with closing(Sandbox()) as sandbox:
        sandbox.call("controller.configure", "")
        sandbox.call("controller.start", "os-ken")
        sandbox.call("controller.wait_until_listening")
        done = Program(sandbox, None, ["unshare", "--mount", "sh", "-ec", PLAIN_MN]).finish(120)
    assert "0% dropped (72/72 received)" in done.stderr
    assert "connected with 10.0.0.1" in done.stderr
