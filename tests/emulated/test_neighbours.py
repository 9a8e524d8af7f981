"""Routers, queriers and switches that snoop. tests/kernel has those that need multicast routing."""

from ipaddress import ip_address

import pytest

from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, QUICK, Wire, network, ping, shell, wait_for_log
from tests.fabric import frames

GROUP6 = "ff05::1"
BRISK = QUICK | {"igmp": {"query_interval": 1, "query_response": 0.3, "last_member_interval": 0.2}}
PAST_A_ROUTERS_TIMEOUT = 6


def reports_of(wire, group):
    def is_report(frame):
        found = frames.fields(frame)
        return ip_address(group).packed in frame[34:] and (
            found.get(frames.IP_PROTO) == 2 or found.get(frames.ICMPV6_TYPE) in (131, 143)
        )

    return wire.heard(is_report)


def is_data(frame):
    return frames.fields(frame).get(frames.IP_PROTO) == 17


def start_querier(lab, host, address):
    """A Linux bridge inside a host, which queries from that address.

    It would not if it heard our query first. So it forgets other queriers at once, until it has been heard.
    """
    timers = "mcast_query_interval 100 mcast_query_response_interval 30 mcast_querier_interval 1"
    versions = "mcast_igmp_version 3 mcast_mld_version 2 mcast_query_use_ifaddr 1"
    shell(
        lab,
        host,
        f"""ip link add name br0 type bridge {timers} {versions} mcast_startup_query_interval 100
        ip link set br0 addrgenmode none up; ip address add {address} dev br0 {"nodad" * (":" in address)}
        ip link set {host}-eth0 master br0; ip link set br0 type bridge mcast_querier 1""",
    )
    port = f"s{host[1:]}:eth1 (IPv{6 if ':' in address else 4})"
    wait_for_log(lab, f"port {port} leads to a multicast router")
    shell(lab, host, "ip link set br0 type bridge mcast_querier_interval 300")


def test_a_report_carries_an_address_from_the_routers_subnet(multicast_lab):
    lab = multicast_lab("ring", QUICK)
    router, stranger = Wire(lab, "h4"), Wire(lab, "h2")
    stranger.send(frames.report(stranger.mac, "172.16.0.2", [(frames.TO_EX, "239.9.9.9", ())]))
    lab.join("h3", GROUP)
    wait_for(lambda: len(lab.api("groups")) == 2, "the joins")
    router.send(frames.query(router.mac, "10.0.0.254"))
    wait_for(lambda: reports_of(router, GROUP), "a report")
    assert {str(ip_address(frame[26:30])) for frame in reports_of(router, GROUP)} == {"10.0.0.3"}


@pytest.mark.parametrize(
    ("group", "ours", "theirs", "we_win"),
    [
        (GROUP, {}, "10.0.0.254/32", None),
        (GROUP, {"igmp": BRISK["igmp"] | {"querier_address": "10.0.0.100"}}, "10.0.0.254/32", True),
        (GROUP6, {}, "fe80::fe/64", False),
        (GROUP6, {"mld": {"querier_address": "fe80::1"}}, "fe80::fe/64", True),
    ],
)
def test_streams_and_reports_go_on_whoever_wins_the_election(multicast_lab, group, ours, theirs, we_win):
    lab = multicast_lab("ring", BRISK | ours)
    lab.join("h3", group)
    lab.send("h1", group, rate=50)
    lab.expect(group)
    start_querier(lab, "h4", theirs)
    lab.wait(PAST_A_ROUTERS_TIMEOUT)
    router = Wire(lab, "h4")
    wait_for(lambda: len(reports_of(router, group)) > 1 and router.heard(is_data), "reports and the stream")
    if we_win is not None:
        assert bool(router.heard(lambda f: frames.query_family(f) == (6 if ":" in group else 4))) == we_win
    assert group in lab.run("h4", "bridge", "mdb")
    assert "no longer leads" not in lab.controller_log()
    assert lab.reception("h3", group)[1:3] == (0, 0)


@pytest.mark.parametrize(("group", "routers"), [(GROUP, "224.0.0.22"), (GROUP6, "ff02::16")])
def test_a_router_that_never_queries_is_learnt_from_the_groups_that_it_joins(multicast_lab, group, routers):
    lab = multicast_lab("ring", QUICK)
    lab.send("h1", group, rate=50)
    router = Wire(lab, "h4")
    lab.run("h4", "ip", "address", "add", routers, "dev", "h4-eth0", "autojoin")
    router.wait(is_data)
    lab.settle()
    lab.restart_controller()
    lab.settle()
    Wire(lab, "h4").wait(is_data)


@pytest.mark.parametrize("querier", [False, True])
def test_streams_and_link_scope_groups_pass_a_snooping_bridge_both_ways(multicast_lab, querier):
    lab = multicast_lab(network(2, "s1-s2 s2-b1", b1={"hosts": ["h3"], "querier": querier}), BRISK)
    timers = "mcast_query_response_interval 30 mcast_query_interval 100 mcast_startup_query_interval 100"
    shell(lab, None, f"ip link set b1 type bridge {timers}")
    if querier:
        # A Linux bridge leaves the querying to whoever began first.
        lab.stop_controller()
        shell(lab, None, "ip link set b1 type bridge mcast_querier 0; ip link set b1 down; ip link set b1 up")
        wait_for(lambda: "fe80" in shell(lab, None, "ip address show b1 -tentative"), "its address")
        shell(lab, None, "ip link set b1 type bridge mcast_querier 1")
        lab.start_controller()
        wait_for_log(lab, "port s2:eth3 (IPv6) leads to a multicast router")
        wait_for(lambda: "ff02::1:ff00:1 " in lab.run(None, "bridge", "mdb"), "a link-scope report")
    wait_for(lambda: "router ports on b1" in lab.run(None, "bridge", "-d", "mdb"), "a router's port")
    # A bridge floods until a querier has been there for as long as hosts may take to answer.
    lab.wait(2)
    ping(lab, "h3", "fd00::1")
    for group in GROUP, GROUP6:
        lab.join("h1", group)
        lab.send("h3", group)
        lab.expect(group)
    member, sender = Wire(lab, "h1"), Wire(lab, "h3")
    lab.run("h1", "ip", "address", "add", "ff02::fb/128", "dev", "h1-eth0", "autojoin")
    mdns = frames.udp(sender.mac, "fe80::3", "ff02::fb")
    wait_for(lambda: sender.send(mdns) or member.heard(mdns.__eq__), "mDNS")


@pytest.mark.parametrize("unicast", [True, False])
def test_igmp_of_other_types_is_forwarded(multicast_lab, unicast):
    lab = multicast_lab("ring", {"unicast": {"enabled": unicast}})
    sender, *others = (Wire(lab, host) for host in lab.blueprint.hosts)
    dvmrp = frames.igmp(
        sender.mac, "10.0.0.1", "224.0.0.4", bytes([0x13, 1, 0, 0, 0, 14, 255, 3, 0, 0, 0, 1])
    )
    answer = frames.igmp(sender.mac, "10.0.0.1", "224.0.1.32", bytes([0x1E, 9]) + bytes(22))
    mtrace = others[1].mac + frames.igmp(sender.mac, "10.0.0.1", "10.0.0.3", bytes([0x1F, 9]) + bytes(22))[6:]
    sender.send(dvmrp, answer, mtrace)
    others[1].wait(mtrace.__eq__)
    for other in others:
        assert [other.wait(frame.__eq__) and len(other.heard(frame.__eq__)) for frame in (dvmrp, answer)] == [
            1,
            1,
        ]
