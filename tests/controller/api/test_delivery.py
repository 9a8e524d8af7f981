"""What is called served, against what the fake switches do, after each of many random events."""

import os

import pytest

from tests.fabric.chaos import Chaos

EVENTS_A_NETWORK = 100
NETWORKS = max(int(os.environ.get("FASTERDSP_EVENTS", 8000)) // 4000, 1)


class Watched(Chaos):
    """Tables fill up and switches stall, but nothing fails unseen."""

    def __init__(self, seed):
        self.compared = 0
        super().__init__(seed)
        unseen = self.cut, self.mute, self.restore, self.reboot, self.disconnect, self.restart
        self.events = {event: n for event, n in self.events.items() if event not in unseen} | {
            self.fill: 6,
            self.rush: 0,
        }

    def check(self):
        super().check()
        world, status, rows = self.world, self.world.view("status"), self.world.view("streams")
        if not status["waiting_streams"]:
            assert status["missed_receivers"] == sum(row["missed"] for row in rows)
        # Until a switch has answered, it may have made changes that the controller cannot count on.
        is_answered = world.pipeline.is_quiet() and status["switches"] == len(world.switches)
        for row in rows if is_answered and not status["waiting_streams"] else ():
            assert row["served"] == len(world.reached(row["root"], row["group"], row["vlan"])), row
            self.compared += 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(NETWORKS))
def test_as_many_receivers_are_called_served_as_get_the_stream(seed):
    chaos = Watched(seed)
    chaos.play(EVENTS_A_NETWORK)
    assert chaos.compared
