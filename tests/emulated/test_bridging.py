"""Frames that a learning bridge gets right, and that are not streams."""

from itertools import pairwise

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, Wire, network, ofctl, shell
from tests.fabric import frames

SILENT = bytes.fromhex("02bf0a000064")


def test_copies_for_members_floods_and_first_frames(multicast_lab):
    lab = multicast_lab("ring")
    sender, *others = (Wire(lab, f"h{number}") for number in (1, 2, 3, 4))
    an_access_points_copies_go_each_to_its_member(lab, sender, others)
    switches_flood_an_address_that_never_sends(lab, sender, others)
    a_host_that_has_just_come_up_finds_that_its_address_is_taken(lab)


def an_access_points_copies_go_each_to_its_member(lab, sender, members):
    lab.join(["h2", "h3", "h4"], GROUP)
    wait_for(lambda: [len(group["members"]) for group in lab.api("groups")] == [3], "the joins")
    packet = frames.udp(sender.mac, "10.0.0.1", GROUP)
    for turn in b"by the controller", b"by the switches":
        sender.send(*(member.mac + packet[6:] + turn for member in members), packet + turn)
        for member in members:
            expected = [packet + turn, member.mac + packet[6:] + turn]
            for frame in expected:
                member.wait(frame.__eq__)
            lab.settle()
            assert sorted(member.heard(lambda f, turn=turn: f.endswith(turn))) == sorted(expected)


def switches_flood_an_address_that_never_sends(lab, sender, others):
    sent = [frames.ethernet(SILENT, sender.mac, 0x1234, b"%46d" % number) for number in range(2020)]
    sender.send(*sent[:20])
    wait_for(lambda: all(SILENT.hex(":") in ofctl(lab, "dump-flows", s) for s in lab.graph), "the flows")
    lab.settle()
    lab.freeze_controller()
    for start in range(20, len(sent), 100):
        sender.send(*sent[start : start + 100])
        others[-1].wait(sent[start + 99].__eq__)
    for other in others:
        other.wait(sent[-1].__eq__)
        assert sorted(other.heard(lambda frame: frame.startswith(SILENT))) == sent
    lab.thaw_controller()


def a_host_that_has_just_come_up_finds_that_its_address_is_taken(lab):
    shell(lab, "h3", "ip address add fd00:1::1/64 dev h3-eth0 nodad")
    for _ in range(2):
        shell(lab, "h1", "ip link set h1-eth0 down")
        wait_for(lambda: lab.api("switches")[0]["ports"][0]["role"] == "down", "the port to go down")
        # With no random delay, the check comes while the port is probed. It is made once.
        shell(
            lab,
            "h1",
            """cd /proc/sys/net/ipv6
            echo 0 > conf/h1-eth0/router_solicitation_delay; echo 1 > conf/h1-eth0/accept_dad
            echo 1 > conf/h1-eth0/dad_transmits; echo 20000 > neigh/h1-eth0/retrans_time_ms
            ip link set h1-eth0 up; ip address add fd00:1::1/64 dev h1-eth0""",
        )
        wait_for(lambda: "dadfailed" in shell(lab, "h1", "ip address show h1-eth0"), "the duplicate", 15)


def test_a_stream_crosses_31_patch_ports_with_branches_and_a_longer_tree_is_named(multicast_lab):
    ports = [f"{dpid}:local" for dpid in (1, *range(0x100, 0x100 + 30))]
    config = {"static": {"receivers": [{"port": port, "group": GROUP} for port in ports]}}
    lab = multicast_lab(network(3, "s1-s2 s2-s3"), config)
    chain, command = ["s1", *(f"p{n}" for n in range(30)), "s2", "s3"], "ovs-vsctl"
    datapath = "netdev" if lab.datapath == "user" else "system"
    for port in "s1-eth2", "s2-eth2", "s2-eth3", "s3-eth2":
        command += f" -- del-port {port}"
    for dpid, name in enumerate(chain[1:-2], 0x100):
        command += f" -- add-br {name} -- set-controller {name} tcp:127.0.0.1:6653 -- set bridge {name}"
        command += f" datapath_type={datapath} fail_mode=secure other-config:disable-in-band=true"
        command += f" other-config:datapath-id={dpid:016x}"
    for pair in pairwise(chain):
        for one, other in pair, pair[::-1]:
            command += f" -- add-port {one} {one}{other}"
            command += f" -- set interface {one}{other} type=patch options:peer={other}{one}"
    shell(lab, None, command + "".join(f"; ip link set {name} up" for name in chain[:-2]))
    wait_for(lambda: lab.api("status")["links"] == 64, "the links", 60)
    lab.join("h2", GROUP)
    lab.send("h1", GROUP)
    wait_for(lambda: lab.reception("h2", GROUP).received > 100, "the stream")
    wait_for(lambda: lab.api("streams")[0]["served"] == 32, "every switch to branch")
    assert lab.api("status")["warnings"] == []
    lab.join("h3", GROUP)
    (warning,) = wait_for(lambda: lab.api("status")["warnings"], "the warning")
    assert "link s2:s2s3 -> s3:s3s2 ends a long row of links" in warning
    assert lab.reception("h3", GROUP).received == 0
    lab.configure({"static": {}})
    wait_for(lambda: lab.reception("h3", GROUP).received, "the stream, once the tree has few branches")
    wait_for(lambda: not lab.api("status")["warnings"], "the warning to go")
