"""The controller as a process, on loopback."""

import os
import signal
import socket
import subprocess
import sys

import pytest
from click.testing import CliRunner

from controller.openflow.handshake import HELLO
from fasterdsp.cli import main
from mininet_scripts.waiting import wait_for
from tests.fabric.process import Controller, ManagedController

pytestmark = pytest.mark.slow

RUN = [sys.executable, "-m", "fasterdsp", "run"]


def write_config(tmp_path, port):
    (tmp_path / "c.yaml").write_text(f"openflow: {{listen: '127.0.0.1:{port}'}}\napi: {{listen: off}}")
    return ["--config", str(tmp_path / "c.yaml")]


@pytest.mark.parametrize("framework", ["os-ken", "ryu"])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_quietly(tmp_path, framework, number):
    options = write_config(tmp_path, 0)
    with subprocess.Popen(
        [*RUN, *options, "--framework", framework], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            first = next(line for line in process.stderr if "compiling the solver" not in line)
            assert "listening for switches" in first
            process.send_signal(number)
            assert process.communicate(timeout=20)[1] == ""
            assert process.returncode == 0
        finally:
            process.kill()


def test_for_port_0_the_log_names_the_ports_that_were_bound(tmp_path):
    with Controller(tmp_path) as controller:
        assert (tmp_path / "config.yaml").read_text().count("listen: 0\n") == 2
        with socket.create_connection(("127.0.0.1", controller.port), timeout=30) as switch:
            assert switch.recv(8) == HELLO
        assert controller.request("POST", "reload")[1]["needs_restart"] == []


def test_a_manager_refuses_port_0_and_does_not_fall_back_on_its_default(tmp_path):
    controller = ManagedController(tmp_path, "os-ken", {"openflow": {"listen": 0}})
    done = subprocess.run(
        controller.command(), env=controller.environment(), capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, "listener cannot take port 0" in done.stderr) == (2, True)


def test_a_port_in_use_is_one_clear_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = subprocess.run(
            [*RUN, *write_config(tmp_path, port)], capture_output=True, text=True, timeout=60
        )
    assert done.returncode == 1
    assert done.stderr == f"cannot listen for switches on 127.0.0.1:{port}: address already in use\n"


@pytest.mark.parametrize("framework", ["os-ken", "ryu"])
def test_the_first_start_says_that_it_is_compiling(tmp_path, framework):
    controller = Controller(tmp_path, {}, "--framework", framework, fixed_ports=True)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with (tmp_path / "log").open("w") as log:
        controller.process = subprocess.Popen(controller.command(), stderr=log, env=environment)
    try:
        wait_for(lambda: "compiling the solver" in controller.log(), "the log to say so", 60)
        done = CliRunner().invoke(main, ["show", "status", "--url", controller.url])
        assert "the controller is starting; the first time, it compiles" in done.stderr
    finally:
        controller.kill()
