"""Linux as the host, in each version of IGMP and MLD."""

import json
import sys
from ipaddress import ip_address

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated import flood
from tests.emulated.probing import GROUP, HITLESS, QUICK, Wire, wait_for_log
from tests.fabric import frames

GROUP6 = "ff05::1"
BRISK = QUICK | {"igmp": {"query_interval": 1.5, "query_response": 0.5, "last_member_interval": 0.2}}
PAST_EVERY_TIMEOUT = 5


def force(lab, host, group, version):
    setting = (
        "ipv6/conf/{}-eth0/force_mld_version" if ":" in group else "ipv4/conf/{}-eth0/force_igmp_version"
    )
    lab.run(host, "sh", "-c", f"echo {version} > /proc/sys/net/{setting.format(host)}")


def is_report(frame):
    found = frames.fields(frame)
    is_membership = found.get(frames.IP_PROTO) == 2 or found.get(frames.ICMPV6_TYPE) in (131, 132, 143)
    return is_membership and not frames.query_family(frame)


def test_every_version_joins_stays_and_leaves_and_no_host_hears_anothers_reports(multicast_lab):
    lab = multicast_lab("asymmetric", BRISK)
    igmp, mld = {"h2": 1, "h3": 2, "h4": 2, "h5": 3}, {"h2": 1, "h3": 1, "h4": 2}
    wires = [Wire(lab, host) for host in ("h3", "h6")]
    for group, versions in (GROUP, igmp), (GROUP6, mld):
        for host, version in versions.items():
            force(lab, host, group, version)
        lab.join(versions, group)
        lab.send("h1", group)
        lab.expect(group)
    force(lab, "h4", GROUP, 3)
    lab.wait(PAST_EVERY_TIMEOUT)
    for group in GROUP, GROUP6:
        lab.expect(group, **HITLESS)
    for wire, switch in zip(wires, ("s3", "s6"), strict=True):
        # The switch's end of the cable is a Linux interface, which reports its own address.
        port = json.loads(lab.run(None, "ip", "-j", "link", "show", f"{switch}-eth1"))[0]["address"]
        assert {frame[6:12].hex(":") for frame in wire.heard(is_report)} <= {port}
    lab.leave(["h2", "h3", "h5"], GROUP)
    lab.leave(["h2", "h4"], GROUP6)
    lab.expect(GROUP6, ["h3"], **HITLESS)
    lab.expect(GROUP, ["h4"], **HITLESS)


@pytest.mark.parametrize("group", [GROUP, GROUP6])
def test_filters_are_enforced_on_the_wire_and_a_member_may_send(multicast_lab, group):
    lab = multicast_lab("ring", QUICK)
    lab.join("h1", group)
    lab.join("h3", group, sources="h1")
    lab.join("h4", group, exclude="h1")
    for source in "h1", "h2":
        lab.send(source, group)
    lab.expect(group, ["h3"], ["s1>s2", "s2>s3"], source="h1")
    lab.expect(group, ["h1", "h4"], ["s2>s1", "s1>s4"], source="h2")
    lab.set_cost("s2", "s3", 9)
    lab.expect(group, ["h3"], ["s1>s4", "s4>s3"], source="h1", **HITLESS)
    lab.cut("s1", "s4")
    lab.expect(group, ["h3"], ["s1>s2", "s2>s3"], source="h1", max_duplicates=0)


def test_source_specific_groups_need_a_source_or_a_mapping(multicast_lab):
    mapped, plain, plain6 = "232.1.1.1", "232.2.2.2", "ff35::8000:1"
    lab = multicast_lab("ring", {"ssm": {"mappings": [{"groups": mapped, "sources": "10.0.0.1"}]}})
    force(lab, "h4", mapped, 2)
    for group in mapped, plain, plain6:
        lab.join("h3", group, sources="h1")
        lab.join("h4", group)
        lab.send("h1", group)
    lab.send("h2", mapped)
    lab.expect(mapped, ["h3", "h4"], source="h1")
    lab.expect(mapped, [], source="h2")
    lab.expect(plain, ["h3"])
    lab.expect(plain6, ["h3"])
    assert "the join names no source" in lab.controller_log()


def test_of_two_hosts_behind_one_port_the_one_that_stays_loses_nothing(multicast_lab):
    lab = multicast_lab("ring", QUICK)
    lab.send("h1", GROUP)
    lab.join("h3", GROUP)
    lab.expect(GROUP)
    other, mac = Wire(lab, "h3"), bytes([2, 0, 0, 0, 0, 99])
    other.send(*(frames.old_message(mac, "10.0.0.99", kind, GROUP) for kind in (0x16, 0x17)))
    other.wait(lambda f: frames.query_family(f) and ip_address(GROUP).packed in f)
    lab.wait(1)
    lab.expect(GROUP, **HITLESS)


