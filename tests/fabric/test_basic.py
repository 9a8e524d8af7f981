"""The basic profile, on fake switches that refuse all that it must do without."""

import itertools
import logging
import random

import pytest

from controller import config
from controller.api.trace import Question, Trace
from controller.install.channel import Channel
from controller.model.events import Connected, FlowsRead
from controller.model.flows import NORMAL
from controller.model.messages import Count
from tests.fabric import frames
from tests.fabric.chaos import stream_flows
from tests.fabric.cluster import ClusterWorld
from tests.fabric.switch import BAD_MULTIPART
from tests.fabric.world import GROUP, RING, World
from topologies import InputError

TURNED = [(1, 2, 1), (2, 3, 1), (3, 4, 1), (4, 5, 1), (5, 6, 1), (6, 7, 1), (1, 7, 9), (3, 6, 7)]
"""Without switch 2, the stream from 1 must come round by 7, and every link from 3 to 7 changes direction."""


def basic(cables=RING, seed=0, kind=World, start=True, openflow=None, **sections):
    return kind(cables, {"openflow": {"profile": "basic"} | (openflow or {})} | sections, seed, start)


class Watch:
    """The fewest and the most copies that some hosts get, after any change. A loop fails the trace itself."""

    def __init__(self, world, hosts):
        self.world, self.hosts, self.seen = world, hosts, set()
        world.after_change = self.look

    def look(self):
        copies = self.world.trace().copies()
        self.seen.update(copies[host] for host in self.hosts)


def verdict(world, host):
    trace = Trace(world.pipeline, Question(host=f"{host}:1", group=GROUP))
    world.drain()
    return trace.report()


@pytest.mark.parametrize("openflow", [{}, {"groups": False}, {"table": 100}])
def test_a_stream_takes_one_flow_on_each_switch_of_its_tree(openflow):
    world = basic(openflow=openflow)
    for group, vlan in (GROUP, 0), (GROUP, 7), ("ff05::1", 0):
        world.stream([2, 3], group=group, vlan=vlan)
        assert world.reached(1, group, vlan) == [2, 3]
    switches = world.switches.values()
    assert [len(stream_flows(switch)) for switch in switches] == [3, 3, 3, 0]
    assert [len(switch.groups) for switch in switches] == [0, openflow.get("groups", True), 0, 0]
    assert {refusal for switch in switches for refusal in switch.refusals} <= {BAD_MULTIPART}
    report = verdict(world, 3)
    assert (report["verdict"], [hop["switch"] for hop in report["streams"][0]["hops"]]) == (
        "served",
        [1, 2, 3],
    )


@pytest.mark.parametrize("lack", ["none at all", "told", "untold"])
def test_a_switch_without_room_for_group_entries_lists_the_ports_in_its_flows(lack):
    world = basic([(1, 2, 1), (2, 3, 1), (2, 4, 1)], start=False)
    switch = world.switches[2]
    switch.group_types = lack != "none at all"
    switch.max_groups = 1 if lack == "told" else None
    world.start()
    world.settle()
    switch.max_groups = 1
    for number, receivers in enumerate([[2, 3], [2, 4], [3, 4]]):
        world.stream(receivers, group=f"239.2.0.{number}")
        assert world.reached(group=f"239.2.0.{number}") == receivers
    assert len(switch.groups) == (lack != "none at all")
    assert (set(switch.refusals) <= {BAD_MULTIPART}) == (lack != "untold")
    world.changes.clear()
    world.start()
    world.settle(at_least=3)
    assert world.changes == []


@pytest.mark.parametrize("seed", range(6))
def test_joins_leaves_new_costs_and_restarts_lose_and_duplicate_nothing(seed):
    world, rng = basic(TURNED, seed), random.Random(seed)
    world.stream([5])
    watch, arcs = Watch(world, [5]), set(world.trace().arcs())
    for _ in range(40):
        rng.choice([world.join, world.leave])(rng.choice([2, 3, 4, 6, 7]))
        world.set_cost(rng.choice(sorted(world.costs)), rng.randint(1, 20))
        if rng.random() < 0.1:
            world.start()
        world.run(rng.choice([0, 0.1, 2.5]))
        assert arcs <= set(world.trace().arcs())
    assert watch.seen == {1}


