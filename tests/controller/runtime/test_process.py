"""The controller as a process, on loopback."""

import signal
import socket
import subprocess
import sys

import pytest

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
