"""Algorithms that take a context, `routing.exclusive`, and what each tree says of its maker."""

import itertools

import networkx as nx
import pytest

import dsp
from controller.api.trace import Question, Trace
from controller.config import Config
from tests.controller.install.test_full_tables import metric
from tests.fabric.world import GROUP, RING, World

UPPER, LOWER = [(1, 2), (2, 3)], [(1, 4), (4, 3)]
CALLS = []
QUICK = {"rules": {"grace": 0.2}, "igmp": {"immediate_leave": True}}


def dearest(graph, root, terminals):
    for *_, arc in graph.edges(data=True):
        arc["weight"] = 1 / arc["weight"]
    paths = nx.single_source_dijkstra_path(graph, root)
    return [arc for terminal in terminals for arc in itertools.pairwise(paths[terminal])]


def choosy(graph, root, terminals, context):
    CALLS.append((graph, terminals, context))
    if 2 in terminals:
        raise dsp.RefusedError("not <switch> 2")
    return dearest(graph.copy(), root, terminals)


def broken(graph, root, terminals):
    return 1 / 0


def broken_with_context(graph, root, terminals, context):
    return 1 / 0


def by_delay(link):
    return 1 + 1000 * link.delay


def world_with(function, cables=RING, more=None, **routing):
    CALLS.clear()
    name = function if isinstance(function, str) else f"{__name__}:{function.__name__}"
    return World(cables, QUICK | {"routing": {"algorithm": name, **routing}} | (more or {}))


def maker(world):
    (tree,) = world.view("trees")
    return tree["made_by"]


def test_a_dynamic_algorithm_is_told_the_stream_its_tree_its_limits_and_the_links():
    admission = {"streams": [{"groups": GROUP, "bandwidth": "6Mbps", "priority": 2}], "share": "50%"}
    delays = [{"from": a, "to": b, "delay": "2ms", "both": True} for a, b, _ in RING]
    costs = [
        entry | {"cost": cost, "bandwidth": "20Mbps"} for entry, (*_, cost) in zip(delays, RING, strict=True)
    ]
    world = world_with(choosy, more={"admission": admission, "costs": {"links": costs}}, max_stretch=1.5)
    world.rates[1, GROUP, 0] = 5e6
    world.stream([3])
    assert (CALLS[0][2].tree, world.trace().arcs()) == ([], LOWER)
    world.run(20)
    world.stream([4])
    graph, terminals, context = CALLS[-1]
    assert (terminals, context.stream.group, context.tree) == ([3, 4], GROUP, LOWER)
    assert (context.bandwidth, context.priority, context.max_stretch) == (6e6, 2, 1.5)
    assert context.max_delay == pytest.approx({3: 0.006, 4: 0.003})
    idle = {"capacity": 2e7, "free": 1e7, "load": 0, "delay": 0.002}
    assert graph[1][2] == idle | {"weight": 1}
    assert graph[1][4] == idle | {"weight": 2, "load": pytest.approx(5e6, rel=0.05)}
    world.stream([3], group="239.2.2.2")
    assert (CALLS[-1][0][1][4]["free"], CALLS[-1][2].max_delay) == (4e6, pytest.approx({3: 0.006}))


def test_a_refused_join_is_told_why_and_costs_the_others_nothing():
    world = world_with(choosy)
    world.stream([3])
    world.changes.clear()
    world.stream([2])
    assert (world.reached(), world.changes, world.view("status")["fallbacks"]) == ([3], [], 0)
    report = Trace(world.pipeline, Question(host="2:1", group=GROUP)).report()
    assert (report["verdict"], report["reason"]) == (
        "no_capacity",
        "routing.algorithm refuses it: not <switch> 2",
    )
    world.leave(2)
    world.stream([4])
    assert (world.reached(), world.view("status")["missed_receivers"]) == ([3, 4], 0)


def test_a_refused_stream_never_gets_a_tree():
    world = world_with(choosy)
    world.after_change = lambda: world.reached() and pytest.fail("it was carried")
    world.stream([2])
    assert (maker(world), world.view("status")["missed_receivers"]) == (None, 1)


@pytest.mark.parametrize("function", [dearest, choosy])
def test_under_exclusive_no_other_tree_is_installed_even_for_a_moment(function):
    world = world_with(function, [*RING, (1, 5, 3), (5, 3, 3), (4, 2, 1)], exclusive=True)
    seen = set()
    world.after_change = lambda: 3 in world.reached() and seen.update(world.trace().arcs())
    world.stream([3])
    world.cut(5, 3)
    world.settle()
    assert (world.trace().arcs(), maker(world)) == (LOWER, f"{__name__}:{function.__name__}")
    world.restore(5, 3)
    world.settle(at_least=2)
    assert (world.trace().arcs(), seen) == ([(1, 5), (5, 3)], {(1, 5), (5, 3), *LOWER})


@pytest.mark.parametrize("function", [broken, broken_with_context])
def test_a_failure_gives_a_fasterdsp_tree_that_says_so_and_is_counted(function):
    world = world_with(function)
    world.stream([3])
    status = world.view("status")
    assert (world.reached(), maker(world), status["fallbacks"]) == ([3], "fasterdsp", 1)
    assert (metric(world, "fallbacks_total"), "algorithm_failure" in status) == (1, False)


def test_under_exclusive_a_failure_gives_no_tree_and_is_kept_with_its_traceback():
    world = world_with(broken, exclusive=True)
    world.stream([3])
    failure = world.view("status")["algorithm_failure"]
    assert (world.reached(), "return 1 / 0" in failure, "ZeroDivisionError" in failure) == ([], True, True)


def test_a_built_in_algorithm_that_is_past_its_limits_is_counted_too(monkeypatch):
    monkeypatch.setattr("dsp.algorithms.table.MAX_DISTANCES", 1)
    world = world_with("roos")
    world.stream([2, 4])
    assert (world.reached(), maker(world), world.view("status")["fallbacks"]) == ([2, 4], "fasterdsp", 1)


def test_each_tree_says_what_made_it():
    world = World([(1, 2, 100), (2, 3, 98, 999), (1, 3, 100), (1, 4, 500), (4, 3, 500)], QUICK)
    world.stream([3])
    assert maker(world) == "fasterdsp"
    world.join(2)
    world.run(1)
    assert maker(world) == "graft"
    world.settle()
    assert maker(world) == "fasterdsp"
    world.stalled.add(4)
    world.cut(1, 3)
    world.cut(2, 3)
    world.drain()
    assert maker(world) == "repair"


def test_an_own_metric_gets_the_configured_delay_for_its_idle_cost_too():
    world = World(
        RING, {"costs": {"metric": f"{__name__}:by_delay", "links": [{"from": 1, "to": 2, "delay": "30ms"}]}}
    )
    world.stream([3])
    world.settle(at_least=2)
    assert world.pipeline.topology.prices[world.pipeline.topology.leaving[1, 2]].cost == pytest.approx(31)
    assert world.trace().arcs() == LOWER


@pytest.mark.parametrize(
    "other",
    [
        {"openflow": {"profile": "basic"}},
        {"redundancy": {"pairs": [{"main": "239.1.0.0/16", "backup": "239.2.0.0/16"}]}},
    ],
)
def test_exclusive_is_refused_where_it_could_not_hold(other):
    with pytest.raises(ValueError, match="cannot work with"):
        Config.model_validate({"routing": {"exclusive": True}} | other)
