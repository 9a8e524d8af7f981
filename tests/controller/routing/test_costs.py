"""Live costs, draining and admission, on the fake fabric."""

import pytest

from controller.model import Link, Port
from controller.network.telemetry import Latency
from tests.fabric.world import GROUP, World

UPPER, LOWER = [(1, 2), (2, 3)], [(1, 4), (4, 3)]
NARROW = [(1, 2, "100Mbps"), (2, 3, "100Mbps"), (3, 4, "90Mbps"), (4, 1, "90Mbps")]
LOAD = {"costs": {"metric": "load"}}
GROUPS = [f"239.7.0.{number}" for number in range(1, 9)]
URGENT = "239.7.9.9"
DECLARED = [
    {"groups": "239.7.0.0/16", "bandwidth": "60Mbps"},
    {"groups": URGENT, "bandwidth": "60Mbps", "priority": 1},
]


def loaded(groups, megabits):
    world = World(NARROW, LOAD)
    for group in groups:
        world.stream([3], group=group)
    world.rates = {(1, group, 0): megabits * 1e6 for group in groups}
    world.changes.clear()
    return world


def admitting(groups, **settings):
    world = World(NARROW, {"admission": {"streams": DECLARED} | settings})
    for group in groups:
        world.stream([3], group=group)
    return world


def paths(world, groups):
    return [world.trace(group=group).arcs() for group in groups]


def reasons(world):
    return [refused["reason"] for tree in world.view("trees") for refused in tree["refused"]]


def test_a_streams_own_traffic_never_moves_it():
    world = loaded([GROUP], 85)
    world.run(60)
    assert world.changes == []
    assert world.view("links")[0]["cost"] == pytest.approx(1000 / 0.15, rel=0.1)


def test_a_tree_moves_only_for_enough_gain_that_lasts():
    world = loaded([GROUP], 1)
    port = world.network.port(1, 2)
    for megabits, seconds in (25, 30), (0, 20), (95, 3), (0, 20):
        world.cross[port] = megabits * 1e6
        world.run(seconds)
    assert world.changes == []
    world.cross[port] = 80e6
    world.run(15)
    assert paths(world, [GROUP]) == [LOWER]


def test_streams_move_one_by_one_and_come_to_rest():
    world = loaded(GROUPS, 11)
    moved = [0]
    for _ in range(60):
        world.run(1)
        moved.append(paths(world, GROUPS).count(LOWER))
        assert moved[-1] - moved[-2] in (0, 1)
    assert 2 <= moved[-1] <= 4
    world.changes.clear()
    world.run(60)
    assert world.changes == []


def test_latency_leaves_out_the_control_channel_and_passing_delays():
    latency, link = Latency(), Link(Port(1, 2), Port(2, 2))
    for extra in 0.2, 0, 0.05:
        latency.note_round_trip(1, 0.040 + extra)
        latency.note_round_trip(2, 0.010)
        latency.note_probe(link, 0.032 + extra)
        latency.note_probe(link.reverse(), 0.025)
    assert (latency.cost(link), latency.cost(link.reverse())) == pytest.approx((7, 1))


def test_a_drained_switch_is_a_last_resort():
    world = World()
    world.stream([3])
    world.configure(drain={"switches": [2]})
    world.settle()
    assert paths(world, [GROUP]) == [LOWER]
    world.cut(1, 4)
    world.settle()
    assert paths(world, [GROUP]) == [UPPER]


def test_a_higher_priority_displaces_one_stream_which_returns_when_there_is_room():
    world = admitting([*GROUPS[:2], URGENT])
    assert paths(world, [*GROUPS[:2], URGENT]) == [[], LOWER, UPPER]
    assert reasons(world) == ["no path has room for 60Mbps; full: 1:2 -> 2:2, 1:3 -> 4:3"]
    world.leave(3, URGENT)
    world.settle(at_least=3)
    assert (paths(world, GROUPS[:2]), reasons(world)) == ([UPPER, LOWER], [])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"ports": [{"port": "3:1", "bandwidth": "100Mbps"}]}, "the receiver's port has no room"),
        (
            {"ports": [{"port": "1:1", "bandwidth": "1Gbps", "share": "10%"}]},
            "the source's port 1:1 has no room",
        ),
        ({"share": "62%"}, "no path has room"),
    ],
)
def test_host_ports_and_shares_count(settings, reason):
    world = admitting(GROUPS[:2], **settings)
    assert paths(world, GROUPS[:2]) == [UPPER, []]
    assert reasons(world)[0].startswith(reason)


@pytest.mark.parametrize(("undeclared", "reached"), [("carry", [3]), ("refuse", [])])
def test_an_undeclared_stream(undeclared, reached):
    assert admitting([GROUP], undeclared=undeclared).reached() == reached


def test_a_restart_keeps_every_reservation_and_meter():
    world = admitting(reversed(GROUPS[:3]))
    world.start()
    world.run(30)
    assert paths(world, GROUPS[:3]) == [[], LOWER, UPPER]


def test_a_switch_that_runs_out_of_meters_still_carries_the_stream():
    world = admitting(GROUPS[:1])
    world.switches[1].meter_room = len(world.switches[1].meters)
    world.stream([3], group=GROUPS[1])
    world.run(5)
    assert paths(world, GROUPS[:2]) == [UPPER, LOWER]


def test_a_burst_gets_quick_trees_first_and_proved_ones_soon_after():
    world = World([(1, 2, 9), (1, 3, 9), (1, 4, 10), (4, 2, 1), (4, 3, 1)])
    groups = [f"239.0.0.{number}" for number in range(1, 60)]
    for group in groups:
        world.join(2, group), world.join(3, group), world.send(1, group)
    world.settle()
    assert {(tree["cost"], tree["lower_bound"]) for tree in world.view("trees")} == {(11, 11)}
