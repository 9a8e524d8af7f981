"""The controller as a process, on loopback."""

import os
import signal
import socket
import subprocess
import sys

import pytest
from click.testing import CliRunner

from fasterdsp.cli import main
from mininet_scripts.waiting import wait_for
from tests.fabric.process import Controller

RUN = [sys.executable, "-m", "fasterdsp", "run"]


def write_config(tmp_path, port):
    (tmp_path / "c.yaml").write_text(f"openflow: {{listen: '127.0.0.1:{port}'}}\napi: {{listen: off}}")
    return ["--config", str(tmp_path / "c.yaml")]


@pytest.mark.parametrize("framework", ["os-ken", "ryu"])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_quietly(tmp_path, framework, number):
    with socket.create_server(("127.0.0.1", 0)) as free:
        options = write_config(tmp_path, free.getsockname()[1])
    with subprocess.Popen(
        [*RUN, *options, "--framework", framework], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert "listening for switches" in process.stderr.readline()
            process.send_signal(number)
            assert process.communicate(timeout=20)[1] == ""
            assert process.returncode == 0
        finally:
            process.kill()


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
    controller = Controller(tmp_path, {}, "--framework", framework)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with (tmp_path / "log").open("w") as log:
        controller.process = subprocess.Popen(controller.command(), stderr=log, env=environment)
    try:
        wait_for(lambda: "compiling the solver" in controller.log(), "the log to say so", 60)
        done = CliRunner().invoke(main, ["show", "status", "--url", controller.url])
        assert "the controller is starting; the first time, it compiles" in done.stderr
    finally:
        controller.kill()
