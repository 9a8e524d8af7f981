"""Switches that make 40 changes a second, or answer before they have made them. The clock is the fake one."""

import pytest

from controller.model import Port
from controller.openflow.wire import Type
from controller.packets.segment_probes import FLOODED
from tests.fabric import frames
from tests.fabric.world import CHANGES, RING, STEP, World

pytestmark = pytest.mark.parametrize("profile", ["full", "basic"])
SPEED = 40


def loaded(profile, count, cables=RING, **openflow):
    """Streams from switch 1 to switch 3, by way of 2."""
    world = World(cables, {"openflow": {"profile": profile, **openflow}})
    groups = [f"239.2.{number // 250}.{number % 250}" for number in range(count)]
    for group in groups:
        world.hosts[3].groups[group, 0] = True, ()
        world.emit(3, world.hosts[3].report([(frames.TO_EX, group, ())]))
        world.emit(1, world.hosts[1].packet(group))
    world.settle(at_least=2)
    world.changes.clear()
    return world, groups


def seconds_until(world, condition):
    for ticks in range(1000):
        world.drain()
        if condition():
            return ticks * STEP
        world.tick()
    raise AssertionError("it never happens")


@pytest.mark.slow
def test_a_repair_of_300_streams_takes_what_its_changes_need_and_the_switch_stays_in_touch(profile, caplog):
    world, groups = loaded(profile, 300)
    world.speeds[4], queued = SPEED, []
    world.after_change = lambda: queued.append(sum(data[1] in CHANGES for data in world.down[4]))
    world.cut(2, 3)
    seconds = seconds_until(world, lambda: all(world.reached(group=group) == [3] for group in groups[::-1]))
    needed = 300
    assert needed <= world.changes.count(4) <= needed + 10
    assert (seconds <= 1.1 * needed / SPEED, max(queued) <= SPEED / 2) == (True, True)
    world.settle()
    assert "stopped answering" not in caplog.text
    assert (caplog.text.count(" is down"), len(world.pipeline.topology.prices)) == (2, 6)


def test_a_join_and_a_repair_overtake_a_backlog_of_moves(profile):
    world, _ = loaded(profile, 200, [*RING, (1, 5, 1), (5, 4, 9), (5, 6, 1), (6, 4, 20)])
    world.stream([])
    world.stream([5], source=6, group="239.7.7.7")
    world.speeds[4] = SPEED
    world.configure(drain={"switches": [2]})
    world.run(0.5)
    world.join(4)
    assert seconds_until(world, lambda: world.reached() == [4]) <= 0.5
    world.cut(5, 6)
    assert seconds_until(world, lambda: world.reached(6, "239.7.7.7") == [5]) <= 0.5
    assert world.pipeline.install.switch(4)["waiting_rules"] > 100


@pytest.mark.slow
def test_rules_that_are_out_of_date_before_their_turn_are_never_sent(profile):
    world, groups = loaded(profile, 200)
    world.speeds[4] = SPEED
    world.configure(drain={"switches": [2]})
    world.run(0.2)
    for group in groups:
        world.leave(3, group)
    world.run(2.2)
    sent = world.changes.count(4)
    world.settle()
    assert (
        sent <= 2.5 * SPEED
        and world.changes.count(4) <= 2 * sent + 10 < 200 * {"full": 2, "basic": 1.1}[profile]
    )


def test_a_slow_switch_that_starts_empty_finds_its_links_and_takes_no_cable_for_a_hosts_port(profile, caplog):
    world = World(RING, {"openflow": {"profile": profile}}, start=False)
    world.speeds |= dict.fromkeys(world.switches, SPEED)
    world.start()
    roles = set()
    for _ in range(60):
        world.run(STEP)
        roles |= {world.pipeline.network.role(Port(*port)).value for port in world.network.peer}
    assert ("edge" in roles, len(world.pipeline.topology.prices), caplog.text) == (False, 8, "")


def test_a_configured_rate_holds_even_if_the_switch_answers_at_once(profile):
    world, groups = loaded(profile, 20, switches=[{"switch": 4, "rules_per_second": 10}])
    world.cut(2, 3)
    world.run(1)
    assert 8 <= world.changes.count(4) <= 14
    world.settle()
    assert all(world.reached(group=group) == [3] for group in groups)


@pytest.mark.parametrize(("settle", "is_lossless"), [(0, False), ("400ms", True)])
def test_settle_covers_a_switch_that_answers_barriers_early(profile, settle, is_lossless):
    world, (group,) = loaded(profile, 1, switches=[{"switch": 4, "settle": settle}])
    world.early[4], seen = 0.4, set()
    world.after_change = lambda: seen.add(bool(world.reached(group=group)))
    world.configure(drain={"switches": [2]})
    world.settle(at_least=2)
    assert (seen == {True}, world.trace(group=group).arcs()) == (is_lossless, [(1, 4), (4, 3)])


def test_a_cable_is_not_taken_for_a_segment_while_a_switch_takes_in_its_own_rules(profile, caplog):
    """Open vSwitch may catch one kind of probe a moment before the others."""
    caplog.set_level("INFO")
    world = World(config={"openflow": {"profile": profile}}, start=False)
    tell, flooded = world.tell, bytes.fromhex(FLOODED.replace(":", ""))

    def tell_some(dpid, data):
        if (
            dpid != 4
            or data[1] != Type.PACKET_IN
            or flooded in data
            or not world.pipeline.installer.pending(("switch", 4))
        ):
            tell(dpid, data)

    world.tell, world.speeds[4] = tell_some, 40
    world.start()
    world.settle(3)
    assert (world.view("status")["links"], "segment" in caplog.text) == (8, False)
