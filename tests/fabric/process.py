"""A real controller and a real etcd, on loopback."""

import atexit
import http.client
import json
import os
import re
import shutil
import socket
import subprocess
import sys

import yaml

from mininet_scripts.inside.controller_process import MANAGERS
from mininet_scripts.waiting import wait_for

LISTENING = re.compile(r"listening for switches on \S+:(\d+) .*the API is (?:off|\S+:(\d+)/)")


def free_ports(count):
    """Ports for a program that cannot take port 0, or for nobody to answer at.

    Each stays bound here until this process ends, so the system gives it to nobody else. It refuses
    connections until a server that sets SO_REUSEADDR, as they all do, listens on it.
    """
    holders = [socket.socket() for _ in range(count)]
    for holder in holders:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        atexit.register(holder.close)
    return [holder.getsockname()[1] for holder in holders]


class Controller:
    """Each start binds new ports. With `fixed_ports`, they are known beforehand and outlast a restart."""

    program = "-m", "fasterdsp"

    def __init__(self, folder, config=None, *options, fixed_ports=False):
        self.folder, self._options = folder, options
        self.port, self.api_port = self._listen = free_ports(2) if fixed_ports else (0, 0)
        self.state_file = folder / "state" / "state.json"
        self.process = self.tls = None
        self.write_config(config or {})

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()

    @property
    def url(self):
        return f"http://127.0.0.1:{self.api_port}"

    def write_config(self, config):
        own = {
            "openflow": {"listen": self._listen[0]},
            "api": {"listen": self._listen[1]},
            "state": {"directory": "state"},
        }
        merged = config | {name: section | config.get(name, {}) for name, section in own.items()}
        (self.folder / "config.yaml").write_text(yaml.safe_dump(merged))

    def command(self):
        return [sys.executable, *self.program, "run", "-c", self.folder / "config.yaml", *self._options]

    def environment(self):
        return None

    @staticmethod
    def launch(command, log, environment):
        """The tests put a quicker way in its place. The benchmarks keep this one."""
        return subprocess.Popen(command, stderr=log, env=environment)

    def start(self):
        with (self.folder / "log").open("w") as log:
            self.process = self.launch(self.command(), log, self.environment())
        try:
            found = wait_for(
                lambda: LISTENING.search(self.log()) or self.process.poll() is not None, "the start", 120
            )
            assert self.process.poll() is None, self.log()
            self.port, self.api_port = (int(port or 0) for port in found.groups())
        except BaseException:
            self.kill()
            raise

    def kill(self):
        self.process.kill()
        self.process.wait()

    def restart(self):
        self.kill()
        self.start()

    def log(self):
        return (self.folder / "log").read_text()

    def token(self):
        return (self.folder / "state" / "token").read_text().strip()

    def request(self, method, path, body=None, headers=None):
        """The status and the body. A path without a leading slash is under /api/v1/."""
        kind, options = (
            (http.client.HTTPSConnection, {"context": self.tls})
            if self.tls
            else (http.client.HTTPConnection, {})
        )
        connection = kind("127.0.0.1", self.api_port, timeout=60, **options)
        try:
            connection.request(
                method,
                path if path.startswith("/") else f"/api/v1/{path}",
                json.dumps(body) if isinstance(body, dict) else body,
                {"Authorization": f"Bearer {self.token()}"} if headers is None else headers,
            )
            response = connection.getresponse()
            text = response.read().decode()
            is_json = text and response.getheader("Content-Type") == "application/json"
            return response.status, json.loads(text) if is_json else text
        finally:
            connection.close()

    def get(self, path):
        status, body = self.request("GET", path)
        assert status == 200, body
        return body

    def settle(self, **totals):
        totals["settled"] = True
        wait_for(lambda: totals.items() <= self.get("status").items(), f"{totals}", 120)


class Etcd:
    """A real etcd of one member."""

    def __init__(self, folder, keys=None):
        """With the folder of `keys`, it speaks TLS and wants a client's certificate."""
        self._folder, (port, peer_port) = folder, free_ports(2)
        self.url, self.process = f"http{'s' * bool(keys)}://127.0.0.1:{port}", None
        self._options = [f"--{kind}-client-urls={self.url}" for kind in ("listen", "advertise")]
        self._options += [f"--listen-peer-urls=http://127.0.0.1:{peer_port}", f"--data-dir={folder / 'etcd'}"]
        if keys:
            self._options += [f"--cert-file={keys}/controller.pem", f"--key-file={keys}/controller.key"]
            self._options += [f"--trusted-ca-file={keys}/ca.pem", "--client-cert-auth"]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()

    def start(self):
        with (log := self._folder / "etcd.log").open("w") as file:
            self.process = subprocess.Popen(["etcd", *self._options], stderr=file)
        try:
            wait_for(lambda: "ready to serve client requests" in log.read_text(), "etcd", 60)
        except BaseException:
            self.kill()
            raise

    def kill(self, erase=False):
        self.process.kill()
        self.process.wait()
        if erase:
            shutil.rmtree(self._folder / "etcd")


class ReleasedController(Controller):
    """The latest release, from a folder that `released.unpack` has filled."""

    program = "-P", "-m", "fasterdsp"

    def __init__(self, release, folder, config=None, *options):
        super().__init__(folder, config, *options, fixed_ports=True)
        self._release = release

    def environment(self):
        return os.environ | {"PYTHONPATH": str(self._release)}


class ManagedController(Controller):
    """One that the framework's own manager starts. `openflow.listen` keeps its listener on loopback."""

    def __init__(self, folder, framework, config=None, *arguments):
        super().__init__(folder, config, *arguments, fixed_ports=True)
        self._framework = framework

    def command(self):
        return [sys.executable, "-c", MANAGERS[self._framework], "controller.app", *self._options]

    def environment(self):
        return os.environ | {"FASTERDSP_CONFIG": str(self.folder / "config.yaml")}
