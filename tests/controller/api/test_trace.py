"""Each reason for which a host may lack a stream."""

import pytest

from controller.api.trace import Question, Trace
from controller.config.directory import accepting
from controller.rules.layout import Table
from tests.fabric.world import GROUP, World

NARROW = {"streams": [{"groups": GROUP, "bandwidth": "20Gbps"}]}


def ask(world, host="10.0.0.3", group=GROUP, **more):
    world.settle()
    trace = Trace(world.pipeline, Question(host=host, group=group, **more))
    world.drain()
    assert trace.is_complete()
    return trace.report()


def verdict(world, *question, **more):
    report = ask(world, *question, **more)
    return f"{report['verdict']}: {report['reason']}"


def streaming(config=None, vlan=0):
    world = World(config=config)
    world.rates[1, GROUP, vlan] = 1e5
    world.stream([3], vlan=vlan)
    return world


@pytest.mark.parametrize("host", ["10.0.0.3", "00-00-00-00-00-03", "3:1"])
@pytest.mark.parametrize("vlan", [0, 7])
def test_a_served_host_gets_its_path_with_counters(host, vlan):
    world = streaming(vlan=vlan)
    world.run(2)
    report = ask(world, host)
    assert (report["verdict"], report["vlan"]) == ("served", vlan)
    hops = report["streams"][0]["hops"]
    assert [(hop["switch"], hop["in_port"], hop["out_port"]) for hop in hops] == [
        (1, 1, 2),
        (2, 2, 3),
        (3, 2, 1),
    ]
    assert all(hop["packets"] > 100 for hop in hops)


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        (
            {"policy": {"receive": [{"action": "deny"}]}},
            "denied: the join at port 3:1 was refused: policy.receive[0]",
        ),
        (
            {"policy": {"send": [{"action": "deny"}]}},
            "denied: the source at port 1:1 is refused: policy.send[0]",
        ),
        (
            {"ssm": {"ranges": "239.0.0.0/8"}},
            "denied: the join at port 3:1 was refused: the group is source-specific",
        ),
        ({"admission": NARROW}, "no_capacity: the source's port 1:1 has no room for 20Gbps"),
    ],
)
def test_a_refusal_names_its_setting(config, expected):
    assert verdict(streaming(config)).startswith(expected)


def test_no_join_no_source_and_a_filter():
    world = streaming({"limits": {"streams": 1}})
    assert verdict(world, "10.0.0.4").startswith("no_join: nothing has been heard from 10.0.0.4")
    assert verdict(world, "4:1").startswith("no_join: no join for")
    assert verdict(world, "4:2") == "unreachable: port 4:2 leads to a switch"
    world.join(4, "239.2.2.2")
    assert verdict(world, "10.0.0.4", "239.2.2.2") == "no_source: nobody is sending to 239.2.2.2"
    world.send(2, "239.2.2.2")
    assert verdict(world, "10.0.0.4", "239.2.2.2").endswith("was refused: limits.streams is 1")
    world.join(4, include=["10.0.0.9"])
    assert [(s["source"], s["verdict"]) for s in ask(world, "4:1")["streams"]] == [
        ("10.0.0.1", "filtered"),
        ("10.0.0.9", "no_source"),
    ]
    world.rates.clear()
    world.sending.clear()
    world.run(3)
    assert verdict(world).startswith("no_source: the tree is in place, but nothing came in")


def test_a_partition_and_a_full_table():
    world = streaming()
    world.switches[4].room = 0
    world.cut(2, 3)
    assert verdict(world).startswith("rule_refused: switch 4 refused a rule: OFPET_")
    world.switches[4].room = 10**6
    world.cut(4, 3)
    world.run(5)
    assert verdict(world).startswith(
        "unreachable: no working path leads from switch 1 to switch 3; down: 2:3 -> 3:2"
    )


def test_a_move_while_the_counters_are_read_is_not_taken_for_loss():
    world = streaming()
    world.run(2)
    for moves in False, True:
        trace = Trace(world.pipeline, Question(host="3:1", group=GROUP))
        for step in range(20):
            world.run(0.1)
            if moves and step == 3:
                world.set_cost(world.network.port(1, 2), 99)
            trace.sample()
            world.drain()
        report = trace.report()
        assert report["verdict"] == "served"
        unknown = [hop["packet_rate"] is None for hop in report["streams"][0]["hops"]]
        assert unknown == [False, moves, moves], "the source's flow, and so its counter, outlasts a move"


