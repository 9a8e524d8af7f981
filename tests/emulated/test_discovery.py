import operator

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, HITLESS, QUICK, Wire, bytes_sent, ofctl, rules
from tests.fabric import frames


def is_lldp(frame):
    return frame[12:14] == b"\x88\xcc"


def test_a_fat_tree_starts_cold_with_ipv6_on_and_bridges_without_a_storm(multicast_lab):
    lab = multicast_lab("fat-tree:4")
    dpids = lab.blueprint.dpids
    assert lab.run("h1", "cat", "/proc/sys/net/ipv6/conf/h1-eth0/disable_ipv6").strip() == "0"
    assert {(k["from"], k["from_port"], k["to"], k["to_port"]) for k in lab.api("links")} == {
        (dpids[tail.switch], tail.port, dpids[head.switch], head.port) for tail, head in lab.blueprint.links
    }
    assert lab.ping_all() == 0
    assert {(host["mac"], host["switch"], host["port"]) for host in lab.api("hosts")} == {
        (host.mac, dpids[host.end.switch], host.end.port) for host in lab.blueprint.hosts.values()
    }
    assert max(bytes_sent(lab).values()) < 200_000


def test_broadcasts_and_link_local_groups_reach_each_host_once_with_no_join(multicast_lab):
    lab = multicast_lab("asymmetric")
    sender, *others = (Wire(lab, host) for host in lab.blueprint.hosts)
    sent = [
        frames.ethernet(frames.BROADCAST, sender.mac, 0x0806, bytes(46)),
        frames.udp(sender.mac, "10.0.0.1", "224.0.0.251"),
        frames.ip_frame(sender.mac, "10.0.0.1", "224.0.0.5", 89, bytes(44)),
        frames.udp(sender.mac, "fe80::1", "ff02::fb"),
    ]
    for frame in sent:
        sender.send(frame)
        for other in others:
            other.wait(frame.__eq__)
    lab.run("h1", "ping", "-c1", "-w10", "fd00::6")
    assert [other.heard(sent.__contains__) for other in others] == [sent] * 5
    assert not sender.heard(sent.__contains__)


def test_hosts_cannot_invent_a_link(multicast_lab):
    lab = multicast_lab("ring")
    assert lab.ping_all() == 0
    links, one, other = lab.api("links"), Wire(lab, "h1"), Wire(lab, "h3")
    probe = one.wait(is_lldp)
    daemon = probe[:14] + bytes.fromhex("020704000000000003 040305653006020078 0000")
    forged = probe.replace(bytes(7) + b"\1" + bytes(3) + b"\1", bytes(7) + b"\2" + bytes(3) + b"\1")
    assert forged != probe
    one.send(probe)
    other.send(daemon, probe, forged, probe[:30])
    refused = {"replayed probe": 1, "probe with a wrong signature": 1, "truncated LLDP": 1}
    wait_for(lambda: lab.api("status")["dropped_frames"] == refused, "the frames to be counted")
    ends = operator.itemgetter("from", "from_port", "to", "to_port")
    assert list(map(ends, lab.api("links"))) == list(map(ends, links))


def test_a_cheaper_link_added_under_traffic_takes_the_tree(multicast_lab):
    lab = multicast_lab("ring", QUICK | {"costs": {"links": [{"from": 1, "to": 3, "cost": 1}]}})
    lab.send("h1", GROUP, rate=500)
    lab.join("h3", GROUP)
    lab.expect(GROUP, links=["s1>s2", "s2>s3"])
    lab.run(None, "ip", "link", "add", "s1-eth9", "type", "veth", "peer", "name", "s3-eth9")
    for switch in "s1", "s3":
        lab.run(None, "ovs-vsctl", "add-port", switch, f"{switch}-eth9")
        lab.run(None, "ip", "link", "set", f"{switch}-eth9", "up")
    wait_for(lambda: [(a["from"], a["to"]) for a in lab.api("trees")[0]["arcs"]] == [(1, 3)], "the move")
    lab.expect(GROUP, links=[], **HITLESS)


def test_with_unicast_off_another_application_keeps_its_traffic_and_its_rules(multicast_lab):
    lab = multicast_lab("parallel", {"unicast": {"enabled": False}})
    assert lab.spawn("h1", "ping", "-c1", "-W0.3", "10.0.0.2").finish().returncode
    ofctl(lab, "add-flow", "s1", "cookie=0x7,priority=1,actions=output:1,output:2")
    ofctl(lab, "add-group", "s1", "group_id=7,type=indirect,bucket=output:1")
    lab.run("h1", "ping", "-c1", "-w10", "10.0.0.2")
    lab.send("h1", GROUP)
    lab.join("h3", GROUP)
    lab.expect(GROUP, ["h3"])
    lab.restart_controller()
    lab.expect(GROUP, ["h3"], **HITLESS)
    assert len([rule for rule in rules(lab) if "cookie=0x7," in rule or "group_id=7," in rule]) == 2
    assert "not as we left them" not in lab.controller_log()
