"""Frames that are not streams, on the fake fabric."""

import pytest

from tests.fabric import frames
from tests.fabric.world import GROUP, World

SILENT = bytes.fromhex("02bf0a000064")


def unicast(world, sender, to, mark=b"", vlan=0):
    return frames.ethernet(to, world.hosts[sender].mac, 0x1234, mark.ljust(46), vlan)


def hearers(world, frame):
    return sorted(n for n, host in world.hosts.items() for heard in host.heard if heard == frame)


def flood_to_silent(world, vlan=0):
    for number in range(20):
        world.emit(1, frame := unicast(world, 1, SILENT, b"%d" % number, vlan))
        world.run(0.1 * (number == 0))
        yield frame
    world.settle()


def by_switches(world, sender, frame):
    trace = world.network.trace(world.hosts[sender], frame)
    return sorted(trace.copies().elements()), bool(trace.punts)


def test_switches_flood_an_address_that_never_sends_until_it_does():
    world = World()
    assert [hearers(world, frame) for frame in list(flood_to_silent(world))] == [[2, 3, 4]] * 20
    for _ in "before", "after a restart":
        assert by_switches(world, 1, unicast(world, 1, SILENT)) == ([2, 3, 4], False)
        world.changes.clear()
        world.start()
        world.settle()
        assert not world.changes
    world.cut(1, 2)
    world.settle()
    assert by_switches(world, 1, unicast(world, 1, SILENT)) == ([2, 3, 4], False)
    world.emit(3, frames.ethernet(frames.BROADCAST, SILENT, 0x8035, bytes(46)))
    world.settle()
    world.emit(1, unicast(world, 1, SILENT))
    world.settle()
    assert by_switches(world, 1, unicast(world, 1, SILENT)) == ([3], False)


def test_a_flooded_address_stays_in_its_vlan_and_is_given_up_in_time():
    world = World(config={"vlans": [{"id": 7, "ports": ["1:1", "3:1"]}], "unicast": {"idle_timeout": 5}})
    assert [hearers(world, frame) for frame in list(flood_to_silent(world, vlan=7))] == [[3]] * 20
    assert by_switches(world, 1, unicast(world, 1, SILENT, vlan=7)) == ([3], False)
    world.run(6)
    assert not any(SILENT in flow.raw for s in world.switches.values() for flow in s.tables[13].values())


def test_a_scan_of_addresses_costs_no_rules():
    world = World()
    world.announce(1)
    world.settle()
    world.changes.clear()
    for number in range(200):
        world.emit(1, unicast(world, 1, SILENT[:5] + bytes([number])))
    world.settle()
    assert not world.changes


POLICY = {"policy": {"receive": [{"action": "deny", "ports": "4:1"}]}}


@pytest.mark.parametrize("group", [GROUP, "ff05::1"])
@pytest.mark.parametrize(("config", "allowed"), [({}, [2, 3, 4]), (POLICY, [2, 3])], ids=["open", "policy"])
def test_a_groups_packet_for_one_mac_address_goes_only_there(group, config, allowed):
    world = World(config=config)
    world.stream([2, 3, 4], group=group)
    for turn in b"first", b"second":
        for member in 2, 3, 4:
            world.emit(1, copy := world.hosts[member].mac + world.hosts[1].packet(group)[6:] + turn)
            world.settle()
            assert hearers(world, copy) == [member] * (member in allowed)
    assert by_switches(world, 1, copy)[1] == bool(config)


@pytest.mark.parametrize(
    "config",
    [
        {"policy": {"send": [{"action": "deny", "ports": "1:1"}]}},
        {"static": {"sources": [{"port": "3:1", "group": GROUP, "address": "10.0.0.1"}]}},
    ],
    ids=["policy", "static source"],
)
def test_a_source_that_is_denied_gains_nothing_by_sending_to_a_members_mac_address(config):
    world = World()
    world.join(2)
    assert world.delivers(2, 1)
    assert world.delivers(1, 2)
    world.configure(**config)
    world.settle()
    world.emit(1, copy := world.hosts[2].mac + world.hosts[1].packet(GROUP)[6:])
    world.settle()
    assert hearers(world, copy) == []


@pytest.mark.parametrize("when", ["before the news of its port", "while its port is probed"])
def test_a_hosts_first_frames_are_delayed_and_not_lost(when):
    world = World()
    world.set_carrier((1, 1), False)
    world.settle()
    sent = [unicast(world, 1, bytes.fromhex("3333ff000001"), b"%d" % number) for number in range(3)]
    world.switches[1].carrier[1] = True
    if when == "while its port is probed":
        world.set_carrier((1, 1), True)
        world.run(0.1)
    for frame in sent:
        world.emit(1, frame)
    world.set_carrier((1, 1), True)
    world.settle()
    for number in 2, 3, 4:
        assert [frame for frame in world.hosts[number].heard if frame in sent] == sent


def test_what_comes_in_at_a_new_port_of_a_segment_is_not_sent_on():
    world = World(start=False)
    host = world.network.add_host(world.network.add_segment([2, 3]))
    world.switches[3].carrier[4] = False
    world.start()
    world.settle(at_least=1)
    world.set_carrier((3, 4), True)
    world.emit(host.number, frame := unicast(world, host.number, frames.BROADCAST))
    world.settle(at_least=2)
    assert hearers(world, frame) == [1, 2, 3, 4]


@pytest.mark.parametrize("mac", ["00005e000107", "00005e000207", "00000c07ac07"])
def test_a_virtual_router_moves_by_its_announcements_and_not_by_the_old_masters_last_words(mac):
    world, mac = World(), bytes.fromhex(mac)
    world.announce(1)
    for master, old in (2, 4), (4, 2), (2, 4), (4, 2):
        world.emit(master, frames.arp(mac, "10.0.0.250", "10.0.0.250"))
        world.run(0.1)
        world.emit(old, last := frames.arp(mac, "10.0.0.250", "10.0.0.1", to=world.hosts[1].mac))
        world.emit(old, frames.report(mac, "10.0.0.250", [(frames.TO_IN, GROUP, ())]))
        world.run(0.1)
        assert last in world.hosts[1].heard
        world.emit(1, frame := unicast(world, 1, mac, world.random.randbytes(8)))
        world.drain()
        assert hearers(world, frame) == [master]
        world.hosts[1].heard.clear()


@pytest.mark.parametrize(("group", "nobody"), [(GROUP, "0.0.0.0"), ("ff05::1", "::")])
def test_a_host_that_joined_before_it_had_an_address_leaves_no_stream_behind_when_it_moves(group, nobody):
    world = World()
    host, spare = world.hosts[3], world.network.add_port(4)
    world.tell(4, world.switches[4].port_status(spare[1]))
    world.settle(at_least=4)
    world.emit(3, frames.report(host.mac, nobody, [(frames.TO_EX, group, ())]))
    world.stream([], group=group)
    assert len(world.view("groups")) == 1
    world.network.move(host, spare)
    world.announce(3)
    world.settle(at_least=4)
    assert world.view("groups") == []
