"""Repair in place, checked in every state that any order of delivery can lead to."""

import copy
import itertools
import random

import networkx as nx
import pytest

from controller.model.notices import TreeChanged
from tests.fabric.switch import BARRIER
from tests.fabric.world import CHANGES, GROUP, RING, World

SIZE, RECEIVERS = 12, range(2, 13, 2)
ADMISSION = {"admission": {"streams": [{"groups": "239.0.0.0/8", "bandwidth": "6Mbps"}]}}


def streaming(seed, config=None):
    rng, graph = random.Random(seed), nx.circulant_graph(SIZE, [1, 3])
    world = World(
        [(a + 1, b + 1, rng.randint(1, 30), rng.randint(1, 30)) for a, b in graph.edges], config, seed
    )
    world.stream(RECEIVERS)
    return world


def paths(world):
    """The ports by which each receiver's packets leave switches."""
    return {host.number: set(path) for host, _, path in world.trace().deliveries}


def by_load(world):
    """The tree's links, from the one with the most receivers behind it. The one with all comes last."""
    served = paths(world).values()
    tails = [tail for tail, _ in world.trace().links]
    return sorted(tails, key=lambda tail: -(sum(tail in path for path in served) % len(served)))


def cut(world):
    world.set_carrier(by_load(world)[0], False)


def two_cuts(world):
    for port in by_load(world)[:3:2]:
        world.set_carrier(port, False)


def failed_switch(world):
    dpid = world.network.peer[by_load(world)[0]][0]
    world.disconnect(dpid)
    for port in [port for port in world.network.peer if port[0] == dpid]:
        world.set_carrier(port, False)


def cut_during_a_move(world):
    first, *_, last = by_load(world)
    world.set_cost(last, 1000)
    while not world.pipeline.multicast.rollout.moving:
        world.step()
    world.flush()
    for dpid in list(world.down)[::2]:
        world.work_through_barrier(dpid)
    world.set_carrier(first, False)


def repair(world):
    """Carry the repair through, and no more. Returns what each switch was sent, between its barriers."""
    sent = {dpid: [[]] for dpid in world.down}
    for dpid in sent:
        while world.up[dpid]:
            world.hear(dpid)
    while not (any(map(any, sent.values())) and world.pipeline.installer.is_idle()):
        world.flush()
        assert any(world.down.values())
        for dpid, batches in sent.items():
            for data in world.down[dpid]:
                if data[1] == BARRIER:
                    batches.append([])
                elif data[1] in CHANGES:
                    batches[-1].append(data)
            while world.down[dpid]:
                world.work_through_barrier(dpid)
    return sent


def states(switch, batches):
    """A switch has made all changes before its last barrier, and any of those before its next."""
    yield switch
    for batch in filter(None, batches):
        for size in range(1, len(batch) + 1):
            for chosen in itertools.combinations(batch, size):
                state = copy.deepcopy(switch)
                for data in chosen:
                    state.apply(data)
                yield state
        switch = state


def check_every_order(world, before, sent, unharmed):
    """One switch's changes wait for no other's, so any of its states can meet any of theirs.

    A packet sees only the switches that it reaches, so the search tries only those switches' states.
    """
    network, choices = world.network, {dpid: list(states(before[dpid], sent[dpid])) for dpid in sent}
    after, count, stack = dict(network.switches), 0, [{1: state} for state in choices[1]]
    while stack:
        chosen = stack.pop()
        network.switches.update(before | chosen)
        trace = world.trace()
        heads = (head[0] for tail, head in trace.links if tail[0] in chosen)
        if dpid := next((dpid for dpid in heads if dpid not in chosen), None):
            stack += [chosen | {dpid: state} for state in choices[dpid]]
        else:
            count += 1
            assert set(trace.copies().values()) <= {1}
            assert unharmed <= set(trace.copies())
    network.switches.update(after)
    return count


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("failure", "config"),
    [(cut, None), (two_cuts, None), (failed_switch, None), (cut_during_a_move, None), (cut, ADMISSION)],
    ids=["a cut", "two cuts", "a switch", "during a move", "with admission"],
)
def test_only_the_dark_part_changes_and_nobody_else_notices(failure, config, seed):
    world = streaming(seed, config)
    (feed,), served = world.pipeline.routing.routes, paths(world)
    label = world.pipeline.install.live(feed).label
    failure(world)
    unharmed, reachable = set(paths(world)), [number for number in RECEIVERS if number in world.down]
    assert unharmed < set(reachable)
    before = copy.deepcopy(world.switches)

    sent = repair(world)
    assert world.reached() == reachable
    assert world.pipeline.install.live(feed).label == label
    assert all(paths(world)[number] == served[number] for number in unharmed)
    for dpid in sent.keys() - {1}:
        sent[dpid] = [[data for data in batch if label.to_bytes(3) in data] for batch in sent[dpid]]
    assert check_every_order(world, before, sent, unharmed) > 3

    world.settle()
    assert world.reached() == reachable
    assert world.view("trees")[0]["gap"] == 0


