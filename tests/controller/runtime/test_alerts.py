"""The shipped alerts, in a real Prometheus that scrapes a whole cluster."""

import contextlib
import http.client
import json
import os
import re
import resource
import shutil
import struct
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from controller.model import LOCAL
from mininet_scripts.waiting import wait_for
from tests.controller.runtime.members import wait_for_alarm, wait_for_role
from tests.fabric.process import Controller, free_ports

ALERTS = Path(__file__).parents[3] / "alerts.yaml"
OUT_OF_TOUCH, LINK_DOWN = "MulticastSwitchOutOfTouch", "MulticastLinkDown"


@pytest.fixture
def needs_prometheus():
    if not shutil.which("prometheus"):
        (pytest.fail if os.environ.get("FASTERDSP_REQUIRE_MININET") else pytest.skip)(
            "prometheus is not installed"
        )


class Prometheus:
    """Its alerts fire without their waits. One more, evaluated last, says which members it has scraped."""

    def __init__(self, folder):
        self.folder, (self._port,) = folder, free_ports(1)
        rules = yaml.safe_load(re.sub(r"for: \w+", "for: 0s", ALERTS.read_text()))
        rules["groups"][0]["rules"].append({"alert": "Scraped", "expr": "fasterdsp_leader"})
        (folder / "alerts.yaml").write_text(yaml.safe_dump(rules))
        job = {"job_name": "fasterdsp", "file_sd_configs": [{"files": ["targets.json"]}]}
        pace = {"scrape_interval": "500ms", "evaluation_interval": "200ms"}
        settings = {"global": pace, "rule_files": ["alerts.yaml"], "scrape_configs": [job]}
        (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
        self.command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        self.command += [f"--web.listen-address=127.0.0.1:{self._port}"]

    def scrape(self, *members):
        self._targets = {f"127.0.0.1:{each.api_port}" for each in members}
        (draft := self.folder / "targets.new").write_text(json.dumps([{"targets": sorted(self._targets)}]))
        draft.replace(self.folder / "targets.json")

    def expect(self, *summaries, about=""):
        """Until all members are scraped, and these are the only alerts whose summaries match `about`."""

        def is_so():
            alerts = self._alerts()
            scraped = {a["labels"]["instance"] for a in alerts if a["labels"]["alertname"] == "Scraped"}
            texts = [alert["annotations"]["summary"] for alert in alerts if alert["annotations"]]
            self.seen = sorted(text for text in texts if re.search(about, text))
            return scraped >= self._targets and self.seen == sorted(summaries)

        try:
            wait_for(is_so, "the alerts", 60)
        finally:
            assert self.seen == sorted(summaries)

    def _alerts(self):
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self._port, timeout=60)
        ) as connection:
            with contextlib.suppress(ConnectionError, json.JSONDecodeError):
                connection.request("GET", "/api/v1/alerts")
                return json.load(connection.getresponse())["data"]["alerts"]
            return []


