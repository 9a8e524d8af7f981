"""Real controllers and a real etcd, with simulated switches."""

import contextlib
import json
import random
import shutil
import signal
from ipaddress import ip_address
from pathlib import Path

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator

from controller.config.cluster import Cluster
from controller.config.overrides import Overrides
from controller.config.store import StoreError, StoreUnavailableError
from controller.runtime import cluster as shared
from controller.runtime.cluster.etcd import EtcdError
from fasterdsp.cli import main
from mininet_scripts.waiting import wait_for
from tests.browser import texts
from tests.controller.api.test_api import strict
from tests.controller.conftest import COSTS, RING
from tests.fabric.process import Controller, Etcd, free_ports
from tests.fabric.simulator import Simulator
from tests.fabric.switch import FLOW_MOD, GROUP_MOD
from tests.fabric.world import GROUP

VERSION_1 = Path(__file__).parents[1] / "config" / "state-1.json"
ROUTES = "static/receivers", "static/sources", "costs", "drain/links", "drain/switches"


@pytest.fixture
def etcd(needs_etcd, tmp_path):
    with Etcd(tmp_path) as running:
        yield running


@pytest.fixture
def network():
    with (simulator := Simulator(range(1, 5), RING)).running():
        yield simulator
    simulator.disconnect()


@pytest.fixture
def member(etcd, network, tmp_path):
    """Starts a controller, connects the switches to it, and waits until it knows the leader."""
    with contextlib.ExitStack() as stack:

        def start(name, config=None, *options, state=None):
            (folder := tmp_path / name / "state").mkdir(parents=True)
            (folder / "token").write_text("one-token-for-all-members")
            if state:
                shutil.copy(state, folder / "state.json")
            sections = COSTS | (config or {}) | {"cluster": {"etcd": [etcd.url], "name": name}}
            controller = stack.enter_context(Controller(folder.parent, sections, *options))
            network.connect(controller.port)
            controller.settle()
            wait_for(
                lambda: row(controller, name).get("warm") and controller.get("cluster")["leader"], name, 60
            )
            return controller

        yield start
    assert not any("Traceback" in log.read_text() for log in tmp_path.glob("*/log"))


def row(controller, name):
    return next((row for row in controller.get("cluster")["members"] if row["name"] == name), {})


def wait_for_role(controller, role):
    wait_for(lambda: controller.get("status")["role"] == role, f"the role {role}", 60)


def wait_for_alarm(controller, text):
    wait_for(lambda: text in "\n".join(controller.get("status")["alarms"]), repr(text), 60)


def wait_for_entries(controller, path, entries):
    wait_for(lambda: controller.request("GET", path) == (200, entries), f"{path} to be {entries}", 60)


def stream(controller, network, receiver=3):
    controller.settle(links=8)
    network.join(receiver, GROUP)
    network.send(1, GROUP)
    wait_for(lambda: receiver in network.follow(GROUP)[0], "the stream", 60)


def show(controller, view):
    done = CliRunner().invoke(main, ["show", view, "--url", controller.url])
    assert done.exit_code == 0, done.output
    return [line.split() for line in done.output.splitlines()]


def test_operators_and_load_balancers_see_who_leads(member, network, page):
    east = member("<b>east")
    wait_for_alarm(east, "there is no standby")
    west = member("west", {"igmp": {"robustness": 3}})
    stream(east, network)
    assert [each.request("GET", "/readyz", headers={})[0] for each in (east, west)] == [200, 503]
    assert [each.get("status")["role"] for each in (east, west)] == ["leader", "standby"]
    for each in east, west:
        wait_for_alarm(each, "the configurations of west and the leader differ under igmp")
    assert [line[:3] for line in show(west, "cluster")[1:3]] == [
        ["<b>east", "leader", "4"],
        ["west", "warm", "standby"],
    ]
    components = west.get("openapi.json")["components"]
    Draft202012Validator(strict(components["schemas"]["Cluster"])).validate(west.get("cluster"))
    metrics = west.get("/metrics").splitlines()
    assert {
        "fasterdsp_leader 0.0",
        "fasterdsp_cluster_warm_standbys 1.0",
        "fasterdsp_cluster_alarms 1.0",
    } <= set(metrics)

    status, body = west.request("POST", "drain/switches", {"switch": 2})
    assert (status, east.url in body["error"], east.get("drain/switches")) == (307, True, [])
    assert show(west, "trees")[1][1] == GROUP
    page.get(west.url)
    wait_for(lambda: texts(page, "#role") == ["west: standby for <b>east"], "the mark")
    assert "differ under igmp" in texts(page, "#alarm")[0]
    page.find_element("css selector", "#role a").click()
    wait_for(
        lambda: texts(page, "#role") == ["<b>east: leader"] and texts(page, "#map .link.tree"), "the leader"
    )

    west.write_config(COSTS | {"cluster": {"etcd": "http://127.0.0.1:1"}})
    assert west.request("POST", "reload")[1]["needs_restart"] == ["cluster"]
    wait_for(lambda: not east.get("status")["alarms"], "the alarm to end")


