"""Ports that become other ports, and a switch's own."""

import json
import sys

import pytest

from mininet_scripts import traffic
from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, HITLESS, QUICK, network, ping, relay_control, shell, wait_for_log

PORT_STATUS = 12


def roles(lab, dpid):
    switch = next(switch for switch in lab.api("switches") if switch["dpid"] == dpid)
    return {port["name"]: (port["port"], port["role"]) for port in switch["ports"]}


def test_a_bridge_made_anew_with_other_port_numbers_serves_its_host_again(multicast_lab):
    lab = multicast_lab(network(3, "s1-s2 s2-s3"), QUICK)
    lab.join(["h2", "h3"], GROUP)
    lab.send("h1", GROUP)
    lab.expect(GROUP)
    assert lab.ping_all() == 0
    lab.disconnect_switch("s2")
    ports = " ".join(
        f"-- add-port s2 s2-eth{old} -- set Interface s2-eth{old} ofport_request={old % 3 + 1}"
        for old in (1, 2, 3)
    )
    datapath = "netdev" if lab.datapath == "user" else "system"
    bridge = f"set Bridge s2 datapath_type={datapath} fail_mode=secure other-config:datapath-id={2:016x}"
    shell(
        lab,
        None,
        f"ovs-vsctl del-br s2; ovs-vsctl add-br s2 -- {bridge} other-config:disable-in-band=true {ports}",
    )
    lab.run(None, "ovs-vsctl", "set-controller", "s2", "tcp:127.0.0.1:6653")
    wanted = {"s2-eth1": (2, "edge"), "s2-eth2": (3, "trunk"), "s2-eth3": (1, "trunk")}
    wait_for(lambda: roles(lab, 2) == wanted, "the new ports' roles")
    for host in "h2", "h3":
        before = lab.reception(host, GROUP).received
        wait_for(lambda host=host, before=before: lab.reception(host, GROUP).received > before, "the stream")
        ping(lab, "h1", lab.blueprint.host(host).address)
    (group,) = lab.api("groups")
    assert [(member["switch"], member["port"]) for member in group["members"]] == [(2, 2), (3, 1)]


@pytest.mark.parametrize("where", ["local", "internal", "namespace"])
def test_a_host_on_a_switchs_own_port_is_served(multicast_lab, where):
    lab = multicast_lab(network(2, "s1-s2"), QUICK)
    name, on = "s2" if where == "local" else "inner", ""
    if where != "local":
        lab.run(None, "ovs-vsctl", "add-port", "s2", name, "--", "set", "Interface", name, "type=internal")
    if where == "namespace":
        shell(lab, None, f"ip netns add guest; ip link set {name} netns guest")
        on = "ip netns exec guest"
    shell(lab, None, f"{on} ip link set {name} up; {on} ip address add 10.0.0.9/8 dev {name}")
    shell(lab, None, f"{on} ip route add 224.0.0.0/4 dev {name}; {on} ethtool -K {name} tx off || true")
    ping(lab, "h1", "10.0.0.9")
    program = *on.split(), sys.executable, "-IS", traffic.__file__
    receiver = lab.spawn(None, *program, "receive", GROUP, "--controlled", "--duration=60")
    receiver.read_line()
    lab.send("h1", GROUP)
    wait_for(lambda: json.loads(receiver.ask("")), "the stream at the port")
    lab.join("h1", "239.2.2.2")
    lab.spawn(None, *program, "send", "239.2.2.2", "--duration=60")
    wait_for(lambda: lab.reception("h1", "239.2.2.2").received > 20, "the stream from the port")
    lab.settle()
    lab.restart_controller()
    lab.settle()
    (tally,) = json.loads(receiver.ask(""))
    assert (tally["lost"], tally["duplicates"], *lab.reception("h1", "239.2.2.2")[1:3]) == (0, 0, 0, 0)
    if where == "local":
        assert lab.api(f"trace?host=2:LOCAL&group={GROUP}")["verdict"] == "served"
    if where == "namespace":
        lab.configure({"admission": {"streams": [{"groups": GROUP, "bandwidth": "9Mbps"}]}})
        wait_for_log(
            lab, "(inner) reports no speed, so it is taken as 1Gbps; set its bandwidth under admission.ports"
        )


def test_an_audit_finds_a_port_whose_status_message_was_lost(multicast_lab):
    lab = multicast_lab(network(2, "s1-s2"), QUICK | {"rules": {"audit_interval": 1}})
    order = relay_control(lab, "s2")
    lab.cut("h2", "s2")
    wait_for(lambda: roles(lab, 2)["s2-eth1"] == (1, "down"), "the port to go down")
    for _ in range(5):
        order(f"lose {PORT_STATUS}")
    lab.restore("h2", "s2")
    lab.join("h2", GROUP)
    lab.send("h1", GROUP)
    lab.expect(GROUP, **HITLESS)
    wait_for_log(lab, "port s2:eth1 had changed, and its switch had not said so")
