"""Each change of a tree is logged with its cause, on the fake fabric."""

import logging

import pytest

from controller.model.changes import TreeChange
from tests.controller.routing.test_costs import GROUPS, URGENT, admitting
from tests.fabric.world import GROUP, World

CABLES = [(1, 2, 1), (2, 3, 1), (3, 4, 2), (4, 1, 2)]
UPPER, LOWER = [(1, 2), (2, 3)], [(1, 4), (4, 3)]


@pytest.fixture
def changes(caplog):
    caplog.set_level(logging.INFO, "controller")

    def take(world):
        world.settle(2)
        found = [record.msg for record in caplog.records if isinstance(record.msg, TreeChange)]
        caplog.clear()
        return found

    return take


def arcs(links):
    return sorted((link.tail.dpid, link.head.dpid) for link in links)


def test_the_life_of_a_stream(changes):
    world = World(CABLES, {"sources": {"idle_timeout": 2}})
    world.rates[1, GROUP, 0] = 1e5
    port = world.network.port(1, 2)
    for act, causes, gained, lost in [
        (lambda: world.send(1), ["start"], [], []),
        (lambda: world.join(3), ["join"], UPPER, []),
        (lambda: world.set_cost(port, 9), ["cost"], LOWER, UPPER),
        (lambda: world.set_cost(port, 1), ["cost"], UPPER, LOWER),
        (lambda: world.configure(drain={"switches": [2]}), ["drain"], LOWER, UPPER),
        (lambda: world.configure(drain={}), ["undrain"], UPPER, LOWER),
        (lambda: world.cut(2, 3), ["failure", "review"], LOWER, UPPER),
        (lambda: world.restore(2, 3), ["recovery"], UPPER, LOWER),
        (lambda: (world.leave(3), world.run(3)), ["leave"], [], UPPER),
        (lambda: (world.rates.clear(), world.sending.clear(), world.run(6)), ["end"], [], []),
    ]:
        act()
        found = changes(world)
        assert [change.cause for change in found] == causes
        assert arcs(link for change in found for link in change.gained) == gained
        assert arcs(link for change in found for link in change.lost) == lost
        assert found[-1].seconds is not None


def test_a_failure_names_its_link_and_a_restart_changes_nothing(changes):
    world = World(CABLES)
    world.stream([3])
    changes(world)
    world.cut(2, 3)
    assert "failure of link 2:3 -> 3:2; gained 4:2 -> 3:3, 1:3 -> 4:3; lost 2:3 -> 3:2" in str(
        changes(world)[0]
    )
    world.stop()
    world.start()
    assert changes(world) == []


def test_new_settings_are_a_cause(changes):
    world = World([(1, 2, 10), (2, 3, 4), (1, 3, 11)])
    world.stream([2, 3])
    changes(world)
    world.configure(routing={"algorithm": "spt"})
    assert [change.cause for change in changes(world)] == ["settings"]


def test_a_stream_that_gives_way_is_displaced(changes):
    world = admitting(GROUPS[:2])
    changes(world)
    world.stream([3], group=URGENT)
    causes = {change.cause for change in changes(world) if change.feed.group != URGENT}
    assert causes == {"displacement"}


def test_a_change_that_is_never_confirmed_is_logged_all_the_same(changes, caplog):
    world = World(CABLES)
    world.stream([2])
    changes(world)
    world.stalled.add(1)
    world.join(4)
    world.run(12)
    first = next(record.msg for record in caplog.records if isinstance(record.msg, TreeChange))
    assert (first.cause, first.seconds) == ("join", None)
