"""A change of settings plans only the streams that it is about."""

import pytest

from controller.routing.planning import Planning
from tests.fabric.world import World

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
