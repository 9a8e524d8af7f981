"""Live costs and admission, on shaped links."""

import re

import pytest

from mininet_scripts import LabError
from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, HITLESS, QUICK, ofctl, wait_for_log

UPPER, LOWER = ["s1>s2", "s2>s3"], ["s1>s4", "s4>s3"]
FIRST, SECOND, THIRD, URGENT = "239.7.0.1", "239.7.0.2", "239.7.0.3", "239.9.0.1"
ADMISSION = {
    "streams": [
        {"groups": "239.7.0.0/16", "bandwidth": "4Mbps"},
        {"groups": "239.9.0.0/16", "bandwidth": "4Mbps", "priority": 5},
    ]
}


def start(lab, group, links, source="h1", receiver="h3", **options):
    lab.join(receiver, group)
    lab.send(source, group, **options)
    lab.expect(group, [receiver] if links else [], links)


def test_cross_traffic_moves_only_the_tree_that_shares_its_direction(multicast_lab):
    costs = {"metric": "load", "interval": 0.5, "half_life": 1, "hold_time": 2}
    lab = multicast_lab("narrow", QUICK | {"costs": costs})
    start(lab, FIRST, UPPER)
    start(lab, SECOND, ["s3>s2", "s2>s1"], source="h3", receiver="h1")
    lab.spawn("h2", "iperf", "-s", "-u", "-t", "90")
    lab.spawn("h1", "iperf", "-c", "10.0.0.2", "-u", "-b", "4400k", "-t", "90")
    lab.expect(FIRST, links=LOWER, **HITLESS)
    lab.expect(SECOND, links=["s3>s2", "s2>s1"], **HITLESS)
    assert lab.controller_log().count(f"{SECOND}) from s3:eth1: cost") == 0
    assert f"{FIRST}) from s1:eth1: cost" in lab.controller_log()


def test_a_stream_is_carried_only_where_it_fits(multicast_lab):
    lab = multicast_lab("narrow", QUICK | {"admission": ADMISSION})
    # Two of these would overflow any link.
    video = {"rate": 300, "size": 1300}
    start(lab, FIRST, UPPER, **video)
    start(lab, SECOND, LOWER, **video)
    start(lab, THIRD, [], **video)
    wait_for_log(lab, "no path has room for 4Mbps")
    (refused,) = next(tree for tree in lab.api("trees") if tree["group"] == THIRD)["refused"]
    assert (refused["switch"], refused["port"]) == (3, 1)
    lab.expect(FIRST, links=UPPER, **HITLESS)
    lab.expect(SECOND, links=LOWER, **HITLESS)

    lab.leave("h3", FIRST)
    lab.expect(THIRD, ["h3"])
    lab.expect(SECOND, **HITLESS)
    lab.leave("h3", SECOND)
    lab.expect(SECOND, [], [])
    lab.expect(THIRD, links=UPPER, **HITLESS)
    start(lab, URGENT, LOWER, **video)
    lab.cut("s1", "s4")
    lab.expect(URGENT, links=UPPER, max_duplicates=0)
    lab.expect(THIRD, receivers=[], links=[])


def test_a_meter_holds_a_source_to_its_declared_rate(multicast_lab):
    lab = multicast_lab("ring", {"admission": {"streams": [{"groups": GROUP, "bandwidth": "1Mbps"}]}})
    start(lab, GROUP, UPPER, rate=400, size=1208)
    # By now the meter's burst is spent.
    wait_for(lambda: lab.reception("h3", GROUP).lost, "the meter to act")
    lab.expect(GROUP)
    wait_for(lambda: lab.reception("h3", GROUP).received > 200, "200 packets")
    received, lost, *_ = lab.reception("h3", GROUP)
    assert 0.2 < received / (received + lost) < 0.5
    assert re.search(r"kbps.*\n.*rate=1000 ", ofctl(lab, "dump-meters", "s1"))

    with pytest.raises(LabError, match=r"admission\.share"):
        lab.configure({"admission": {"share": 7}})
    lab.configure({"admission": {}})
    lab.expect(GROUP)
    assert lab.expect(GROUP, **HITLESS).receptions["h3"].received


def test_a_shaped_link_stays_shaped_after_a_fault(multicast_lab):
    lab = multicast_lab("narrow")
    lab.cut("s1", "s2", silent=True)
    lab.restore("s1", "s2")
    lab.stop_switch("s2")
    lab.start_switch("s2")
    lab.settle()
    assert lab.run(None, "tc", "qdisc").count("tbf") == 8


def test_a_standing_queue_shows_in_the_latency_of_its_own_direction(multicast_lab):
    config = {"costs": {"metric": "latency", "interval": 0.2, "hold_time": 1}, "discovery": {"interval": 0.5}}
    lab = multicast_lab("narrow", config)
    # A long queue, so that it delays the probes and drops none.
    lab.run(
        None,
        *[
            "tc",
            "qdisc",
            "replace",
            "dev",
            "s1-eth2",
            "root",
            "tbf",
            "rate",
            "2mbit",
            "burst",
            "3000",
            "limit",
            "1000000",
        ],
    )
    lab.spawn("h2", "iperf", "-s", "-t", "90")
    lab.spawn("h1", "iperf", "-c", "10.0.0.2", "-w", "16k", "-t", "90")

    def is_told_apart():
        costs = {(link["from"], link["to"]): link["cost"] for link in lab.api("links")}
        return costs.pop((1, 2)) > 10 > max(costs.values())

    wait_for(is_told_apart, "the queue to show")
    start(lab, GROUP, LOWER)
