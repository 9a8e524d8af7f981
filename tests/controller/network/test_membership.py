"""The querier, routers, static entries, policy and limits, on the fake fabric."""

import pytest

from controller.packets import contents, ethernet
from controller.packets.gmp import Kind, Query
from tests.fabric import frames
from tests.fabric.world import GROUP, World

BRISK = {"query_interval": 4, "query_response": 1}
FAMILIES = pytest.mark.parametrize("group", [GROUP, "ff05::1"])
ROUTER = {GROUP: "10.0.0.254", "ff05::1": "fe80::fe"}


def take_heard(world, number, group=GROUP):
    """The queries and the records of a group's family that a host has heard since the last call."""
    heard, world.hosts[number].heard = world.hosts[number].heard, []
    datagrams = [contents.datagram_in(ethernet.parse(frame)) for frame in heard]
    found = [contents.membership_in(d) for d in datagrams if d and (":" in d.source) == (":" in group)]
    return [m for m in found if isinstance(m, Query)], [r for m in found if isinstance(m, list) for r in m]


@FAMILIES
def test_a_leave_is_questioned_twice_before_it_prunes(group):
    world = World()
    world.stream([2, 3], group=group)
    world.run(3)
    take_heard(world, 3, group)
    world.leave(3, group)
    world.run(1.8)
    assert world.reached(group=group) == [2, 3]
    world.run(0.4)
    assert world.reached(group=group) == [2]
    assert [query.group for query in take_heard(world, 3, group)[0] if query.group] == [group, group]


@FAMILIES
def test_blocking_a_source_asks_for_that_source_alone(group):
    world = World()
    first, second = (world.hosts[number].address(group) for number in (1, 2))
    world.join(3, group, include=[first, second])
    world.send(2, group)
    world.stream([], group=group)
    world.hosts[3].groups[group, 0] = False, (second,)
    world.emit(3, world.hosts[3].report([(frames.BLOCK, group, [first])]))
    world.run(2.5)
    assert (world.reached(1, group), world.reached(2, group)) == ([], [3])
    assert [q.sources for q in take_heard(world, 3, group)[0] if q.group] == [[first], [first]]


def test_a_version_1_host_gets_its_ten_seconds_whoever_else_reports():
    world = World(config={"igmp": BRISK})
    world.stream([])
    world.emit(3, frames.old_message(world.hosts[3].mac, "10.0.0.3", 0x12, GROUP))
    world.emit(3, world.hosts[3].report([(frames.IS_EX, GROUP, ())]))
    world.run(17)
    assert world.reached() == [3]


def test_immediate_leave_holds_only_on_its_ports():
    world = World(config={"igmp": {"immediate_leave_ports": "3:*"}})
    world.stream([2, 3])
    for number in 2, 3:
        world.leave(number)
    world.run(0.1)
    assert world.reached() == [2]


@pytest.mark.parametrize(("igmp", "mld"), [(1, 1), (2, 1), (3, 2)])
def test_queries_have_the_configured_version(igmp, mld):
    world = World(config={"igmp": {"version": igmp}, "mld": {"version": mld}})
    heard = world.hosts[1].heard
    for group, version in (GROUP, igmp), ("ff05::1", mld + 1):
        world.hosts[1].heard = heard
        assert {query.version for query in take_heard(world, 1, group)[0]} == {version}


def test_a_vanished_host_ages_out_and_moved_hosts_are_followed():
    world = World(config={"igmp": BRISK})
    world.stream([3])
    world.hosts[3].groups.clear()
    world.join(4)
    world.run(10)
    assert world.reached() == [4]
    world.sending.clear()
    moved = world.hosts[1].packet(GROUP)
    for _ in range(10):
        world.emit(2, moved)
        world.run(0.5)
    assert list(world.network.trace(world.hosts[2], moved).copies()) == [4]
    assert [tree["root"] for tree in world.view("trees")] == [2]


@pytest.mark.parametrize("first_word", ["report", "announcement"])
def test_a_moved_hosts_stream_leaves_its_old_port(first_word):
    world = World()
    world.stream([3])
    world.set_carrier(port := world.network.add_port(4), True)
    world.settle(at_least=3)
    world.network.move(world.hosts[3], port)
    (world.join if first_word == "report" else world.announce)(3)
    world.run(2.5)
    assert [(m["switch"], m["port"]) for m in world.view("groups")[0]["members"]] == [port]


@FAMILIES
def test_a_router_wins_the_election_and_gets_streams_and_reports_until_it_falls_silent(group):
    world = World(config={"igmp": BRISK})
    world.stream([3], group=group)
    query = frames.query(world.hosts[4].mac, ROUTER[group], interval=4)
    take_heard(world, 4, group)
    for _ in range(4):
        world.emit(4, query)
        world.run(4)
        queries, records = take_heard(world, 4, group)
        assert not queries
        assert (Kind.IS_EXCLUDE, group) in [record[:2] for record in records]
    assert world.reached(group=group) == [3, 4]
    assert take_heard(world, 3, group)[0]

    world.leave(3, group)
    world.run(2.5)
    assert (Kind.TO_INCLUDE, group) in [record[:2] for record in take_heard(world, 4, group)[1]]
    world.run(10)
    assert take_heard(world, 4, group)[0]
    assert world.reached(group=group) == []


