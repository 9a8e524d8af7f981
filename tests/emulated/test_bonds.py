"""LACP bonds from an ordinary Open vSwitch bridge."""

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, QUICK, Wire, network, ping, shell
from tests.fabric import frames

OTHER = "239.2.2.2"
FAST = "lacp=active other_config:lacp-time=fast"
ONE_SWITCH = f"ovs-vsctl add-bond s2 near near0 near1 {FAST}"
TWO_SWITCHES = "; ".join(
    f"ovs-vsctl add-port s{2 + n} near{n} {FAST} other_config:lacp-system-id=02:00:00:00:00:aa"
    f" -- set interface near{n} other_config:lacp-aggregation-key=7 other_config:lacp-port-id={1 + n}"
    for n in (0, 1)
)
NO_LACP = "ovs-vsctl add-port s2 near0 -- add-port s3 near1"


def bonded_lab(multicast_lab, our_end, mode):
    """h3 is behind the bond."""
    lab = multicast_lab(network(3, "s1-s2 s2-s3"), QUICK)
    if our_end == ONE_SWITCH:
        # So that the bond has to be found by ARP.
        shell(lab, "h3", "echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6")
    datapath = "netdev" if lab.datapath == "user" else "system"
    shell(
        lab,
        None,
        f"""
        for n in 0 1; do
            ip link add near$n type veth peer name far$n
            for end in near$n far$n; do ip link set $end addrgenmode none up; done
        done
        ovs-vsctl del-port s3-eth1 -- add-br far -- set bridge far datapath_type={datapath} \\
            -- add-port far s3-eth1 -- add-bond far bond far0 far1 {FAST} bond_mode={mode} \\
            other_config:lacp-fallback-ab={str(our_end == NO_LACP).lower()}
        {our_end}
        """,
    )
    return lab


def members(lab):
    return {port["port_name"]: port for bond in lab.api("bonds") for port in bond["ports"]}


def assert_one_place(lab, outside, inside):
    """Once each, and none back. A frame that follows the others shows that no copy is still on its way."""
    for host, group in ("h3", GROUP), ("h1", OTHER):
        before = lab.reception(host, group)
        wait_for(
            lambda a=(host, group), old=before: lab.reception(*a).received > old.received + 20, "a stream"
        )
    lab.settle()
    before = [lab.reception("h3", GROUP), lab.reception("h1", OTHER)]
    for sender, receiver in (outside, inside), (inside, outside), (outside, inside):
        mark = b"%d" % len(receiver.heard())
        sent = [
            frames.ethernet(frames.BROADCAST, sender.mac, 0x1234, mark + bytes([n]) * 46) for n in range(20)
        ]
        sender.send(*sent)
        wait_for(lambda a=receiver, sent=sent: set(a.heard()) >= set(sent), "the broadcasts")
        ping(lab, "h1", "10.0.0.3")
        assert len(receiver.heard(sent.__contains__)) == len(sent)
        assert not sender.heard(sent.__contains__)
    after = [lab.reception("h3", GROUP), lab.reception("h1", OTHER)]
    assert [r.duplicates for r in after] == [r.duplicates for r in before]
    assert {tree["served"] for tree in lab.api("trees") if tree["group"] == OTHER} == {1}


@pytest.mark.parametrize(
    ("our_end", "mode"),
    [(ONE_SWITCH, "balance-slb"), (TWO_SWITCHES, "balance-tcp"), (NO_LACP, "balance-tcp")],
    ids=["one switch", "two switches", "no LACP"],
)
def test_a_bond_is_one_place_and_outlives_each_member(multicast_lab, our_end, mode):
    lab = bonded_lab(multicast_lab, our_end, mode)
    outside, inside = Wire(lab, "h1"), Wire(lab, "h3")
    if our_end == TWO_SWITCHES:
        wait_for(lambda: members(lab), "the bond to be found by neighbour discovery")
    lab.join("h3", GROUP)
    lab.join(["h1", "h3"], OTHER)
    lab.send("h1", GROUP)
    lab.send("h3", OTHER)
    wait_for(lambda: sorted(members(lab)) == ["near0", "near1"], "the bond")
    assert_one_place(lab, outside, inside)
    if our_end == NO_LACP:
        (warning,) = wait_for(lambda: lab.api("status")["warnings"], "the warning")
        assert "asks for LACP at ports s2:near0, s3:near1, and no switch of ours answers" in warning
    else:
        assert lab.api("status")["warnings"] == []
    for _ in range(2):
        (outlet,) = (name for name, port in members(lab).items() if port["outlet"])
        lab.run(None, "ip", "link", "set", outlet.replace("near", "far"), "down")
        wait_for(lambda outlet=outlet: members(lab)[outlet]["role"] == "down", "the failure")
        assert_one_place(lab, outside, inside)
        lab.run(None, "ip", "link", "set", outlet.replace("near", "far"), "up")
        wait_for(lambda outlet=outlet: members(lab)[outlet]["role"] == "edge", "the member's return")
    assert_one_place(lab, outside, inside)
