"""Linux bridges among our switches."""

import re
import sys
from pathlib import Path

import pytest
import yaml

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import (
    GROUP,
    HITLESS,
    QUICK,
    Wire,
    network,
    ofctl,
    ping,
    restart_with,
    shell,
    trace,
    wait_for_log,
)
from tests.fabric import frames

BACK, GROUP6 = "239.2.2.2", "ff05::1"
KINDS = {"plain": {}, "stp": {"stp": True}, "passing LLDP": {"passes_lldp": True, "snooping": False}}
EACH_KIND = pytest.mark.parametrize("kind", KINDS)


def two_uplinks(multicast_lab, **bridge):
    lab = multicast_lab(network(3, "s1-s2 s1-s3 s2-b1 s3-b1", b1={"hosts": ["h4", "h5"]} | bridge), QUICK)
    lab.join(["h3", "h4"], GROUP)
    lab.join(["h1", "h4"], BACK)
    lab.send("h1", GROUP)
    lab.send("h5", BACK)
    expect_both(lab, **HITLESS)
    return lab


def expect_both(lab, **limits):
    for group in GROUP, BACK:
        lab.expect(group, **limits)


def forwarder(lab):
    (segment,) = lab.api("segments")
    (port,) = (port for port in segment["ports"] if port["role"] == "edge")
    return f"s{port['switch']}"


def assert_floods_arrive_once(lab):
    wires = [Wire(lab, host) for host in lab.blueprint.hosts]
    sent = [frames.ethernet(frames.BROADCAST, wire.mac, 0x1234, bytes(46)) for wire in wires]
    for mark in b"1", b"2":
        for wire, frame in zip(wires, sent, strict=True):
            wire.send(frame + mark)
            for other in set(wires) - {wire}:
                other.wait((frame + mark).__eq__)
    assert {len(wire.heard(lambda f: f[:-1] in sent)) for wire in wires} == {2 * (len(wires) - 1)}


@EACH_KIND
def test_two_uplinks_deliver_each_packet_once_and_one_takes_over_from_the_other(multicast_lab, kind):
    lab = two_uplinks(multicast_lab, **KINDS[kind])
    assert lab.ping_all() == 0
    assert_floods_arrive_once(lab)
    lab.restart_controller()
    expect_both(lab, **HITLESS)
    first = forwarder(lab)
    lab.cut(first, "b1")
    expect_both(lab, max_duplicates=0)
    assert lab.ping_all() == 0
    lab.restore(first, "b1")
    expect_both(lab, **HITLESS)
    assert forwarder(lab) != first
    assert len(lab.api("links")) == 4
    shown = lab.run(None, sys.executable, "-m", "fasterdsp", "show", "segments")
    assert sorted(re.findall(r"s2:eth3 +s\d:eth3 +(\w+)", shown)) == ["blocked", "forwarding"]
    wait_for_log(lab, "ports share a segment of ordinary switches: s2:eth3 (")


@pytest.mark.parametrize("fault", ["silent", "cannot send", "cannot hear", "switch"])
def test_the_other_uplink_takes_over_whatever_the_failure(multicast_lab, fault):
    lab = two_uplinks(multicast_lab)
    first = forwarder(lab)
    lab.leave("h3", GROUP)
    if fault == "switch":
        lab.stop_switch(first)
    else:
        lab.cut(
            *[first, "b1"][:: -1 if fault == "cannot hear" else 1], silent=True, one_way=fault != "silent"
        )
    expect_both(lab, max_duplicates=0)
    ping(lab, "h4", "10.0.0.1")
    if fault == "switch":
        lab.start_switch(first)
    else:
        lab.restore(first, "b1")
    # Nothing announces that a silent cable works again, so the first packets over it may come twice.
    expect_both(lab, max_duplicates=None if fault == "silent" else 0)
    expect_both(lab, **HITLESS)