@pytest.mark.parametrize("host", ["10.0.0.3", "00:00:00:00:00:03"])
@pytest.mark.parametrize("fault", ["cable", "switch", "forgotten switch"])
def test_a_host_behind_a_failure_is_unreachable_at_its_last_port(fault, host, monkeypatch):
    monkeypatch.setattr("controller.pipeline.switches.FORGET_AFTER", 1 if "forgotten" in fault else 300)
    world = streaming()
    if fault == "cable":
        world.set_carrier((3, 1), False)
    else:
        world.disconnect(3)
        for number in 1, 2, 3:
            world.set_carrier((3, number), False)
    world.run(3)
    assert len(world.view("switches")) == 4 - ("forgotten" in fault)
    for group in GROUP, "239.9.9.9":
        report = ask(world, host, group)
        assert (report["verdict"], report["at"]) == ("unreachable", {"switch": 3, "port": 1})


def test_a_host_that_comes_back_elsewhere_is_traced_there():
    world = streaming()
    world.set_carrier((3, 1), False)
    assert verdict(world) == "unreachable: 10.0.0.3 was last heard at port 3:1, which is down, or unknown"
    world.hosts[3].port = 4, 1
    world.join(3)
    report = ask(world)
    assert (report["verdict"], report["at"]) == ("served", {"switch": 4, "port": 1})


@pytest.mark.parametrize(
    ("address", "names", "solicited"),
    [
        ("fd00::3", {}, None),
        ("2001:db8::200:ff:fe00:3", {}, None),
        ("2001:db8::ab:cdef", {}, "ff02::1:ffab:cdef"),
        ("2001:db8::99", {"2001:db8::99": "viewer", "00:00:00:00:00:03": "viewer"}, None),
        ("viewer", {"fd00::3": "viewer", "10.0.0.3": "viewer"}, None),
    ],
    ids=["its interface id", "its MAC address", "its solicited-node group", "its name", "asked by name"],
)
def test_an_ipv6_host_that_has_only_sent_from_its_link_local_address_is_found(address, names, solicited):
    world, group = World(config={"names": {"hosts": names}}), "ff05::1"
    world.rates[1, group, 0] = 1e5
    world.stream([3], group=group)
    if solicited:
        world.join(3, solicited)
    with accepting(world.pipeline.network.naming):
        report = ask(world, address, group)
    assert (report["verdict"], report["at"]) == ("served", {"switch": 3, "port": 1})
    assert verdict(world, "2001:db8::77", group).startswith("no_join: nothing has been heard")


def watched(updates, early=(0, 0, 0)):
    """A trace of 2 s, in which each switch's counter grows only at some readings, by the given packets.

    `early` says by how many readings each switch's updates come sooner.
    """
    world = streaming()
    world.rates.clear()
    world.sending.clear()
    trace = Trace(world.pipeline, Question(host="3:1", group=GROUP))
    tables = [
        world.switches[1].tables[Table.SOURCES],
        *(world.switches[n].tables[Table.TREES] for n in (2, 3)),
    ]
    flows = [next(flow for flow in table.values() if flow.actions) for table in tables]
    for reading in range(1, 41):
        world.drain()
        world.now += 0.05
        for hop, flow in enumerate(flows):
            flow.packets += updates.get(reading + early[hop], (0, 0, 0))[hop]
        trace.sample()
    world.drain()
    report = trace.report()
    return f"{report['verdict']}: {report['reason']}"


@pytest.mark.parametrize(
    "updates",
    [
        {3: (38, 38, 38), 13: (36, 34, 34), 22: (33, 35, 35), 27: (10, 10, 10), 37: (49, 49, 36)},
        {5: (36, 36, 36), 15: (36, 36, 36), 25: (49, 49, 36), 35: (49, 49, 36)},
    ],
    ids=["as Open vSwitch counted some video", "twice running"],
)
def test_a_burst_that_is_on_a_link_when_the_counters_are_updated_is_not_taken_for_loss(updates):
    assert watched(updates).startswith("served")


@pytest.mark.parametrize("early", [(0, 0, 0), (0, 0, 1), (0, 1, 0), (0, 0, 4)])
def test_a_steady_loss_is_found_whenever_the_switches_update_their_counters(early):
    found = watched(dict.fromkeys(range(6, 50, 10), (100, 100, 88)), early)
    assert found == "lossy: about 12% of its packets are lost on the link 2:3 -> 3:2"
