"""Faults that must not spread, each verdict of trace, and the takeover from each release."""

import re

import pytest

from controller.rules.layout import Table
from mininet_scripts.waiting import wait_for
from tests.emulated.probing import (
    GROUP,
    HITLESS,
    QUICK,
    Wire,
    group_entries,
    hops,
    network,
    ofctl,
    relay_control,
    restart_with,
    rules,
    start_release,
    trace,
    wait_for_log,
    wait_for_verdict,
)
from tests.fabric import frames
from tests.fasterdsp import released

FLOW_MOD, MULTIPART, BARRIER = 14, 18, 20


def test_1400_ports_of_one_switch_are_served_by_chained_group_entries(multicast_lab):
    numbers = range(100, 1500)
    lab = multicast_lab(network(2, "s1-s2"), QUICK | {"discovery": {"interval": 30}})
    datapath = "netdev" if lab.datapath == "user" else "system"
    command = f"add-br sink -- set Bridge sink datapath_type={datapath} fail_mode=secure"
    for n in numbers:
        command += (
            f" -- add-port s2 p{n} -- set Interface p{n} type=patch options:peer=q{n} ofport_request={n}"
        )
        command += f" -- add-port sink q{n} -- set Interface q{n} type=patch options:peer=p{n}"
    # Open vSwitch's work grows with the square of the ports, and takes 7 s of an idle core for these.
    assert not lab.spawn(None, "ovs-vsctl", *command.split()).finish(timeout=300).returncode
    ofctl(lab, "add-flow", "sink", f"udp,nw_dst={GROUP},actions=drop")
    lab.join("h2", GROUP)
    lab.send("h1", GROUP, rate=20)
    lab.expect(GROUP, within=120)
    lab.configure({"static": {"receivers": [{"port": f"2:{n}", "group": GROUP} for n in numbers]}})
    lab.expect(GROUP, within=120, **HITLESS)
    assert trace(lab, "2:1499")["verdict"] == "served"
    before = sorted(group_entries(lab))
    assert len(before) == 4
    lab.restart_controller()
    lab.expect(GROUP, within=120, **HITLESS)
    assert sorted(group_entries(lab)) == before
    lab.stop_sending("h1", GROUP)

    def copies():
        return int(
            ofctl(lab, "dump-aggregate", "sink", f"udp,nw_dst={GROUP}").split("packet_count=")[1].split()[0]
        )

    wait_for(lambda: copies() and not copies() % len(numbers), "as many copies at each port")


@pytest.mark.parametrize(
    "lost", [f"{MULTIPART} 1", f"{MULTIPART} 8", BARRIER], ids=["flows", "features", "barrier"]
)
def test_a_request_that_is_never_answered_is_repeated(multicast_lab, lost):
    lab = multicast_lab(network(2, "s1-s2"), QUICK)
    order = relay_control(lab, "s2")
    order(f"later lose {lost}")
    lab.run(None, "ovs-appctl", "bridge/reconnect", "s2")
    lab.join("h2", GROUP)
    lab.send("h1", GROUP)
    lab.expect(GROUP)
    if lost != BARRIER:
        wait_for_log(lab, "switch s2 has not answered a request for its")


def test_trace_gives_each_verdict(multicast_lab):
    narrow, denied = "239.7.0.1", "239.9.0.1"
    config = {
        "admission": {
            "streams": [{"groups": "239.7.0.0/16", "bandwidth": "6Mbps"}],
            "ports": [{"port": "3:1", "bandwidth": "10Mbps"}],
        },
        "policy": {"receive": [{"action": "deny", "groups": denied}]},
        "rules": {"audit_interval": 3600},
    }
    lab = multicast_lab(network(3, "s1-s2 s2-s3"), QUICK | config)
    order = relay_control(lab, "s2")
    assert "no join" in wait_for_verdict(lab, "3:1", "no_join")
    lab.join("h3", GROUP)
    assert "nobody is sending" in wait_for_verdict(lab, "10.0.0.3", "no_source")
    lab.join("h2", GROUP, sources="h3")
    order(1)
    lab.send("h1", GROUP)
    wait_for_verdict(lab, "3:1", "installing")
    order(0)
    lab.expect(GROUP, ["h3"])
    wait_for_verdict(lab, "3:1", "served")
    assert [s["verdict"] for s in trace(lab, "2:1")["streams"]] == ["filtered", "no_source"]
    lab.join("h3", denied)
    assert "policy.receive[0]" in wait_for_verdict(lab, "3:1", "denied", denied)

    for group in narrow, "239.7.0.2":
        lab.join("h3", group)
        lab.send("h1", group)
        lab.expect(group, ["h3"] if group == narrow else [])
    assert "the receiver's port has no room" in wait_for_verdict(lab, "3:1", "no_capacity", "239.7.0.2")
    lab.leave("h3", narrow)
    lab.expect("239.7.0.2", ["h3"])

    # The rule goes missing, and the switch confirms the barrier after it.
    order(f"lose {FLOW_MOD} {Table.TREES:d}")
    lab.send("h1", "239.3.3.3")
    lab.join("h3", "239.3.3.3")
    assert wait_for(lambda: "lost its rule" in trace(lab, "3:1", "239.3.3.3")["reason"], "the missing rule")

    limit = "--id=@t create Flow_Table flow_limit=1 overflow_policy=refuse -- set Bridge s3 flow_tables=11=@t"
    lab.run(None, "ovs-vsctl", "--", *limit.split())
    lab.join("h3", "239.4.4.4")
    lab.send("h1", "239.4.4.4")
    assert "TABLE_FULL" in wait_for_verdict(lab, "3:1", "rule_refused", "239.4.4.4")
    lab.disconnect_switch("s2")
    assert "out of touch" in wait_for_verdict(lab, "3:1", "unreachable")
    lab.reconnect_switch("s2")
    lab.cut("s2", "s3")
    wait_for(lambda: "no working path" in wait_for_verdict(lab, "3:1", "unreachable"), "the partition")


