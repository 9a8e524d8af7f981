import itertools
import re

import pytest

from controller.rules.layout import Table
from mininet_scripts.waiting import wait_for
from tests.dsp.reference import optimum
from tests.emulated.probing import GROUP, HITLESS, QUICK, Wire, bytes_sent, hops, ofctl, rules, shell
from tests.fabric import frames


@pytest.mark.parametrize("framework", ["os-ken", "ryu"])
def test_the_ports_count_the_stream_on_exactly_the_optimal_tree(multicast_lab, framework):
    lab = multicast_lab("asymmetric", QUICK, framework)
    members = ["h4", "h5", "h6"]
    lab.join(members, GROUP)
    lab.send("h1", GROUP, size=1400)
    lab.expect(GROUP)

    before, start = bytes_sent(lab), lab.reception("h4", GROUP).received
    wait_for(lambda: lab.reception("h4", GROUP).received > start + 100, "100 packets")
    busy = {port for port, count in bytes_sent(lab).items() if count - before[port] > 10 * 1400}
    links = [link for link in lab.blueprint.links if link.tail in busy]
    assert busy == {link.tail for link in links} | {lab.blueprint.hosts[host].end for host in members}
    assert sum(lab.blueprint.links[link]["weight"] for link in links) == optimum(
        lab.graph, "s1", ["s4", "s5", "s6"]
    )

    lab.leave("h6", GROUP)
    lab.expect(GROUP, ["h4", "h5"], ["s1>s3", "s3>s4", "s3>s5"], **HITLESS)
    lab.cut("s3", "s5")
    assert "s3>s5" not in lab.expect(GROUP, ["h4", "h5"], max_duplicates=0).links
    assert "not as we left them" not in lab.controller_log()


def test_an_unwanted_stream_stops_at_its_first_switch_and_ages_out(multicast_lab):
    lab = multicast_lab("ring", {"sources": {"idle_timeout": 2}})
    lab.send("h1", GROUP, rate=1000)
    lab.expect(GROUP, receivers=[], links=[])

    def counter(pattern):
        return sum(
            map(
                int,
                re.findall(rf"n_packets=(\d+).*(?:{pattern})", ofctl(lab, "dump-flows", "s1", "table=10")),
            )
        )

    wait_for(lambda: counter(f"{GROUP} actions=drop") > 500, "the switch to drop packets")
    punted = counter(punting := f"CONTROLLER|goto_table:{Table.PUNT:d}")
    wait_for(lambda: counter(f"{GROUP} actions=drop") > 1500, "the switch to drop 1000 more")
    assert counter(punting) == punted > 0
    lab.join("h3", GROUP)
    lab.expect(GROUP)
    lab.stop_sending("h1", GROUP)
    wait_for(lambda: not hops(lab) and GROUP not in "".join(rules(lab)), "the rules to go")


def test_groups_that_share_a_mac_address_are_kept_apart_on_one_switch_too(multicast_lab):
    lab = multicast_lab("parallel")
    lab.join("h2", "224.1.1.1")
    lab.join("h3", GROUP)
    for group in ("224.1.1.1", GROUP):
        lab.send("h1", group)
    lab.expect("224.1.1.1", ["h2"], links=[], max_duplicates=0)
    lab.expect(GROUP, ["h3"], max_duplicates=0)


def test_full_frames_fragments_and_iperf_arrive_whole(multicast_lab):
    lab = multicast_lab("ring")
    for group, size in ("239.0.0.1", 1472), ("239.0.0.2", 6000):
        lab.join("h3", group)
        lab.send("h1", group, rate=50, size=size)
        lab.expect(group)
        assert lab.expect(group, **HITLESS).receptions["h3"].received

    server = lab.spawn("h3", "iperf", "-s", "-u", "-B", GROUP, "-t", "60")
    wait_for(lambda: any(entry["group"] == GROUP for entry in lab.api("groups")), "iperf to join")
    lab.run("h1", "iperf", "-c", GROUP, "-u", "-T", "1", "-t", "1", "-b", "500k")
    lines = (server.read_line() for _ in itertools.count())
    total = next(found for line in lines if (found := re.search(r"(\d+)/ *(\d+) \(", line)))
    assert int(total[2]) > 30
    assert int(total[1]) <= 2


def test_a_pause_of_the_labs_switches_loses_no_packet(multicast_lab):
    lab = multicast_lab("ring")
    lab.join("h3", GROUP)
    lab.send("h1", GROUP, rate=1000)
    lab.expect(GROUP)
    pid = lab.run(None, "cat", "/run/fasterdsp/ovs-vswitchd.pid").strip()
    shell(lab, None, f"kill -STOP {pid}; sleep 0.6; kill -CONT {pid}")
    lab.expect(GROUP, **HITLESS)


def test_a_receiver_gets_the_frame_exactly_as_it_was_sent(multicast_lab):
    lab = multicast_lab("ring")
    lab.join("h3", GROUP)
    sender, receiver = Wire(lab, "h1"), Wire(lab, "h3")
    frame = frames.udp(sender.mac, "10.0.0.1", GROUP)
    wait_for(lambda: sender.send(frame) or hops(lab), "the tree")
    lab.settle()
    sender.send(frame + b"on the tree")
    assert receiver.wait(lambda heard: heard.endswith(b"on the tree")) == frame + b"on the tree"
