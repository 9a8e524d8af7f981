"""Changes and failures, on the fake fabric."""

import networkx as nx
import pytest

from tests.fabric.switch import GROUP_MOD
from tests.fabric.world import GROUP, RING, World

UPPER, LOWER = [(1, 2), (2, 3)], [(1, 4), (4, 3)]
PROTECTED = {"routing": {"protection": "link"}}


def streaming(config=None, cables=RING, receivers=(3,)):
    world = World(cables, config)
    world.stream(receivers)
    world.changes.clear()
    return world


def test_an_unchanged_or_equally_cheap_tree_sends_no_message():
    world = streaming()
    world.join(3)
    world.set_cost(world.network.port(1, 2), 3)
    world.set_cost(world.network.port(3, 2), 50)
    world.run(25)
    assert (world.changes, world.trace().arcs()) == ([], UPPER)


@pytest.mark.parametrize(
    ("costs", "expected"),
    [({}, 10), ({"metric": "hops"}, 1), ({"links": [{"from": 1, "to": 2, "bandwidth": "1Gbps"}]}, 100)],
)
def test_a_cost_comes_from_the_configuration_or_the_metric(costs, expected):
    forth, back = World([(1, 2, 0)], {"costs": {"links": []} | costs}).view("links")
    assert (forth["cost"], back["cost"]) == (expected, min(expected, 10))


def test_a_silent_direction_alone_is_withdrawn_after_three_misses():
    world = streaming()
    world.network.muted.add(world.network.port(2, 3))
    world.run(2)
    assert world.reached() == []
    world.run(1.5)
    assert world.trace().arcs() == LOWER
    assert len(world.view("links")) == 7


def test_a_switch_that_is_slow_but_answers_keeps_its_links(caplog):
    world = streaming()
    world.stalled.add(2)
    for number in range(100):
        world.join(3, f"239.0.0.{number + 1}")
        world.send(1, f"239.0.0.{number + 1}")
        world.drain()
    for _ in range(60):
        world.work_through_barrier(2)
        world.run(0.1)
    assert world.down[2], "it should still be behind"
    assert "is down" not in caplog.text


def test_the_first_failure_is_never_delayed_and_a_flapping_link_is_used_again_once_calm():
    world = streaming()
    for _ in range(5):
        world.cut(1, 2)
        world.drain()
        assert world.trace().arcs() == LOWER
        world.restore(1, 2)
        world.run(0.3)
    assert world.trace().arcs() == LOWER
    world.run(30)
    assert world.trace().arcs() == UPPER


@pytest.mark.parametrize("seed", range(8))
def test_protection_survives_any_one_cut_with_the_controller_dead(seed):
    graph = nx.connected_watts_strogatz_graph(8, 4, 0.5, seed=seed)
    graph.add_edge(0, 8)
    cables = [(a + 1, b + 1, (a * 7 + b) % 5 + 1, (a + b * 3) % 7 + 1) for a, b in graph.edges]
    world = streaming(PROTECTED, cables, receivers=range(2, 9))
    bridges = {(a + 1, b + 1) for edge in nx.bridges(graph) for a, b in (edge, edge[::-1])}
    assert {(k["from"], k["to"]) for k in world.view("links") if k["unprotected_because"]} == bridges
    world.stop()
    for ends in {cable[:2] for cable in cables} - bridges:
        world.cut(*ends)
        assert world.reached() == list(range(2, 9))
        assert {frame for _, frame, _ in world.trace().deliveries} == {world.hosts[1].packet(GROUP)}
        world.restore(*ends)


def test_a_restart_changes_no_rule_even_if_a_switch_is_late():
    world = streaming(PROTECTED, receivers=(2, 3))
    world.start([1, 3, 4])
    world.run(8)
    world.connect(2)
    world.run(30)
    assert (world.changes, world.reached()) == ([], [2, 3])


def test_a_restart_removes_what_went_stale():
    world = streaming(receivers=(2, 3))
    world.stop()
    world.leave(3)
    world.start()
    world.run(15)
    assert world.trace().arcs() == [(1, 2)]
    assert not world.switches[3].groups


