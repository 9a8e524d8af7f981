"""The history, the commands and the metrics of a real controller, with simulated switches."""

import json
import operator
import os
import re
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner

from controller.api.history import History
from controller.runtime import history_file
from fasterdsp.cli import main
from mininet_scripts.waiting import wait_for
from tests.controller.conftest import RING
from tests.fabric.process import free_ports
from tests.fabric.simulator import Simulator
from tests.fabric.world import GROUP

ODD = 'a"<b>\\{}$x'
NAMES = {
    "names": {
        "switches": {1: "denver", 2: ODD, 3: "la"},
        "hosts": {"10.0.0.1": "studio", "10.0.0.3": "viewer"},
    }
}
ALERTS = Path(__file__).parents[3] / "alerts.yaml"


def command(controller, *words):
    result = CliRunner().invoke(
        main, [*words, "--url", controller.url], env={"FASTERDSP_TOKEN": controller.token()}
    )
    return result.exit_code, " ".join(result.output.split())


def test_names_are_shown_and_accepted_and_ids_stay(running):
    controller, _ = running(NAMES)
    (tree,) = controller.get("trees?source=studio")
    assert (tree["root"], tree["root_name"], tree["source"], tree["source_name"]) == (
        1,
        "denver",
        "10.0.0.1",
        "studio",
    )
    assert f"studio {GROUP} 0 denver:eth1 1 of 1" in command(controller, "show", "streams")[1]
    assert f"denver>{ODD} {ODD}>la" in command(controller, "show", "trees")[1]
    assert not re.search(r"None|True|\{", command(controller, "show", "status")[1])
    for host in "viewer", "LA:eth1":
        assert (
            "from studio: served: it comes from port denver:eth1"
            in command(controller, "trace", host, GROUP, "--seconds=0")[1]
        )
    wait_for(lambda: "switch denver connected" in controller.log(), "the log")
    assert controller.request("POST", "static/receivers", {"port": "la:eth1", "group": "239.5.5.5"})[0] == 201
    assert json.loads(controller.state_file.read_text())["receivers"][0]["port"] == "3:1"


@pytest.mark.slow
def test_a_drain_says_whether_it_is_safe_and_the_history_says_why_the_tree_moved(running):
    controller, network = running(NAMES, fixed_ports=True)
    # A shell's background job would pass on that it ignores SIGINT.
    follow = [
        "env",
        "--default-signal=INT",
        sys.executable,
        "-m",
        "fasterdsp",
        "show",
        "events",
        "-f",
        "--json",
    ]
    follow += ["--group", GROUP, "--url", controller.url]
    followed = controller.folder / "followed"

    def wait_for_causes(*wanted):
        def causes():
            events = map(json.loads, followed.read_text().split("\n")[:-1])
            found = [event["change"]["cause"] for event in events if event["change"]]
            return len(found) >= len(wanted) and found

        assert wait_for(causes, "the follower", 60) == list(wanted)

    with (
        followed.open("w") as out,
        subprocess.Popen(follow, stdout=out, stderr=subprocess.DEVNULL) as follower,
    ):
        try:
            wait_for_causes("start")
            status, text = command(controller, "drain", "link", "denver", ODD, "--dry-run")
            assert (status, "20 to 30 denver>4 4>la" in text, controller.state_file.exists()) == (
                0,
                True,
                False,
            )
            assert command(controller, "drain", "link", "denver", ODD) == (
                0,
                f"link denver {ODD} is drained, and safe to pull.",
            )
            wait_for_causes("start", "drain")
            status, text = command(controller, "drain", "switch", "la")
            assert (status, f"{GROUP} from studio la:eth1" in text) == (1, True)
            assert command(controller, "drain", "link", "denver", "la")[0] == 2
            assert command(controller, "undrain", "switch", "la")[0] == 0

            controller.settle()
            before = controller.get("events")
            wait_for(
                lambda: f'"id":{before[-1]["id"]},' in (controller.folder / "state/events.jsonl").read_text(),
                "the file",
            )
            network.disconnect()
            controller.restart()
            network.connect(controller.port)
            controller.settle(links=8, streams=1)
            after = controller.get("events")
            assert after[: len(before)] == before
            assert [event["id"] for event in after] == list(range(1, len(after) + 1))
            assert command(controller, "undrain", "link", ODD, "denver", "--port", "eth2")[0] == 0
            wait_for_causes("start", "drain", "undrain")
        finally:
            follower.send_signal(signal.SIGINT)
    assert follower.returncode == 130
    assert "switch 4 connected" in command(controller, "show", "events", "--switch", "4", "--since", "1h")[1]
    assert "la connected" not in command(controller, "show", "events", "--switch", "4")[1]
    changes = command(
        controller, "show", "events", "--group", GROUP, "--source", "studio", "--port", "4:eth3"
    )[1]
    assert re.findall(r"denver:eth1: (\w+)", changes) == ["drain", "undrain"]
    first = command(controller, "show", "events", "--before", "2", "--fold", "--json")[1]
    assert json.loads(first) == before[:1]
    assert controller.get("events?since=2999-01-01") == controller.get("events?group=239.1.1.11") == []
    assert controller.request("GET", "events?since=lately")[0] == 400


