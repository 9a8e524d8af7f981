"""Streams share equally cheap paths out among themselves."""

import math
import random
from collections import Counter

import pytest

import topologies
from tests.fabric.plant import Plant, group, leaf_spine, stream
from tests.fabric.world import World

WIDE = {"admission": {"ports": [{"port": f"{n}:1", "bandwidth": "999Gbps"} for n in range(1, 9)]}}


def loads(world, sizes=None):
    """By the port that a link leaves by, from the switches' rules."""
    found = Counter(dict.fromkeys(world.network.peer, 0))
    for tree in world.view("streams"):
        for tail, _ in world.trace(tree["root"], tree["group"]).links:
            found[tail] += sizes[tree["group"]] if sizes else 1
    return found


def uplinks(world, dpid, sizes=None):
    return sorted(load for port, load in loads(world, sizes).items() if port[0] == dpid)


@pytest.mark.parametrize("profile", ["full", "basic"])
@pytest.mark.parametrize("cables", [leaf_spine(4, 4), [(1, 2, 1)] * 4 + [(2, 3, 1), (2, 4, 1)]])
def test_undeclared_streams_go_by_number_and_a_restart_moves_nothing(tmp_path, profile, cables):
    world = Plant(tmp_path, cables, {"openflow": {"profile": profile}})
    world.put(*(stream(n, 1, 2 + n % 3) for n in range(22)))
    assert uplinks(world, 1) == [5, 5, 6, 6]
    assert not world.pipeline.stats.changes["move"]
    world.changes.clear()
    world.start()
    world.settle(20)
    assert world.changes == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_fullest_link_is_within_one_stream_of_the_best_possible(tmp_path, seed):
    world, rng = Plant(tmp_path, leaf_spine(6, 4, "400Gbps"), WIDE), random.Random(seed)
    sizes = {group(n): rng.choice([0.01, 1.5, 3, 12]) for n in range(80)}
    ends = [rng.sample(range(1, 7), rng.randint(2, 4)) for _ in sizes]
    world.put(*(stream(n, *ends[n], bandwidth=f"{sizes[group(n)]}Gbps") for n in range(80)))
    found, totals = loads(world, sizes), Counter()
    for port, load in found.items():
        far = world.network.peer[port]
        totals[(port[0], "up") if port[0] <= 6 else (far[0], "down")] += load
    assert max(found.values()) <= max(totals.values()) / 4 + 12
    world.changes.clear()
    world.start()
    world.settle(20)
    assert world.changes == []


def test_streams_even_out_without_loss_when_a_link_returns_and_when_others_end(tmp_path):
    world = Plant(tmp_path, leaf_spine(3, 3))
    streams = [stream(n, 1, 2, 3) for n in range(12)]
    world.put(*streams)
    world.cut(1, 4)
    world.settle(3)
    assert uplinks(world, 1) == [0, 6, 6]
    seen = set()
    world.after_change = lambda: seen.update(tuple(world.reached(1, group(n))) for n in range(12))
    world.restore(1, 4)
    world.settle(3)
    assert (uplinks(world, 1), seen) == ([4, 4, 4], {(2, 3)})
    world.after_change = lambda: None
    world.put(*(each for each in streams if (1, 4) not in world.trace(1, each["group"]).arcs()))
    world.settle(5)
    assert uplinks(world, 1) == [2, 3, 3]


def test_a_fat_trees_cores_share_the_streams(tmp_path):
    graph = topologies.load("fat-tree:4")
    dpids = dict(graph.nodes(data="dpid"))
    world = Plant(tmp_path, [(dpids[a], dpids[b], 1) for a, b in graph.edges if dpids[a] < dpids[b]])
    world.put(*(stream(n, 1, 3, 5, 8) for n in range(16)))
    assert [sum(uplinks(world, dpids[f"c{n}"])) for n in range(1, 5)] == [12] * 4
    assert {tree["cost"] for tree in world.view("trees")} == {8}


def test_pairs_are_spread_and_stay_apart(tmp_path):
    world = Plant(tmp_path, leaf_spine(3, 4))
    world.put(*(stream(n, 1, 2, 3, backup={"group": group(100 + n)}) for n in range(10)))
    assert (uplinks(world, 1), world.view("status")["unprotected_receivers"]) == ([5] * 4, 0)


def test_a_dearer_or_slower_path_is_not_an_equal():
    links = [
        {"from": 1, "to": 4, "delay": "9ms"},
        {"from": 1, "to": 3, "delay": "1ms"},
        {"from": 1, "to": 5, "cost": 2},
    ]
    world = World(
        leaf_spine(2, 3, 1), {"costs": {"metric": "hops", "links": links}, "routing": {"max_delay": "5ms"}}
    )
    for n in range(4):
        world.stream([2], group=group(n))
    assert (uplinks(world, 1), math.fsum(tree["cost"] for tree in world.view("trees"))) == ([0, 0, 4], 8)
