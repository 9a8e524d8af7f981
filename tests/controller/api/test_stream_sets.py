"""Stream sets, takes, failures that are tried, and backups, on the fake fabric."""

import json

import pytest
from jsonschema import Draft202012Validator

from controller.api.routes import openapi
from tests.fabric.paired import paths, shared
from tests.fabric.plant import Plant, group, leaf_spine, stream

PROFILES = pytest.mark.parametrize("profile", ["full", "basic"])
VIDEO = {"bandwidth": "6Gbps"}


@pytest.fixture
def plant(tmp_path):
    """Hosts' ports carry 10 Gb/s, so one stream of video and not two."""

    def build(profile="full", cables=None, seed=0, **sections):
        sections["openflow"] = {"profile": profile}
        return Plant(tmp_path, cables or leaf_spine(5, 2), sections, seed)

    return build


def statuses(answer):
    return [(row["status"], row["reason"]) for each in answer["streams"] for row in each["receivers"]]


@PROFILES
def test_a_set_is_served_stored_and_removed(plant, profile):
    world = plant(profile)
    answer = world.put(stream(1, 1, 3, 4, **VIDEO, priority=5), stream(2, 2, 5, name="<b>"))
    assert (answer["revision"], statuses(answer)) == (1, [("served", None)] * 3)
    Draft202012Validator({"$ref": "#/components/schemas/StreamSet"} | openapi()).validate(answer)
    assert (world.reached(1, group(1)), world.reached(2, group(2))) == ([3, 4], [5])
    assert max(link["reserved"] for link in world.get("links")) == 6e9
    assert world.get("stream-sets") == [{"name": "studio", "revision": 1, "streams": 2, "receivers": 3}]

    world.changes.clear()
    world.start()
    world.settle(20)
    again = world.get("stream-sets/studio")
    assert (statuses(again), world.changes) == ([("served", None)] * 3, [])
    status, same = world.request("PUT", "stream-sets/studio", again)
    assert (status, same["revision"], any(same["changes"].values())) == (200, 1, False)

    assert world.request("DELETE", "stream-sets/studio")[1]["changes"]["removed"][1]["name"] == "<b>"
    world.settle(5)
    assert (world.get("streams"), world.request("GET", "stream-sets/studio")[0]) == ([], 404)
    assert json.loads(world.store.path.read_text())["version"] == 1


def test_a_request_that_does_not_fit_changes_nothing_and_says_what_does_not(plant):
    world = plant(
        cables=leaf_spine(5, 2, "7Gbps"), admission={"ports": [{"port": "1:1", "bandwidth": "99Gbps"}]}
    )
    world.put(stream(1, 1, 2, **VIDEO))
    stored, _ = world.store.path.read_text(), world.changes.clear()
    wanted = [
        stream(1, 1, 2, **VIDEO),
        stream(2, 1, 2, 3, **VIDEO),
        stream(3, 1, 4, **VIDEO),
        stream(4, 5, 4),
    ]
    status, answer = world.request("PUT", "stream-sets/studio?wait=5", {"streams": wanted})
    assert (status, [(row["group"], row["port"]) for row in answer["refused"]]) == (
        409,
        [(group(2), "2:1"), (group(3), "4:1")],
    )
    assert answer["refused"][0]["reason"] == "the receiver's port has no room for 6Gbps"
    assert answer["refused"][1]["reason"].startswith("no path has room for 6Gbps; full: 1:s1-eth2 -> 6:")
    status, answer = world.request("PUT", "stream-sets/studio?dry_run=true", {"streams": wanted[2:]})
    assert (status, answer["revision"], len(answer["changes"]["added"])) == (200, 1, 2)
    world.settle(1)
    assert (world.changes, world.store.path.read_text()) == ([], stored)


def test_room_that_is_promised_is_not_promised_again_before_it_is_taken(plant):
    world = plant()
    world.put(stream(1, 1, 3, **VIDEO), stream(2, 2, **VIDEO), stream(3, 4, **VIDEO))
    world.stalled.add(3)
    world.pace = 0
    assert world.take((3, 1, 2), query="")[0] == 200
    assert (
        world.request("PATCH", "stream-sets/studio", {"connect": [{"port": "3:1", "group": group(3)}]})[0]
        == 409
    )
    assert world.take((3, 2, 3), query="")[0] == 200
    world.stalled.clear()
    world.settle(1)
    assert [world.reached(source, group(n)) for n, source in ((1, 1), (2, 2), (3, 4))] == [[], [], [3]]


