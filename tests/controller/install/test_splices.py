"""Few rules and few changes: group entries only at branches, and moves only as far as is worth it."""

from itertools import product

import pytest

from controller.routing.planning import CALM_AFTER
from controller.routing.solving import solve
from tests.fabric.chaos import count_hops
from tests.fabric.world import GROUP, World

QUICK = {"rules": {"grace": 0.2}, "igmp": {"immediate_leave": True}}
LINE = [(1, 2, 1), (2, 3, 1), (3, 4, 1)]
TAIL = [(1, 2, 1), (2, 3, 1), (3, 4, 1), (4, 6, 1), (3, 5, 2), (5, 6, 2), (6, 7, 1), (7, 8, 1), (2, 9, 1)]
"""There are two ways from switch 3 to switch 6, and one for the rest."""
ABOVE, BELOW = [(1, 2), (2, 3), (2, 9)], [(6, 7), (7, 8)]


def entries(world):
    return {dpid for dpid, switch in world.switches.items() if any(n >> 24 == 0xFD for n in switch.groups)}


def hops(world):
    return sum(map(count_hops, world.switches.values()))


def watch(world, receivers, vlan=0):
    def check():
        reached = world.reached(vlan=vlan)
        assert len(reached) == len(set(reached)), "a packet came twice"
        assert set(receivers) <= set(reached), "a packet was lost"

    world.changes.clear()
    world.after_change = check


@pytest.mark.parametrize("vlan", [0, 7])
def test_a_switch_has_a_group_entry_only_while_the_tree_branches_there(vlan):
    world = World(LINE, QUICK)
    world.stream([4], vlan=vlan)
    assert (entries(world), hops(world)) == (set(), 4)
    watch(world, [4], vlan)
    world.join(2, vlan=vlan)
    world.settle()
    assert (entries(world), world.reached(vlan=vlan), world.changes) == ({2}, [2, 4], [2, 2])
    world.leave(2, vlan=vlan)
    world.settle()
    assert (entries(world), world.reached(vlan=vlan), hops(world)) == (set(), [4], 4)


@pytest.mark.parametrize("vlan", [0, 7])
def test_a_move_leaves_alone_the_switches_above_and_below_it(vlan):
    world = World(TAIL, QUICK)
    world.stream([8, 9], vlan=vlan)
    for cost, way in (9, [(3, 5), (5, 6)]), (1, [(3, 4), (4, 6)]), (9, [(3, 5), (5, 6)]):
        watch(world, [8, 9], vlan)
        world.set_cost(world.network.port(3, 4), cost)
        world.settle()
        assert (world.trace(vlan=vlan).arcs(), hops(world)) == (sorted(ABOVE + way + BELOW), 8)
        assert (set(world.changes), len(world.changes)) == ({3, 4, 5, 6}, 5)


@pytest.mark.parametrize("seed", range(12))
def test_a_restart_at_any_point_of_a_splice_loses_nothing_and_leaves_nothing(seed):
    world = World(TAIL, QUICK, seed)
    world.stream([8, 9])
    watch(world, [8, 9])
    world.set_cost(world.network.port(3, 4), 9)
    for _ in range(2 * seed):
        world.step()
    world.start()
    world.settle(at_least=1)
    assert (world.trace().arcs(), hops(world)) == (sorted([*ABOVE, (3, 5), (5, 6), *BELOW]), 8)


def cost(world):
    (tree,) = world.view("trees")
    return tree["cost"]


def test_a_full_switch_that_refuses_a_step_of_a_change_is_not_asked_again_at_once():
    world = World(LINE, QUICK)
    world.stream([2, 4])
    switch = world.switches[2]
    switch.remove_flows(
        lambda flow: any(value in switch.groups for _, value in flow.actions if type(value) is int)
    )
    switch.room = switch.size()
    world.leave(2)
    world.pipeline.installer.audit(2, world.now)
    world.run(3)
    assert len(switch.refusals) < 20
    switch.room += 5
    world.settle(at_least=8)
    assert (world.reached(), entries(world)) == ([4], set())


