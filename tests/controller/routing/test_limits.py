"""Limits on delay, on the fake fabric. The cheap way from 1 to 3 is by 2, and the quick way by 4."""

import random

import networkx as nx
import pytest

from controller.model import Link, Port
from controller.network.telemetry import Latency
from tests.controller.api.test_trace import verdict
from tests.fabric.world import GROUP, World

CHEAP, QUICK = [(1, 2), (2, 3)], [(1, 4), (4, 3)]
CABLES = [(1, 2, 1), (2, 3, 1), (3, 4, 5), (4, 1, 5)]
DELAYS = {(1, 2): 20, (2, 3): 20, (1, 4): 5, (4, 3): 5, (3, 2): 20, (3, 4): 5}


def timed(routing, cables=CABLES, delays=DELAYS):
    costs = {(a, b): cost for *ends, cost in cables for a, b in (ends, ends[::-1])}
    links = [
        {"from": a, "to": b, "cost": cost} | ({"delay": f"{delays[a, b]}ms"} if (a, b) in delays else {})
        for (a, b), cost in costs.items()
    ]
    world = World(cables, {"routing": routing, "costs": {"links": links}})
    world.rates[1, GROUP, 0] = 1e5
    return world


@pytest.mark.parametrize("algorithm", ["fasterdsp", "spt", "exact", "examples.algorithm:nearest_first"])
@pytest.mark.parametrize(
    ("limit", "path"),
    [({}, CHEAP), ({"max_stretch": 4}, CHEAP), ({"max_stretch": 3.9}, QUICK), ({"max_delay": "39ms"}, QUICK)],
)
def test_the_cheapest_path_within_the_limit_is_taken(algorithm, limit, path):
    world = timed(limit | {"algorithm": algorithm})
    world.stream([3])
    assert world.trace().arcs() == path


def test_the_narrowest_range_of_groups_decides():
    ranges = [{"groups": "239.7.0.0/16"}, {"groups": "239.7.1.0/24", "max_delay": "20ms"}]
    world = timed({"max_stretch": 1, "limits": ranges})
    for group, path in ("239.1.1.1", QUICK), ("239.7.0.1", CHEAP), ("239.7.1.1", QUICK):
        world.stream([3], group=group)
        assert world.trace(group=group).arcs() == path


def test_a_receiver_that_is_too_far_gets_its_quickest_path_and_is_reported():
    world = timed({"max_delay": "8ms"})
    world.stream([3, 4])
    world.run(2)
    assert world.trace().arcs() == QUICK
    assert verdict(world) == "late: it comes from port 1:1, but its path takes 10 ms, and its limit is 8 ms"
    assert verdict(world, "10.0.0.4").startswith("served")
    (tree,) = world.view("trees")
    assert (tree["late"], [row["late"] for row in tree["delays"]]) == (1, [True, False])
    world.configure(routing={"max_delay": "50ms"})
    world.settle()
    assert world.view("trees")[0]["late"] == 0


def test_a_drain_or_a_cut_makes_a_receiver_late_until_it_ends():
    world = timed({"max_delay": "15ms"})
    world.stream([3])
    for change, path, late in [
        (lambda: world.configure(drain={"links": [{"from": 1, "to": 4}]}), CHEAP, 1),
        (lambda: world.configure(drain={}), QUICK, 0),
        (lambda: world.cut(4, 3), CHEAP, 1),
        (lambda: world.restore(4, 3), QUICK, 0),
    ]:
        change()
        world.settle(3)
        assert (world.trace().arcs(), world.view("trees")[0]["late"]) == (path, late)


def test_a_limit_that_comes_while_a_review_is_under_way_is_kept():
    world = timed({})
    world.stream([3])
    for limit in "99ms", "15ms":
        world.configure(routing={"max_delay": limit})
        world.flush()
        assert world.jobs
    world.settle()
    assert world.trace().arcs() == QUICK


def test_without_delays_stretch_is_in_costs():
    cables = [(1, 2, 10), (2, 3, 4), (1, 3, 11)]
    for stretch, arcs in (1.3, [(1, 2), (2, 3)]), (1.25, [(1, 2), (1, 3)]):
        world = timed({"max_stretch": stretch, "max_delay": "1ms"}, cables, {})
        world.stream([2, 3])
        assert world.trace().arcs() == arcs
        assert {(row["unit"], row["late"]) for row in world.view("trees")[0]["delays"]} == {("cost", False)}


def test_measured_delays_count_where_none_is_configured(monkeypatch):
    world, measured = timed({"max_delay": "15ms"}, delays={(1, 4): 5}), {}
    monkeypatch.setattr(
        "controller.network.telemetry.Latency.delay", lambda _, link: measured.get(link.tail.dpid, 0)
    )
    world.stream([3])
    measured[2] = 0.0145
    world.run(3)
    assert world.trace().arcs() == CHEAP
    measured[2] = 0.02
    world.run(3)
    assert world.trace().arcs() == QUICK


def test_reviews_that_slow_the_probes_do_not_keep_each_other_going(monkeypatch):
    world, rng, solving = timed({"max_delay": "1s"}, delays={}), random.Random(1), []
    world.stream([3])
    note, pop_jobs, busy_until = Latency.note_probe, world.pipeline.pop_jobs, world.now + 8

    def note_late(latency, link, seconds):
        note(latency, link, seconds + rng.uniform(0.01, 0.1) * (world.now < busy_until))

    def solve_slowly():
        nonlocal busy_until
        if jobs := pop_jobs():
            solving.extend(jobs)
            busy_until = world.now + 8
        return [solving.pop(0)] if solving and world.now >= busy_until - 0.2 else []

    monkeypatch.setattr(Latency, "note_probe", note_late)
    monkeypatch.setattr(world.pipeline, "pop_jobs", solve_slowly)
    before = len(world.solved)
    world.run(40)
    assert (world.pipeline.is_settled(), len(world.solved) - before) == (True, 2)


def test_of_parallel_cables_the_quick_one_is_taken():
    world = timed({"max_delay": "5ms"}, [(1, 2, 1), (1, 2, 3)], {})
    links = [
        {"from": 1, "to": 2, "from_port": port, "cost": port, "delay": delay}
        for port, delay in ((2, "9ms"), (3, "1ms"))
    ]
    world.configure(costs={"links": links})
    world.stream([2])
    assert [route.links for route in world.pipeline.routing.routes.values()] == [
        (Link(Port(1, 3), Port(2, 3)),)
    ]


@pytest.mark.parametrize("small", [0, 1000], ids=["grafted and reviewed", "solved at once"])
def test_no_tree_is_ever_late_as_receivers_come_and_go(small, monkeypatch):
    monkeypatch.setattr("controller.routing.planning.SMALL_NETWORK", small)
    rng, graph = random.Random(3), nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4), 1).to_directed()
    delays = {arc: rng.randint(1, 30) for arc in graph.edges}
    nx.set_edge_attributes(graph, delays, "weight")
    least = nx.single_source_dijkstra_path_length(graph, 1)
    world = timed({"max_stretch": 1.2}, [(a, b, rng.randint(1, 9)) for a, b in graph.edges if a < b], delays)
    world.stream(list(members := {16}))
    for host in rng.choices(range(2, 16), k=25):
        (world.leave if host in members else world.join)(host)
        members ^= {host}
        for _ in range(3):
            world.tick()
            world.drain()
            taken = nx.single_source_dijkstra_path_length(graph.edge_subgraph(world.trace().arcs()), 1)
            assert all(taken[m] <= 1.2 * least[m] + 1e-6 for m in members & taken.keys())
    world.settle(3)
    assert world.reached() == sorted(members)
