"""Real routers. They need a kernel with multicast routing, so only `make test-routers` runs these."""

import json
import sys

import pytest

from mininet_scripts import traffic
from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, network, shell, wait_for_log

OUTSIDE = "ip", "netns", "exec", "outside", sys.executable, "-IS", traffic.__file__
TIMERS = {"query_interval": 4, "query_response": 1}
PAST_EVERY_TIMEOUT = 25
FRR = """
ip pim rp 10.0.0.254 224.0.0.0/4
interface h2-eth0
 ip pim
 ip igmp
 ip igmp query-max-response-time 10
 ip igmp query-interval 4
interface up0
 ip pim
 ip igmp
"""
IGMPPROXY = """
phyint up0 upstream
phyint h2-eth0 downstream
"""


def start(multicast_lab, router, igmp):
    """h2 routes between the lab and a host of another subnet."""
    lab = multicast_lab(network(2, "s1-s2"), {"igmp": TIMERS | igmp})
    shell(
        lab,
        "h2",
        """ip netns add outside; ip link add up0 up type veth peer name eth0 netns outside
        ip address add 192.0.2.1/24 dev up0; ip -n outside address add 192.0.2.2/24 dev eth0
        ip -n outside link set eth0 up; ip -n outside route add default via 192.0.2.1
        ip route del default; ip address flush h2-eth0; ip address add 10.0.0.254/8 dev h2-eth0
         echo 1 > /proc/sys/net/ipv4/ip_forward; install -d -o frr /run/frr""",
    )
    lab.run("h2", "sh", "-c", 'printf %s "$0" > /run/router.conf', FRR if router == "frr" else IGMPPROXY)
    if router == "frr":
        lab.run("h2", "/usr/lib/frr/zebra", "--daemon", "--config_file", "/dev/null", "--vty_port", "0")
        lab.run("h2", "/usr/lib/frr/pimd", "--daemon", "--config_file", "/run/router.conf", "--vty_port", "0")
    else:
        lab.spawn("h2", "igmpproxy", "-n", "/run/router.conf")
    wait_for_log(lab, "port s2:eth1 (IPv4) leads to a multicast router")
    return lab


@pytest.mark.parametrize(
    ("router", "igmp"),
    [("frr", {}), ("frr", {"querier_address": "10.0.0.9"}), ("igmpproxy", {})],
    ids=["frr", "frr losing the election", "igmpproxy"],
)
def test_a_stream_arrives_from_beyond_a_router_and_goes_on(multicast_lab, router, igmp):
    lab = start(multicast_lab, router, igmp)
    lab.spawn("h2", *OUTSIDE, "send", GROUP, "--ttl=8", "--rate=20", "--duration=300")
    lab.join("h1", GROUP)
    wait_for(lambda: lab.reception("h1", GROUP).received > 20, "the stream", 60)
    lab.wait(PAST_EVERY_TIMEOUT)
    before = lab.reception("h1", GROUP)
    wait_for(lambda: lab.reception("h1", GROUP).received > before.received, "the stream to go on")
    assert before[1:3] == (0, 0)
    assert "no longer leads" not in lab.controller_log()


def test_a_stream_leaves_through_frr(multicast_lab):
    lab = start(multicast_lab, "frr", {})
    receiver = lab.spawn("h2", *OUTSIDE, "receive", GROUP, "--controlled", "--duration=300")
    receiver.read_line()
    lab.spawn(
        "h1", sys.executable, "-IS", traffic.__file__, "send", GROUP, "--ttl=8", "--rate=20", "--duration=300"
    )
    assert wait_for(lambda: json.loads(receiver.ask("")), "the stream", 60)[0]["source"] == "10.0.0.1"