@pytest.mark.parametrize("framework", ["os-ken", "ryu"])
def test_what_is_acknowledged_outlives_the_leader_and_an_old_state_file_is_taken_in_once(
    member, network, framework
):
    east = member("east", {}, "--framework", framework)
    assert east.request("POST", "drain/switches", {"switch": 77})[0] == 201
    west = member("west", {}, "--framework", framework, state=VERSION_1)
    old = json.loads(VERSION_1.read_text())
    wait_for_entries(east, "drain/switches", [{"switch": 77}, *old["drained_switches"]])
    assert [east.get(path) for path in ROUTES[:4]] == [old[kind] for kind in list(old)[1:5]]

    assert east.request("DELETE", "drain/switches", old["drained_switches"][0])[0] == 204
    east.process.terminate()
    assert east.process.wait() == 0
    wait_for_entries(west, "drain/switches", [{"switch": 77}])
    east.start()
    assert west.request("POST", "drain/switches", {"switch": 78})[0] == 201
    west.restart()
    wait_for(lambda: west.get("cluster")["leader"], "a leader")
    leader = {"east": east, "west": west}[west.get("cluster")["leader"]]
    wait_for_entries(leader, "drain/switches", [{"switch": 77}, {"switch": 78}])
    assert west.state_file.read_bytes() == VERSION_1.read_bytes()


def test_without_etcd_the_leader_serves_but_takes_no_changes_and_refills_it_when_it_is_back(
    member, network, etcd
):
    east, west = member("east"), member("west")
    assert east.request("POST", "drain/switches", {"switch": 77})[0] == 201
    etcd.kill(erase=True)
    wait_for_alarm(
        east, f"etcd cannot be reached, so the API takes no changes: {etcd.url}: connection refused"
    )
    wait_for_alarm(west, "this standby cannot take over")
    status, body = east.request("POST", "drain/switches", {"switch": 78})
    assert (status, body["error"].split(":")[0]) == (503, "nothing was changed, as etcd cannot be reached")
    stream(east, network)

    etcd.start()
    wait_for(
        lambda: not (east.get("status")["alarms"] or west.get("status")["alarms"]), "the alarms to end", 60
    )
    assert (west.get("cluster")["leader"], "stepping down" in east.log()) == ("east", False)

    # Now everything stops at once. The switches still know the generation, and the members their copies.
    east.kill()
    west.kill()
    etcd.kill(erase=True)
    etcd.start()
    network.roles[1].generation = 40
    west.start()
    wait_for_entries(west, "drain/switches", [{"switch": 77}])
    network.connect(west.port, [1])
    wait_for(
        lambda: west.get("cluster")["generation"] == 41 and not network.is_connected(1), "a later generation"
    )
    network.connect(west.port)
    stream(west, network, receiver=4)


def test_a_frozen_leader_that_wakes_changes_no_rule(member, network):
    east, west = member("east"), member("west")
    stream(east, network)
    east.process.send_signal(signal.SIGSTOP)
    wait_for_role(west, "leader")
    # The old leader has this cut waiting in its sockets.
    network.set_carrier((2, 3), False)
    wait_for(lambda: network.follow(GROUP) == ({3}, [(1, 3), (4, 2)]), "the repair")
    west.settle()
    rules = [
        (dict(switch.groups), dict(switch.flows[10]), dict(switch.flows[11]))
        for switch in network.switches.values()
    ]
    west.process.send_signal(signal.SIGSTOP)
    changes = network.received[FLOW_MOD] + network.received[GROUP_MOD]
    east.process.send_signal(signal.SIGCONT)
    wait_for(
        lambda: "stepping down" in east.log() and not network.is_connected(1, east.port), "the old leader"
    )
    assert rules == [
        (switch.groups, switch.flows[10], switch.flows[11]) for switch in network.switches.values()
    ]
    assert network.received[FLOW_MOD] + network.received[GROUP_MOD] <= changes + 4, "more than the seals"