def test_a_bridge_that_has_learnt_our_hosts_at_the_old_uplink_is_told_of_the_new(multicast_lab):
    lab = multicast_lab(network(2, "s1-s2 s1-b1 s2-b1", b1={"hosts": ["h3"]}), QUICK)
    for host in lab.blueprint.hosts:
        shell(lab, host, "echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
    assert lab.ping_all() == 0
    lab.cut("s1", "s2")
    lab.settle()
    sender, *others = (Wire(lab, host) for host in ("h3", "h1", "h2"))
    for other in others:
        sender.send(frame := frames.ethernet(other.mac, sender.mac, 0x1234, bytes(46)))
        other.wait(frame.__eq__)


@EACH_KIND
def test_streams_and_unicast_cross_a_bridge_that_is_the_only_way(multicast_lab, kind):
    config = {
        "static": {"sources": [{"port": "1:1", "group": GROUP, "address": "10.0.0.1"}]},
        "policy": {"send": [{"action": "allow", "ports": ["1:1", "4:1"]}, {"action": "deny"}]},
    }
    graph = network(4, "s1-s2 s3-s4 s2-b1 s3-b1", b1={"hosts": ["h5"]} | KINDS[kind])
    lab = multicast_lab(graph, QUICK | config)
    assert lab.ping_all() == 0
    ping(lab, "h1", "fd00::4")
    assert_floods_arrive_once(lab)
    lab.join(["h2", "h4"], GROUP)
    lab.join(["h1", "h5"], GROUP6)
    lab.send("h1", GROUP)
    lab.send("h4", GROUP6)
    lab.expect(GROUP, links=["s1>s2", "s2>b1", "b1>s3", "s3>s4"], **HITLESS)
    lab.expect(GROUP6, **HITLESS)
    found = wait_for(lambda: (t := trace(lab, "10.0.0.4"))["verdict"] == "served" and t, "a trace")
    assert [hop["switch"] for hop in found["streams"][0]["hops"]] == [1, 2, 3, 4]
    assert [(row["switch"], row["port"]) for row in lab.api("hosts") if "10.0.0.4" in row["addresses"]] == [
        (4, 1)
    ]
    lab.restart_controller()
    lab.expect(GROUP6, **HITLESS)
    lab.leave("h4", GROUP)
    lab.expect(GROUP, links=["s1>s2"], **HITLESS)


def test_a_source_on_a_crossed_bridge_reaches_both_sides_and_three_bridges_form_no_loop(multicast_lab):
    cables = "s1-b1 s2-b1 s2-b2 s3-b2 s3-b3 s1-b3"
    lab = multicast_lab(network(3, cables, b1={"hosts": ["h4"]}, b2={"hosts": ["h5"]}, b3={}), QUICK)
    assert sorted(segment["crossed"] for segment in lab.api("segments")) == [False, True, True]
    lab.join(["h1", "h2", "h3", "h5"], GROUP)
    lab.send("h4", GROUP)
    lab.expect(GROUP, **HITLESS)
    assert_floods_arrive_once(lab)
    lab.cut("s2", "b1")
    lab.expect(GROUP, max_duplicates=0)
    assert lab.ping_all() == 0


def test_a_loop_that_closes_between_two_rounds_of_probes_is_broken_by_its_first_frame(multicast_lab):
    graph = network(2, "s1-s2 s1-b1 s2-b2", b1={"hosts": ["h3"]}, b2={})
    lab = multicast_lab(graph, {"discovery": {"interval": 60}})
    assert lab.api("segments") == []
    shell(lab, None, "ip link add one master b1 up type veth peer name other; ip link set other master b2 up")
    ping(lab, "h1", "10.0.0.3")
    wait_for(lambda: lab.api("segments"), "the segment")
    assert lab.ping_all() == 0


def test_a_hub_shows_itself_by_its_hosts(multicast_lab):
    lab = multicast_lab(
        network(2, "s1-b1 s2-b1", b1={"hosts": ["h3"], "passes_lldp": True, "snooping": False})
    )
    lab.stop_controller()
    # The reports that IPv6 sends by itself would give the hub away too soon.
    for place in None, "h3":
        shell(lab, place, "echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
    for number in 1, 2, 3:
        lab.run(None, "bridge", "link", "set", "dev", f"b1-eth{number}", "learning", "off")
    lab.run(None, "ip", "link", "set", "b1", "type", "bridge", "fdb_flush")
    for switch in lab.graph:
        ofctl(lab, "del-flows", switch)
    lab.start_controller()
    wait_for(lambda: len(lab.api("links")) == 2, "the hub to be taken for a cable")
    lab.join(["h2", "h3"], GROUP)
    lab.send("h1", GROUP)
    lab.expect(GROUP, links=["s1>b1", "b1>s2"])
    assert lab.api("links") == []


def test_the_operations_guides_recipe_does_not_storm_on_a_loop(multicast_lab, keys):
    guide = (Path(__file__).parents[2] / "docs" / "operations.md").read_text().partition("## Pointing")[2]
    settings, recipe = (re.search(f"```{kind}\n(.*?)```", guide, re.S)[1] for kind in ("yaml", "sh"))
    lab = multicast_lab(network(3, "s1-s2 s2-s3 s3-s1"))
    files = {name: name for name in ("controller.pem", "controller.key", "switch.pem", "switch.key")}
    for name, own in (files | {"switches-ca.pem": "ca.pem", "controller-ca.pem": "ca.pem"}).items():
        lab.run(None, "cp", str(keys / own), f"/run/fasterdsp/{name}")
    lab.run(None, "ip", "address", "add", "192.0.2.1/32", "dev", "lo")
    restart_with(lab, **yaml.safe_load(settings))
    for switch, dpid in lab.blueprint.dpids.items():
        lab.run(None, "ovs-vsctl", "del-controller", switch, "--", "clear", "bridge", switch, "other-config")
        printed = recipe.replace("br0", switch).replace(f"{1:016x}", f"{dpid:016x}")
        shell(lab, None, f"cd /run/fasterdsp\n{printed}")
    lab.settle()
    wire, other = Wire(lab, "h1"), Wire(lab, "h2")
    syn = frames.ip_frame(
        wire.mac, "10.0.0.1", "192.0.2.1", 6, bytes.fromhex("c00019fd") + bytes(8) + b"P\2" + bytes(6)
    )
    wire.send(syn := bytes([2, 0, 0, 0, 0, 9]) + syn[6:])
    other.wait(syn.__eq__)
    assert lab.ping_all() == 0
    assert len(other.heard(syn.__eq__)) == 1
