"""Switches that have no room for more rules, or are slow to confirm them, on the fake fabric."""

import itertools
import logging
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.api.maintenance import Subject, outcome
from controller.api.metrics import Metrics
from controller.api.trace import Question, Trace
from controller.model import Link, Port
from controller.model.changes import TreeChange
from controller.rules.layout import Priority, Table
from tests.fabric.switch import TABLE_FULL, RefusedError
from tests.fabric.world import GROUP, World

GROUPS = [f"239.0.0.{number}" for number in range(1, 31)]
LINE = [(1, 2, 1), (2, 3, 1)]


def limit_streams(switch, spare):
    """Leave a switch room for so many more flows of streams, and any number of other rules."""
    table = Table.SOURCES if switch.dpid == 1 else Table.TREES
    most, change = len(switch.tables[table]) + spare, type(switch)._flow_mod

    def flow_mod(body):
        before = dict(switch.tables[table])
        change(switch, body)
        if len(switch.tables[table]) > max(most, len(before)):
            switch.tables[table] = before
            raise RefusedError(TABLE_FULL)

    switch._flow_mod = flow_mod


def start(world, groups, receiver=3):
    for group in groups:
        world.join(receiver, group)
        world.send(1, group)
    world.settle()


def arriving(world, groups=GROUPS):
    return {group for group in groups if world.reached(group=group) == [3]}


def metric(world, name):
    service = SimpleNamespace(pipeline=world.pipeline, ask=lambda question: question(), refused_connections=0)
    families = text_string_to_metric_families(Metrics(service).text().decode())
    return sum(s.value for family in families for s in family.samples if s.name == f"fasterdsp_{name}")


def verdict(world, group=GROUP, host="3:1"):
    report = Trace(world.pipeline, Question(host=host, group=group)).report()
    return f"{report['verdict']}: {report['reason']}"


def announced(caplog):
    """The group of each port that the log has called served."""
    changes = [record.msg for record in caplog.records if isinstance(record.msg, TreeChange)]
    assert all(("now serves" in str(change)) == bool(change.joined) for change in changes)
    return sorted(change.feed.group for change in changes for _ in change.joined)


@pytest.mark.parametrize("full", [1, 2, 3], ids=["the source's", "on the way", "the receiver's"])
def test_only_what_a_full_switch_has_confirmed_is_called_served(full, caplog):
    caplog.set_level(logging.INFO, "controller")
    world = World(LINE)
    limit_streams(world.switches[full], 15)
    start(world, GROUPS)
    world.run(11)
    served, status, trees = arriving(world), world.view("status"), world.view("trees")
    assert (len(served), status["missed_receivers"], status["settled"]) == (15, 15, False)
    assert [
        metric(world, n) for n in ("missed_receivers", "stream_missed_receivers", "stream_receivers")
    ] == [15] * 3
    assert announced(caplog) == sorted(served)
    why = f"switch {full} refused a rule: OFPET_FLOW_MOD_FAILED(5), OFPFMFC_TABLE_FULL(1)"
    for tree in trees:
        shown = tree["served"], tree["missed"], len(tree["receivers"]), [r["reason"] for r in tree["refused"]]
        if tree["group"] in served:
            assert (shown, verdict(world, tree["group"])[:7]) == ((1, 0, 1, []), "served:")
        else:
            assert (shown, verdict(world, tree["group"])) == ((0, 1, 0, [why]), f"rule_refused: {why}")

    limit_streams(world.switches[full], 15)
    world.settle(at_least=6)
    status = world.view("status")
    assert (arriving(world), status["missed_receivers"], status["settled"]) == (set(GROUPS), 0, True)
    assert announced(caplog) == sorted(GROUPS)


def test_a_slow_switch_delays_only_the_receivers_behind_it():
    world = World()
    world.stream([2])
    world.join(4)
    world.hear(4)
    world.stalled.add(4)
    world.drain()
    (tree,) = world.view("trees")
    assert (tree["served"], tree["installing"]) == (1, [{"switch": 4, "port": 1}])
    assert (metric(world, "missed_receivers"), verdict(world, host="4:1")[:11]) == (1, "installing:")
    world.stalled.clear()
    world.drain()
    assert (metric(world, "missed_receivers"), verdict(world, host="4:1")[:7]) == (0, "served:")


