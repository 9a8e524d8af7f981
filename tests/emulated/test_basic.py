"""The basic profile's promise, on switches that refuse all that it does not need."""

import re
import sys
from collections import Counter

import pytest

from controller.config import Config
from mininet_scripts.scenario import find_scenarios, read_scenario, report, run_scenario
from mininet_scripts.waiting import wait_for
from tests.emulated import on_host
from tests.emulated.probing import (
    GROUP,
    HITLESS,
    QUICK,
    Wire,
    group_entries,
    network,
    ping,
    rules,
    wait_for_verdict,
)
from tests.fabric import frames

GROUP6 = "ff05::1"
WITH_AND_WITHOUT_GROUPS = pytest.mark.parametrize("hardware", ["one-table", "one-table,groups=false"])
SKIPPED = {"cost-change", "protection"}


@pytest.mark.parametrize("path", find_scenarios(["all"]), ids=lambda path: path.stem)
def test_bundled_scenario_on_one_table(path, request):
    if (scenario := read_scenario(path, Config, "one-table")).controllers > 1:
        request.getfixturevalue("needs_etcd")
    outcome = run_scenario(scenario)
    expected = "skipped" if path.stem in SKIPPED else "passed"
    assert outcome.status == expected, report.step_text(outcome.steps[-1]) + outcome.controller_log
    # Only a leader that has been replaced is ever refused.
    assert set(re.findall(r"OFPET_.*?, (\w+)", outcome.controller_log)) <= {
        "OFPBRC_IS_SLAVE",
        "OFPRRFC_STALE",
    }


def flows_by_switch(lab, group):
    return Counter(rule.split()[0] for rule in rules(lab) if f"_dst={group} " in rule)


@WITH_AND_WITHOUT_GROUPS
def test_joins_leaves_and_a_restart_cost_nothing_and_a_stream_takes_one_flow_a_switch(
    multicast_lab, hardware
):
    lab = multicast_lab(network(4, "s1-s2 s2-s3 s2-s4 s3-s4"), QUICK, hardware=hardware)
    groups = GROUP, GROUP6

    def expect(*links):
        for group in groups:
            assert lab.expect(group, links=links, **HITLESS).receptions["h3"].received
        for group in groups:
            assert flows_by_switch(lab, group) == Counter(["s1", *(link[-2:] for link in links)])

    for group in groups:
        lab.join("h3", group)
        lab.send("h1", group, rate=500)
    for group in groups:
        lab.expect(group)
    for group in groups:
        lab.join(["h2", "h4"], group)
    expect("s1>s2", "s2>s3", "s2>s4")
    before = sorted(rules(lab))
    # Both streams leave s2 by the same three ports.
    assert sum(rule.startswith("s2") and "output:1" in rule for rule in group_entries(lab)) == (
        "groups" not in hardware
    )
    lab.restart_controller()
    expect("s1>s2", "s2>s3", "s2>s4")
    assert [
        rule for rule in before if any(group in rule for group in groups) and rule not in rules(lab)
    ] == []
    for group in groups:
        lab.leave(["h2", "h4"], group)
    expect("s1>s2", "s2>s3")
    assert lab.api("status")["refused_rules"] == 0


def tap(lab, host, interface):
    """Returns a function that counts the copies of each packet of the stream that have come in since."""
    program = lab.spawn(host, sys.executable, "-IS", on_host.__file__, interface)
    program.read_line()
    mac = frames.udp(bytes(6), "10.0.0.1", GROUP)[:6].hex()
    return lambda: Counter(frame for frame in program.ask("").split() if frame.startswith(mac))


@WITH_AND_WITHOUT_GROUPS
def test_a_drain_that_reverses_links_loses_nothing_and_brings_no_packet_three_times(multicast_lab, hardware):
    lab = multicast_lab(network(5, "s1-s2 s2-s3 s3-s4 s4-s5 s5-s1"), QUICK, hardware=hardware)
    forth, back = ["s1>s2", "s2>s3", "s3>s4"], ["s1>s5", "s5>s4", "s4>s3", "s3>s2"]
    lab.drain_link("s1", "s5")
    lab.join(["h2", "h3", "h4"], GROUP)
    lab.send("h1", GROUP, rate=500)
    lab.expect(GROUP, links=forth)
    taps = {host: tap(lab, host, f"{host}-eth0") for host in ("h2", "h3", "h4")}
    for link in lab.blueprint.links:
        if {link.tail.switch, link.head.switch} <= {"s2", "s3", "s4"}:
            taps[lab.blueprint.label(link)] = tap(lab, None, link.head.interface)
    for old, new, links in ("s2", "s5", back), ("s5", "s2", forth):
        lab.undrain_link("s1", new)
        lab.drain_link("s1", old)
        lab.expect(GROUP, links=links, max_loss=0)
    copies = {place: max(count().values()) for place, count in taps.items()}
    assert max(copies.values()) <= 2, copies


def test_pings_vlans_policy_and_trace_work(multicast_lab):
    config = {
        "vlans": [{"id": 7, "ports": ["1:1", "3:1"]}],
        "policy": {
            "receive": [{"action": "deny", "ports": "2:1", "groups": GROUP}],
            "send": [{"action": "deny", "ports": "4:1"}],
        },
    }
    lab = multicast_lab("ring", QUICK | config, hardware="one-table")
    assert lab.ping_all() == 0
    ping(lab, "h1", "fd00::3")
    lab.join(["h2", "h3"], GROUP)
    for source in "h1", "h4":
        lab.send(source, GROUP)
    lab.expect(GROUP, ["h3"], source="h1", max_duplicates=0)
    lab.expect(GROUP, [], [], source="h4")
    lab.stop_sending("h4", GROUP)
    wait_for_verdict(lab, "3:1", "served")
    assert "policy.receive[0]" in wait_for_verdict(lab, "2:1", "denied")

    sender, member, outsider = (Wire(lab, host) for host in ("h1", "h3", "h4"))
    for wire, address in (member, "10.0.0.3"), (outsider, "10.0.0.4"):
        wire.send(frames.report(wire.mac, address, [(frames.TO_EX, "239.7.7.7", ())], vlan=7))
    tagged, untagged = (frames.udp(sender.mac, "10.0.0.1", "239.7.7.7", vlan) for vlan in (7, 0))
    wait_for(lambda: sender.send(tagged, untagged) or member.heard(tagged.__eq__), "the tagged stream")
    lab.settle()
    broadcast = frames.ethernet(frames.BROADCAST, sender.mac, 0x1234, bytes(46), vlan=7)
    sender.send(untagged, tagged + b"by the rules", broadcast)
    for frame in tagged + b"by the rules", broadcast:
        member.wait(frame.__eq__)
    assert not member.heard(untagged.__eq__)
    assert not outsider.heard(lambda frame: frame.startswith((tagged, untagged, broadcast)))
    assert lab.api("status")["refused_rules"] == 0


def test_a_hybrid_switch_bridges_all_but_multicast_by_itself(multicast_lab):
    config = {"unicast": {"enabled": "normal"}}
    lab = multicast_lab(network(3, "s1-s2 s2-s3"), QUICK | config, hardware="one-table")
    assert lab.ping_all() == 0
    lab.join("h3", GROUP)
    lab.send("h1", GROUP)
    lab.expect(GROUP, ["h3"], max_duplicates=0)
    assert not [rule for rule in rules(lab) if f"dl_dst={lab.blueprint.hosts['h2'].mac}" in rule]
    lab.stop_controller()
    lab.run("h1", "ip", "neighbour", "flush", "all")
    ping(lab, "h1", "10.0.0.2")