def test_a_small_gain_waits_until_the_members_have_stopped_changing():
    world = World([(1, 2, 100), (2, 3, 98, 999), (1, 3, 100), (1, 4, 1)], QUICK)
    world.stream([3])
    watch(world, [3])
    world.join(2)
    for turn in range(12):
        (world.leave if turn % 2 else world.join)(4)
        world.run(1)
        assert (1, 3) in world.trace().arcs()
    assert (cost(world), world.view("status")["settled"]) == (200, False)
    world.run(CALM_AFTER)
    assert (cost(world), world.view("status")["settled"], world.reached()) == (198, True, [2, 3])


@pytest.mark.parametrize(("onward", "routing"), [(98, {"min_saving": 0}), (50, {})], ids=["any", "large"])
def test_a_gain_that_is_worth_its_rules_is_taken_at_once(onward, routing):
    world = World([(1, 2, 100), (2, 3, onward, 999), (1, 3, 100)], QUICK | {"routing": routing})
    world.stream([3])
    watch(world, [3])
    world.join(2)
    world.run(0.1)
    assert (cost(world), world.trace().arcs()) == (100 + onward, [(1, 2), (2, 3)])


def test_a_cost_that_is_changed_moves_a_calm_tree_for_any_gain():
    world = World([(1, 2, 50), (2, 3, 51), (1, 3, 100)], QUICK)
    world.stream([3])
    world.run(CALM_AFTER)
    world.set_cost(world.network.port(2, 3), 49)
    world.run(0.1)
    assert world.trace(group=GROUP).arcs() == [(1, 2), (2, 3)]


def long_queue(monkeypatch):
    """Forty streams have begun at once, and have had one turn of routing, which takes four."""
    monkeypatch.setattr("controller.routing.streams._MOST_A_TURN", 4)
    world, groups = World(TAIL, QUICK), [f"239.3.0.{number}" for number in range(1, 41)]
    for group, number in product(groups, (5, 8)):
        world.join(number, group)
    world.settle()
    for group in groups:
        world.send(1, group)
        world.hear(1)
    world.flush()
    return world, groups


def test_the_solvers_thread_finds_first_trees_for_the_end_of_a_long_queue(monkeypatch):
    inline = []
    monkeypatch.setattr(
        "controller.routing.planning.solve", lambda *given: inline.append(given) or solve(*given)
    )
    world, groups = long_queue(monkeypatch)
    world.join(9, groups[-1])
    world.hear(9)
    while world.jobs:
        jobs, world.jobs = world.jobs, []
        for job in jobs:
            world.pipeline.on_solved(job.run(), world.now)
        world.flush()
    world.settle()
    assert [world.reached(group=group) for group in groups] == [[5, 8]] * 39 + [[5, 8, 9]]
    assert len(inline) <= 25


def test_a_new_stream_on_a_large_network_is_installed_once(monkeypatch):
    monkeypatch.setattr("controller.routing.planning.SMALL_NETWORK", 0)
    world = World(TAIL, QUICK)
    groups = [f"239.3.0.{number}" for number in range(1, 101)]
    for group in groups:
        for number in 4, 5, 8:
            world.join(number, group)
    world.settle()
    world.changes.clear()
    rules = sum(switch.size() for switch in world.switches.values())
    for group in groups:
        world.send(1, group)
    world.settle()
    assert all(world.reached(group=group) == [4, 5, 8] for group in groups)
    assert len(world.changes) == sum(switch.size() for switch in world.switches.values()) - rules


def test_a_stream_whose_first_tree_is_ready_does_not_wait_at_the_end_of_the_queue(monkeypatch):
    world, _ = long_queue(monkeypatch)
    ready, routes = {job.feed for job in world.jobs}, world.pipeline.multicast.routing.routes
    before = set(routes)
    while world.jobs:
        world.pipeline.on_solved(world.jobs.pop().run(), world.now)
    world.flush()
    assert len(routed := routes.keys() - before) == 4
    assert routed <= ready