def test_a_switch_that_reaches_only_a_standby_is_named_and_most_of_them_move_the_lead(member, network):
    east, west = member("east"), member("west")
    stream(east, network)
    network.disconnect([2], east.port)
    for each in east, west:
        wait_for_alarm(each, "switch 2 reaches the standby west but not the leader east")
    stream(east, network, receiver=4)
    assert (network.follow(GROUP)[0], east.get("status")["role"]) == ({3, 4}, "leader")
    network.disconnect([3, 4], east.port)
    wait_for_role(west, "leader")
    wait_for_role(east, "standby")
    stream(west, network, receiver=2)


def new_store(url, folder, **settings):
    own = Cluster.model_validate({"etcd": url} | settings)
    store = shared.SharedStore(client := shared.Etcd(own, folder, timeout=10), own.prefix, folder)
    store.unreachable = None
    store.sync()
    return store, client


def drained(*switches):
    return Overrides.model_validate(
        {"version": 1, "drained_switches": [{"switch": each} for each in switches]}
    )


def test_a_state_file_too_large_for_one_request_to_etcd_is_taken_in_whole(etcd, tmp_path):
    rng = random.Random(1)
    receivers = [
        {
            "port": f"1:{n + 1}",
            "group": "ff05::1",
            "sources": [str(ip_address(2**125 | rng.getrandbits(120))) for _ in range(12)],
        }
        for n in range(10_000)
    ]
    (tmp_path / "state.json").write_text(json.dumps({"version": 1, "receivers": receivers}))
    first, client = new_store(etcd.url, tmp_path)
    assert sum(map(len, client.read("state/").values())) > 1.5 * 2**20
    other, _ = new_store(etcd.url, tmp_path / "other")
    assert other.load() == first.load()
    assert [list(receiver.sources) for receiver in other.load().receivers] == [
        each["sources"] for each in receivers
    ]
    other.save(drained(1))
    assert len(client.read("state/")) == 2


def test_a_member_never_overwrites_what_it_has_not_seen(etcd, tmp_path):
    (one, _), (other, _), (apart, _) = (
        new_store(etcd.url, tmp_path / name, prefix=prefix) for name, prefix in zip("abc", "xxy", strict=True)
    )
    one.load(), other.load()
    one.save(drained(1))
    for _ in "before it has read etcd again", "before it has loaded what it read":
        with pytest.raises(StoreUnavailableError, match="nothing was changed"):
            other.save(drained(2))
        other.sync()
    apart.sync()
    assert (other.load(), apart.load()) == (drained(1), drained())


def test_damaged_settings_are_named_and_left_as_they_are(etcd, tmp_path):
    (tmp_path / "state.json").write_text("{")
    store, client = new_store(etcd.url, tmp_path)
    assert "state.json is damaged" in store.troubles[0]
    client.change({}, [client.put("state/head", b"x"), client.put("state/parts/x/000", b"?!")])
    store.sync()
    with pytest.raises(StoreError, match="/fasterdsp/state in etcd is damaged"):
        store.load()
    assert client.read("state/") == {"state/head": b"x", "state/parts/x/000": b"?!"}


def test_etcd_is_reached_over_tls_and_past_a_member_that_is_down(needs_etcd, tmp_path, keys):
    files = {"ca": keys / "ca.pem", "certificate": keys / "switch.pem", "key": keys / "switch.key"}
    with Etcd(tmp_path, keys) as etcd:
        store, _ = new_store([f"https://127.0.0.1:{free_ports(1)[0]}", etcd.url], tmp_path / "a", tls=files)
        store.load()
        store.save(drained(1))
        assert new_store(etcd.url, tmp_path / "b", tls=files)[0].load() == drained(1)
        with pytest.raises(EtcdError, match="certificate verify failed"):
            new_store(etcd.url, tmp_path / "c", tls=files | {"ca": keys / "stranger.pem"})
