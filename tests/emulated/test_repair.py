"""Failures under many streams, and failures that leave the carrier up."""

import json
import sys

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated import many
from tests.emulated.probing import GROUP, QUICK, hops, network

STREAMS = 200


def start(lab, host, role):
    program = lab.spawn(host, sys.executable, "-IS", many.__file__, role, str(STREAMS))
    program.read_line()
    return lambda: json.loads(program.ask(""))


def wait_for_all(lab, receivers):
    """Until each has had a packet of every stream with the network at rest. Returns their tallies."""
    lab.settle(60)
    for tallies in receivers:
        marks = {group: tally["last"] for group, tally in tallies().items()}

        def has_all(tallies=tallies, marks=marks):
            return sum(tally["last"] > marks.get(group, -1) for group, tally in tallies().items()) == STREAMS

        wait_for(has_all, "every stream", 60)
    return [tallies() for tallies in receivers]


@pytest.mark.parametrize("failure", ["cut", "stop_switch"])
def test_200_streams_are_repaired_and_those_not_cut_off_lose_nothing(multicast_lab, failure):
    lab = multicast_lab(network(7, "s1-s2 s2-s3 s3-s4 s4-s5 s1-s6 s6-s7 s7-s5"), {"rules": {"grace": 2}})
    lab.set_cost("s1", "s6", 5)
    receivers = [start(lab, host, "receive") for host in ("h2", "h4", "h5")]
    start(lab, "h1", "send")
    wait_for_all(lab, receivers)
    before = wait_for_all(lab, receivers)
    assert all([2, 3] in [[a["from"], a["to"]] for a in tree["arcs"]] for tree in lab.api("trees"))
    lab.cut("s2", "s3") if failure == "cut" else lab.stop_switch("s3")
    after = wait_for_all(lab, receivers)

    def grown(host, name):
        return sum(after[host][group][name] - before[host][group][name] for group in many.groups(STREAMS))

    assert [grown(host, "duplicates") for host in range(3)] == [0, 0, 0]
    assert grown(0, "lost") == 0


def test_a_switch_that_restarts_gets_its_bfd_back(multicast_lab):
    lab = multicast_lab("ring", QUICK | {"discovery": {"misses": 30}}, bfd=0.3)
    lab.join("h3", GROUP)
    lab.send("h1", GROUP)
    lab.expect(GROUP, links=["s1>s2", "s2>s3"])
    lab.stop_switch("s2", silent=True)
    lab.expect(GROUP, links=["s1>s4", "s4>s3"], max_duplicates=0)
    assert "its switch says it is not live" in lab.controller_log()
    lab.start_switch("s2")
    lab.expect(GROUP, links=["s1>s2", "s2>s3"], max_duplicates=0)


def test_a_silent_failure_is_carried_by_the_bypass_while_no_tree_can_move(multicast_lab):
    config = {"routing": {"protection": "link"}}
    lab = multicast_lab(network(5, "s1-s2 s2-s3 s3-s4 s4-s5 s5-s3 s2-s5"), QUICK | config)
    lab.set_cost("s2", "s5", 9)
    lab.join("h4", GROUP)
    lab.send("h1", GROUP)
    lab.expect(GROUP, links=["s1>s2", "s2>s3", "s3>s4"])
    lab.disconnect_switch("s1")
    lab.cut("s3", "s4", one_way=True)
    lab.expect(GROUP, links=["s1>s2", "s2>s3", "s3>s5", "s5>s4"], max_duplicates=0)
    assert not any(rule.startswith("s5") for rule in hops(lab))