def test_a_repair_goes_round_a_full_link_and_the_highest_priority_has_first_choice():
    other = "239.2.2.2"
    streams = [
        {"groups": GROUP, "bandwidth": "6Mbps"},
        {"groups": other, "bandwidth": "6Mbps", "priority": 1},
    ]
    cables = [(1, 2, 1), (1, 3, 2), (3, 2, 2), (1, 4, 3), (4, 5, 3), (5, 2, 3)]
    world = World(cables, {"admission": {"streams": streams}}, start=False)
    world.bandwidths[world.network.port(1, 3)] = "10Mbps"
    world.start()
    world.settle(at_least=1)
    for group in GROUP, other:
        world.stream([2], group=group)
    world.cut(1, 2)
    repair(world)
    assert world.trace(group=other).arcs() == [(1, 3), (3, 2)]
    assert world.trace().arcs() == [(1, 4), (4, 5), (5, 2)]


def test_the_repaired_tree_is_shown_and_not_planned_again_until_the_switches_have_confirmed_it():
    world = World()
    world.stream([3])
    world.pipeline.watch()

    def shown():
        world.drain()
        (tree,), notices = world.view("trees"), world.pipeline.pop_notices()
        told = [[(k.tail.dpid, k.head.dpid) for k in n.links] for n in notices if isinstance(n, TreeChanged)]
        assert told == [[(arc["from"], arc["to"]) for arc in tree["arcs"]]]
        return told[0], tree["cost"], tree["served"], world.view("status")["missed_receivers"]

    world.stalled.add(4)
    world.cut(2, 3)
    assert shown() == ([(1, 2), (1, 4), (4, 3)], 5, 0, 1), "the branch to switch 2 is still there"
    world.stalled.clear()
    assert shown() == ([(1, 4), (4, 3)], 4, 1, 0)


def test_a_receiver_that_a_repair_cannot_reach_is_shown_as_unreachable():
    world = World([*RING, (2, 5, 1)])
    world.stream([3, 5])
    world.stalled.add(4)
    world.cut(2, 3)
    world.cut(2, 5)
    world.drain()
    (tree,) = world.view("trees")
    assert (tree["installing"], tree["unreachable"]) == (
        [{"switch": 3, "port": 1}],
        [{"switch": 5, "port": 1}],
    )


def test_a_link_that_is_only_unknown_is_left_by_a_move_without_loss():
    world = World()
    world.stream([3])
    world.after_change = lambda: world.reached() == [3] or pytest.fail("a packet was lost")
    world.start([1, 3, 4])
    world.settle(at_least=40)
    assert world.trace().arcs() == [(1, 4), (4, 3)]


def test_a_bypass_stays_until_a_slow_switch_has_turned_back_to_its_link():
    cables = [(1, 2, 1), (2, 5, 1), (2, 3, 2), (3, 5, 2), (2, 4, 3), (4, 5, 3)]
    world = World(cables, {"routing": {"protection": "link"}})
    world.stream([5])
    world.speeds[1] = 0
    world.cut(2, 5)
    world.run(0.2)
    world.speeds[2] = 0
    world.restore(2, 5)
    world.run(0.3)
    world.after_change = lambda: seen.append(world.reached())
    world.configure(drain={"switches": [3]})
    seen = []
    world.run(0.3)
    assert world.reached() == [5]
    world.speeds.clear()
    world.settle(2)
    assert seen
    assert all(reached == [5] for reached in seen)
    assert world.pipeline.multicast.protection.wanted[world.network.port(2, 5)].path[0].head.dpid == 4