@pytest.fixture
def prometheus(needs_prometheus, tmp_path):
    (folder := tmp_path / "prometheus").mkdir()
    (server := Prometheus(folder)).scrape()
    with subprocess.Popen(server.command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        yield server
        process.kill()


class Recording:
    """Real scrapes, played to Prometheus' engine on its own clock, with the alerts as they are shipped."""

    def __init__(self):
        self._series, self.seconds = defaultdict(dict), 0

    def hold(self, seconds, *members):
        """What these members show now stays so for this long."""
        for each in members:
            for family in text_string_to_metric_families(each.get("/metrics")):
                for name, labels, value, *_ in family.samples if family.name in ALERTS.read_text() else ():
                    labels |= {"job": "fasterdsp", "instance": each.folder.name}
                    key = name + "{" + ",".join(f"{k}={json.dumps(v)}" for k, v in labels.items()) + "}"
                    self._series[key] |= dict.fromkeys(range(self.seconds, self.seconds + seconds, 5), value)
        self.seconds += seconds

    def check(self, folder, *expected):
        """Each is (from when, until when, a query, the value that it has all that time)."""
        times = range(0, self.seconds, 5)
        series = [
            {"series": key, "values": " ".join(str(values.get(at, "stale")) for at in times)}
            for key, values in self._series.items()
        ]
        queries = [
            {"expr": f"scalar(({query}) or vector(0))", "eval_time": f"{at}s"}
            | {"exp_samples": [{"labels": "{}", "value": value}]}
            for start, end, query, value in expected
            for at in range(start, end, 5)
        ]
        test = {"interval": "5s", "input_series": series, "promql_expr_test": queries}
        whole = {"rule_files": [str(ALERTS)], "evaluation_interval": "5s", "tests": [test]}
        (file := folder / "recording.yaml").write_text(json.dumps(whole))
        done = subprocess.run(["promtool", "test", "rules", file], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


def firing(alert):
    return f'count(ALERTS{{alertname="{alert}",alertstate="firing"}})'


def name_bridge(switch, name):
    """A name that only a controller that has met the switch can know."""
    describe, local = switch.describe_port, struct.pack("!I12x16sII24x", LOCAL, name, 1, 1)
    switch.carrier[LOCAL] = False
    switch.describe_port = lambda port: local if port == LOCAL else describe(port)


def switches_up(controller):
    found = re.findall(r'fasterdsp_switch_up{name="(\w+)".* (\d)', controller.get("/metrics"))
    return {name: int(value) for name, value in found}


def test_a_healthy_cluster_is_silent_and_a_dead_switchs_alert_outlasts_every_leader(
    prometheus, member, network, etcd, tmp_path
):
    config, recording = {"rules": {"restart_hold": 1}}, Recording()
    name_bridge(network.switches[4], b"denver")
    east, west = member("east", config), member("west", config)
    east.settle(links=8)
    prometheus.scrape(east, west)
    prometheus.expect()
    wait_for(lambda: not (east.get("status")["alarms"] or west.get("status")["alarms"]), "no alarm")
    recording.hold(180, east, west)

    network.fail(4)
    east.settle(links=4)
    wait_for(lambda: switches_up(west)["denver"] == 0, "the standby to miss the switch")
    recording.hold(60, east, west)
    east.kill()
    recording.hold(10, west)
    etcd.expire_leader()
    wait_for_role(west, "leader")
    west.settle(switches=3)
    recording.hold(10, west)
    one_change = recording.seconds

    late = member("late", config, switches=[1, 2, 3])
    wait_for(lambda: "denver" in switches_up(late), "the new member to hear of the switch")
    recording.hold(60, west, late)
    west.kill()
    recording.hold(10, late)
    etcd.expire_leader()
    wait_for_alarm(late, "there is no standby")
    late.settle(role="leader", switches=3)
    assert switches_up(late) == {"1": 1, "2": 1, "3": 1, "denver": 0}
    assert [row["dpid"] for row in late.get("switches") if not row["in_touch"]] == [4]
    recording.hold(60, late)
    prometheus.scrape(late)
    alarm = "The cluster needs attention. Run `fasterdsp show cluster`."
    prometheus.expect("Switch denver is out of touch with the controller.", alarm, about="Switch|cluster")
    mended = recording.seconds

    network.connect(late.port, [4])
    late.settle(switches=4)
    recording.hold(10, late)
    recording.check(
        tmp_path,
        (0, 180, "count(ALERTS)", 0),
        (210, mended, firing(OUT_OF_TOUCH), 1),
        (210, one_change, firing(LINK_DOWN), 4),
        (mended, recording.seconds, firing(OUT_OF_TOUCH), 0),
    )


def test_a_state_directory_that_takes_no_writes_gives_a_warning_and_an_alert_until_it_does(
    needs_prometheus, tmp_path
):
    def drain():
        return controller.request("POST", "drain/switches", {"switch": 7})[0]

    def allow(size):
        resource.prlimit(controller.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    recording = Recording()
    with Controller(tmp_path) as controller:
        recording.hold(60, controller)
        allow(0)
        warnings = wait_for(lambda: controller.get("status")["warnings"], "the warning", 60)
        assert warnings == [f"the state directory {tmp_path}/state cannot be written: File too large"]
        assert (drain(), controller.get("drain/switches")) == (409, [])
        assert "fasterdsp_warnings 1.0" in controller.get("/metrics")
        recording.hold(120, controller)
        allow(resource.RLIM_INFINITY)
        wait_for(lambda: not controller.get("status")["warnings"], "the warning to end", 60)
        recording.hold(10, controller)
        assert drain() == 201
    alert = firing("MulticastStateUnwritable")
    recording.check(tmp_path, (0, 60, "count(ALERTS)", 0), (120, 180, alert, 1), (180, 190, alert, 0))


def test_a_switch_that_is_nearly_full_gives_an_alert_until_it_has_room(needs_prometheus, running, tmp_path):
    config = {
        "openflow": {"switches": [{"switch": 3, "max_groups": 10}]},
        "igmp": {"last_member_interval": 0.1},
    }
    (controller, network), recording = running(config), Recording()

    def hold(seconds, entries):
        wait_for(lambda: controller.get("switches")[2]["table_use"] == entries / 10, f"{entries} entries", 60)
        controller.settle()
        recording.hold(seconds, controller)

    for number in range(1, 9):
        for dpid in 2, 4:
            network.join(dpid, f"239.3.0.{number}")
        network.send(3, f"239.3.0.{number}")
        hold(120 * (number >= 7), number)
    network.leave(2, "239.3.0.8")
    hold(60, 7)
    alert = 'count(ALERTS{alertname="MulticastSwitchNearlyFull",alertstate="firing",switch="3"})'
    recording.check(
        tmp_path, (0, 120, "count(ALERTS)", 0), (180, 240, alert, 1), (275, 300, "count(ALERTS)", 0)
    )


def test_an_unprotected_receiver_gives_an_alert_until_it_has_both_copies(needs_prometheus, running, tmp_path):
    controller, network = running({"redundancy": {"pairs": [{"main": "239.1.1.1", "backup": "239.2.1.1"}]}})
    (recording := Recording()).hold(120, controller)
    network.join(3, "239.2.1.1")
    network.send(1, "239.2.1.1")
    controller.settle(streams=2, groups=2, unprotected_receivers=0)
    recording.hold(60, controller)
    alert = firing("MulticastReceiversUnprotected")
    recording.check(tmp_path, (0, 60, alert, 0), (60, 120, alert, 1), (155, 180, "count(ALERTS)", 0))


def test_a_declared_stream_gives_an_alert_while_it_is_dead(needs_prometheus, running, tmp_path):
    source = {"port": "2:9", "address": "10.0.0.2", "group": "239.2.1.1"}
    (controller, _), recording = running(), Recording()
    assert controller.request("POST", "static/sources", source)[0] == 201
    controller.settle(faulty_streams=1)
    recording.hold(60, controller)
    assert controller.request("DELETE", "static/sources", source)[0] == 204
    controller.settle(faulty_streams=0)
    recording.hold(60, controller)
    alert = 'count(ALERTS{alertname="MulticastStreamsFaulty",alertstate="firing",state="source_down"})'
    recording.check(tmp_path, (10, 60, alert, 1), (95, 120, "count(ALERTS)", 0))