@pytest.mark.parametrize("seed", range(12))
def test_a_drain_that_turns_links_round_loses_nothing_and_never_loops(seed):
    world = basic(TURNED, seed)
    world.stream(hosts := [3, 4, 5, 6, 7])
    assert world.trace().arcs() == [(n, n + 1) for n in range(1, 7)]
    watch = Watch(world, hosts)
    world.configure(drain={"switches": [2]})
    world.settle()
    assert world.trace().arcs() == [(1, 7), (4, 3), (5, 4), (6, 5), (7, 6)]
    assert (watch.seen, world.reached()) == ({1, 2}, hosts)
    assert [len(stream_flows(switch)) for switch in world.switches.values()] == [1, 0, 1, 1, 1, 1, 1]
    world.changes.clear()
    world.configure(drain={})
    world.settle(at_least=1)
    assert world.changes == []


@pytest.mark.parametrize(("steps", "kind"), list(itertools.product(range(1, 32, 3), [World, ClusterWorld])))
def test_a_restart_in_the_middle_of_a_move_loses_nothing(steps, kind):
    world = basic(TURNED, steps, kind)
    world.stream(hosts := [3, 4, 5, 6, 7])
    watch = Watch(world, hosts)
    world.changes.clear()
    world.configure(drain={"switches": [2]})
    for _ in range(400):
        if len(world.changes) < steps and not world.step():
            world.tick()
    world.start()
    world.settle(at_least=3)
    assert (watch.seen <= {1, 2}, world.reached(), world.trace().arcs()[0]) == (True, hosts, (1, 7))


def test_a_move_is_undone_if_the_switch_that_is_to_branch_goes_out_of_touch():
    world = basic()
    world.stream([3])
    watch = Watch(world, [3])
    world.stalled.add(1)
    world.configure(drain={"switches": [2]})
    world.run(0.3)
    assert len(stream_flows(world.switches[3])) == 2
    world.disconnect(1)
    world.run(2)
    assert (len(stream_flows(world.switches[3])), world.trace().arcs()) == (1, [(1, 2), (2, 3)])
    world.stalled.clear()
    world.connect(1)
    world.settle(at_least=1)
    assert (watch.seen, world.trace().arcs()) == ({1, 2}, [(1, 4), (4, 3)])


def test_a_stream_moves_for_its_limit_on_delay_and_for_a_higher_priority():
    world = basic([(1, 2, "10Mbps"), (2, 3, "10Mbps"), (1, 4, "8Mbps"), (4, 3, "8Mbps")])
    streams = [
        {"groups": GROUP, "bandwidth": "6Mbps"},
        {"groups": "239.9.9.9", "bandwidth": "9Mbps", "priority": 1},
    ]
    world.configure(admission={"streams": streams})
    world.stream([3])
    watch = Watch(world, [3])
    world.stream([3], group="239.9.9.9")
    assert (world.trace().arcs(), world.reached(group="239.9.9.9")) == ([(1, 4), (4, 3)], [3])
    world.leave(3, "239.9.9.9")
    world.settle(at_least=3)
    assert world.trace().arcs() == [(1, 4), (4, 3)]
    world.configure(routing={"max_stretch": 1})
    world.settle()
    assert (world.trace().arcs(), watch.seen) == ([(1, 2), (2, 3)], {1, 2})


def test_a_stream_that_comes_in_at_two_ports_is_carried_from_one_and_the_other_is_told_why(caplog):
    world = basic()
    world.stream([2, 3])
    frame, second = world.hosts[1].packet(GROUP), world.hosts[4].port

    def copies():
        return [sorted(world.network.trace(world.hosts[1], frame, port=at).copies()) for at in (None, second)]

    def send(seconds, *ports):
        for _ in range(10 * seconds):
            for port in ports:
                world.emit(1, frame, port)
            world.run(0.1)

    world.after_change, world.sending = copies, set()
    send(5, None, second)
    assert copies() == [[], [2, 3]]
    assert "carries it from one port at a time" in verdict(world, 3)["reason"]
    assert caplog.text.count("carries it from one port at a time") == 1
    send(5, None)
    assert copies() == [[2, 3], []]


