"""Both profiles on switches that are slow, early or small."""

import re

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated import many
from tests.emulated.probing import GROUP, HITLESS, QUICK, network, trace, wait_for_log
from tests.emulated.test_commands import fasterdsp
from tests.emulated.test_repair import STREAMS, start, wait_for_all

UPPER, LOWER = ["s1>s2", "s2>s3"], ["s1>s4", "s4>s3"]
FULL, BASIC = "tables=15", "one-table"
BOTH_PROFILES = pytest.mark.parametrize("hardware", [FULL, BASIC], ids=["full", "basic"])


@BOTH_PROFILES
def test_a_slow_switch_takes_a_repair_of_200_streams_and_keeps_its_links(multicast_lab, hardware):
    lab = multicast_lab("ring", hardware=f"{hardware} s4:rules_per_second=40")
    receivers = [start(lab, "h3", "receive")]
    start(lab, "h1", "send")
    wait_for_all(lab, receivers)
    assert all(arc["to"] != 4 for tree in lab.api("trees") for arc in tree["arcs"])
    lab.cut("s1", "s2")
    (tallies,) = wait_for_all(lab, receivers)
    log = lab.controller_log()
    assert "stopped answering" not in log
    assert {tuple(sorted(re.findall(r"s\d", link))) for link in re.findall("link (.*) is down", log)} == {
        ("s1", "s2")
    }
    assert sum(tally["duplicates"] for tally in tallies.values()) == 0


def drain_onto_s2(lab, **limits):
    """Returns the packets lost."""
    lab.drain_switch("s2")
    lab.undrain_switch("s4")
    lab.expect(GROUP, links=LOWER)
    lab.undrain_switch("s2")
    lab.drain_switch("s4")
    return lab.expect(GROUP, links=UPPER, **limits).receptions["h3"].lost


@BOTH_PROFILES
@pytest.mark.parametrize("settles", [False, True], ids=["unsaid", "settle"])
def test_a_drain_onto_a_switch_that_answers_early_loses_packets_unless_it_may_settle(
    multicast_lab, hardware, settles
):
    config = {
        "openflow": {"switches": [{"switch": "s2", "settle": "400ms"}] * settles},
        "rules": {"grace": 0.1},
    }
    lab = multicast_lab("ring", config, hardware=f"{hardware} s2:early=400ms")
    lab.drain_switch("s2")
    lab.join("h3", GROUP)
    lab.send("h1", GROUP, rate=500)
    if settles:
        assert drain_onto_s2(lab, **HITLESS if hardware == FULL else {}) == 0
    else:
        # A controller that a busy machine holds up has waited by accident.
        assert any(drain_onto_s2(lab) for _ in range(5))


@pytest.mark.parametrize(
    ("hardware", "told"),
    [
        (f"{FULL} s2:max_flows=80", {}),
        (f"{FULL} s2:max_flows=150,tells_size=false", {"max_flows": 150}),
        (f"{BASIC} s2:max_flows=80", {}),
        (f"{BASIC} s2:max_flows=80,tells_size=false", {"max_flows": 80}),
    ],
)
def test_a_receiver_is_refused_with_a_reason_before_a_small_switch_refuses_a_rule(
    multicast_lab, hardware, told
):
    config = {"openflow": {"switches": [{"switch": "s2"} | told]}}
    lab = multicast_lab(network(2, "s1-s2"), config, hardware=hardware)
    tallies = start(lab, "h2", "receive")
    start(lab, "h1", "send")

    def refused():
        trees = lab.api("trees")
        is_decided = len(trees) == STREAMS and all(tree["served"] or tree["refused"] for tree in trees)
        return is_decided and {tree["group"] for tree in trees if tree["refused"]}

    wait_for(refused, "every stream to be served or refused", 60, 0.2)
    lab.settle()
    served = set(many.groups(STREAMS)) - (left_out := refused())
    wait_for(lambda: served <= tallies().keys(), "the streams that fit")
    assert len(served) >= 20
    found = trace(lab, "2:1", min(left_out))
    assert found["verdict"] == "no_capacity"
    assert "s2" in found["explanation"]
    assert lab.api("status")["refused_rules"] == 0
    assert "OFPET_" not in lab.controller_log()


@pytest.mark.parametrize("hardware", ["one-table", "only_output=true", "groups=false"])
def test_a_switch_that_cannot_take_the_full_profile_is_reported_once(multicast_lab, hardware):
    lab = multicast_lab("ring", QUICK, hardware={"s2": hardware})
    lab.stop_controller()
    lab.configure({"openflow": {"profile": "full"}})
    earlier = len(lab.controller_log())
    lab.start_controller()
    wait_for_log(lab, "openflow.profile: basic")
    lab.join("h3", GROUP)
    lab.send("h1", GROUP)
    wait_for(lambda: lab.reception("h3", GROUP).received > 400, "the stream to go round s2", 30)
    log = lab.controller_log()[earlier:]
    (line,) = [line for line in log.splitlines() if "openflow.profile: basic" in line]
    assert "s2" in line
    assert "OFPET_" not in log


def test_the_lab_command_plays_hardware():
    done = fasterdsp(
        "lab", "ring", "--hardware=one-table", input="pingall\nsh ovs-ofctl dump-flows s1\nexit\n"
    )
    assert set(re.findall(r"table=(\d+)", done.stdout)) == {"0"}
    assert "0% dropped (12/12 received)" in done.stderr
