"""Several people, their commands and their tokens, on real controllers and a real etcd."""

import json

import pytest
from click.testing import CliRunner

from controller.config.cluster import Cluster
from controller.runtime.cluster import Etcd as EtcdClient
from controller.runtime.cluster.etcd import EtcdError
from fasterdsp.cli import main
from mininet_scripts.waiting import wait_for
from tests.browser import texts
from tests.controller.conftest import COSTS
from tests.controller.runtime.members import LEASE, wait_for_role
from tests.fabric.plant import group, stream
from tests.fabric.process import Controller

pytestmark = pytest.mark.slow

HEADER = "Name,Group,Source,Source port,Bandwidth (Mbps),Receivers\n"


def command(controller, *arguments):
    options = "--url", controller.url, "--token-file", controller.folder / "state" / "token"
    done = CliRunner().invoke(main, list(map(str, (*arguments, *options))))
    return done.exit_code, done.output


def messages(controller):
    return "\n".join(event["message"] for event in controller.get("events"))


def test_apply_shows_the_difference_and_its_status_says_whether_all_is_served(network, tmp_path, page):
    ports = {"admission": {"ports": [{"port": "3:1", "bandwidth": "10Mbps"}]}}
    with Controller(tmp_path, COSTS | ports) as controller:
        network.connect(controller.port)
        controller.settle(links=8)

        def apply(rows, *options):
            (file := tmp_path / "studio.csv").write_text(HEADER + rows)
            return command(controller, "apply", file, *options)

        first = "Cam \x1b[2J1,239.7.0.1,10.0.0.1,1:1,6,3:1\n"
        status, output = apply(first, "--dry-run")
        assert (status, "It fits" in output, "\x1b" in output) == (0, True, False)
        assert controller.get("stream-sets") == []
        assert apply(first)[1].endswith("studio is at revision 1: 1 of 1 receivers are served.\n")
        network.sources[group(1)] = 1
        assert network.follow(group(1))[0] == {3}

        status, output = apply(first + ",239.7.0.2,10.0.0.2,2:1,6,3:1\n")
        assert (status, "no room for 6Mbps" in output, "Nothing was changed" in output) == (1, True, True)
        status, output = apply(first + ",239.7.0.2,10.0.0.2,2:1,6,nowhere:1\n")
        assert (status, output.startswith(f"{tmp_path}/studio.csv:3: receivers[0]")) == (2, True), output
        status, output = apply(first.replace(",6,3:1", ",7,3:1 9:1"), "--wait", 1)
        assert (status, "bandwidth from 6Mbps to 7Mbps" in output, "waiting" in output) == (1, True, True)

        # An SDP file says nothing of receivers, so they stay.
        (sdp := tmp_path / "camera.sdp").write_text("v=0\nm=video 5004 RTP/AVP 96\nc=IN IP4 239.7.0.1/32\n")
        command(controller, "apply", sdp, "--set", "studio", "--wait", 0)
        (kept,) = controller.get("stream-sets/studio")["streams"]
        assert [row["port"] for row in kept["receivers"]] == ["3:1", "9:1"]

        assert apply(first)[0] == 0
        assert command(controller, "whatif")[0] == 0
        network.set_carrier((2, 2), False)
        controller.settle(links=6)
        status, output = command(controller, "whatif")
        assert (status, "cable 1:" in output, "switch 4" in output) == (1, True, True), output

        # The simulated source sends far too little.
        wait_for(lambda: controller.get("status")["faulty_streams"], "the alarm", 60)
        assert "low rate" in command(controller, "show", "streams")[1]
        page.get(controller.url)
        wait_for(lambda: texts(page, "#unserved") == ["1 stream not as declared"], "the page's warning")


def test_tokens_have_names_and_rights_and_a_reload_changes_them(tmp_path):
    def tokens(**access):
        return {"api": {"tokens": [{"name": name, "file": name, "access": access[name]} for name in access]}}

    def drain(name):
        headers = {"Authorization": f"Bearer the-secret-of-{name}"}
        return controller.request("POST", "drain/switches", {"switch": 7}, headers)[0]

    def read(name):
        headers = {"Authorization": f"Bearer the-secret-of-{name}", "Host": "controller.example"}
        return controller.request("GET", "status", None, headers)[0]

    for name in "planner", "watcher", "newcomer":
        (tmp_path / name).write_text(f"the-secret-of-{name}\n")
    with Controller(tmp_path, tokens(planner="write", watcher="read")) as controller:
        assert [drain(name) for name in ("planner", "watcher", "newcomer")] == [201, 403, 401]
        assert [read(name) for name in ("watcher", "newcomer")] == [200, 401]
        assert "with the token planner" in messages(controller)

        controller.write_config(tokens(newcomer="write", missing="read"))
        status, answer = controller.request("POST", "reload")
        assert (status, "missing" in answer["error"], read("planner")) == (400, True, 200)
        controller.write_config(tokens(newcomer="write"))
        assert controller.request("POST", "reload")[1]["needs_restart"] == []
        assert [drain(name) for name in ("planner", "newcomer")] == [401, 201]
        (tmp_path / "newcomer").write_text("another-secret-altogether")
        controller.request("POST", "reload")
        assert drain("newcomer") == 401
        assert "secret" not in controller.log()