def test_links_stay_up_round_a_switch_that_is_out_of_touch_and_a_silent_cut_there_is_found():
    world = basic()
    world.stream([3])
    world.disconnect(2)
    world.run(8)
    assert (len(world.pipeline.topology.prices), world.trace().arcs()) == (8, [(1, 2), (2, 3)])
    world.network.muted.add(world.network.port(2, 3))
    world.run(6)
    assert (world.reached(), (4, 3) in world.trace().arcs()) == ([3], True)


def test_hosts_are_learnt_from_arp_and_then_talk_without_the_controller():
    world = basic(vlans=[{"id": 7, "ports": ["1:1", "3:1"]}])
    one, two, three = (world.hosts[number] for number in (1, 2, 3))
    three.answers_arp = True
    world.emit(1, frames.arp(one.mac, one.address(), three.address(), vlan=7))
    world.settle(at_least=0.3)
    assert [
        sum(frame[16:18] == b"\x08\x06" and frame[6:12] == one.mac for frame in h.heard) for h in (two, three)
    ] == [0, 1]
    frame = frames.ethernet(three.mac, one.mac, 0x1235, bytes(46), 7)
    world.emit(1, frame)
    world.settle(at_least=0.3)
    world.changes.clear()
    world.start()
    world.settle(at_least=3)
    trace = world.network.trace(one, frame)
    assert (trace.copies(), trace.punts, world.changes) == ({3: 1}, [], [])
    assert not world.network.trace(two, frames.ethernet(three.mac, two.mac, 0x1235, bytes(46), 7)).deliveries


def test_a_broadcast_gets_past_a_switch_that_is_out_of_touch_but_not_past_a_cut():
    world = basic([(1, 2, 1), (2, 3, 1)])
    world.disconnect(2)
    assert world.delivers(1, 3)
    world.cut(2, 3)
    assert not world.delivers(1, 3)


def test_policy_holds_and_a_port_that_floods_the_controller_is_blocked_in_its_switch():
    world = basic(policy={"receive": [{"action": "deny", "ports": "2:1"}]}, limits={"packets_per_port": 20})
    world.stream([2, 3])
    assert world.reached() == [3]
    shout = frames.ethernet(frames.BROADCAST, world.hosts[1].mac, 0x1235, bytes(46))
    for _ in range(100):
        world.emit(1, shout)
    world.run(0.2)
    assert (world.emit(1, shout).punts, world.reached()) == ([], [3])
    world.run(3)
    assert world.emit(1, shout).punts


@pytest.mark.parametrize("profile", ["full", "basic"])
def test_a_hybrid_switch_gets_all_but_streams_and_reports(profile):
    world = World(config={"openflow": {"profile": profile}, "unicast": {"enabled": "normal"}})
    world.stream([3])
    host = world.hosts[1]

    def is_normal(frame):
        return NORMAL in dict(world.switches[1].forward(1, frame))

    assert all(map(is_normal, [host.packet("224.0.0.251"), host.packet("ff02::fb")]))
    assert is_normal(frames.ethernet(frames.BROADCAST, host.mac, 0x0806, bytes(46)))
    assert not any(map(is_normal, [host.packet(GROUP), host.packet("239.9.9.9"), host.packet("ff05::9")]))
    assert world.reached() == [3]


def test_a_warm_standby_takes_over_without_a_change():
    world = basic(kind=ClusterWorld)
    world.stream([2, 3])
    world.warm_up()
    world.changes.clear()
    world.start()
    world.settle(at_least=3)
    assert (world.changes, world.reached()) == ([], [2, 3])


