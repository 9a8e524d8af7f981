"""Sources that come and go, on the fake fabric."""

import pytest

from tests.fabric.world import GROUP, World

STATIC = {
    "static": {"sources": [{"address": "10.0.0.1", "group": GROUP, "port": "1:1"}]},
    "admission": {"streams": [{"groups": GROUP, "bandwidth": "6Mbps"}]},
}
FLOOD = [f"239.9.{number // 250}.{number % 250 + 1}" for number in range(1000)]


def reserved(world):
    return sum(link["reserved"] for link in world.view("links"))


def configured(is_sending):
    world = World(config=STATIC)
    world.join(3)
    if is_sending:
        world.rates[1, GROUP, 0] = 1e5
    world.settle(at_least=3)
    assert reserved(world) == 12e6
    return world


def test_a_static_source_that_is_removed_while_silent_frees_its_bandwidth_at_once():
    world = configured(is_sending=False)
    world.configure(static={})
    world.drain()
    assert (reserved(world), world.view("streams")) == (0, [])


def test_one_that_has_only_just_stopped_frees_it_at_the_next_reading():
    world = configured(is_sending=True)
    world.rates.clear()
    world.configure(static={})
    world.run(2.2)
    assert (reserved(world), world.view("streams")) == (0, [])


@pytest.mark.parametrize("comes_back", [False, True])
def test_one_that_sends_is_left_alone_even_if_it_pauses_later(comes_back):
    world = configured(is_sending=True)
    world.after_change = lambda: world.reached() == [3] or pytest.fail("a packet was lost")
    world.configure(static={})
    if comes_back:
        world.configure(**STATIC)
    else:
        world.run(3.5)
    world.rates.clear()
    world.run(3)
    assert (reserved(world), world.reached()) == (12e6, [3])


def flood(world):
    for group in FLOOD:
        world.emit(1, world.hosts[1].packet(group))
    while world.up[1]:
        world.hear(1)


@pytest.mark.parametrize("group", [GROUP, FLOOD[-1]], ids=["another stream", "the last of them"])
def test_a_join_waits_behind_few_of_the_streams_that_nobody_wants(group):
    world = World()
    world.stream([])
    flood(world)
    for _ in range(20):
        world.flush()
    assert not world.pipeline.has_backlog(), "nothing is to be done until the switch answers"
    world.join(3, group)
    world.hear(3)
    world.changes.clear()
    while world.reached(group=group) != [3]:
        assert world.step()
    assert len(world.changes) < 200
    assert not world.view("status")["settled"]
    world.settle()
    assert (world.view("status")["streams"], world.trace(group=FLOOD[-2]).punts) == (len(FLOOD) + 1, [])


def test_they_do_not_make_other_streams_settle_for_a_quick_tree():
    world = World([(1, 2, 10), (2, 3, 4), (1, 3, 11), (1, 4, 1)], {"routing": {"min_saving": 0}})
    world.stream([3])
    flood(world)
    world.join(2)
    world.hear(2)
    world.flush()
    assert [tree["cost"] for tree in world.view("trees") if tree["group"] == GROUP] == [14]
