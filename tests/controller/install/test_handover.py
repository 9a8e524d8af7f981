"""A new stream's first packets, and the moment at which its tree takes over, on the fake fabric."""

import pytest

from controller.install.handover import LONGEST_BURST
from tests.fabric.world import GROUP, World


class Listening(World):
    """Host 1 sends numbered packets, and hosts 2 and 3 note those that they get."""

    def __init__(self, config=None, seed=0):
        self.got, self.sent = {2: [], 3: []}, 0
        super().__init__(config=config, seed=seed)
        for number in self.got:
            self.join(number)
        self.settle()

    def send_next(self):
        self.emit(1, self.hosts[1].packet(GROUP) + b"number" + self.sent.to_bytes(4))
        self.sent += 1

    def is_handed_over(self):
        return self.reached() == [2, 3]

    def _land(self, trace):
        for host, frame, _ in trace.deliveries:
            if frame[-10:-4] == b"number":
                self.got[host.number].append(int.from_bytes(frame[-4:]))
        return super()._land(trace)


@pytest.mark.parametrize(("packets", "busy_for"), [(860, 0), (860, 300), (860, 860), (LONGEST_BURST, 600)])
def test_a_burst_arrives_whole_and_in_order_however_far_the_controller_lags(packets, busy_for):
    """At 9,000 packets a second. The controller reads none of the first `busy_for`, and then falls behind."""
    world = Listening(seed=busy_for)
    for number in range(packets):
        world.send_next()
        for _ in range(2 * (number > busy_for)):
            world.step()
        if number % 900 == 899:
            world.tick()
    while not world.is_handed_over():
        world.send_next()
        world.run(0.1)
    assert world.sent - packets <= 11
    world.send_next()
    assert world.got == {number: list(range(world.sent)) for number in (2, 3)}


def test_the_tree_waits_for_what_a_slow_switch_has_yet_to_send():
    world = Listening()
    for _ in range(20):
        world.send_next()
    world.drain()
    world.stalled.add(3)
    world.send_next()
    world.run(0.5)
    assert not world.is_handed_over()
    world.stalled.clear()
    world.drain()
    assert world.is_handed_over()


@pytest.mark.parametrize(
    ("each_tick", "limit", "most"),
    [(1, 2000, 1), (100, 2000, 300), (1000, 2000, 3000), (100, 60, 100)],
    ids=["a packet at a time", "steady", "fast", "a low limit"],
)
def test_a_stream_that_never_pauses_is_handed_over_soon_and_loses_nothing(each_tick, limit, most):
    world = Listening({"limits": {"packets_per_port": limit}})
    while not world.is_handed_over():
        assert world.sent < most
        for _ in range(each_tick):
            world.send_next()
        world.drain()
        world.tick()
    assert sorted(world.got[3]) == list(range(world.sent))


def test_a_stream_that_ends_while_it_waits_leaves_nothing_behind():
    world = Listening()
    for _ in range(20):
        world.send_next()
    world.drain()
    world.set_carrier((1, 1), False)
    world.settle(at_least=0.5)
    assert (world.view("streams"), [switch.groups for switch in world.switches.values()]) == ([], [{}] * 4)
