"""A user's own algorithm and cost metric, in the controller."""

from pathlib import Path

import pytest

from controller.config import Config
from mininet_scripts.waiting import wait_for
from tests.controller.routing import own_code
from tests.fabric.world import GROUP, World

UPPER, LOWER = [(1, 2), (2, 3)], [(1, 4), (4, 3)]
EXAMPLE = f"{Path(__file__).parents[3] / 'examples' / 'algorithm.py'}:nearest_first"


def own(name):
    return f"{own_code.__name__}:{name}"


def test_an_own_algorithms_tree_is_installed_without_loss_whatever_it_costs():
    world = World()
    world.stream([3])

    def assert_served():
        assert world.reached() == [3]

    world.after_change = assert_served
    world.configure(routing={"algorithm": own("dearest_way")})
    world.settle()
    (tree,) = world.view("trees")
    assert (world.trace().arcs(), tree["cost"], tree["lower_bound"]) == (LOWER, 4, 2)
    world.changes.clear()
    world.start()
    world.settle(at_least=3)
    assert world.changes == []
    world.set_cost(world.network.port(1, 2), 9)
    world.settle()
    assert world.trace().arcs() == UPPER


def test_the_example_algorithm_serves_every_member():
    world = World(config={"routing": {"algorithm": EXAMPLE}})
    world.stream([2, 3, 4])
    assert world.reached() == [2, 3, 4]


@pytest.mark.parametrize(("name", "why"), [("raises", "KeyError"), ("no_tree", "3")])
def test_fasterdsp_stands_in_for_an_algorithm_that_fails(name, why, caplog):
    world = World(config={"routing": {"algorithm": own(name)}})
    world.stream([3])
    assert world.trace().arcs() == UPPER
    assert why in caplog.text.partition("gets a FasterDSP tree: ")[2]


@pytest.mark.parametrize("config", [{"routing": "algorithm"}, {"costs": "metric"}], ids=str)
def test_code_that_never_returns_holds_up_no_join_or_repair(running, config):
    controller, network = running()
    ((section, key),) = config.items()
    controller.write_config({section: {key: f"{own_code.__file__}:never_ends"}})
    assert controller.request("POST", "reload")[0] == 200
    network.join(2, GROUP)
    wait_for(lambda: network.follow(GROUP)[0] == {2, 3}, "the join")
    network.set_carrier(network.follow(GROUP)[1][0], False)
    wait_for(lambda: network.follow(GROUP)[0] == {2, 3}, "the repair")


def test_an_own_metric_prices_the_links():
    world = World(config={"costs": {"links": [], "metric": own("avoid_switch_2")}})
    world.stream([3])
    assert world.trace().arcs() == LOWER
    assert {link["cost"] for link in world.view("links") if link["to"] == 2} == {50}


def test_an_own_metric_can_follow_load():
    world = World(config={"costs": {"links": [], "metric": own("by_load"), "hold_time": 1}})
    world.stream([3])
    assert world.trace().arcs() == UPPER
    world.cross[world.network.port(1, 2)] = 5e9
    world.run(15)
    assert world.trace().arcs() == LOWER


@pytest.mark.parametrize(("name", "why"), [("raises", "KeyError"), ("negative", "expected a cost from 0")])
def test_the_default_metric_stands_in_for_one_that_fails(name, why, caplog):
    world = World(config={"costs": {"links": [], "metric": own(name)}})
    world.stream([3])
    assert (world.reached(), {link["cost"] for link in world.view("links")}) == ([3], {10})
    assert caplog.text.count(why) == 1


def test_code_that_cannot_be_loaded_is_refused_with_the_configuration():
    with pytest.raises(ValueError, match=r"routing.algorithm\n.*missing"):
        Config.model_validate({"routing": {"algorithm": own("missing")}})


def test_the_api_cannot_name_code(running):
    controller, _ = running()
    for key in "metric", "algorithm":
        assert (
            controller.request("POST", "costs", {"from": 1, "to": 2, "cost": 1, key: own("raises")})[0] == 400
        )
    assert controller.request("POST", "reload", {"costs": {"metric": own("raises")}})[0] == 200
    assert controller.get("status")["metric"] == "bandwidth"