def test_a_higher_address_loses_the_election_and_an_old_router_gets_old_reports():
    world = World(config={"igmp": BRISK | {"querier_address": "10.0.0.100"}})
    world.stream([3])
    take_heard(world, 4)
    world.emit(4, frames.query(world.hosts[4].mac, ROUTER[GROUP], version=2))
    world.run(5)
    queries, records = take_heard(world, 4)
    assert queries
    assert {record.version for record in records} == {2}


def test_an_advertised_router_is_remembered_over_a_restart():
    world = World()
    world.stream([])
    world.emit(4, frames.igmp(world.hosts[4].mac, ROUTER[GROUP], "224.0.0.106", bytes([0x30, 20]) + bytes(6)))
    world.settle()
    world.start()
    world.run(30)
    world.stream([], group="239.2.2.2")
    assert world.reached() == world.reached(group="239.2.2.2") == [4]


def test_static_entries_need_no_packet_and_never_age():
    static = {
        "sources": [{"port": "1:1", "group": GROUP, "address": "10.0.0.1"}],
        "receivers": [
            {"port": "3:1", "group": GROUP},
            {"port": "2:1", "group": GROUP, "sources": "10.0.0.9"},
        ],
        "routers": [{"port": "4:1"}],
    }
    world = World(config={"static": static, "igmp": BRISK, "sources": {"idle_timeout": 2}})
    world.run(15)
    assert world.reached() == [3, 4]
    world.configure(static={})
    world.run(5)
    assert world.view("trees") == []


def test_a_frame_with_only_a_priority_tag_counts_as_untagged():
    world = World()
    world.stream([])
    report = world.hosts[3].report([(frames.TO_EX, GROUP, ())])
    world.emit(3, report[:12] + b"\x81\x00\xa0\x00" + report[12:])
    world.settle()
    assert world.reached() == [3]


def test_a_lost_report_in_a_vlan_is_made_up_for():
    world = World(config={"igmp": BRISK})
    world.stream([], vlan=7)
    world.run(5)
    world.hosts[3].groups[GROUP, 7] = True, ()
    world.run(5)
    assert world.reached(vlan=7) == [3]


def test_a_port_outside_a_vlan_neither_joins_nor_sends_in_it():
    world = World(config={"vlans": [{"id": 7, "ports": ["1:1", "3:*"]}]})
    world.send(2, vlan=7)
    world.stream([3, 4], vlan=7)
    assert (world.reached(1, vlan=7), world.reached(2, vlan=7), world.reached(1)) == ([3], [], [])


def test_the_first_matching_rule_decides_and_a_new_policy_applies_to_members():
    receive = [{"action": "allow", "ports": "2:1"}, {"action": "deny", "groups": "239.1.0.0/16"}]
    world = World(config={"policy": {"receive": receive}})
    for group in GROUP, "239.2.0.1":
        world.stream([2, 3], group=group)
    assert (world.reached(), world.reached(group="239.2.0.1")) == ([2], [2, 3])
    assert world.view("status")["refusals"]["policy"]
    world.configure(policy={"receive": [{"action": "deny", "hosts": "10.0.0.2"}]})
    world.settle(at_least=1)
    assert world.reached() == [3]


@pytest.mark.parametrize(
    ("limit", "view"), [("groups_per_port", "groups"), ("sources_per_port", "trees"), ("streams", "trees")]
)
def test_a_limit_refuses_what_is_new_and_logs_it_once(limit, view, caplog):
    world = World(config={"limits": {limit: 3}})
    for number in range(9):
        world.stream([3], group=f"239.0.0.{number + 1}")
    assert len(world.view(view)) == 3
    assert world.reached(group="239.0.0.3") == [3]
    assert caplog.text.count(f"limits.{limit} is 3") == 1


def test_a_switch_without_meters_blocks_a_flooding_port_for_a_moment():
    world = World(config={"limits": {"packets_per_port": 10}}, start=False)
    world.switches[2].has_meters = False
    world.start()
    world.settle()
    report = world.hosts[2].report([(frames.TO_EX, GROUP, ())])
    for _ in range(50):
        world.emit(2, report)
    world.drain()
    assert not world.emit(2, report).punts
    world.stream([3])
    assert world.reached() == [2, 3]
    world.run(2)
    assert world.emit(2, report).punts


def test_a_long_answer_waits_for_a_later_join_but_is_not_overtaken_by_its_own_ports_leave():
    world, groups = World(config={"igmp": {"immediate_leave": True}}), [f"239.0.0.{n}" for n in range(1, 21)]

    def members():
        return {(row["group"], member["switch"]) for row in world.view("groups") for member in row["members"]}

    for number in 2, 3:
        world.emit(number, world.hosts[number].report([(frames.IS_EX, group, ()) for group in groups], 0))
    world.leave(3, groups[0])
    world.join(4, groups[0])
    for dpid in world.up:
        while world.up[dpid]:
            world.hear(dpid)
    early = {(group, 3) for group in groups[1:]} | {(groups[0], 4)}
    assert members() == early
    world.settle()
    assert members() == early | {(group, 2) for group in groups}
