"""Streams that are sent twice, on the fake fabric."""

import random

import networkx as nx
import pytest

from controller import config
from controller.api.trace import Question, Trace
from tests.controller.api.test_maintenance import check
from tests.fabric.cluster import ClusterWorld
from tests.fabric.paired import paths, shared
from tests.fabric.world import GROUP, RING, World
from topologies import InputError

BACKUP = "239.2.1.1"
PAIRS = [{"main": "239.1.0.0/16", "backup": "239.2.0.0/16"}]
PROFILES = pytest.mark.parametrize("profile", ["full", "basic"])
THREE_WAYS = [(1, 2, 1), (2, 5, 1), (1, 3, 2), (3, 5, 2), (1, 4, 3), (4, 5, 3)]
"""From 1 to 5, by 2, by 3 or by 4, in the order of their costs."""
LEAF_SPINE = [(leaf, spine, 1) for leaf in (1, 2, 3, 4) for spine in (5, 6)]


def paired(cables=RING, profile="full", kind=World, seed=0, start=True, redundancy=None, **sections):
    sections |= {"redundancy": {"pairs": PAIRS} | (redundancy or {}), "openflow": {"profile": profile}}
    return kind(cables, sections | {"discovery": {"flap_half_life": 0}}, seed, start)


def both(world, receivers, source=1):
    for group in GROUP, BACKUP:
        world.stream(receivers, source, group)
    world.settle(2)


def middles(world, receiver=5):
    """The switches between the ends, of the main copy and of the backup."""
    return [[dpid for dpid, _ in paths(world, (1, group))[receiver][1:-1]] for group in (GROUP, BACKUP)]


def receivers(world):
    return [row for pair in world.view("pairs") for row in pair["receivers"]]


def reasons(world):
    return [row["reason"] for row in receivers(world) if not row["protected"]]


def is_protected(world, number):
    return not shared(world, *(paths(world, (1, group))[number] for group in (GROUP, BACKUP)))


class Watch:
    """After each change of a rule: the copies that a host gets, and when each copy's path changed."""

    def __init__(self, world, host):
        self.world, self.host, self.copies, self.moves = world, host, set(), []
        self.ways = {group: paths(world, (1, group)).get(host) for group in (GROUP, BACKUP)}
        world.after_change = self.look

    def look(self):
        self.copies.add(tuple(self.world.trace(1, group).copies()[self.host] for group in self.ways))
        for group, old in self.ways.items():
            self.ways[group] = paths(self.world, (1, group)).get(self.host)
            if self.ways[group] != old:
                self.moves.append((group, self.world.now))


@PROFILES
def test_each_receiver_on_a_ring_gets_its_copies_from_opposite_sides_through_joins_and_leaves(profile):
    world = paired([(n, n % 7 + 1, n) for n in range(1, 8)], profile)
    both(world, [4])
    watch, members = Watch(world, 4), {4}
    for number in 2, 7, 5, 2, 3, 7:
        members ^= {number}
        for group in GROUP, BACKUP:
            (world.join if number in members else world.leave)(number, group)
        world.settle(3)
        assert all(is_protected(world, member) for member in members)
        assert (len(receivers(world)), reasons(world)) == (len(members), [])
    assert min(map(min, watch.copies)) == 1
    assert profile == "full" or (watch.copies, watch.moves) == ({(1, 1)}, [])


@PROFILES
def test_a_broken_copy_takes_any_path_and_parts_again_without_loss(profile):
    world = paired(profile=profile)
    both(world, [3])
    watch = Watch(world, 3)
    world.cut(2, 3)
    world.settle(2)
    assert middles(world, 3) == [[4], [4]]
    assert len({group for group, _ in watch.moves}) == 1
    assert reasons(world) == [
        "both copies depend on switch 4, the cable from 1:3 to 4:3, the cable from 4:2 to 3:3"
    ]
    assert world.view("status")["unprotected_receivers"] == 1
    watch = Watch(world, 3)
    world.restore(2, 3)
    world.settle(3)
    assert (sorted(middles(world, 3)), reasons(world)) == ([[2], [4]], [])
    assert min(map(min, watch.copies)) == 1
    assert len({group for group, _ in watch.moves}) == 1


