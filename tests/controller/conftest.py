import contextlib

import pytest

from tests.fabric.process import Controller
from tests.fabric.simulator import Simulator
from tests.fabric.world import GROUP

RING = [(1, 2), (2, 3), (3, 4), (4, 1)]
COSTS = {"costs": {"links": [{"from": 1, "to": 4, "cost": 20}]}}


@pytest.fixture
def running(tmp_path):
    """Starts a real controller and a simulated network, by default a ring with a stream from 1 to 3."""
    with contextlib.ExitStack() as stack:

        def start(config=None, *options, network=None, **how):
            controller = stack.enter_context(Controller(tmp_path, COSTS | (config or {}), *options, **how))
            simulator = network or Simulator(range(1, 5), RING)
            stack.callback(simulator.disconnect)
            stack.enter_context(simulator.running())
            simulator.connect(controller.port)
            controller.settle(links=len(simulator.peer))
            if not network:
                simulator.join(3, GROUP)
                simulator.send(1, GROUP)
                controller.settle(streams=1, groups=1)
            return controller, simulator

        yield start
    assert "Traceback" not in (tmp_path / "log").read_text()
