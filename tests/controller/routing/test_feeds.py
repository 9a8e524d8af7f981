"""A feed has one record, which ends with it, and one set of constraints."""

import gc
import math
from logging import Logger
from types import FunctionType, ModuleType

import pytest

from controller.model import Feed
from controller.model.timers import Timers
from controller.routing import constraints
from controller.routing.feeds import Phase
from tests.fabric.chaos import Chaos
from tests.fabric.world import GROUP, World


def feeds_within(start, *apart):
    """Those that an object can reach. A heap of timers keeps some dead keys, up to a bound."""
    seen, found, waiting = set(map(id, apart)), set(), [start]
    while waiting:
        if isinstance(item := waiting.pop(), Feed):
            found.add(item)
        elif id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType | Logger):
            seen.add(id(item))
            waiting += [item._deadlines] if isinstance(item, Timers) else gc.get_referents(item)
    return found


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_left_of_feeds_that_have_ended(seed):
    (chaos := Chaos(seed)).play(100)
    world, multicast = chaos.world, chaos.world.pipeline.multicast
    world.after_change, network = lambda: None, world.pipeline._network
    assert feeds_within(multicast, *vars(network).values()) >= multicast.routing.routes.keys() != set()
    world.sending.clear()
    for number in world.hosts:
        world.set_carrier((number, 1), False)
    world.settle(at_least=11)
    assert not feeds_within(multicast, *vars(network).values())


def test_a_feed_goes_through_its_phases(monkeypatch):
    monkeypatch.setattr("controller.routing.planning.SMALL_NETWORK", 0)
    monkeypatch.setattr("controller.routing.planning.LARGE_NETWORK", 0)
    world, phases = World(), []
    feeds = world.pipeline.multicast.routing.feeds
    enter = feeds.enter
    monkeypatch.setattr(feeds, "enter", lambda *given: phases.append(given[1]) or enter(*given))
    world.stream([3])
    assert phases[-3:] == [Phase.TO_REVIEW, Phase.IN_REVIEW, Phase.PLANNED]
    phases.clear()
    world.cut(2, 3)
    world.settle()
    assert (phases[:3], phases[-1]) == ([Phase.REPAIRED, Phase.WAITING, Phase.TO_REVIEW], Phase.PLANNED)


def test_a_new_constraint_binds_the_planner_its_reviews_the_repair_and_the_forecast(monkeypatch):
    monkeypatch.setattr("controller.routing.planning.SMALL_NETWORK", 0)
    # From 1 to 2 there are four ways of two links, each dearer than the last.
    world = World([cable for via in range(3, 7) for cable in [(1, via, via), (via, 2, via)]])
    made, barred = (
        constraints.Constraints,
        {k for k in world.pipeline.topology.prices if k.head.dpid in (3, 5)},
    )
    monkeypatch.setattr(constraints, "Constraints", lambda *parts: made(*parts)._replace(barred=barred))
    used = set()
    world.after_change = lambda: used.update(head[0] for _, head in world.trace().links)
    world.stream([2])
    assert used == {2, 4}

    drained = world.config().model_copy(
        update={"drain": world.config().drain.model_copy(update={"switches": [4]})}
    )
    forecast = world.pipeline.routing.forecast(drained, world.pipeline.topology)
    ((_, outlook),) = forecast.outlooks(forecast.routes)
    assert [link.head.dpid for link in outlook.links] == [6, 2]
    world.cut(4, 2)
    world.settle()
    assert (used, world.reached()) == ({2, 4, 6}, [2])


def test_costs_keep_their_precision_behind_a_link_that_cannot_be_avoided():
    small = 2**-20
    cables = [(1, 2, small), (2, 3, 3 * small), (2, 4, small), (4, 3, small), (1, 5, 1e6)]
    world = World(cables, {"drain": {"links": [{"from": 1, "to": 2}]}})
    world.stream([3])
    world.set_cost(world.network.port(2, 3), 1.5 * small)
    world.settle()
    (tree,) = world.view("trees")
    assert (tree["group"], [arc["to"] for arc in tree["arcs"]]) == (GROUP, [2, 3])
    assert tree["cost"] == 2.5 * small and math.isclose(tree["lower_bound"], tree["cost"], rel_tol=1e-3)
