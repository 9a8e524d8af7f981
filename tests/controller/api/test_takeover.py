"""What the API says while a new controller has yet to understand the switches."""

import pytest

from controller.api import maintenance, set_status
from controller.api.trace import Question, Trace
from controller.config.stream_sets import SetStream
from tests.fabric.cluster import ClusterWorld
from tests.fabric.plant import Plant, leaf_spine
from tests.fabric.world import GROUP, STEP, World

STREAM = {"group": GROUP, "source": {"port": "1:1", "address": "10.0.0.1"}, "receivers": [{"port": "3:1"}]}


def verdict(world, host):
    return Trace(world.pipeline, Question(host=host, group=GROUP)).report()["verdict"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [World, ClusterWorld])
def test_no_answer_is_final_and_wrong_at_any_moment_of_a_takeover(kind, seed):
    world, stream = kind(seed=seed), SetStream.model_validate(STREAM)
    world.stream([3])
    world.settle(3)
    world.start()
    statuses, verdicts = set(), set()
    while not world.pipeline.is_settled():
        world.flush()
        (outcome,) = set_status.outcomes(world.pipeline, stream)
        statuses.add((outcome.status, outcome.is_final))
        verdicts.add(verdict(world, "3:1"))
        assert not maintenance.outcome(world.pipeline, maintenance.Subject(frozenset(), 3))[0]["safe"]
        if not world.step():
            world.tick()
    assert (statuses, verdicts) == ({("waiting", False), ("served", True)}, {"installing", "served"})


def test_a_new_switch_that_never_lists_its_rules_holds_answers_up_only_for_a_while():
    world = World(start=False)
    world.stalled.add(4)
    world.start()
    world.run(STEP)
    assert verdict(world, "4:1") == "installing"
    world.run(world.pipeline.config.rules.restart_hold + 1)
    assert verdict(world, "4:1") == "unreachable"


def test_a_drain_is_put_off_and_not_called_unknown_until_the_switches_are_read(tmp_path):
    world = Plant(tmp_path, leaf_spine(2, 2))
    world.stalled.update(world.switches)
    world.start()
    status, answer = world.request("POST", "drain/switches?wait=5", {"switch": 3})
    assert (status, "taking over" in answer["error"], world.get("drain/switches")) == (503, True, [])
    world.stalled.clear()
    world.settle()
    assert [world.request("POST", "drain/switches?wait=5", {"switch": n})[0] for n in (3, 9)] == [201, 404]