@PROFILES
@pytest.mark.parametrize("seed", range(4))
def test_when_both_copies_must_move_one_waits_for_the_other(profile, seed):
    world = paired([*THREE_WAYS, (1, 6, 4), (6, 5, 4)], profile, seed=seed, rules={"grace": 1})
    both(world, [5])
    watch = Watch(world, 5)
    world.configure(drain={"switches": [2, 3]})
    world.settle(5)
    assert sorted(middles(world)) == [[4], [6]]
    assert watch.copies <= {(1, 1), (2, 1), (1, 2)}
    starts = [min(at for moved, at in watch.moves if moved == group) for group in (GROUP, BACKUP)]
    assert abs(starts[0] - starts[1]) > 0.9


def test_a_new_cost_moves_one_copy_and_never_onto_the_other():
    world = paired(THREE_WAYS)
    both(world, [5])
    assert sorted(middles(world)) == [[2], [3]]
    watch, seen = Watch(world, 5), []
    world.after_change = lambda: (watch.look(), seen.append(is_protected(world, 5)))
    world.set_cost(world.network.port(1, 2), 50)
    world.settle(3)
    assert (sorted(middles(world)), len(watch.moves), watch.copies) == ([[3], [4]], 1, {(1, 1)})
    assert all(seen)


@PROFILES
@pytest.mark.parametrize("kind", [World, ClusterWorld])
def test_a_restart_or_a_takeover_changes_no_path(profile, kind):
    graph, rng = nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=1), random.Random(1)
    world = paired([(a + 1, b + 1, rng.randint(1, 9)) for a, b in graph.edges], profile, kind)
    both(world, [3, 6, 9, 11])
    before = [paths(world, (1, group)) for group in (GROUP, BACKUP)]
    world.after_change = lambda: seen.append([paths(world, (1, group)) for group in (GROUP, BACKUP)])
    seen = [before]
    world.start()
    world.settle(20)
    assert all(each == before for each in seen)
    assert (len(receivers(world)), reasons(world)) == (4, [])


@PROFILES
def test_groups_that_are_paired_while_they_flow_part_without_loss(profile):
    world = World(RING, {"openflow": {"profile": profile}})
    both(world, [3])
    assert (middles(world, 3), world.view("pairs")) == ([[2], [2]], [])
    watch = Watch(world, 3)
    world.configure(redundancy={"pairs": PAIRS})
    world.settle(3)
    assert (is_protected(world, 3), min(map(min, watch.copies))) == (True, 1)
    world.configure(redundancy={})
    world.settle(3)
    assert (world.view("pairs"), world.view("status")["unprotected_receivers"]) == ([], 0)
    assert profile == "basic" or middles(world, 3) == [[2], [2]]


def test_cables_need_only_differ_if_that_is_what_is_asked():
    cables = [(1, 2, 1), (1, 2, 1), (2, 3, 1), (2, 3, 1), (1, 4, 9), (4, 3, 9)]
    for disjoint, expected in ("cables", [[2], [2]]), ("switches", [[2], [4]]):
        world = paired(cables, redundancy={"disjoint": disjoint})
        both(world, [3])
        assert (sorted(middles(world, 3)), reasons(world)) == (expected, [])


def test_cables_in_one_duct_do_not_count_as_apart():
    duct = {"name": "duct", "cables": [{"from": 2, "to": 1}, {"from": 3, "to": 5}]}
    world = paired(THREE_WAYS, redundancy={"risks": [duct]})
    both(world, [5])
    assert sorted(middles(world)) == [[2], [4]]
    world.cut(1, 4)
    world.settle(3)
    assert (sorted(middles(world)), reasons(world)) == ([[2], [3]], ["both copies depend on the risk duct"])


def timed(world, *delays):
    links = [
        {"from": 1, "to": n, "cost": n, "delay": f"{ms}ms"} for n, ms in zip((2, 3, 4), delays, strict=True)
    ]
    world.configure(costs={"links": links})
    world.settle(3)


