"""Streams between VLANs. This kernel may have no 802.1Q devices, so hosts are behind ordinary switches."""

import re
import sys

import pytest

from mininet_scripts import traffic
from mininet_scripts.waiting import wait_for
from tests.emulated import on_host
from tests.emulated.probing import GROUP, QUICK, Wire, ofctl, rules, shell, wait_for_verdict
from tests.emulated.test_tags import DOT1Q, tagged
from tests.fabric import frames
from tests.fabric.relayed import as_relayed

GROUP6 = "ff05::1"
RULE = {"groups": ["239.1.0.0/16", "ff05::/16"], "from_vlans": [100], "to_vlans": [200, 300, 0]}
PROFILES = pytest.mark.parametrize("profile", ["full", "basic"])


def put_in_vlan(lab, number, vlan):
    """Host n gets an access port of an ordinary switch, whose trunk takes its place at our switch."""
    datapath, ours, other = "netdev" if lab.datapath == "user" else "system", f"s{number}", f"a{number}"
    shell(
        lab,
        None,
        f"""ovs-vsctl del-port {ours} {ours}-eth1
        ovs-vsctl add-br {other} -- set Bridge {other} datapath_type={datapath} \
        -- add-port {other} {ours}-eth1 tag={vlan} \
        -- add-port {other} up{number} -- set Interface up{number} type=patch options:peer=down{number} \
        -- add-port {ours} down{number} \
        -- set Interface down{number} type=patch options:peer=up{number} ofport_request=1""",
    )


def start(multicast_lab, profile, vlans, rule=RULE, **sections):
    lab = multicast_lab("ring", QUICK | {"relay": [rule], "openflow": {"profile": profile}} | sections)
    for number, vlan in vlans.items():
        put_in_vlan(lab, number, vlan)

    def is_ready():
        ports = (port for switch in lab.api("switches") for port in switch["ports"] if port["port"] == 1)
        return [port["role"] for port in ports if port["name"].startswith("down")] == ["edge"] * len(vlans)

    wait_for(is_ready, "the trunks")
    lab.settle()
    return lab


def is_data(frame):
    return frames.fields(frame).get(frames.IP_PROTO) == 17


def stream_rules(lab):
    """A host's kernel may first speak at any time, and so bring rules of its own."""
    return sorted(rule for rule in rules(lab) if re.search(r"nw_src=|ipv6_src=|0f:fd:5d|type=all", rule))


@pytest.mark.parametrize(("profile", "route"), [("full", False), ("full", True), ("basic", True)])
def test_frames_arrive_in_three_vlans_from_one_copy_on_each_link(multicast_lab, profile, route):
    lab = start(multicast_lab, profile, {}, RULE | {"route": route})
    lab.run(None, "ovs-vsctl", "set", "Open_vSwitch", ".", "other_config:vlan-limit=2")
    wires = {number: Wire(lab, f"h{number}") for number in (1, 2, 3)}
    members = [(1, 300), (2, 0), (3, 100), (3, 200), (3, 300)]
    for number, vlan in members:
        for group, own in (GROUP, f"10.0.0.{number}"), (GROUP6, f"fe80::{number}"), ("239.2.2.2", "0.0.0.0"):
            wires[number].send(frames.report(wires[number].mac, own, [(frames.TO_EX, group, ())], vlan))
    wait_for(lambda: sum(len(group["members"]) for group in lab.api("groups")) == 15, "the joins")

    def send_round(mark):
        sent, due = [], []
        for source, group, ttl in [
            ("10.0.0.1", "239.2.2.2", 8),
            ("10.0.0.1", GROUP, 1),
            ("10.0.0.1", GROUP, 8),
            ("fd00::1", GROUP6, 1),
            ("fd00::1", GROUP6, 8),
        ]:
            body = bytes.fromhex("13891389001a0000") + bytes([mark]) * 18
            sent.append(frame := frames.ip_frame(wires[1].mac, source, group, 17, body, 100, ttl=ttl))
            copies = [
                (n, as_relayed(frame, v, route)) for n, v in members if v != 100 and group != "239.2.2.2"
            ]
            due += [(3, frame), *((n, copy) for n, copy in copies if copy)]
        wires[1].send(*sent)

        def arrived():
            heard = [(n, f) for n, wire in wires.items() for f in wire.heard(is_data) if f[-1] == mark]
            return sorted(each for each in heard if each[0] != 1 or each[1] not in sent)

        wait_for(lambda: len(arrived()) >= len(due), "every copy")
        assert arrived() == sorted(due)

    send_round(1)
    lab.settle()
    before, link = stream_rules(lab), lab.spawn(None, sys.executable, "-IS", on_host.__file__, "s3-eth2")
    link.read_line()
    send_round(2)
    crossed = [frame for frame in map(bytes.fromhex, link.ask("").split()) if frame[-18:] == bytes([2]) * 18]
    assert len(crossed) == 5
    lab.restart_controller()
    send_round(3)
    assert stream_rules(lab) == before
    if profile == "full":
        hidden = frames.ip_frame(wires[1].mac, "10.0.0.1", GROUP, 17, bytes([9]) * 26, ttl=8)
        wires[1].send(tagged(hidden, [(DOT1Q, 100), (DOT1Q, 400)]))
        send_round(4)
        assert not wires[2].heard(lambda frame: frames.vlan_of(frame) == 400)


