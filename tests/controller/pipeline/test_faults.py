"""Errors of our own, and switches that misbehave in ways that Open vSwitch cannot be made to."""

import ipaddress

import pytest

from controller.api.trace import Question, Trace
from controller.model.flows import Flow
from mininet_scripts.waiting import wait_for
from tests.controller.conftest import COSTS, RING
from tests.controller.pipeline import faulty
from tests.fabric.process import Controller
from tests.fabric.simulator import Simulator
from tests.fabric.switch import BARRIER, FLOW_MOD, MULTIPART
from tests.fabric.world import GROUP, World


class Faulty(Controller):
    program = (faulty.__file__,)


@pytest.mark.slow
def test_an_error_costs_only_its_own_message_frame_route_or_review(tmp_path):
    network, groups = Simulator(range(1, 5), RING), [*faulty.FAULTY.values(), GROUP]
    # With this algorithm, each tree is reviewed in the solver's thread.
    with Faulty(tmp_path, COSTS | {"routing": {"algorithm": "roos"}}) as controller, network.running():
        network.connect(controller.port)
        controller.settle(links=8)
        for dpid in 2, 3:
            network.join(dpid, *groups)
        for group in [*groups, faulty.FAULTY["see"]]:
            network.send(1, group)
        wait_for(lambda: all(network.follow(group)[0] == {2, 3} for group in groups), "every stream", 60)
        controller.settle(streams=len(groups))
        controller.request("POST", "costs", {"from": 1, "to": 4, "cost": 0})
        controller.request("POST", "costs", {"from": 4, "to": 3, "cost": 0})
        wait_for(lambda: all((1, 3) in network.follow(group)[1] for group in groups), "every review", 60)
        log = controller.log()
    network.disconnect()
    assert "refused a flow for stream (10.0.0.1, 239.9.0.1) from 1:eth1: it cannot be put in a message" in log
    assert "while routing stream (10.0.0.1, 239.9.0.2) from 1:eth1" in log
    assert "while reviewing the tree of stream (10.0.0.1, 239.9.0.3) from 1:eth1" in log
    assert "while handling PacketIn from switch 1" in log


def test_streams_and_hosts_stay_on_a_switch_that_has_no_counters():
    world = World(config={"sources": {"idle_timeout": 2}, "unicast": {"idle_timeout": 2}}, start=False)
    world.switches[1].counts = False
    world.start()
    world.settle()
    world.announce(1)
    world.stream([3])
    world.changes.clear()
    world.run(10)
    trace = Trace(world.pipeline, Question(host="3:1", group=GROUP))
    world.drain()
    (stream,) = trace.report()["streams"]
    assert (world.changes, stream["verdict"], stream["hops"][0]["packets"]) == ([], "served", None)


def test_every_mask_on_an_ip_address_is_a_prefix():
    for unicast in True, False:
        held = World(config={"unicast": {"enabled": unicast}}).pipeline.installer.held(1).values()
        fields = [field for rule in held if isinstance(rule, Flow) for field in rule.match]
        masks = [value[1] for name, value in fields if name.startswith("ipv") and isinstance(value, tuple)]
        assert len(masks) > 48
        assert not [mask for mask in masks if "01" in f"{int(ipaddress.ip_address(mask)):b}"]


def test_each_ipv6_scope_is_routed_or_flooded_whatever_its_flags():
    world = World()
    world.announce(1)
    world.settle()
    for second in range(256):
        trace = world.network.trace(world.hosts[1], world.hosts[1].packet(f"ff{second:02x}::1"))
        assert (bool(trace.punts), len(trace.deliveries)) == ((True, 0) if second & 0xF > 2 else (False, 3))


def test_a_rule_that_a_switch_never_gives_back_is_named_once(caplog):
    world = World(config={"rules": {"audit_interval": 1}}, start=False)
    scope = ipaddress.ip_address("ff08::").packed
    world.loses = lambda dpid, data: dpid == 2 and data[1] == FLOW_MOD and scope in data
    world.start()
    world.run(10)
    assert caplog.text.count("not as we left them") == 1
    assert "repairing the flow table=0,priority=64810,eth_dst=" in caplog.text
    assert ",eth_type=0x86dd,ipv6_dst=ff08::/fff8::" in caplog.text


def test_a_switch_that_never_answers_an_optional_request_is_used_without(caplog):
    world = World(start=False)
    world.loses = lambda dpid, data: dpid == 2 and data[1] == MULTIPART and data[9] == 11
    world.start()
    world.settle(at_least=8)
    world.stream([2])
    assert world.reached() == [2]
    assert "switch 2 has not answered a request for its meter features; doing without" in caplog.text


def test_changes_that_were_lost_with_their_barrier_are_sent_again():
    world = World(config={"rules": {"audit_interval": 3600}})
    world.stream([2])
    world.loses = lambda dpid, data: dpid == 3 and data[1] in (FLOW_MOD, BARRIER)
    world.join(3)
    world.drain()
    world.loses = lambda dpid, data: False
    world.settle(at_least=4)
    assert world.reached() == [2, 3]


def test_a_link_whose_port_reports_no_speed_is_named_with_the_key_to_set(caplog):
    world = World(
        [(1, 2, 1)], {"costs": {"links": [{"from": 2, "to": 1, "bandwidth": "25Gbps"}]}}, start=False
    )
    for switch in world.switches.values():
        switch.speed = 0
    world.start()
    world.settle()
    world.configure()
    world.settle()
    assert [record.message for record in caplog.records] == [
        "port 1:2 (s1-eth2) reports no speed, so it is taken as 1Gbps; set its bandwidth under costs.links"
    ]


def test_a_port_that_takes_anothers_number_inherits_nothing():
    world = World()
    world.stream([3])
    world.announce(3)
    world.settle()
    world.hosts[3].groups.clear()
    world.switches[3].names[1] = "other"
    world.tell(3, world.switches[3].port_status(1))
    world.settle()
    assert (world.reached(), world.view("groups"), [host["switch"] for host in world.view("hosts")]) == (
        [],
        [],
        [1],
    )


def test_a_switch_that_returns_with_its_cables_swapped_and_the_same_port_names_is_served_in_seconds():
    world = World([(1, 2, 1)])
    world.stream([2])
    network = world.network
    network.move(world.hosts[2], (2, 2))
    network.peer = {(1, 2): (2, 1), (2, 1): (1, 2)}
    world.costs = {}
    world.reboot(2)
    world.run(6)
    assert world.reached() == [2]
    assert world.delivers(1, 2)