@pytest.mark.parametrize(("old", "new"), [("full", "basic"), ("basic", "full")])
def test_a_change_of_profile_leaves_none_of_the_old_rules(old, new):
    sizes = []
    for first in old, new:
        world = World(config={"openflow": {"profile": first}})
        for switch in world.switches.values():
            switch.only_table, switch.has_meters = None, True
            switch.erase()
        for profile in first, new:
            world.settings["openflow"] = {"profile": profile}
            world.start()
            world.settle(at_least=1)
            world.stream([2, 3])
        world.settle(at_least=12)
        assert world.reached() == [2, 3]
        sizes.append(sum(switch.size() + len(switch.meters) for switch in world.switches.values()))
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize(
    ("openflow", "advice"),
    [({}, "set openflow.profile: basic"), ({"profile": "basic", "table": 3}, "openflow.table")],
)
def test_a_switch_that_cannot_take_the_profile_is_reported_once_with_the_setting(openflow, advice, caplog):
    world = World(config={"openflow": openflow}, start=False)
    world.switches[2].only_table = 0
    world.start()
    world.settle(at_least=5)
    world.connect(2)
    world.settle(at_least=5)
    (line,) = [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]
    assert "switch 2 is left out" in line and advice in line
    world.stream([3])
    assert (world.trace().arcs(), bool(world.pipeline.install.switch(2)["lacks"])) == ([(1, 4), (4, 3)], True)


def test_a_switch_with_too_few_tables_is_reported_once_and_shown(caplog):
    world = World(start=False)
    world.start([1, 3, 4])
    for _ in range(2):
        world.pipeline.handle(Connected(2, (), 1), world.now)
        world.settle(at_least=1)
    assert caplog.text.count("flow tables up to 14, having only 1; set openflow.profile: basic") == 1
    assert "flow tables" in world.pipeline.install.switch(2)["lacks"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("openflow: {profile: basic}\nrouting: {protection: link}", ":2.*routing.protection.*fast-failover"),
        ("openflow: {profile: basic}\nadmission: {police: true}", ":2.*admission.police.*no meters"),
        ("openflow: {profile: basic}\nrouting: {level: 3}", ":2.*routing.level.*not moved for cost"),
        ("openflow: {table: 3}", "openflow.table.*profile: basic"),
        ("openflow: {groups: false}", "openflow.groups.*profile: basic"),
        ("openflow:\n  switches: [{switch: 1}, {switch: 0x1}]", r":2.*repeats switches\[0\]"),
        ("openflow: {switches: [{switch: 1, max_groups: 0}]}", "max_groups.*profile: basic"),
        ("openflow: {switches: [{switch: 1, settle: soon}]}", "settle"),
        ("unicast: {enabled: sometimes}", "expected true, false or normal"),
    ],
)
def test_the_check_refuses_what_cannot_work(text, complaint, tmp_path):
    (path := tmp_path / "config.yaml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        config.load(path)


def test_counters_are_read_only_where_streams_come_in(monkeypatch):
    """Those of every hop would be far more, and on a large network would swamp the controller."""
    world, listed, read = basic(), set(), Channel.answer
    world.stream([3], source=1)
    world.stream([1, 2], source=3, group="239.1.1.2")
    world.rates[1, GROUP, 0] = 1e6

    def note(channel, reply, now):
        if is_asked := read(channel, reply, now):
            listed.update((reply.dpid, dict(c.flow.match)["in_port"]) for c in getattr(reply, "flows", ()))
        return is_asked

    world.settle(2)
    monkeypatch.setattr(Channel, "answer", note)
    world.run(3)
    assert listed == {(1, 1), (3, 1)}
    assert max(rate.latest for rate in world.pipeline._network.traffic.feeds.values()) == pytest.approx(
        1e6, 0.1
    )


def test_a_switch_that_is_sending_a_long_answer_is_not_silent():
    channel = Channel(1)
    channel.ask(Count(0))
    channel.send_heartbeat(0)
    channel.answer(FlowsRead(dpid=1, xid=1, flows=[], more=True), 5)
    assert channel.waited(6) == 1