def test_delays_are_matched_if_they_can_be_and_their_difference_is_shown():
    world = paired(THREE_WAYS, redundancy={"max_skew": "10ms"})
    both(world, [5])
    timed(world, 5, 40, 12)
    assert (sorted(middles(world)), receivers(world)[0]["skew"]) == ([[2], [4]], pytest.approx(0.007))
    timed(world, 5, 40, 22)
    assert is_protected(world, 5)
    assert reasons(world) == ["its delays differ by 35 ms, and max_skew is 10 ms"]


@pytest.mark.parametrize(("redundancy", "ways"), [({}, [[2], [3]]), ({"max_skew": "10ms"}, [[2], [4]])])
def test_measured_delays_matter_to_a_pair_only_for_its_skew(redundancy, ways, monkeypatch):
    world = paired(THREE_WAYS, redundancy=redundancy)
    both(world, [5])
    before = len(world.solved)
    monkeypatch.setattr(
        "controller.network.telemetry.Latency.delay", lambda _, link: 0.04 * (link.tail.dpid == 3)
    )
    world.settle(3)
    assert (sorted(middles(world)), len(world.solved) > before) == (ways, bool(redundancy))


def test_a_limit_on_delay_comes_before_separation():
    world = paired(THREE_WAYS, routing={"max_delay": "20ms"})
    both(world, [5])
    timed(world, 5, 40, 12)
    assert sorted(middles(world)) == [[2], [4]]
    timed(world, 5, 40, 30)
    assert (middles(world), len(reasons(world))) == ([[2], [2]], 1)


@PROFILES
def test_each_copy_takes_a_way_that_has_room_for_it(profile):
    streams = [{"groups": "239.0.0.0/8", "bandwidth": "6Mbps"}]
    world = paired([(1, 2, "5Mbps"), *THREE_WAYS[1:]], profile, admission={"streams": streams})
    both(world, [5])
    assert (sorted(middles(world)), reasons(world)) == ([[3], [4]], [])


@PROFILES
@pytest.mark.parametrize("known_by", ["name", "list"])
def test_a_source_and_a_receiver_may_each_be_on_two_leaves(profile, known_by):
    hosts = {"10.0.0.1": "camera", "10.0.0.2": "camera", "10.0.0.3": "monitor", "10.0.0.4": "monitor"}
    listed = {"receivers": [{"ports": ["3:1", "4:1"]}]} if known_by == "list" else {}
    world = paired(LEAF_SPINE, profile, redundancy=listed, names={} if listed else {"hosts": hosts})
    world.stream([3], 1, GROUP)
    world.stream([4], 2, BACKUP)
    world.settle(3)
    assert not shared(world, paths(world, (1, GROUP))[3], paths(world, (2, BACKUP))[4])
    ((main, backup, protected),) = [
        (r["main_port"], r["backup_port"], r["protected"]) for r in receivers(world)
    ]
    assert (main["switch"], backup["switch"], protected) == (3, 4, True)
    trace = Trace(world.pipeline, Question(host="4:1" if listed else "10.0.0.3", group=BACKUP))
    world.drain()
    (found,) = trace.report()["streams"]
    assert (found["verdict"], found["redundancy"]["copy"]) == ("served", "backup")
    assert found["redundancy"]["other_copy"]["arcs"][0]["from"] == 1


def test_two_separate_networks_carry_a_pair():
    world = paired([(1, 3, 1), (2, 4, 1)], redundancy={"receivers": [{"ports": ["3:1", "4:1"]}]})
    world.stream([3], 1, GROUP)
    world.stream([4], 2, BACKUP)
    assert (len(world.view("pairs")), len(receivers(world)), reasons(world)) == (1, 1, [])


def test_a_receiver_with_one_copy_is_told_apart_by_its_cause():
    world = paired()
    world.stream([2, 3])
    world.join(3, BACKUP)
    world.settle()
    assert reasons(world) == [f"the backup copy, {BACKUP}, has no source"] * 2
    assert [bool(row["backup_port"]) for row in receivers(world)] == [False, True]
    world.send(1, BACKUP)
    world.settle(3)
    assert reasons(world) == [f"the backup copy, {BACKUP}, is not joined"]
    assert world.view("status")["unprotected_receivers"] == 1