def test_only_allowed_switches_get_in_and_a_second_claim_to_an_id_is_refused(multicast_lab):
    lab = multicast_lab("ring", QUICK)
    for switch in lab.graph:
        lab.stop_switch(switch)
    restart_with(lab, openflow={"allowed_switches": [1, 3, 4]})
    for switch in lab.graph:
        lab.start_switch(switch)
    wait_for_log(lab, "2 is not in openflow.allowed_switches")
    # The lab never takes this network to be at rest. Packets that come while ports are probed can be lost.
    wait_for(lambda: (status := lab.api("status"))["settled"] and status["links"] == 4, "the other switches")
    lab.join(["h2", "h3"], GROUP)
    wait_for(lambda: lab.api("groups"), "the join")
    lab.send("h1", GROUP)
    wait_for(lambda: lab.reception("h3", GROUP).received, "the stream")
    lab.run(None, "ovs-vsctl", "set", "Bridge", "s2", f"other-config:datapath-id={4:016x}")
    wait_for_log(lab, "switch s4 is already connected")
    seen = lab.measure(GROUP)
    assert (seen.links, seen.receiving, seen.receptions["h3"].lost) == ({"s1>s4", "s4>s3"}, {"h3"}, 0)


def classifying_rules(lab):
    """Those that depend on no host or stream, nor on the order in which bypasses were numbered."""
    return {
        (switch, rule)
        for switch in lab.graph
        for rule in ofctl(lab, "--no-stats", "dump-flows", switch, f"table={Table.CLASSIFY:d}").splitlines()
        if not re.search(r"dl_vlan=\d+,dl_dst=0f:fd:5d", rule)
    }


@pytest.mark.parametrize("release", released.RELEASES)
def test_the_rules_of_a_release_are_taken_over_without_loss(multicast_lab, tmp_path, release):
    released.unpack(tmp_path, release)
    config = {
        "routing": {"protection": "link"},
        "admission": {"streams": [{"groups": GROUP, "bandwidth": "9Mbps"}]},
    }
    lab = multicast_lab("ring", QUICK | config)
    ours = classifying_rules(lab)
    old = start_release(lab, tmp_path, "NUMBA_DISABLE_JIT=1")
    for group in GROUP, "ff05::1":
        lab.join(["h2", "h3"], group)
        lab.send("h1", group, rate=500)
        lab.expect(group)
    assert lab.ping_all() == 0
    sender, member = Wire(lab, "h1"), Wire(lab, "h3")
    member.send(frames.report(member.mac, "10.0.0.3", [(frames.TO_EX, GROUP, ())], vlan=7))
    tagged = frames.udp(sender.mac, "10.0.0.1", GROUP, vlan=7)
    wait_for(lambda: sender.send(tagged) or member.heard(tagged.__eq__), "the tagged stream")
    wait_for(lambda: len(group_entries(lab)) == 9, "the trees")
    branching = sorted(entry for entry in group_entries(lab) if entry.count("bucket=") > 1)
    old.finish(terminate=True)

    lab.start_controller()
    wait_for(lambda: classifying_rules(lab) == ours, "the old rules to go", 30)
    lab.settle()
    assert not any("ff0f::" in rule for rule in rules(lab))
    sender.send(tagged + b"after")
    member.wait((tagged + b"after").__eq__)
    for group in GROUP, "ff05::1":
        lab.expect(group, **HITLESS)
    assert (sorted(group_entries(lab)), len(branching), len(hops(lab))) == (branching, 2, 9)
    assert "segment" not in lab.controller_log()
    assert lab.ping_all() == 0
