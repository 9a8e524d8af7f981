"""A cluster under real traffic. FASTERDSP_KILLS sets how often its leader is killed."""

import os
import random

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, HITLESS, QUICK, group_entries, hops, rules, shell

KILLS = int(os.environ.get("FASTERDSP_KILLS", 4))
UPPER, LOWER = ["s1>s2", "s2>s3"], ["s1>s4", "s4>s3"]

pytestmark = pytest.mark.usefixtures("needs_etcd")


def unsealed(lab):
    return sorted(rule for rule in rules(lab) if "metadata=0x6 " not in rule)


def test_a_leader_that_is_killed_at_random_moments_of_moves_loses_and_leaks_nothing(multicast_lab):
    lab, rng = multicast_lab("ring", QUICK, controllers=2), random.Random(1)
    lab.join("h3", GROUP)
    lab.send("h1", GROUP, rate=500)
    lab.expect(GROUP, links=UPPER)
    for kill in range(KILLS):
        leader, is_lower = lab.leader(), kill % 2 == 0
        lab.api("costs", "POST", {"from": 1, "to": 2, "cost": 9 if is_lower else 1})
        # A move takes some milliseconds to install, and then the grace period to drain.
        lab.wait(rng.uniform(0, [0.02, 1.5 * QUICK["rules"]["grace"], 0][kill % 3]))
        lab.stop_controller(leader, cleanly=kill % 4 == 1)
        lab.start_controller(leader)
        lab.expect(GROUP, links=LOWER if is_lower else UPPER, **HITLESS)
        assert (len(hops(lab)), group_entries(lab)) == (3, [])


def test_open_vswitch_forwards_with_only_a_standby_and_refuses_a_leader_that_is_deposed(multicast_lab):
    lab = multicast_lab("ring", QUICK, controllers=2)
    for host in lab.blueprint.hosts:
        # A host that first speaks later, to solicit a router, would bring rules of its own.
        shell(lab, host, "echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
    lab.join("h2", GROUP)
    lab.send("h1", GROUP)
    lab.expect(GROUP, links=["s1>s2"])

    lab.disconnect_switch("s2", "leader")
    lab.join("h4", GROUP)
    lab.expect(GROUP, receivers=["h2", "h4"], **HITLESS)
    alarm = "switch 2 reaches the standby c2 but not the leader c1"
    wait_for(lambda: lab.api("status")["alarms"] == [alarm], "the alarm")
    lab.reconnect_switch("s2")
    lab.expect(GROUP, links=(links := ["s1>s2", "s1>s4"]), **HITLESS)

    # The old leader cannot learn from etcd that it has been replaced.
    before = unsealed(lab)
    lab.freeze_controller("c1")
    lab.disconnect_controller("c1", "etcd")
    lab.expect(GROUP, links=links, **HITLESS)
    assert unsealed(lab) == before

    # Only it is told of a cost that calls for a move.
    lab.run(None, "sed", "-i", "0,/cost: .*/s//cost: 99/", "/run/fasterdsp/config.yaml")
    lab.reload_controller()
    lab.thaw_controller()
    wait_for(lambda: "a switch has had a later leader" in lab.controller_log(), "the old leader to step down")
    lab.expect(GROUP, links=links, **HITLESS)
    assert (lab.leader(), unsealed(lab)) == ("c2", before)
