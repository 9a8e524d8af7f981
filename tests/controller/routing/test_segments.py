"""Shared segments, on the fake fabric."""

import struct

import pytest

from tests.fabric import frames
from tests.fabric.network import Segment
from tests.fabric.switch import packet_in
from tests.fabric.world import GROUP, World


def with_segment(config=None, switches=(2, 3), **options):
    """A ring, with host 5 on a segment."""
    world = World(config=config, start=False)
    world.network.add_host(segment := world.network.add_segment(switches, **options))
    world.start()
    world.settle(at_least=1)
    return world, segment


def roles(world):
    return [[port["role"] for port in segment["ports"]] for segment in world.view("segments")]


def test_static_entries_follow_a_segments_forwarder():
    static = {
        "receivers": [{"port": "2:4", "group": GROUP}, {"port": "1:1", "group": "239.2.2.2"}],
        "sources": [{"port": "2:4", "group": "239.2.2.2", "address": "10.0.0.5"}],
    }
    world, _ = with_segment({"static": static})
    world.stream([])
    for port in (2, 4), (3, 4), (2, 4):
        assert (world.reached(), world.reached(5, "239.2.2.2")) == ([5], [1])
        world.set_carrier(port, False)
        world.settle()
        assert (world.reached(), world.reached(5, "239.2.2.2")) == ([5], [1])
        world.set_carrier(port, True)
        world.settle()


def test_a_segment_that_carries_only_one_vlan_is_found_by_its_first_frame(monkeypatch):
    onward = Segment.onward
    monkeypatch.setattr(
        Segment,
        "onward",
        lambda self, origin, frame, learn: onward(self, origin, frame, learn) * (frame[15] == 7),
    )
    world, _ = with_segment()
    assert roles(world) == []
    world.emit(5, frames.ethernet(frames.BROADCAST, world.hosts[5].mac, 0x0806, bytes(46), vlan=7))
    world.run(10)
    assert [sorted(segment) for segment in roles(world)] == [["blocked", "edge"]]


def test_a_hub_with_three_uplinks_is_no_link():
    world, _ = with_segment(switches=(1, 2, 3), passes_lldp=True, is_hub=True)
    world.run(4)
    world.stream([3, 5])
    assert (len(world.view("links")), world.reached()) == (8, [3, 5])


@pytest.mark.parametrize(("cables", "links"), [([], 8), (["2:4"], 10)])
def test_a_circuit_that_learns_addresses_can_be_named_a_cable(cables, links):
    world, _ = with_segment({"discovery": {"cables": cables}}, passes_lldp=True)
    world.run(5)
    assert len(world.view("links")) == links


def test_a_cable_that_loses_probes_is_never_taken_for_a_segment(caplog):
    world = World(start=False)
    lost = []

    def loses(dpid, data):
        is_direct = b"\x88\xb7" in data and data[40:46] == data[46:52]
        lost.append(is_direct and 1000.05 < world.now < 1002)
        return lost[-1]

    world.loses = loses
    world.start()
    world.run(10)
    assert any(lost)
    assert (len(world.view("links")), caplog.text) == (8, "")


def test_a_forwarder_that_is_out_of_touch_stays_and_a_silent_one_that_heals_is_found_again():
    world, _ = with_segment()
    world.stream([5])
    (port,) = world.trace().deliveries[0][2][-1:]
    world.disconnect(port[0])
    world.run(10)
    assert world.reached() == [5]
    world.connect(port[0])
    world.network.muted.add(port)
    world.settle(at_least=5)
    assert (roles(world), world.reached()) == ([], [5])
    world.network.muted.clear()
    world.run(0.6)
    assert world.reached() == [5]


@pytest.mark.parametrize("seed", range(12))
def test_another_port_takes_over_however_far_a_dying_switch_gets(seed):
    world, _ = with_segment({"routing": {"protection": ["none", "link"][seed % 2]}})
    world.random.seed(seed)
    world.stream([5])
    world.stream([1], source=5, group="239.2.2.2")
    ((dpid, _),) = world.trace().deliveries[0][2][-1:]
    for number in world.random.sample(list(world.switches[dpid].carrier), 4):
        world.set_carrier((dpid, number), False)
    for _ in range(3 * seed):
        world.step()
    world.disconnect(dpid)
    world.switches[dpid].erase()
    world.settle(at_least=1)
    assert (world.reached(), world.reached(5, "239.2.2.2"), world.delivers(1, 5)) == ([5], [1], True)


def test_a_new_uplink_stays_shut_while_the_segments_forwarder_is_out_of_touch():
    world, segment = with_segment(switches=[2])
    world.stream([5])
    world.disconnect(2)
    world.network.attach(port := world.network.add_port(3), segment)
    world.set_carrier(port, True)
    for _ in range(70):
        world.run(1)
        world.announce(1)
        assert world.reached() == [5]
    world.connect(2)
    world.settle(at_least=4)
    assert roles(world) == [["edge", "blocked"]]


def test_a_bpdu_holds_back_only_a_silent_port_and_only_for_two_forward_delays():
    world = World()
    world.announce(1)
    world.settle()
    body = bytes.fromhex("424203 0000 00 00 00") + bytes(range(8)) + bytes(20) + struct.pack("!H", 2 * 256)
    for number in 1, 3:
        world.emit(number, frames.ethernet(bytes.fromhex("0180c2000000"), bytes([2] * 6), len(body), body))
        world.settle()
    assert [port["role"] for port in world.view("segments")[0]["ports"]] == ["edge", "blocked"]
    world.run(8)
    assert (world.view("segments"), world.delivers(1, 3)) == ([], True)


@pytest.mark.parametrize("seed", range(8))
def test_a_cable_that_flaps_is_never_taken_for_a_segment(seed, caplog):
    world = World(config={"discovery": {"flap_half_life": 0}}, seed=seed)
    for _ in range(12):
        for change, links in (world.cut, 6), (world.restore, 8):
            change(1, 2)
            world.run(0.3)
            assert world.view("status")["links"] == links
    assert "ordinary switch" not in caplog.text


def test_a_frame_that_came_round_a_loop_before_its_probe_leaves_no_host_on_the_segment():
    world = World(config={"discovery": {"interval": 60}}, start=False)
    network = world.network
    one, other = network.add_segment([1]), network.add_segment([2])
    world.start()
    world.settle(at_least=1)
    world.announce(1)
    world.settle()
    looped = frames.ethernet(frames.BROADCAST, world.hosts[1].mac, 0x0806, bytes(46))
    for port in (2, 4), (1, 4):
        world.tell(port[0], packet_in(port[1], looped))
        world.run(0.1)
    network.attach(other.members.pop(), one)
    world.emit(
        2, frames.ethernet(frames.BROADCAST, bytes([2, 0, 0, 0, 0, 9]), 0x0806, bytes(46)), port=(2, 4)
    )
    world.run(0.1)
    assert world.view("segments")
    world.announce(1)
    world.run(0.1)
    assert world.delivers(3, 1)
