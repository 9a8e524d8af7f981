"""Real controllers and a real etcd, with simulated switches."""

import json
import signal
from pathlib import Path

from click.testing import CliRunner
from jsonschema import Draft202012Validator

from fasterdsp.cli import main
from mininet_scripts.waiting import wait_for
from tests.browser import texts
from tests.controller.api.test_api import strict
from tests.controller.conftest import COSTS
from tests.controller.runtime.members import LEASE, wait_for_alarm, wait_for_role
from tests.fabric.process import Controller
from tests.fabric.switch import FLOW_MOD, GROUP_MOD
from tests.fabric.world import GROUP

VERSION_1 = Path(__file__).parents[1] / "config" / "state-1.json"
ROUTES = "static/receivers", "static/sources", "costs", "drain/links", "drain/switches"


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


def test_what_is_acknowledged_outlives_a_leader_on_either_framework_and_a_state_file_is_taken_in_once(
    member, etcd
):
    east = member("east", switches=())
    assert east.request("POST", "drain/switches", {"switch": 77})[0] == 201
    west = member("west", {}, "--framework", "ryu", state=VERSION_1, switches=())
    old = json.loads(VERSION_1.read_text())
    wait_for_entries(east, "drain/switches", [{"switch": 77}, *old["drained_switches"]])
    assert [east.get(path) for path in ROUTES[:4]] == [old[kind] for kind in list(old)[1:5]]

    assert east.request("DELETE", "drain/switches", old["drained_switches"][0])[0] == 204
    east.process.terminate()
    assert east.process.wait() == 0
    wait_for_entries(west, "drain/switches", [{"switch": 77}])
    east.start()
    assert west.request("POST", "drain/switches", {"switch": 78})[0] == 201
    west.process.terminate()
    assert west.process.wait() == 0
    wait_for_entries(east, "drain/switches", both := [{"switch": 77}, {"switch": 78}])

    cluster = {"etcd": etcd.url, "name": "west", "lease": LEASE}
    with Controller(west.folder, {"cluster": cluster}) as again:
        east.kill()
        etcd.expire_leader()
        wait_for_entries(again, "drain/switches", both)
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


def test_a_frozen_leader_that_wakes_changes_no_rule(member, network, etcd):
    east, west = member("east"), member("west")
    stream(east, network)
    east.process.send_signal(signal.SIGSTOP)
    etcd.expire_leader()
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


def test_a_full_etcd_is_named_by_every_member_and_a_standby_takes_over_once_it_has_room(member, etcd):
    east, west = member("east", switches=()), member("west", switches=())
    etcd.fill()
    late = member("late", switches=())
    for each in east, west, late:
        wait_for_alarm(each, "etcd is past its quota (NOSPACE), so no standby can take over")
        assert each.get("cluster").items() >= {"leader": "east", "has_etcd": True}.items()
    refusal = {"error": "nothing was changed, as etcd is past its quota (NOSPACE)"}
    assert east.request("POST", "drain/switches", {"switch": 77}) == (503, refusal)
    late.kill()
    east.process.terminate()
    wait_for_alarm(west, "there is no leader")
    wait_for_alarm(west, "etcd is past its quota")
    etcd.make_room()
    wait_for_role(west, "leader")
    assert west.request("POST", "drain/switches", {"switch": 77})[0] == 201
    wait_for(lambda: west.get("status")["alarms"] == ["there is no standby"], "the alarm to end", 60)
