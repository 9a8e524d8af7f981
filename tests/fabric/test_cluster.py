"""Roles, seals and takeovers, on the fake network."""

import pytest

from controller.rules.notes import SEAL
from tests.fabric import frames
from tests.fabric.chaos import count_hops
from tests.fabric.cluster import ClusterWorld
from tests.fabric.roles import ROLE_REQUEST, UNCHANGED
from tests.fabric.switch import MULTIPART
from tests.fabric.world import GROUP, World

UPPER, LOWER = [(1, 2), (2, 3)], [(1, 4), (4, 3)]


def streaming(config=None, seed=0):
    world = ClusterWorld(config=config, seed=seed)
    world.stream([3])
    world.warm_up()
    world.after_change = lambda: 3 in world.reached() or pytest.fail("a packet was lost")
    world.writers.clear()
    return world


def listings(world):
    """The switches that are asked for their group entries from now on."""
    asked = []
    world.loses = lambda dpid, data: (
        asked.append(dpid) if (data[1], data[9:10]) == (MULTIPART, b"\7") else None
    )
    return asked


def tree_entries(world):
    return sum(map(count_hops, world.switches.values()))


@pytest.mark.parametrize("protection", ["none", "link"])
def test_a_warm_standby_takes_over_without_reading_or_changing_a_rule(protection):
    world = streaming({"routing": {"protection": protection}, "rules": {"audit_interval": 60}})
    assert world.standby.pipeline.standing(world.now) == ({1, 2, 3, 4}, 1, True)
    world.run(1)
    world.start(survives=False)
    asked, standby = listings(world), world.standby
    world.standby = None
    world.drain()
    assert world.view("status").items() >= {"role": "leader", "streams": 1, "links": 8}.items()
    world.settle(at_least=3)
    assert (asked, world.writers) == ([], [])
    assert standby.pipeline.install.totals()["role"] == "standby"


def test_only_the_switches_that_have_changed_since_are_read_at_a_takeover():
    world = streaming({"rules": {"audit_interval": 60}})
    world.join(2)
    world.drain()
    world.start(survives=False)
    asked, world.standby = listings(world), None
    world.writers.clear()
    world.settle(at_least=3)
    assert (asked, world.writers, world.reached()) == ([2], [], [2, 3])


def test_a_standby_follows_moves_joins_and_ends_of_streams():
    world = streaming({"sources": {"idle_timeout": 4}})
    world.stream([2], source=4, group="239.2.2.2")
    world.set_cost(world.network.port(1, 2), 9)
    world.join(2)
    world.warm_up()
    world.sending.remove((4, "239.2.2.2", 0))
    world.run(8)
    world.warm_up()
    live = [
        {feed: deployment.live for feed, deployment in member.pipeline.multicast.rollout.deployments.items()}
        for member in (world.leader, world.standby)
    ]
    assert live[0] == live[1]
    assert len(live[0]) == 1
    assert set(world.writers) == {world.leader}


def test_a_join_that_nobody_heard_is_served_after_the_takeover():
    world = streaming()
    world.hosts[4].groups = dict(world.hosts[3].groups)
    world.start(survives=False)
    world.drain()
    assert world.reached() == [3, 4]


def test_a_leader_that_has_been_replaced_changes_nothing_and_finds_out():
    world = streaming()
    old = world.leader
    world.start(survives=True)
    world.former.remove(old)
    world.settle()
    world.former.append(old)
    pipeline, world.costs[world.network.port(1, 2)] = old.pipeline, 9
    pipeline.configure(world.config(), world.now)
    world.run(1)
    assert pipeline.is_deposed()
    assert (world.writers, world.trace().arcs()) == ([], UPPER)


def test_a_leader_of_an_earlier_generation_than_a_switch_knows_never_writes_to_it():
    world = ClusterWorld(start=False)
    for dpid in world.switches:
        world.roles[dpid].generation = 7
    world.start()
    world.run(1)
    assert world.pipeline.is_deposed()
    assert (world.pipeline.standing(world.now).generation, world.writers) == (7, [])


def role_requests(world, dpid, distort=lambda data: data):
    """Those that a switch gets from now on."""
    requests, answer = [], world.roles[dpid].answer

    def note(member, data):
        if data[1] != ROLE_REQUEST:
            return answer(member, data)
        requests.append(data)
        assert len(requests) < 200, "the controllers never let up"
        return answer(member, distort(data))

    world.roles[dpid].answer = note
    return requests