def test_a_linux_querier_wins_its_port_and_is_served_as_a_router(multicast_lab):
    lab = multicast_lab("ring", BRISK)
    lab.send("h1", GROUP)
    lab.join("h3", GROUP)
    lab.expect(GROUP)
    router = Wire(lab, "h4")
    bridge = "mcast_querier 1 mcast_query_use_ifaddr 1 mcast_query_interval 150 mcast_igmp_version 3"
    script = f"""
        ip link add name br0 type bridge {bridge} mcast_query_response_interval 50 mcast_startup_query_count 1
        ip link set br0 type bridge mcast_startup_query_interval 100
        ip address add 10.0.0.254/32 dev br0; ip link set br0 up; ip link set h4-eth0 master br0"""
    lab.run("h4", "sh", "-ec", script)
    wait_for(lambda: GROUP in lab.run("h4", "bridge", "mdb"), "the router to learn of the member")
    router.wait(lambda f: frames.fields(f).get(frames.IP_PROTO) == 17)

    def general_queries():
        return len(router.heard(lambda f: f[0] & 1 and frames.query_family(f) == 4))

    ours = general_queries()
    lab.wait(PAST_EVERY_TIMEOUT)
    assert general_queries() == ours
    assert lab.reception("h3", GROUP)[1:3] == (0, 0)


def test_vlans_are_kept_apart_and_frames_keep_their_tags_even_on_a_bypass(multicast_lab):
    lab = multicast_lab(
        "ring", {"routing": {"protection": "link"}, "vlans": [{"id": 7, "ports": ["1:1", "3:1"]}]}
    )
    wires = {host: Wire(lab, host) for host in ("h1", "h2", "h3", "h4")}
    sender = wires.pop("h1")
    vlans = {"h2": 0, "h3": 7, "h4": 8}
    sent = {}
    for host, vlan in vlans.items():
        for group, source, member in (GROUP, "10.0.0.1", "10.0.0.9"), (GROUP6, "fd00::1", "fe80::9"):
            wires[host].send(frames.report(wires[host].mac, member, [(frames.TO_EX, group, ())], vlan))
            sent[host, group] = frames.udp(sender.mac, source, group, vlan)
    wait_for(lambda: sender.send(*sent.values()) or len(lab.api("trees")) == 6, "six trees")
    lab.settle()

    def check(mark):
        sender.send(*(frame + mark for frame in sent.values()))
        for (host, _), frame in sent.items():
            wires[host].wait((frame + mark).__eq__)
        assert [len(wire.heard(lambda f: f.endswith(mark))) for wire in wires.values()] == [2, 2, 2]

    check(b"on the tree")
    broadcasts = [frames.ethernet(frames.BROADCAST, sender.mac, 0x0806, bytes(46), vlan) for vlan in (7, 8)]
    sender.send(*broadcasts)
    for wire in wires.values():
        wire.wait(broadcasts[1].__eq__)
    assert [bool(wire.heard(broadcasts[0].__eq__)) for wire in wires.values()] == [False, True, False]
    lab.stop_controller()
    lab.cut("s1", "s2")
    probe = sent["h3", GROUP] + b"probe"
    wait_for(lambda: sender.send(probe) or wires["h3"].heard(probe.__eq__), "the switch to see the cut")
    check(b"on the bypass")


def test_static_entries_and_policy(multicast_lab):
    static = {"receivers": [{"port": "2:1", "group": GROUP}]}
    lab = multicast_lab(
        "ring", {"static": static, "policy": {"receive": [{"action": "deny", "hosts": "10.0.0.4"}]}}
    )
    lab.join(["h3", "h4"], GROUP)
    lab.send("h1", GROUP)
    silent = Wire(lab, "h2")
    silent.wait(lambda f: frames.fields(f).get(frames.IP_PROTO) == 17)
    wait_for_log(lab, "policy.receive[0] denies h4")
    lab.configure({"static": {}})
    lab.expect(GROUP, ["h3"])
    lab.configure({"policy": {}})
    lab.expect(GROUP, ["h3", "h4"], **HITLESS)
    lab.configure({"policy": {"send": [{"action": "deny", "ports": "1:*"}]}})
    lab.expect(GROUP, [], [])


@pytest.mark.parametrize("kind", ["reports", "streams"])
def test_a_flooding_host_disturbs_nobody_else(multicast_lab, kind):
    lab = multicast_lab("ring", {"limits": {"groups_per_port": 500, "sources_per_port": 500}})
    lab.send("h1", GROUP)
    flooder = lab.spawn("h2", sys.executable, flood.__file__, "h2-eth0", kind)
    wait_for_log(lab, "_per_port is 500")
    flooder.read_line()
    lab.join("h3", GROUP)
    wait_for(lambda: lab.reception("h3", GROUP).received, "the other host's join")
    assert flooder.ask("") == "still flooding"
    flooder.finish()
    lab.expect(GROUP, max_duplicates=0)
    assert max(len(lab.api("groups")), len(lab.api("trees"))) <= 501
    assert lab.api("status")["refusals"]["limit"] > 1000
    log = lab.controller_log()
    assert log.count("is refused") < 10
    assert " is down" not in log
