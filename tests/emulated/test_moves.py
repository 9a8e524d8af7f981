"""Addresses that move, or are in two places."""

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated import vrrp
from tests.emulated.probing import (
    GROUP,
    HITLESS,
    QUICK,
    Wire,
    network,
    ping,
    shell,
    wait_for_log,
    wait_for_verdict,
)
from tests.fabric import frames

GROUP6 = "ff05::1"
BONDED = "s1-s2 s2-s3 h1-s3"


def place_of(lab, mac):
    return next(((host["switch"], host["port"]) for host in lab.api("hosts") if host["mac"] == mac), None)


def unicast(sender, receiver, mark=b""):
    return frames.ethernet(receiver.mac, sender.mac, 0x1234, mark.ljust(46))


@pytest.mark.parametrize("to", ["b2", "s3"])
def test_a_quiet_guest_is_reachable_as_soon_as_it_is_announced_and_its_streams_follow(multicast_lab, to):
    graph = network(3, "s1-s2 s2-s3 s2-b1 s3-b2", b1={"hosts": ["guest"]}, b2={})
    lab = multicast_lab(graph, QUICK)
    ping(lab, "h1", "10.0.0.4")
    for group in GROUP, GROUP6:
        lab.join("guest", group)
        lab.send("h1", group)
        lab.expect(group, links=["s1>s2", "s2>b1"])
    other, guest = Wire(lab, "h1"), Wire(lab, "guest")
    lab.move_host("guest", to)
    lab.settle()
    other.send(frame := unicast(other, guest))
    guest.wait(frame.__eq__)
    for group in GROUP, GROUP6:
        lab.expect(group, links=["s1>s2", "s2>s3"] + ["s3>b2"] * (to == "b2"), max_duplicates=0)


def test_a_virtual_router_is_followed_there_and_back(multicast_lab):
    lab = multicast_lab("ring")
    backup = vrrp.start(lab, "h2", priority=100, interval=1)
    wait_for(lambda: place_of(lab, vrrp.MAC) == (2, 1), "the first master", 30)
    ping(lab, "h1", vrrp.ADDRESS)
    master = vrrp.start(lab, "h4", priority=200, interval=1)
    wait_for(lambda: place_of(lab, vrrp.MAC) == (4, 1), "the second master", 30)
    ping(lab, "h1", vrrp.ADDRESS)
    master.finish(terminate=True)
    wait_for(lambda: place_of(lab, vrrp.MAC) == (2, 1), "the handover")
    ping(lab, "h1", vrrp.ADDRESS)
    backup.finish(terminate=True)


@pytest.mark.parametrize("ipv6", [True, False])
def test_a_stray_frame_does_not_silence_a_quiet_host_or_its_streams(multicast_lab, ipv6):
    lab = multicast_lab("ring", QUICK | {"igmp": {"immediate_leave": True}})
    if not ipv6:
        shell(lab, "h3", "echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
    ping(lab, "h3", "10.0.0.1")
    for source, group, member in ("h1", GROUP, "h3"), ("h3", "239.2.2.2", "h2"):
        lab.join(member, group)
        lab.send(source, group)
        lab.expect(group)
    other, victim, stray = (Wire(lab, host) for host in ("h1", "h3", "h4"))
    for turn in range(2):
        stray.send(frame := frames.ethernet(frames.BROADCAST, victim.mac, 0x8035, bytes([turn]) * 46))
        stray.send(frames.udp(victim.mac, "10.0.0.3", "239.2.2.2"))
        other.wait(frame.__eq__)
        wait_for(lambda: place_of(lab, "00:00:00:00:00:03") == (3, 1), "the host to answer")
        lab.settle()
    other.send(frame := unicast(other, victim))
    victim.wait(frame.__eq__)
    lab.expect(GROUP, **HITLESS)
    lab.expect("239.2.2.2", **HITLESS)


@pytest.mark.parametrize("group", [GROUP, GROUP6])
def test_a_stream_changes_ports_and_uses_both_without_loss_and_is_admitted_once(multicast_lab, group):
    admission = {
        "streams": [{"groups": group, "bandwidth": "6Mbps"}],
        "ports": [{"port": "2:1", "bandwidth": "10Mbps"}],
    }
    lab = multicast_lab(network(3, BONDED), QUICK | {"admission": admission})
    lab.join("h2", group)
    lab.send("h1", group, rate=500)
    lab.expect(group, links=["s1>s2"])
    for cables, roots in (2, [3]), ([1, 2], [1, 3]), (1, [1]):
        lab.use_cables("h1", cables)
        wait_for(
            lambda roots=roots: [tree["root"] for tree in lab.api("trees")] == roots, f"trees at {roots}"
        )
        lab.expect(group, links=[f"s{root}>s2" for root in roots], **HITLESS)
        assert lab.api("status")["streams"] == 1


def test_unicast_from_two_ports_in_turn_all_arrives(multicast_lab):
    lab = multicast_lab(network(3, BONDED))
    cables, other = [Wire(lab, "h1", number) for number in (0, 1)], Wire(lab, "h2")
    ping(lab, "h1", "10.0.0.2")
    sent = [unicast(cables[0], other, b"%d" % number) for number in range(400)]
    for number, frame in enumerate(sent):
        cables[number % 2].send(frame)
    wait_for(lambda: len(other.heard(sent.__contains__)) >= len(sent), "every frame")
    assert sorted(other.heard(sent.__contains__)) == sorted(sent)
    ping(lab, "h2", "10.0.0.1")


@pytest.mark.parametrize(
    ("config", "refusal"),
    [
        (
            {"static": {"sources": [{"port": "1:1", "group": GROUP, "address": "10.0.0.1"}]}},
            "configured at port s1:eth1",
        ),
        ({"policy": {"send": [{"action": "deny", "ports": "3:*"}]}}, "policy.send[0] denies h1"),
    ],
    ids=["static source", "policy"],
)
def test_a_second_port_gets_no_stream_past_the_configuration(multicast_lab, config, refusal):
    lab = multicast_lab(network(3, BONDED), QUICK | config)
    lab.join("h2", GROUP)
    if "static" in config:
        wait_for(lambda: [tree["served"] for tree in lab.api("trees")] == [1], "a tree before any packet")
    lab.send("h1", GROUP)
    lab.expect(GROUP)
    second, member = Wire(lab, "h1", 1), Wire(lab, "h2")
    second.send(*[frame := frames.udp(second.mac, "10.0.0.1", GROUP)] * 20)
    wait_for_log(lab, refusal)
    lab.expect(GROUP, **HITLESS)
    assert not member.heard(frame.__eq__)
    assert wait_for_verdict(lab, "2:1", "served") == "it comes from port 1:1"