def test_undrain_says_what_keeps_a_cable_drained(running):
    network = Simulator(range(1, 5), [*RING, (3, 4)])
    controller, _ = running(NAMES | {"drain": {"switches": [2]}}, network=network)
    for path, entry in (
        ("switches", {"switch": 1}),
        ("links", {"from": 1, "to": 4}),
        ("links", {"from": 3, "to": 4}),
    ):
        assert controller.request("POST", f"drain/{path}", entry)[0] == 201
    for words, status, answer in (
        ("link 4 1", 0, "stays drained: switch denver is drained, with all its cables."),
        ("switch 1", 0, "is back in service."),
        ("link 2 3", 1, f"stays drained: switch {ODD} is drained in the configuration file."),
        ("switch 2", 1, f"stays drained: switch {ODD} is drained in the configuration file."),
        (
            "link 3 4 --port 4",
            1,
            "stays drained: all the cables between switch la and switch 4 were drained as one.",
        ),
        ("link 4 3", 0, "is back in service."),
        ("link 4 3", 2, "the file's are changed in the file"),
    ):
        found = command(controller, "undrain", *words.split())
        assert (found[0], found[1].endswith(answer)) == (status, True), found
    assert controller.get("drain/links") == controller.get("drain/switches") == []


def test_a_full_disk_stops_no_routing(running, tmp_path):
    (tmp_path / "state").mkdir()
    path = tmp_path / "state/events.jsonl"
    path.symlink_to("/dev/full")
    controller, network = running()
    wait_for(lambda: "No space left on device; routing goes on" in controller.log(), "the warning")
    network.join(4, GROUP)
    wait_for(lambda: controller.get("streams")[0]["served"] == 2, "the join")
    path.unlink()
    wait_for(
        lambda: path.exists() and "listening for switches" in path.read_text(), "the events that had waited"
    )


def test_the_files_are_bounded_and_a_damaged_line_spoils_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(history_file, "MAX_BYTES", 2000)
    monkeypatch.setattr(history_file.fcntl, "flock", lambda *arguments: None)
    file = history_file.HistoryFile(tmp_path, history := History())
    for number in range(200):
        history.add(number, "info", f"event {number}")
        file.write_some(operator.call)
        if number == 197:
            with (tmp_path / "events.jsonl").open("ab") as damaged:
                damaged.write(b'\n[]\n\xff\0\n{"version":2}\n{"version":1,"id":9')
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 4400
    events = history_file.HistoryFile(tmp_path, History()).load()
    assert len(events) > 20
    assert events == history.after(200 - len(events))


@pytest.mark.slow
def test_a_real_prometheus_scrapes_and_raises_the_shipped_alerts(running, tmp_path):
    if not shutil.which("prometheus"):
        (pytest.fail if os.environ.get("FASTERDSP_REQUIRE_MININET") else pytest.skip)(
            "prometheus is not installed"
        )
    controller, network = running(NAMES | {"api": {"stream_metrics": 1}, "drain": {"switches": [4]}})
    network.send(2, "239.2.2.2")
    controller.settle(streams=2)
    for arguments, text in (["rules", ALERTS], None), (["metrics"], controller.get("/metrics")):
        done = subprocess.run(["promtool", "check", *arguments], input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    names = set(re.findall(r"^# TYPE (\w+)", controller.get("/metrics"), re.M))
    assert set(re.findall(r"fasterdsp_\w+", ALERTS.read_text())) - names == {"fasterdsp_cluster_alarms"}

    (tmp_path / "alerts.yaml").write_text(re.sub(r"for: \w+", "for: 0s", ALERTS.read_text()))
    scrape = {"job_name": "fasterdsp", "static_configs": [{"targets": [f"127.0.0.1:{controller.api_port}"]}]}
    settings = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "100ms"},
        "rule_files": ["alerts.yaml"],
    }
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(settings | {"scrape_configs": [scrape]}))
    address = f"127.0.0.1:{free_ports(1)[0]}"
    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]

    def ask(path):
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                f"http://{address}/api/v1/{path}"
            ) as answer:
                return json.load(answer)["data"]
        except OSError:
            return {"result": [], "alerts": []}

    def firing():
        return {
            alert["annotations"]["summary"] for alert in ask("alerts")["alerts"] if alert["state"] == "firing"
        }

    with subprocess.Popen(["prometheus", *options], cwd=tmp_path, stderr=subprocess.DEVNULL) as prometheus:
        try:
            (sample,) = wait_for(
                lambda: ask("query?query=fasterdsp_stream_receivers")["result"], "a scrape", 60
            )
            assert (sample["metric"]["source_name"], sample["value"][1], firing()) == ("studio", "1", set())
            assert ask("query?query=fasterdsp_streams_without_metrics")["result"][0]["value"][1] == "1"
            network.set_carrier((1, 2), False)
            expected = {
                f"The link denver:eth2 -> {ODD}:eth2 is down.",
                "The link 4:eth2 -> la:eth3 is drained, but carries 1 streams.",
            }
            wait_for(lambda: expected <= firing(), "the alerts", 60)
            controller.kill()
            wait_for(lambda: any("does not answer" in text for text in firing()), "the last alert", 60)
        finally:
            prometheus.kill()