def test_sets_and_the_history_outlive_a_leader_and_a_backup_goes_between_cluster_and_lone(
    member, network, etcd, tmp_path
):
    east, west = member("east"), member("west")
    east.settle(links=8)
    assert east.request("PUT", "stream-sets/studio?wait=30", {"streams": [stream(1, 1, 3)]})[0] == 200
    line = "the API brought the stream set studio to revision 1"
    wait_for(lambda: line in messages(west), "the standby to have the event", 60)
    saved = tmp_path / "saved.json"
    assert command(west, "backup", saved)[0] == 0
    east.kill()
    etcd.expire_leader()
    wait_for_role(west, "leader")
    (kept,) = west.get("stream-sets/studio?wait=30")["streams"]
    assert (kept["receivers"][0]["status"], messages(west).count(line)) == ("served", 1)

    assert west.request("DELETE", "stream-sets/studio")[0] == 200
    assert command(west, "restore", saved) == (0, "Restored stream sets: 1, in the place of nothing.\n")
    late = member("late", switches=())
    wait_for(lambda: "restored a backup" in messages(late), "a new member to have the history", 60)
    assert messages(late).count(line) == 1

    (folder := tmp_path / "lone").mkdir()
    with Controller(folder) as lone:
        for file in saved, west.state_file.with_name("cluster-state.json"):
            assert command(lone, "restore", file)[0] == 0
            assert lone.get("backup") == json.loads(saved.read_text())
        saved.write_text("{")
        status, output = command(lone, "restore", saved)
        assert (status, "is not a backup" in output, len(lone.get("stream-sets"))) == (2, True, 1)
        lone.request("POST", "drain/switches", {"switch": 7})
        assert (command(lone, "forget", 7)[0], lone.get("drain/switches")) == (0, [])


def test_etcd_may_want_a_user_and_its_token_may_end(etcd, tmp_path):
    def client(**login):
        return EtcdClient(Cluster.model_validate({"etcd": etcd.url} | login), tmp_path, timeout=30)

    prefix = {"permType": "READWRITE", "key": "L2Zhc3RlcmRzcC8=", "range_end": "L2Zhc3RlcmRzcDA="}
    for name in "root", "plant":
        etcd.call("auth/user/add", name=name, password=f"{name} password")
        etcd.call("auth/role/add", name=name)
        etcd.call("auth/user/grant", user=name, role=name)
    etcd.call("auth/role/grant", name="plant", perm=prefix)
    etcd.call("auth/enable")
    (tmp_path / "right").write_text("plant password\r\n")
    (tmp_path / "wrong").write_text("guess")
    with pytest.raises(EtcdError, match=r"set cluster\.user"):
        client().read("state/")
    with pytest.raises(EtcdError, match="invalid user id or password"):
        client(user="plant", password_file="wrong").read("state/")

    login = {"user": "plant", "password_file": "right"}
    with Controller(tmp_path, {"cluster": {"etcd": etcd.url, "lease": LEASE} | login}) as controller:
        wait_for_role(controller, "leader")
        assert controller.request("POST", "drain/switches", {"switch": 7})[0] == 201
    stored = (own := client(**login)).read("state/")
    assert stored
    etcd.kill()
    etcd.start()
    assert own.read("state/") == stored


def test_a_set_may_have_far_over_ten_thousand_streams_and_a_body_past_the_limit_is_refused(tmp_path):
    streams = [stream(number, 1, 2, bandwidth="1.5Gbps") for number in range(12_000)]
    with Controller(tmp_path) as controller:
        status, answer = controller.request("PUT", "stream-sets/all?dry_run=true", {"streams": streams})
        assert (status, len(answer["changes"]["added"])) == (200, 12_000)
        headers = {"Authorization": f"Bearer {controller.token()}", "Content-Length": str(2**24 + 1)}
        assert controller.request("PUT", "stream-sets/all", None, headers)[0] == 413
