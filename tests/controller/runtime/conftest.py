import contextlib
import shutil

import pytest

from mininet_scripts.waiting import wait_for
from tests.controller.conftest import COSTS, RING
from tests.controller.runtime.members import LEASE, SteeredEtcd, row
from tests.fabric.process import Controller
from tests.fabric.simulator import Simulator


@pytest.fixture
def etcd(needs_etcd, tmp_path):
    with SteeredEtcd(tmp_path, f"--quota-backend-bytes={2**21}") as running:
        yield running


@pytest.fixture
def network():
    with (simulator := Simulator(range(1, 5), RING)).running():
        yield simulator
    simulator.disconnect()


@pytest.fixture
def member(etcd, network, tmp_path):
    """Starts a controller. If it is given switches, it connects them and waits until it is warm."""
    with contextlib.ExitStack() as stack:

        def start(name, config=None, *options, state=None, switches=(1, 2, 3, 4)):
            (folder := tmp_path / name / "state").mkdir(parents=True)
            (folder / "token").write_text("one-token-for-all-members")
            if state:
                shutil.copy(state, folder / "state.json")
            sections = (
                COSTS | (config or {}) | {"cluster": {"etcd": [etcd.url], "name": name, "lease": LEASE}}
            )
            controller = stack.enter_context(Controller(folder.parent, sections, *options))
            if switches:
                network.connect(controller.port, switches)
                ready = {"switches": len(switches), "warm": True}.items()
                wait_for(lambda: ready <= row(controller, name).items(), f"{name} to be warm", 60)
            wait_for(lambda: controller.get("cluster")["leader"], f"{name} to know the leader", 60)
            return controller

        yield start
    assert not any("Traceback" in log.read_text() for log in tmp_path.glob("*/log"))