def test_a_cable_to_a_switch_with_no_controller_is_never_taken_for_a_hosts():
    world = World()
    world.disconnect(1)
    world.cut(1, 2)
    world.run(1)
    world.restore(1, 2)
    world.run(70)
    assert [port["role"] for port in world.view("switches")[1]["ports"]] == ["edge", "trunk", "trunk"]


def test_a_switch_that_lacks_a_feature_is_named(caplog):
    world = World(config=PROTECTED, start=False)
    world.switches[2].group_types, world.switches[4].group_types = 0b0110, 0b0001
    world.start()
    world.settle(at_least=12)
    world.stream([3])
    assert "switch 2 is left out: it lacks group entries of type ALL" in caplog.text
    assert "switch 4 lacks chained FAST_FAILOVER group entries" in caplog.text
    assert world.trace().arcs() == LOWER


def set_liveness(world, port, live):
    for dpid, number in port, world.network.peer[port]:
        world.switches[dpid].liveness[number] = live
        world.tell(dpid, world.switches[dpid].port_status(number))
    world.drain()


def test_a_port_that_is_no_longer_live_is_down_and_one_that_never_was_is_not():
    world = streaming()
    set_liveness(world, port := world.network.port(2, 3), True)
    assert (world.changes, len(world.view("links"))) == ([], 8)
    set_liveness(world, port, False)
    assert (world.trace().arcs(), len(world.view("links"))) == (LOWER, 6)
    world.disconnect(2)
    world.connect(2)
    world.run(5)
    assert len(world.view("links")) == 6
    set_liveness(world, port, True)
    world.settle(at_least=1)
    assert world.trace().arcs() == UPPER


def test_a_silent_failure_turns_all_streams_onto_the_bypass_by_its_four_entries():
    world, groups = World(config=PROTECTED), [f"239.0.0.{number}" for number in range(1, 31)]
    for group in groups:
        world.join(3, group)
        world.send(1, group)
    world.settle()
    world.network.muted.add(port := world.network.port(2, 3))
    while len(world.view("links")) == 8:
        world.drain()
        world.tick()
    world.flush()
    turning = [data for data in world.down[2] if data[1] == GROUP_MOD and data[9:11] == b"\1\3"]
    assert len(turning) == 4
    for data in turning:
        world.switches[2].apply(data)
    served = lambda: all(world.reached(group=group) == [3] for group in groups)  # noqa: E731
    assert served()
    world.after_change = lambda: served() or pytest.fail("a packet was lost")
    world.settle()
    assert world.trace(group=groups[-1]).arcs() == LOWER
    world.after_change = lambda: None
    world.network.muted.remove(port)
    world.settle(at_least=3)
    world.stop()
    assert world.trace(group=groups[0]).arcs() == UPPER
    world.cut(2, 3)
    assert served()


def reviews_after(world, change):
    """How many streams are reviewed."""
    world.solved.clear()
    change()
    world.settle(at_least=2)
    return len({job.feed for job in world.solved})


def test_only_the_trees_that_a_change_can_have_improved_are_reviewed():
    world = streaming({"routing": {"level": 3}}, cables=[*RING, (2, 4, 50)])
    world.stream([4], group="239.2.2.2")
    chord = world.network.port(2, 4)
    assert reviews_after(world, lambda: world.cut(2, 3)) == 1
    assert reviews_after(world, lambda: world.restore(2, 3)) == 1
    assert world.trace().arcs() == UPPER
    assert reviews_after(world, lambda: world.set_cost(chord, 20)) == 0
    assert [tree["gap"] for tree in world.view("trees")] == [0, 0]
    assert reviews_after(world, lambda: world.set_cost(chord, 0)) == 2
    assert world.trace(group="239.2.2.2").arcs() == [(1, 2), (2, 4)]


@pytest.mark.parametrize(("cost", "expected"), [(3.02, UPPER), (3.5, LOWER)])
def test_a_restart_moves_a_tree_only_for_a_real_gain(cost, expected):
    world = streaming({"routing": {"level": 3}})
    world.costs[world.network.port(1, 2)] = cost
    world.start()
    world.settle(at_least=3)
    assert world.trace().arcs() == expected
