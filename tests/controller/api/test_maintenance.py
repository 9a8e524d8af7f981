"""Previews and drains, on the fake fabric: the forecast must be what then happens."""

import random

import networkx as nx
import pytest

from controller.api.maintenance import Preview, find_subject, outcome
from controller.config.overrides import KINDS, Overrides
from controller.model import Link, Port
from tests.controller.routing.test_costs import GROUPS, admitting
from tests.fabric.world import GROUP, World


def preview(world, kind, fields):
    entry = KINDS[kind].entry.model_validate(fields)
    config = Overrides(version=1).including(kind, entry).over(world.pipeline.config)
    subject = find_subject(world.pipeline, entry)
    return Preview(world.pipeline, config, subject, kind != "costs").report(), config, subject


def links(rows):
    return {Link(Port(row["from"], row["from_port"]), Port(row["to"], row["to_port"])) for row in rows}


def check(world, kind, fields):
    """Returns the forecast, having compared it with the real thing."""
    world.changes.clear()
    before = {feed.group: set(route.links) for feed, route in world.pipeline.routing.routes.items()}
    forecast, config, subject = preview(world, kind, fields)
    world.settle()
    assert world.changes == []
    world.pipeline.configure(config, world.now)
    if forecast["moves"] and kind != "costs":
        assert outcome(world.pipeline, subject)[0]["safe"] is False, "the traffic has yet to leave"
    world.settle(2)
    for move in forecast["moves"]:
        before[move["group"]] = before[move["group"]] - links(move["lost"]) | links(move["gained"])
    assert before == {feed.group: set(route.links) for feed, route in world.pipeline.routing.routes.items()}
    if kind != "costs":
        real, is_final = outcome(world.pipeline, subject)
        assert is_final
        assert real == {key: forecast[key] for key in real}
    return forecast


@pytest.mark.parametrize("seed", range(8))
def test_a_preview_changes_nothing_and_comes_true(seed):
    rng, graph = random.Random(seed), nx.connected_watts_strogatz_graph(9, 4 - seed % 2 * 2, 0.3, seed=seed)
    cables = [(a + 1, b + 1, rng.uniform(1, 9), rng.uniform(1, 9)) for a, b in graph.edges]
    world = World(cables, {"routing": {"max_stretch": 1.3} if seed % 3 == 0 else {}})
    for group in GROUPS[:4]:
        source, *receivers = rng.sample(range(1, 10), 4)
        world.stream(receivers, source, group)
    for tail, head, *_ in rng.sample(cables, 2):
        check(world, "costs", {"from": head, "to": tail, "cost": rng.choice([0.1, 50])})
        check(world, "drained_links", {"from": tail, "to": head})
    check(world, "drained_switches", {"switch": rng.randint(1, 9)})


def test_of_two_streams_only_one_has_room_elsewhere():
    world = admitting(GROUPS[:2])
    forecast = check(world, "drained_links", {"from": 1, "to": 2})
    assert (forecast["safe"], forecast["moves"]) == (False, [])
    assert forecast["dependents"][0]["receivers"] == [{"switch": 3, "port": 1}]


def test_a_second_drain_that_leaves_no_way_is_unsafe_and_is_warned_of(caplog):
    world = World()
    world.stream([3])
    assert check(world, "drained_links", {"from": 1, "to": 2})["safe"]
    assert world.pipeline.warnings.current == []
    second = check(world, "drained_links", {"from": 4, "to": 3})
    assert not second["safe"]
    assert "no other path that is in service" in second["obstacles"][-1]["reason"]
    world.run(2)
    (warning,) = world.pipeline.warnings.current
    assert warning.endswith("is drained, but carries streams that have no other way")
    assert caplog.messages.count(warning) == 1
    world.leave(3, GROUP)
    world.run(5)
    assert world.pipeline.warnings.current == []


def test_switches_that_no_probe_joins_are_warned_of_but_not_at_start_up(caplog):
    world = World(
        [(1, 2, 1), (2, 3, 1), (3, 1, 1), (3, 4, 1)], {"routing": {"protection": "link"}}, start=False
    )
    world.cut(3, 4)
    world.start([1, 2])
    world.run(8)
    for dpid in 3, 4:
        world.connect(dpid)
    world.run(10)
    assert caplog.messages == []
    world.run(10)
    assert [text.partition(";")[0] for text in caplog.messages] == [
        "no probe has ever crossed between switch 4 and another"
    ]
