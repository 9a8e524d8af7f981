"""Linux's own bonds. They need a kernel with the bonding driver."""

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import Wire, network, ping, shell
from tests.fabric import frames

LACP = "; ".join(
    f"ovs-vsctl set port {port} lacp=active other_config:lacp-time=fast"
    " other_config:lacp-system-id=02:00:00:00:00:aa"
    f" -- set interface {port} other_config:lacp-aggregation-key=7 other_config:lacp-port-id={number}"
    for number, port in enumerate(("s1-eth1", "s3-eth3"), 1)
)


@pytest.mark.parametrize(
    ("mode", "our_end"),
    [("802.3ad lacp_rate fast", LACP), ("802.3ad lacp_rate fast", ""), ("balance-xor", "")],
    ids=["LACP", "unanswered LACP", "static"],
)
def test_a_host_with_a_bond_to_two_switches_is_one_place(multicast_lab, mode, our_end):
    lab = multicast_lab(network(3, "s1-s2 s2-s3 h1-s3"))
    shell(lab, None, our_end)
    shell(
        lab,
        "h1",
        f"""ip link add h1-eth9 type bond miimon 100 mode {mode}
        for n in 0 1; do
            ip address flush h1-eth$n; ip link set h1-eth$n down; ip link set h1-eth$n master h1-eth9
        done
        ip address add 10.0.0.1/8 dev h1-eth9; ip link set h1-eth9 up""",
    )
    ping(lab, "h1", "10.0.0.2")
    wait_for(lambda: lab.api("bonds"), "the bond", 60)
    inside, outside = Wire(lab, "h1", 9), Wire(lab, "h2")
    for turn in range(2):
        lab.settle()
        for sender, receiver in (inside, outside), (outside, inside):
            ping(lab, "h2", "10.0.0.1")
            sender.send(frame := frames.ethernet(frames.BROADCAST, sender.mac, 0x1234, bytes([turn]) * 46))
            receiver.wait(frame.__eq__)
            ping(lab, "h2", "10.0.0.1")
            assert (len(receiver.heard(frame.__eq__)), sender.heard(frame.__eq__)) == (1, [])
        if not turn:
            assert bool(lab.api("status")["warnings"]) == ("802.3ad" in mode and not our_end)
            (outlet,) = (port for port in lab.api("bonds")[0]["ports"] if port["outlet"])
            lab.run(None, "ip", "link", "set", f"s{outlet['switch']}-eth{outlet['port']}", "down")
            ping(lab, "h2", "10.0.0.1")