def test_a_higher_priority_fits_where_a_lower_must_give_way(plant):
    world = plant()
    world.put(stream(1, 1, 3, **VIDEO), name="low")
    assert statuses(world.put(stream(2, 2, 3, **VIDEO, priority=1))) == [("served", None)]
    assert statuses(world.get("stream-sets/low")) == [
        ("refused", "the receiver's port has no room for 6Gbps")
    ]


def test_a_stale_revision_is_refused(plant):
    world, body = plant(), {"streams": [stream(1, 1, 3)]}
    answers = [
        world.request("PUT", "stream-sets/studio", body, **{"If-Match": tag})[0]
        for tag in ("1", '"0"', "0", '"1"')
    ]
    assert answers == [412, 200, 412, 200]


def test_a_receiver_that_cannot_be_served_yet_waits_with_a_reason(plant):
    world = plant()
    world.set_carrier((4, 1), False)
    world.set_carrier((2, 1), False)
    answer = world.put(
        stream(1, 1, 4), stream(2, 2, 3), stream(3, 5, 3) | {"source": {"address": "10.0.0.5"}}
    )
    assert statuses(answer) == [
        ("waiting", "its port 4:s4-eth1 is down, or unknown"),
        ("waiting", "the source's port 2:s2-eth1 is down, or unknown"),
        ("waiting", "its source has yet to send, and no port is given for it"),
    ]
    for host in 2, 4:
        world.set_carrier((host, 1), True)
    world.send(5, group(3))
    assert statuses(world.get("stream-sets/studio?wait=30")) == [("served", None)] * 3


@PROFILES
def test_a_stream_has_its_backup_copy_and_its_limit_on_delay(plant, profile):
    links = [{"from": leaf, "to": spine, "delay": f"{spine - 5}ms"} for leaf, spine, _ in leaf_spine(5, 3)]
    world = plant(profile, leaf_spine(5, 3), costs={"links": [*links, {"from": 6, "to": 3, "cost": 99}]})
    backup = {"group": group(2), "source": {"port": "2:1", "address": "10.0.0.2"}}
    two_ports = {"receivers": [{"port": "4:1", "backup_port": "5:1"}]}
    world.put(stream(1, 1, **VIDEO, backup=backup) | two_ports, stream(3, 4, 3, max_delay="1.5ms"))
    assert not shared(world, paths(world, (1, group(1)))[4], paths(world, (2, group(2)))[5])
    assert [row["protected"] for row in world.get("pairs")[0]["receivers"]] == [True]
    assert world.trace(4, group(3)).arcs() == [(4, 6), (6, 3)]


@pytest.mark.parametrize(
    ("streams", "words"),
    [
        ([stream(1, 1, 2), stream(1, 2, 3)], "streams[1]: 239.7.0.1 is also in streams[0]"),
        ([stream(9, 1, 2)], "streams[0]: 239.7.0.9 is also in the set other"),
        ([stream(1, 1, 2), stream(2, 1, 3, 3)], "streams[1].receivers[1]: port 3:1 is listed twice"),
        ([stream(1, 1, 1)], "port 1:1 is the source's own"),
        ([stream(1, 1, bandwidth=5)], "streams[0].bandwidth: expected a bandwidth with its unit"),
        ([stream(1, 1, priority=1)], "streams[0].priority: needs a bandwidth"),
        ([stream(1, 1, 2, vlan=7)], "streams[0]: 2:1 is not one of the ports of VLAN 7"),
        (
            [stream(1, 1, backup={"group": "ff05::1"})],
            "backup.group: expected another group of the same kind",
        ),
        ([stream(1, 1, backup={"group": "239.2.0.1"})], "redundancy.pairs pairs 239.2.0.1 with 239.1.0.1"),
        ([{"group": group(1), "source": {"port": "1:1"}}], "source.address: is missing"),
        ([stream(1, 1, recievers=[])], "did you mean receivers?"),
        ("none", "streams: expected a list"),
    ],
)
def test_bad_input_names_the_entry_and_changes_nothing(plant, streams, words):
    pairs = [{"main": "239.1.0.0/16", "backup": "239.2.0.0/16"}]
    world = plant(cables=leaf_spine(3, 1), vlans=[{"id": 7, "ports": "1:1"}], redundancy={"pairs": pairs})
    world.put(stream(9, 1, 2), name="other")
    before = world.get("backup")
    status, answer = world.request("PUT", "stream-sets/studio", {"streams": streams})
    assert (status, words in answer["error"], world.get("backup")) == (400, True, before), answer


