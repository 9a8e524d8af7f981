"""Bonds, on the fake fabric."""

import pytest

from tests.controller.api.test_trace import ask
from tests.fabric import frames
from tests.fabric.network import Bond, Host
from tests.fabric.world import GROUP, World

OTHER = "239.2.2.2"
EACH_SPAN = pytest.mark.parametrize("switches", [(2, 2), (2, 4)], ids=["one switch", "two switches"])


def bonded(switches, config=None, uplinks=(), **options):
    """A ring, with hosts 5 and 6 behind a bond."""
    world = World(config=config, start=False)
    segment = world.network.add_segment(uplinks)
    bond = world.network.add_bond(segment, switches, **options)
    for _ in range(2):
        world.network.add_host(segment)
    for host in world.hosts.values():
        host.answers_arp = True
    world.start()
    world.settle(at_least=1)
    return world, bond


def introduce(world):
    for host in world.hosts.values():
        world.emit(host.number, frames.arp(host.mac, host.address(), "10.0.0.254"))
    world.settle(at_least=1)


def found(world):
    return [[(port["switch"], port["port"]) for port in bond["ports"]] for bond in world.view("bonds")]


def outlet(world):
    (port,) = (port for port in world.view("bonds")[0]["ports"] if port["outlet"])
    return port["switch"], port["port"]


def assert_one_place(world, others=(1, 2, 3, 4)):
    """The second frame of each kind goes by the switches alone."""
    everyone = [*others, 5, 6]
    for sender in [others[0], 5, 6] * 2:
        for to in frames.BROADCAST, world.hosts[5].mac, world.hosts[others[0]].mac:
            frame = frames.ethernet(to, world.hosts[sender].mac, 0x1234, world.random.randbytes(46))
            world.emit(sender, frame)
            world.settle()
            heard = [n for n, host in world.hosts.items() for copy in host.heard if copy == frame]
            assert len(heard) == len(set(heard))
            assert sender not in heard
            meant = {n for n in everyone if to in (frames.BROADCAST, world.hosts[n].mac)} - {sender}
            assert meant <= set(heard)
    assert world.reached(others[0]) == [5, 6]
    assert world.reached(5, OTHER) == [others[0], 6]


def start_streams(world):
    for number in 5, 6:
        world.join(number)
        world.join(number, OTHER)
    world.send(1)
    world.stream([1], 5, OTHER)


@EACH_SPAN
@pytest.mark.parametrize("policy", Bond.POLICIES)
def test_a_bond_is_one_place_through_failures_and_restarts(switches, policy):
    world, bond = bonded(switches, policy=policy)
    start_streams(world)
    introduce(world)
    assert found(world) == [bond.ports]
    assert_one_place(world)
    assert world.view("status")["warnings"] == []
    for _ in range(2):
        world.set_carrier(failed := outlet(world), False)
        world.drain()
        assert world.reached() == [5, 6]
        world.settle(at_least=0.5)
        assert_one_place(world)
        world.set_carrier(failed, True)
        world.settle(at_least=0.5)
        assert outlet(world) != failed
        assert_one_place(world)
    world.settle(at_least=5)
    before = outlet(world)
    world.after_change = lambda: assert_streams(world)
    world.start()
    world.settle(at_least=4)
    assert (found(world), outlet(world)) == ([bond.ports], before)
    assert_one_place(world)


def assert_streams(world):
    assert (world.reached(), world.reached(5, OTHER)) == ([5, 6], [1, 6])


def test_a_bond_outlives_the_switch_of_its_outlet():
    world, _ = bonded((2, 4))
    start_streams(world)
    introduce(world)
    dead = outlet(world)[0]
    world.disconnect(dead)
    for number in world.switches[dead].carrier:
        world.set_carrier((dead, number), False)
    world.settle(at_least=1)
    assert_one_place(world, [n for n in (1, 2, 3, 4) if n != dead])


def test_members_that_come_later_and_stay_silent_are_found():
    world, bond = bonded((2, 2, 4), policy="first")
    for port in bond.ports[1:]:
        world.set_carrier(port, False)
    start_streams(world)
    introduce(world)
    world.run(2)
    for port in bond.ports[1:]:
        world.set_carrier(port, True)
    world.settle(at_least=5)
    assert found(world) == [bond.ports]
    assert_one_place(world)


def test_a_member_that_is_cabled_to_another_host_leaves_its_bond():
    world, bond = bonded((2, 4))
    introduce(world)
    world.set_carrier(port := bond.ports[1], False)
    world.settle()
    bond.ports.remove(port)
    world.network.segment_at.pop(port).members.remove(port)
    world.network.move(world.hosts[3], port)
    world.set_carrier(port, True)
    world.settle(at_least=6)
    world.stream([3])
    assert (found(world), world.reached()) == ([], [3])


@EACH_SPAN
def test_a_bond_forwards_or_is_blocked_as_a_whole_on_a_segment(switches):
    world, bond = bonded(switches, uplinks=[3])
    start_streams(world)
    introduce(world)
    for port in (3, 4), bond.ports[0], bond.ports[1]:
        world.set_carrier(port, False)
        world.settle(at_least=3)
        assert_one_place(world)
        world.set_carrier(port, True)
        world.settle(at_least=3)
        assert_one_place(world)


@EACH_SPAN
@pytest.mark.parametrize("active", [0, 1])
def test_a_bond_whose_lacp_gets_no_answer_is_named_and_served_by_the_member_that_it_uses(switches, active):
    world, bond = bonded(switches, policy="first", is_fallback=True)
    names = ", ".join(f"s{dpid}:{number}".removeprefix("s") for dpid, number in bond.ports)
    bond.ports[:] = bond.ports[::-1] if active else bond.ports
    for index, port in enumerate(bond.ports):
        world.emit(5, frames.lacp(world.hosts[5].mac, key=9, port=index), port=port)
    world.settle(at_least=1)
    (warning,) = world.pipeline.warnings.current
    assert f"asks for LACP at ports {names}, and no switch of ours answers" in warning
    assert world.delivers(5, 1)
    assert world.delivers(1, 5)
    start_streams(world)
    introduce(world)
    assert_one_place(world)
    bond.ports.reverse()
    world.settle(at_least=3)
    assert outlet(world) == bond.ports[0]
    assert_one_place(world)
    world.run(100)
    assert world.view("status")["warnings"] == []


def test_static_entries_hold_for_a_whole_bond():
    static = {
        "receivers": [{"port": "4:4", "group": GROUP}],
        "sources": [{"port": "4:4", "group": OTHER, "address": "10.0.0.5"}],
    }
    world, bond = bonded((2, 4), {"static": static})
    introduce(world)
    world.send(1)
    world.stream([1], 5, OTHER)
    for port in bond.ports:
        world.set_carrier(port, False)
        world.settle()
        assert_streams(world)
        world.set_carrier(port, True)
        world.settle()


def test_hosts_that_move_or_share_an_address_are_no_bond():
    world, bond = bonded((2, 2))

    class Twin(Host):
        mac, address = world.hosts[3].mac, world.hosts[3].address

    world.hosts[2].__class__ = Twin
    world.network.move(world.hosts[1], world.network.add_port(4))
    world.tell(4, world.switches[4].port_status(4))
    for _ in range(3):
        introduce(world)
    assert found(world) == [bond.ports]


def test_trace_follows_a_host_or_any_member_to_the_outlet():
    world, bond = bonded((2, 4), policy="source")
    start_streams(world)
    introduce(world)
    for host in "10.0.0.5", "10.0.0.6", *(f"{dpid}:{number}" for dpid, number in bond.ports):
        assert ask(world, host)["verdict"] == "served"
