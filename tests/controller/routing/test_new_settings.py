"""A change of settings plans only the streams that it is about, and looks at no other entry."""

import random
import sys
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.settings import Memory
from controller.config import Config
from controller.config.changes import compare, edit_of
from controller.config.overrides import KINDS, Overrides
from controller.config.running import Settings
from controller.config.store import StoreError
from controller.routing.planning import Planning
from tests.fabric.world import World
from topologies import InputError

GROUPS = "239.1.0.1", "239.1.0.2", "239.2.0.1", "ff05::1"
WIDE = {"groups": "239.0.0.0/8", "bandwidth": "1Mbps"}


def declared(*more, **keys):
    return {"admission": {"streams": [WIDE, *more], **keys}}


def source(port):
    return {"static": {"sources": [{"port": port, "group": GROUPS[0], "address": "10.0.0.1"}]}}


@pytest.mark.parametrize(
    ("settings", "planned", "dark"),
    [
        (source("1:1"), GROUPS[:1], ()),
        (source("2:1"), GROUPS[:1], GROUPS[:1]),
        ({"static": {"receivers": [{"port": "2:1", "group": GROUPS[1]}]}}, GROUPS[1:2], ()),
        (declared({"groups": "239.1.0.0/16", "bandwidth": "2Mbps"}), GROUPS[:2], ()),
        (declared({"groups": "239.2.0.0/16", "bandwidth": "20Gbps"}), GROUPS[2:3], GROUPS[2:3]),
        (declared(*({"groups": g, "bandwidth": "1Mbps"} for g in GROUPS[2:])), GROUPS[3:], ()),
        ({"costs": {"min_gain": 0.5}}, (), ()),
        (declared(undeclared="refuse"), GROUPS, GROUPS[3:]),
        ({"policy": {"send": [{"action": "deny", "groups": GROUPS[1]}]}}, GROUPS, GROUPS[1:2]),
    ],
)
def test_a_change_and_its_undoing_plan_no_unrelated_stream(monkeypatch, settings, planned, dark):
    world, route, seen = World(config=declared()), Planning.route, set()
    for group in GROUPS:
        world.stream([3], group=group)
    monkeypatch.setattr(Planning, "route", lambda *given: seen.add(given[2].group) or route(*given))
    for sections, unserved in (settings, dark), ({name: {} for name in settings} | declared(), ()):
        seen.clear()
        world.configure(**sections)
        world.settle(at_least=1)
        assert seen == set(planned)
        assert [group for group in GROUPS if 3 not in world.reached(1, group)] == list(unserved)


def random_entry(rng):
    port, name = f"{rng.randint(1, 4)}:1", rng.choice(GROUPS[:3])
    tail, head = rng.sample(range(1, 5), 2)
    link = {"from": tail, "to": head, "from_port": rng.choice([None, 2, 3])}
    kind, values = rng.choice(
        [
            ("receivers", {"port": port, "group": name, "sources": rng.sample(["10.0.0.1", "10.0.0.2"], 1)}),
            ("receivers", {"port": port, "group": name, "vlan": rng.choice([0, 0, 7])}),
            ("sources", {"port": port, "group": name, "address": f"10.0.0.{rng.randint(1, 2)}"}),
            ("costs", link | {"cost": rng.randint(1, 9)}),
            ("drained_links", link),
            ("drained_switches", {"switch": tail}),
        ]
    )
    return kind, KINDS[kind].entry.model_validate(values)


def tables(pipeline):
    network = pipeline._network
    return network.membership.static, network.sources._static, pipeline._costs.table._entries


@pytest.mark.parametrize("seed", range(3))
def test_changes_one_by_one_give_what_the_whole_would(seed):
    rng, twice = random.Random(seed), source("1:1")["static"]["sources"] * 2
    static = {"sources": twice, "receivers": [{"port": "2:1", "group": GROUPS[0]}] * 2}
    world = World(
        config={"static": static, "vlans": [{"id": 7, "ports": ["1:1"]}], "drain": {"switches": [4]}}
    )
    store, base, expected = Memory(Overrides(version=1)), world.config(), Overrides(version=1)
    settings, save = Settings(None, base, store, lambda c: world.pipeline.configure(c, world.now)), store.save

    def refuse(overrides):
        raise StoreError("the disk is full")

    for _ in range(300):
        kind, entry = random_entry(rng)
        store.save, adds = save if rng.random() < 0.9 else refuse, rng.random() < 0.5
        try:
            (settings.add if adds else settings.remove)(kind, entry)
            expected = (expected.including if adds else expected.without)(kind, entry)
        except (StoreError, InputError):
            pass
        assert set(getattr(settings.overrides, kind)) == set(getattr(expected, kind))
        whole, difference = expected.over(base), compare(expected.over(base), settings.config)
        assert not any(difference[:4]) and difference.keys <= {"drain", "drain.links", "drain.switches"}
        assert all(set(getattr(whole.drain, key)) == set(entries) for key, entries in settings.config.drain)
    assert store.load() == settings.overrides
    assert tables(world.pipeline) == tables(type(world.pipeline)(whole, rng))


def calls_to_change(standing):
    """Of Python functions, to add and remove one entry of each kind."""
    names = [f"239.0.{number // 256}.{number % 256}" for number in range(standing)]
    stored = {
        "receivers": [{"port": "3:1", "group": name} for name in names],
        "sources": [{"port": "1:1", "group": name, "address": "10.0.0.1"} for name in names],
        "costs": [{"from": 10, "to": 11 + number, "cost": 1} for number in range(standing)],
    }
    world = World(config=declared(*({"groups": name, "bandwidth": "1kbps"} for name in names)))
    store, calls = Memory(Overrides.model_validate(stored | {"version": 1})), []
    settings = Settings(None, world.config(), store, lambda c: world.pipeline.configure(c, world.now))
    world.settle()
    before, streams = settings.config, settings.config.admission.streams
    fewer = Config(
        **dict(before) | {"admission": before.admission.model_copy(update={"streams": streams[:-1]})}
    )
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_qualname))
    try:
        for config in fewer, before:
            world.pipeline.configure(config, world.now)
        for kind, entries in stored.items():
            entry = KINDS[kind].entry.model_validate(entries[standing // 2])
            settings.remove(kind, entry)
            settings.add(kind, entry)
        # This one also overrides a cost at the other end of the list.
        settings.add("costs", KINDS["costs"].entry.model_validate({"from": 4, "to": 3, "cost": 7}))
        world.flush()
    finally:
        sys.setprofile(None)
    return Counter(calls)


def test_a_change_takes_no_more_steps_among_many_entries():
    few, many = calls_to_change(20), calls_to_change(500)
    assert many.total() < 1.05 * few.total(), (many - few).most_common(8)


@given(
    st.lists(st.integers(0, 40), max_size=120), st.lists(st.tuples(st.integers(0, 120), st.integers(0, 40)))
)
def test_an_edit_is_the_difference_of_two_lists_whatever_their_order(old, splices):
    new = list(old)
    for place, number in splices:
        new[place : place + number % 3] = [number] * (number % 2)
    removed, added = edit_of(old, new)
    assert (Counter(removed), Counter(added)) == (Counter(old) - Counter(new), Counter(new) - Counter(old))