class Watch:
    """After each change of a rule: the streams that a host gets, and the switch that was changed."""

    def __init__(self, world, host, sources):
        self.world, self.host, self.sources, self.seen = world, host, sources, []
        world.after_change = self.look

    def look(self):
        got = {n for n, source in self.sources.items() if self.host in self.world.reached(source, group(n))}
        self.seen.append((got, self.world.changes[-1]))


@PROFILES
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("bandwidth", [{"bandwidth": "4Gbps"}, {}])
def test_a_take_overlaps_where_the_port_has_room_for_both(plant, profile, seed, bandwidth):
    world = plant(profile, seed=seed)
    world.put(stream(1, 1, 3, **bandwidth), stream(2, 2, **bandwidth))
    watch = Watch(world, 3, {1: 1, 2: 2})
    assert statuses(world.take((3, 1, 2))[1]) == [("served", None)]
    states = [got for got, _ in watch.seen]
    assert ({1, 2} in states, all(states), states[-1]) == (True, True, {2})


@PROFILES
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("priority", [0, 1])
def test_otherwise_the_new_stream_waits_at_the_switch_and_the_gap_is_that_switchs_alone(
    plant, profile, seed, priority, caplog
):
    caplog.set_level("INFO")
    world = plant(profile, seed=seed)
    world.put(stream(1, 1, 3, **VIDEO), stream(2, 2, **VIDEO, priority=priority))
    watch = Watch(world, 3, {1: 1, 2: 2})
    world.speeds[2], world.speeds[6], world.speeds[7] = 10, 10, 10
    arrivals, look = [], watch.look
    world.after_change = lambda: (
        look(),
        arrivals.append(any(b == 3 for _, b in world.trace(2, group(2)).arcs())),
    )
    assert statuses(world.take((3, 1, 2))[1]) == [("served", None)]
    assert max(len(got) for got, _ in watch.seen) == 1
    dark = [at for at, (got, _) in enumerate(watch.seen) if not got]
    assert all(arrivals[at] for at in dark)
    # The old hop is a flow and a group entry. One further change lets the new stream out.
    assert 1 <= sum(watch.seen[at][1] == 3 for at in dark) <= 2
    assert ("no room" in caplog.text, "review" in caplog.text) == (False, False)


@PROFILES
def test_a_take_that_needs_the_old_streams_links_still_happens(plant, profile):
    world = plant(profile, leaf_spine(3, 1, "7Gbps"))
    world.put(stream(1, 1, 3, **VIDEO), stream(2, 2, **VIDEO))
    assert statuses(world.take((3, 1, 2))[1]) == [("served", None)]
    assert (world.reached(1, group(1)), world.reached(2, group(2))) == ([], [3])


def test_a_port_is_not_overfilled_when_its_old_stream_leaves_the_set(plant):
    world = plant()
    world.put(stream(1, 1, 3, **VIDEO))
    watch, world.speeds[3], world.speeds[1] = Watch(world, 3, {1: 1, 2: 2}), 10, 10
    world.put(stream(2, 2, 3, **VIDEO))
    assert (max(len(got) for got, _ in watch.seen), watch.seen[-1][0]) == (1, {2})


def test_a_salvo_swaps_every_receiver(plant):
    world = plant(cables=leaf_spine(24, 2))
    world.put(*(stream(n, n, n + 12, **VIDEO) for n in range(1, 13)))
    status, answer = world.take(*((n + 12, n, n % 12 + 1) for n in range(1, 13)))
    assert (status, answer["revision"], statuses(answer)) == (200, 2, [("served", None)] * 12)
    assert [world.reached(n % 12 + 1, group(n % 12 + 1)) for n in range(1, 13)] == [
        [n] for n in range(13, 25)
    ]
    assert (
        world.take((13, 2, 99))[1]["error"]
        == "connect[0].group: the set has no stream whose main group is 239.7.0.99"
    )