@PROFILES
def test_reserved_links_make_a_red_and_a_blue_network(profile):
    reserved = [{"groups": "239.1.0.0/16", "switches": 4}, {"groups": "239.2.0.0/16", "switches": 3}]
    barred = [{"groups": "239.0.0.0/14", "cables": [{"from": 5, "to": 2}]}]
    world = paired(THREE_WAYS, profile, routing={"reserved": reserved, "barred": barred})
    both(world, [5])
    world.stream([5], group="239.9.0.1")
    assert middles(world) == [[4], [3]]
    world.cut(1, 4)
    world.cut(1, 2)
    world.settle(3)
    assert [world.reached(1, group) for group in (GROUP, BACKUP, "239.9.0.1")] == [[], [5], []]
    reason = Trace(world.pipeline, Question(host="5:1", group=GROUP)).report()["reason"]
    assert "that routing.reserved and routing.barred leave open to this group" in reason


@PROFILES
def test_a_running_stream_leaves_a_link_that_is_barred_without_loss(profile):
    world = World(THREE_WAYS, {"openflow": {"profile": profile}})
    both(world, [5])
    watch = Watch(world, 5)
    world.configure(routing={"barred": [{"groups": GROUP, "switches": [2]}]})
    world.settle(3)
    assert (middles(world), min(map(min, watch.copies))) == ([[3], [2]], 1)
    world.configure(routing={})
    world.settle(3)
    assert profile == "basic" or middles(world) == [[2], [2]]


@PROFILES
def test_a_preview_says_who_would_be_left_unprotected_and_comes_true(profile):
    world = paired(THREE_WAYS, profile)
    both(world, [5])
    assert check(world, "drained_switches", {"switch": 2})["unprotected"] == []
    (exposed,) = check(world, "drained_links", {"from": 1, "to": 4})["unprotected"]
    assert exposed["depends_on"]["switches"] == [{"switch": 3}]
    assert [exposed["reason"]] == reasons(world)


def test_a_preview_says_who_would_be_left_with_one_copy():
    world = paired(LEAF_SPINE, redundancy={"receivers": [{"ports": ["3:1", "4:1"]}]})
    world.stream([3], 1, GROUP)
    world.stream([4], 2, BACKUP)
    world.settle(3)
    (exposed,) = check(world, "drained_switches", {"switch": 4})["unprotected"]
    assert exposed["reason"] == f"the backup copy, {BACKUP}, does not reach it"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "redundancy: {pairs: [{main: 239.1.0.0/16, backup: 239.2.0.0/24}]}",
            "backup: expected a range of the same",
        ),
        ("redundancy: {pairs: [{main: 239.1.1.1, backup: 'ff05::1'}]}", "same size and kind as 239.1.1.1/32"),
        (
            "redundancy: {pairs: [{main: 239.1.1.1, backup: 239.1.1.1}]}",
            r"overlaps 239.1.1.1/32 of pairs\[0\].main",
        ),
        ("redundancy: {disjoint: links}", "disjoint"),
        ("redundancy: {max_skew: 10}", "max_skew"),
        ("redundancy: {receivers: [{ports: ['1:1', '1:1']}]}", "port 1:1 is listed twice"),
        ("redundancy: {risks: [{name: duct, cables: [{from: 1, to: 2}]}]}", "cables"),
        ("routing: {barred: [{groups: 239.1.1.1}]}", "expected some cables or switches"),
        (
            "routing: {protection: link, barred: [{groups: 239.1.1.1, switches: 1}]}",
            "protection: cannot work with",
        ),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    (tmp_path / "config.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        config.load(tmp_path / "config.yaml")


def test_a_copy_on_a_bypass_does_not_wait_for_the_others_move():
    world = paired([*THREE_WAYS, (1, 6, 4), (6, 5, 4)], routing={"protection": "link"}, rules={"grace": 5})
    both(world, [5])
    world.configure(drain={"switches": [2]})
    world.run(1)
    assert sorted(middles(world)) == [[3], [4]]
    world.cut(3, 5)
    world.run(1)
    assert all(3 not in middle for middle in middles(world))
    world.settle(12)
    assert sorted(middles(world)) == [[4], [6]]
