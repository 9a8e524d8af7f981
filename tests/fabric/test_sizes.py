"""Switches whose tables have a known size."""

import pytest

from controller.api.trace import Question, Trace
from tests.fabric.switch import BAD_MULTIPART
from tests.fabric.world import RING, World

SIZE = 200
KINDS = [(profile, how) for profile in ("full", "basic") for how in ("told", "configured")]


def small(profile, how, dpid, cables=RING, **sections):
    switches = [{"switch": dpid, "max_flows": SIZE}] * (how == "configured")
    world = World(cables, {"openflow": {"profile": profile, "switches": switches}} | sections, start=False)
    setattr(world.switches[dpid], *(("max_flows", SIZE) if how == "told" else ("room", 10 * SIZE)))
    world.start()
    world.settle()
    return world


def add(world, count, receiver=3, first=0):
    groups = [f"239.2.{receiver}.{number}" for number in range(first, first + count)]
    for group in groups:
        world.join(receiver, group)
        world.emit(1, world.hosts[1].packet(group))
    world.settle()
    return groups


def use(world, dpid):
    assert set(world.switches[dpid].refusals) <= {BAD_MULTIPART}
    return world.pipeline.install.switch(dpid)["table_use"]


@pytest.mark.parametrize(("profile", "how"), KINDS)
def test_trees_go_round_a_switch_that_is_filling_and_leave_its_own_hosts_room(profile, how):
    world = small(profile, how, 2)
    groups = add(world, SIZE)
    assert all(world.reached(group=group) == [3] for group in groups)
    assert {world.trace(group=group).arcs()[0] for group in groups} == {(1, 2), (1, 4)}
    assert 0.7 <= use(world, 2) <= 0.75
    assert all(world.reached(group=group) == [2] for group in add(world, 5, receiver=2))


@pytest.mark.parametrize(("profile", "how"), KINDS)
@pytest.mark.parametrize(("dpid", "why"), [(1, "of switch 1 are"), (2, "every path"), (3, "of switch 3 are")])
def test_a_receiver_is_refused_with_a_reason_and_let_in_when_there_is_room(profile, how, dpid, why):
    world = small(profile, how, dpid, [(1, 2, 1), (2, 3, 1)])
    groups = add(world, SIZE)
    served = [group for group in groups if world.reached(group=group)]
    assert 0.88 <= use(world, dpid) <= 0.9
    assert world.view("status")["missed_receivers"] == len(groups) - len(served)
    report = Trace(world.pipeline, Question(host="3:1", group=min(set(groups) - set(served)))).report()
    assert (report["verdict"], why in report["reason"]) == ("no_capacity", True)
    world.changes.clear()
    world.start()
    world.settle(at_least=3)
    assert world.changes == []
    for group in set(groups) - set(served):
        world.emit(1, world.hosts[1].packet(group))
    for group in served[:5]:
        world.leave(3, group)
    world.settle(at_least=4)
    # At the source's switch of the basic profile, the flow stays to drop the stream.
    still = len(served) - 5 * (dpid == 1 and profile == "basic")
    assert 0 <= still - sum(bool(world.reached(group=group)) for group in groups) <= 5 * (dpid == 1)


@pytest.mark.parametrize(("profile", "how"), KINDS)
def test_a_repair_has_room_where_a_join_has_none(profile, how):
    world = small(profile, how, 4)
    groups = add(world, 3)
    assert not all(world.reached(group=group) for group in add(world, SIZE, receiver=4))
    world.cut(2, 3)
    world.settle(at_least=2)
    assert all(world.reached(group=group) == [3] for group in groups)
    assert 0.9 < use(world, 4) <= 1


@pytest.mark.parametrize(("profile", "how"), KINDS)
def test_a_drain_waits_for_room_and_then_goes_on(profile, how):
    world = small(profile, how, 4)
    groups, crowd = add(world, 3), add(world, SIZE, receiver=4)
    world.configure(drain={"switches": [2]})
    world.settle(at_least=1)
    assert all(world.trace(group=group).arcs() == [(1, 2), (2, 3)] for group in groups)
    for group in crowd:
        world.leave(4, group)
    world.settle(at_least=4)
    assert all(world.trace(group=group).arcs() == [(1, 4), (4, 3)] for group in groups)
    assert use(world, 4) < 0.75


def test_bypasses_count_towards_a_switchs_size():
    limits = {"switches": [{"switch": 2, "max_groups": 40}]}
    world = World([*RING, (2, 5, 1)], {"routing": {"protection": "link"}, "openflow": limits})
    failovers = len(world.switches[2].groups)
    for number in range(60):
        world.join(2, f"239.2.5.{number}")
    groups = add(world, 60, receiver=5)
    assert sum(world.reached(group=group) == [2, 5] for group in groups) >= 0.9 * 40 - failovers
    assert (failovers >= 8, use(world, 2), len(world.switches[2].groups)) == (True, 0.9, 36)