def test_whatif_lists_who_is_cut_off_or_has_no_room_and_it_comes_true(plant):
    cables = [*leaf_spine(4, 2, "7Gbps"), (4, 7, "7Gbps")]
    world = plant(cables=cables, admission={"ports": [{"port": "1:1", "bandwidth": "99Gbps"}]})
    world.put(stream(1, 1, 2, **VIDEO), stream(2, 1, 3, **VIDEO, priority=1), stream(3, 2, 7))
    world.changes.clear()
    found = world.get("whatif")
    assert (found["safe"], found["cables"], found["switches"], world.changes) == (False, 9, 7, [])
    expected = {
        (row["cable"]["from"], row["cable"]["to"]): {(r["group"], r["switch"]) for r in row["receivers"]}
        for row in found["failures"]
        if row["cable"]
    }
    assert expected == {(1, 5): {(group(1), 2)}, (1, 6): {(group(1), 2)}, (4, 7): {(group(3), 7)}}
    by_switch = {
        row["switch"]: (row["cut_off"], row["no_room"], row["on_the_switch"]) for row in found["failures"]
    }
    assert [by_switch[dpid] for dpid in (1, 4, 5)] == [(0, 0, 2), (1, 0, 0), (0, 1, 0)]
    for tail, head, _ in cables:
        world.cut(tail, head)
        world.settle(3)
        missed = {
            (t["group"], p["switch"]) for t in world.view("trees") for p in t["refused"] + t["unreachable"]
        }
        assert missed == expected.get((tail, head), set())
        world.restore(tail, head)
        world.settle(3)


def test_whatif_counts_no_receiver_that_keeps_a_copy(plant):
    world = plant()
    backup = {"group": group(2), "source": {"port": "2:1", "address": "10.0.0.2"}}
    world.put(stream(1, 1, backup=backup) | {"receivers": [{"port": "3:1", "backup_port": "4:1"}]})
    assert world.get("whatif") == {"safe": True, "cables": 10, "switches": 7, "failures": []}


def test_a_backup_restores_everything_even_over_a_damaged_file(plant):
    world = plant()
    world.put(stream(1, 1, 3))
    assert world.request("POST", "costs", {"from": 1, "to": 6, "cost": 5, "both": True})[0] == 201
    saved = world.get("backup")
    assert [(row["from"], row["to"]) for row in saved["costs"]] == [(1, 6), (6, 1)]
    world.put(stream(1, 1, 4))
    assert world.request("DELETE", "costs?from=6&to=1&both=true")[0] == 204
    assert world.request("PUT", "backup", saved | {"costs": 7})[0] == 400
    assert world.request("PUT", "backup", saved)[1]["before"]["costs"] == 0
    world.settle()
    assert (world.reached(1, group(1)), world.get("stream-sets")[0]["revision"]) == ([3], 3)

    world.store.path.write_text("{")
    world.start()
    assert (world.request("GET", "backup")[0], world.request("PUT", "backup", saved)[0]) == (409, 200)
    assert (world.get("backup"), world.get("status")["state_fault"]) == (saved, None)
    assert world.store.path.with_suffix(".unusable.json").read_text() == "{"


def test_a_switch_that_is_given_anothers_name_takes_over_its_entries(plant):
    world = plant(names={"switches": {3: "monitors", 6: "spine"}})
    world.put(stream(1, 1) | {"receivers": ["monitors:1"]})
    assert world.request("POST", "drain/links", {"from": "monitors", "to": "spine"})[0] == 201
    world.settings["names"] = {"switches": {4: "monitors", 6: "spine"}}
    world.start()
    world.settle(20)
    assert 4 in world.reached(1, group(1))
    assert world.get("stream-sets/studio")["streams"][0]["receivers"][0]["port"] == "4:1"
    assert [(row["from"], row["to"]) for row in world.get("drain/links")] == [(4, 6)]


def test_a_switch_that_is_gone_can_be_forgotten(plant):
    world = plant()
    world.request("POST", "drain/switches", {"switch": 7})
    assert [world.request("DELETE", f"switches?switch={dpid}")[0] for dpid in (7, 99)] == [409, 404]
    world.disconnect(7)
    for leaf in range(1, 6):
        world.cut(leaf, 7)
    world.settle(1)
    assert world.request("DELETE", "switches?switch=7") == (200, {"removed": 1})
    world.settle(5)
    assert (len(world.get("switches")), world.get("failed-links"), world.get("drain/switches")) == (6, [], [])