@pytest.mark.parametrize("change", ["join", "leave", "move"])
def test_a_receiver_is_served_at_every_step_of_a_change_that_does_not_concern_it(change):
    world = World(config={"rules": {"grace": 0.2}, "igmp": {"last_member_interval": 0.1}})
    world.rates[1, GROUP, 0] = 1e5
    world.stream([3, 4] if change == "leave" else [3])
    world.changes.clear()
    seen = set()
    world.after_change = lambda: seen.add(verdict(world))
    if change == "move":
        world.set_cost(world.network.port(1, 2), 99)
    else:
        getattr(world, change)(4)
    world.settle(at_least=1)
    assert seen == {"served: it comes from port 1:1"}


def test_a_switch_that_cannot_take_back_a_flow_that_all_streams_need_serves_none():
    world = World(LINE)
    world.stream([2, 3])
    switch = world.switches[3]
    switch.remove_flows(lambda flow: flow.priority == Priority.LABEL)
    switch.room = switch.size()
    world.pipeline.installer.audit(3, world.now)
    world.settle()
    assert (world.reached(), metric(world, "missed_receivers")) == ([2], 1)
    assert verdict(world).startswith("rule_refused: switch 3 ")


DRAIN = {"links": [{"from": 1, "to": 2}]}
CABLE = Subject(frozenset([Link(Port(1, 2), Port(2, 2))]), None)
QUICK = {"rules": {"grace": 0.2}}


def moved(world):
    return sum(world.trace(group=group).arcs() == [(1, 4), (4, 3)] for group in GROUPS)


@pytest.mark.parametrize(
    ("full", "is_shared", "batch"),
    [([3], False, 5), ([1], False, 30), ([1, 3], False, 5), ([1], True, 30), ([3], True, 5)],
    ids=["at the receiver", "at the source", "at both", "in all tables, source", "in all tables, receiver"],
)
def test_a_drain_moves_as_many_streams_at_a_time_as_there_is_room_for(full, is_shared, batch, caplog):
    world = World(config=QUICK)
    start(world, GROUPS)
    for switch in map(world.switches.get, full):
        if is_shared:
            switch.room = switch.size() + 5
        else:
            limit_streams(switch, 5)
    world.changes.clear()
    world.configure(drain=DRAIN)
    began, sample = world.now, itertools.cycle(GROUPS)
    world.after_change = lambda: world.reached(group=next(sample)) == [3] or pytest.fail("a packet was lost")
    while not (answer := outcome(world.pipeline, CABLE))[1]:
        world.run(0.1)
    assert answer[0]["safe"]
    assert world.now - began < 2 + 0.4 * len(GROUPS) / batch, "each batch waits for the last one's grace"
    world.run(0.3)
    assert (moved(world), world.view("status")["settled"]) == (len(GROUPS), True)
    assert len(world.changes) < 12 * len(GROUPS) * len(full), "a move takes 5 changes, a refused try fewer"
    assert "no other way" not in caplog.text


def test_a_switch_without_any_room_is_named_and_rarely_asked_again():
    world = World(config=QUICK)
    start(world, GROUPS)
    limit_streams(world.switches[4], 0)
    world.configure(drain=DRAIN)
    world.settle()
    world.changes.clear()
    world.run(4)
    assert len(world.changes) <= 3 * 10, "one stream tries, after 1 s and after 2 s more"
    status = world.view("status")
    assert (status["settled"], status["idle"], status["missed_receivers"]) == (False, True, 0)
    assert status["warnings"] == [
        "link 1:s1-eth2 -> 2:s2-eth2 is drained, but carries streams that a switch keeps from moving",
        "switch 4 has no room for more rules, and streams are waiting for it",
    ]
    report, is_final = outcome(world.pipeline, CABLE)
    assert (report["safe"], is_final, report["obstacles"][0]["reason"][:21]) == (
        False,
        True,
        "switch 4 has refused ",
    )
    limit_streams(world.switches[4], 100)
    world.settle(at_least=4.5)
    assert (moved(world), world.view("status")["warnings"]) == (len(GROUPS), [])


def test_room_that_a_stream_leaves_goes_at_once_to_the_highest_priority():
    admission = {"streams": [{"groups": GROUPS[3], "bandwidth": "1Mbps", "priority": 1}]}
    world = World(LINE, QUICK | {"admission": admission, "igmp": {"last_member_interval": 0.1}})
    limit_streams(world.switches[2], 1)
    for group in GROUPS[:5]:
        start(world, [group])
    world.run(16)
    world.leave(3, GROUPS[0])
    world.run(1)
    assert arriving(world, GROUPS[:5]) == {GROUPS[3]}
