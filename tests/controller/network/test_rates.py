"""The rates that come of the switches' counters, where one reading does not follow on from another."""

import time

import pytest

from controller.rules.layout import Table
from controller.runtime.service import Service
from tests.fabric.cluster import ClusterWorld
from tests.fabric.world import GROUP, STEP, World

RATE = 2e6


def flowing(kind=World):
    world = kind()
    world.stream([3])
    world.rates[1, GROUP, 0] = RATE
    world.run(20)
    switch, apply = world.switches[1], world.switches[1].apply

    def as_if_just_written(data):
        """A flow that is written again, as for a move, keeps its count and starts a new age."""
        switch.now = 0.5
        return apply(data)

    switch.apply = as_if_just_written
    return world


def shown(world, seconds):
    """Every rate that is given meanwhile for the stream and for its first link."""
    rates, tail = [], world.network.port(1, 2)
    for _ in range(round(seconds / STEP)):
        world.run(STEP)
        rates += [row["rate"] for row in world.view("streams") if row["rate"] is not None]
        rates += [r["load"] for r in world.view("links") if (r["from"], r["from_port"]) == tail and r["load"]]
    assert world.view("streams")[0]["rate"]
    return rates


@pytest.mark.parametrize("kind", [World, ClusterWorld], ids=["restart", "takeover"])
def test_a_new_controllers_first_reading_is_only_a_baseline(kind):
    world = flowing(kind)
    world.start()
    rates = shown(world, 5)
    assert [min(rates), max(rates)] == pytest.approx([RATE, RATE], rel=0.05)


@pytest.mark.parametrize("factor", [0.5, 100])
def test_a_switch_that_comes_back_with_other_counts_leaves_the_rates_as_they_were(factor):
    world = flowing()
    world.disconnect(1)
    world.run(0.5)
    switch = world.switches[1]
    for flow in switch.tables[Table.SOURCES].values():
        flow.octets = round(flow.octets * factor)
    for number in switch.sent:
        switch.sent[number] *= factor
    world.connect(1)
    rates = shown(world, 5)
    assert [min(rates), max(rates)] == pytest.approx([RATE, RATE], rel=0.05)


def test_what_is_sent_while_the_controller_is_frozen_does_not_count_as_one_seconds_worth(monkeypatch):
    world, real = flowing(), [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: real[0])
    service = Service(world.pipeline, None, None)
    service.clock._time = world.now
    pipeline, world.pipeline, now = world.pipeline, None, world.now
    for _ in range(round(30 / STEP)):
        world.tick()
    world.pipeline, world.now, real[0] = pipeline, now, 30
    monkeypatch.setattr(service, "_answer", lambda: None)  # The world carries the messages.
    service._turn()
    world.now = service.clock()
    rates = shown(world, 5)
    assert [min(rates), max(rates)] == pytest.approx([RATE, RATE], rel=0.1)


def test_a_new_stream_has_a_rate_after_one_reading():
    world = World()
    world.run(2)
    world.join(3)
    world.send(1)
    world.rates[1, GROUP, 0] = RATE
    world.run(1 + STEP)
    assert world.view("streams")[0]["rate"] is not None