@pytest.mark.parametrize(
    ("first", "held", "most_leaders"),
    [
        (1, [2**64 - 5, None, 0, 1], 1),
        (2**63 + 9, [None] * 4, 3),
        (2**64, [2**64 - 2, None, None, None], 1),
        (2**64 - 9, [5, None, None, None], 2),
        (2**64 - 9, [0, None, None, None], 2),
        (1, [2**63, None, None, None], 3),
        (1, [2**63 + 1, 1, 1, 1], 4),
        (1, [1, 2**64 // 3, 2**65 // 3, None], 6),
    ],
)
def test_generations_are_compared_as_the_switches_do_however_they_wrap_round(first, held, most_leaders):
    world = ClusterWorld(start=False)
    for dpid, generation in zip(world.switches, held, strict=True):
        world.roles[dpid].generation = generation
    world.generation, requests = first - 1, role_requests(world, 1)
    for _ in range(most_leaders):
        world.start(survives=False)
        world.run(0.5)
        if not world.pipeline.is_deposed():
            break
        world.generation = world.pipeline.standing(world.now).generation
    world.stream([3])
    assert world.reached() == [3]
    assert {(roles.master, roles.generation) for roles in world.roles.values()} == {
        (world.leader, world.generation % 2**64)
    }
    assert len(requests) <= 8 * most_leaders


@pytest.mark.parametrize(
    "distort",
    [
        lambda data: data[:16] + (2**63 + 9).to_bytes(8),
        lambda data: data[:8] + UNCHANGED.to_bytes(4) + data[12:],
    ],
    ids=["it calls every generation stale", "it grants no role"],
)
def test_a_switch_that_withholds_a_role_is_asked_ever_more_slowly_until_it_relents(distort, caplog):
    world, is_stubborn = ClusterWorld(start=False), True
    world.roles[4].generation = 1
    requests = role_requests(world, 4, lambda data: distort(data) if is_stubborn else data)
    world.start()
    world.run(5)
    requests.clear()
    world.run(10)
    assert 0 < len(requests) <= 2 * 2 * 5, "two members, two requests a try, a try every 2 s"
    assert caplog.text.count("switch 4 keeps withholding this controller's role") == 2
    is_stubborn = False
    world.run(2.5)
    assert world.view("status")["switches"] == 4


@pytest.mark.parametrize("steps", range(0, 64, 4))
def test_a_takeover_at_any_point_of_a_move_loses_nothing_and_leaves_nothing(steps):
    world = streaming(seed=steps)
    world.set_cost(world.network.port(1, 2), 9)
    for _ in range(steps):
        world.step()
    world.start()
    world.settle()
    assert (world.trace().arcs(), tree_entries(world)) == (LOWER, 3)


def test_an_old_tree_is_left_to_drain_after_a_takeover():
    world = streaming()
    world.set_cost(world.network.port(1, 2), 9)
    world.drain()
    world.start(survives=False)
    world.run(0.8)
    assert (world.trace().arcs(), tree_entries(world)) == (LOWER, 5)
    world.run(0.4)
    assert tree_entries(world) == 3


def test_a_standby_that_has_long_missed_a_switch_does_not_wait_for_it_again():
    world = streaming()
    world.disconnect(4)
    world.run(16)
    world.start(survives=False)
    world.disconnect(4)
    world.join(2)
    world.run(1.5)
    assert world.reached() == [2, 3]


def test_a_switch_without_roles_is_left_out(caplog):
    world = ClusterWorld(start=False)
    answer = world.roles[4].answer
    world.roles[4].answer = lambda member, data: None if data[1] == ROLE_REQUEST else answer(member, data)
    world.start()
    world.settle(at_least=1)
    assert "switch 4 is left out: it lacks controller roles" in caplog.text
    assert (world.view("status")["switches"], world.switches[4].size()) == (3, 0)


def test_a_controller_that_runs_alone_takes_a_clusters_rules_over_and_removes_the_seals():
    cluster, world = streaming(), World(start=False)
    world.network, world.switches, world.hosts = cluster.network, cluster.switches, cluster.hosts
    world.start()
    world.settle()
    assert sorted(world.changes) == [1, 2, 3, 4]
    assert not any(SEAL.key in world.pipeline.installer.held(dpid) for dpid in world.switches)


def test_after_a_takeover_a_repair_and_a_join_go_before_the_streams_that_need_nothing(monkeypatch):
    world, groups = ClusterWorld(), [f"239.0.0.{number}" for number in range(1, 6)]
    for group in groups[:4]:
        world.stream([2], group=group)
    world.stream([3], group=groups[4])
    world.warm_up()
    world.hosts[4].groups[groups[3], 0] = True, ()
    world.start(survives=False)
    world.cut(2, 3)
    multicast, routed = world.pipeline.multicast, []
    route = multicast._route
    monkeypatch.setattr(multicast, "_route", lambda *given: routed.append(given[1].group) or route(*given))
    world.stalled.add(1)
    world.drain()
    world.stalled.clear()
    world.settle()
    assert routed[:3] == [groups[4], groups[3], groups[0]]


@pytest.mark.parametrize("protection", ["none", "link"])
def test_a_standby_that_has_heard_a_round_of_reports_asks_nobody_and_serves_a_join_that_no_leader_heard(
    protection,
):
    igmp = {"query_interval": 4, "query_response": 1}
    world = streaming({"routing": {"protection": protection}, "igmp": igmp, "rules": {"audit_interval": 60}})
    world.run(6)
    assert not world.standby.pipeline.multicast.found.waiting
    assert len(world.standby.pipeline.multicast.rollout.deployments) == 1
    world.stalled |= {2}
    world.join(2)
    world.up[2].clear()
    world.stalled.clear()
    world.drain()
    assert world.reached() == [3]
    for host in world.hosts.values():
        host.heard.clear()
    world.start(survives=False)
    asked, world.standby = listings(world), None
    world.run(0.5)
    assert (world.reached(), asked) == ([2, 3], [])
    assert not any(frames.query_family(frame) for host in world.hosts.values() for frame in host.heard)
    world.leave(2)
    world.settle(at_least=12)
    assert world.reached() == [3]


def test_a_standby_that_has_only_just_begun_to_listen_asks_the_hosts():
    world = streaming()
    world.start(survives=False)
    world.start(survives=False)
    world.hosts[3].heard.clear()
    world.settle(at_least=1)
    assert any(map(frames.query_family, world.hosts[3].heard))
    assert [row["group"] for row in world.view("groups")] == [GROUP]
