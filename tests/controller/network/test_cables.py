"""What is known of cables that are down, and of long runs of patch ports."""

import pytest

from controller.pipeline.switches import FORGET_AFTER
from tests.fabric.cluster import ClusterWorld
from tests.fabric.world import World

EACH_WORLD = pytest.mark.parametrize("world_type", [World, ClusterWorld], ids=["restart", "new leader"])


def failed(world):
    return sorted((row["from"], row["to"], row["reason"]) for row in world.view("failed-links"))


def silence(world, *ports):
    world.network.muted.update(ports)


FAULTS = {
    "no carrier": lambda world, port: world.set_carrier(port, False),
    "silent": lambda world, port: silence(world, port, world.network.peer[port]),
    "one way": silence,
}


@EACH_WORLD
@pytest.mark.parametrize("fault", FAULTS)
def test_a_cable_that_is_down_is_still_shown_after_a_restart_until_it_is_back(world_type, fault):
    world = world_type(config={"rules": {"restart_hold": 2}})
    FAULTS[fault](world, port := world.network.port(1, 2))
    world.settle(at_least=4)
    assert (before := failed(world))
    for _ in range(2):
        world.start()
        world.settle(at_least=4)
        assert failed(world) == before
    world.network.muted.clear()
    world.set_carrier(port, True)
    world.settle(at_least=2)
    assert failed(world) == []


def test_so_is_one_that_failed_while_no_controller_ran():
    world = World()
    world.stop()
    world.cut(3, 4)
    world.start()
    world.settle(at_least=1)
    assert failed(world) == [(3, 4, "no carrier"), (4, 3, "no carrier")]


@pytest.mark.parametrize("fault", ["no carrier", "silent"])
def test_so_are_a_dead_switch_and_its_cables_until_it_is_forgotten(fault):
    world = World(config={"rules": {"restart_hold": 2}})
    for neighbour in 1, 3:
        FAULTS[fault](world, world.network.port(2, neighbour))
    world.start([1, 3, 4])
    world.settle(at_least=5)
    assert [row[:2] for row in failed(world)] == [(1, 2), (2, 1), (2, 3), (3, 2)]
    assert [row["dpid"] for row in world.view("switches") if not row["in_touch"]] == [2]
    world.now += FORGET_AFTER
    world.run(2)
    assert (failed(world), len(world.view("switches"))) == ([], 3)


def test_the_cables_of_a_switch_that_is_only_slow_to_connect_have_not_failed():
    world = World()
    world.start([1, 3, 4])
    world.run(8)
    world.connect(2)
    for _ in range(40):
        world.run(0.1)
        assert failed(world) == []


def test_a_cable_that_was_moved_while_no_controller_ran_has_not_failed():
    world = World()
    world.stop()
    peer, one, other = world.network.peer, world.network.port(1, 2), world.network.port(3, 4)
    peer[one], peer[other] = peer[other], peer[one]
    peer |= {peer[port]: port for port in (one, other)}
    world.start()
    world.settle(at_least=5)
    assert (failed(world), len(world.view("links"))) == ([], 8)


def test_a_tree_over_too_many_patch_ports_is_named():
    world = World([(n, n + 1, 1) for n in range(1, 35)], start=False)
    for switch in world.switches.values():
        switch.speed = 0
    world.start()
    world.settle()
    world.stream([35])
    world.run(1)
    assert world.pipeline.warnings.current == [], "a switch that does not branch takes no group entry"
    world.stream(range(2, 35))
    world.run(1)
    (warning,) = world.pipeline.warnings.current
    assert warning.startswith("link 32:3 -> 33:2 ends a long row of links that report no speed")


@pytest.mark.parametrize(("lost", "seconds"), [("one way", 3), ("silent", 0.2)])
def test_a_new_cables_first_probes_may_be_lost_however_slow_the_rounds(lost, seconds):
    """A switch that has just connected may send a probe before its rules can catch the answer."""
    world = World(config={"discovery": {"interval": 60}}, start=False)
    FAULTS[lost](world, world.network.port(1, 2))
    world.start()
    world.run(seconds)
    world.network.muted.clear()
    world.run(seconds + 0.5)
    assert len(world.view("links")) == 8


def test_a_cable_that_both_ends_noted_may_fail_while_the_far_switch_is_out_of_touch():
    world = World()
    world.network.muted |= {port := world.network.port(2, 3), world.network.peer[port]}
    world.start()
    world.run(0.1)
    world.disconnect(3)
    world.run(6)
    assert {tuple(tail) for tail in world.pipeline.discovery.failed} == world.network.muted


def test_a_switch_that_is_slow_to_list_its_rules_after_a_restart_keeps_its_cables():
    world = World()
    world.stalled.add(3)
    world.start()
    world.run(6)
    assert not world.pipeline.discovery.failed