@PROFILES
def test_sockets_in_other_subnets_lose_nothing_in_moves_and_restarts_and_are_repaired(multicast_lab, profile):
    protection = {"routing": {"protection": "link"}} if profile == "full" else {}
    lab = start(multicast_lab, profile, {1: 100, 3: 200}, **protection)
    for host, address in ("h2", "192.0.2.2/24"), ("h3", "198.51.100.3/24"):
        card = f"dev {host}-eth0"
        shell(
            lab,
            host,
            f"ip -4 address flush {card}; ip address add {address} {card}; ip route add default {card}",
        )
    for group in GROUP, GROUP6:
        lab.join(["h2", "h3"], group)
        lab.send("h1", group, rate=100)
    for group in GROUP, GROUP6:
        wait_for(lambda g=group: all(lab.reception(h, g).received for h in ("h2", "h3")), "the streams")
    assert "sent in VLAN 100" in wait_for_verdict(lab, "198.51.100.3", "served")
    lab.settle()
    lab.configure({"drain": {"links": [{"from": 2, "to": 3}]}})
    lab.settle()
    lab.restart_controller()
    for host in "h2", "h3":
        for group in GROUP, GROUP6:
            assert lab.reception(host, group).lost == 0
            assert lab.reception(host, group).duplicates == 0 or profile == "basic"
    lab.cut("s1", "s4")
    lab.settle()
    before = lab.reception("h3", GROUP).received
    wait_for(lambda: lab.reception("h3", GROUP).received > before + 10, "the repair")


@pytest.mark.parametrize("neighbour", ["bridge", "router"])
def test_beside_a_neighbour_that_joins_the_vlans_duplicates_end_and_nothing_loops(multicast_lab, neighbour):
    """h4 is in VLAN 200, behind the same trunk as the neighbour."""
    static = {"receivers": [{"port": "4:1", "group": GROUP, "vlan": 100}]}
    lab = start(multicast_lab, "full", {1: 100, 2: 100, 3: 200, 4: 200}, static=static)
    members = ["h2", "h3", "h4"]
    lab.join(members, GROUP)
    lab.spawn(
        "h1",
        sys.executable,
        "-IS",
        traffic.__file__,
        "send",
        GROUP,
        "--ttl=8",
        "--rate=100",
        "--duration=120",
    )
    wait_for(lambda: all(lab.reception(host, GROUP).received for host in members), "the stream")
    shell(
        lab,
        None,
        """ip link add name join type bridge mcast_snooping 0
        for vlan in 100 200; do
            ip link add in$vlan up type veth peer name out$vlan; ip link set out$vlan up
            ovs-vsctl add-port a4 in$vlan tag=$vlan -- set Interface in$vlan ofport_request=$vlan
        done""",
    )
    if neighbour == "bridge":
        shell(
            lab, None, "ip link set out100 master join; ip link set out200 master join; ip link set join up"
        )
    else:
        routing = "dec_ttl,mod_dl_src:02:00:00:00:00:99,mod_vlan_vid:200,in_port,pop_vlan,output:s4-eth1"
        ofctl(lab, "add-flow", "a4", f"udp,dl_vlan=100,nw_dst={GROUP},actions={routing}")
    wait_for(lambda: "may echo it" in lab.controller_log(), "the echo")
    lab.settle()
    before = {host: lab.reception(host, GROUP) for host in members}
    wait_for(lambda: lab.reception("h4", GROUP).received > before["h4"].received + 300, "three readings")
    after = {host: lab.reception(host, GROUP) for host in members}
    assert [(after[h].lost, after[h].duplicates) for h in members] == [
        (0, 0),
        (0, 0),
        (0, before["h4"].duplicates),
    ]
    assert "behind the same port" in lab.api(f"trace?host=10.0.0.4&group={GROUP}&vlan=200")["reason"]
