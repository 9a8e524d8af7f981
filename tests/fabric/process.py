"""A real controller on free ports of loopback."""

import http.client
import json
import os
import shutil
import socket
import subprocess
import sys

import yaml

from mininet_scripts.inside.controller_process import MANAGERS
from mininet_scripts.waiting import wait_for


def free_ports(count):
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [listener.getsockname()[1] for listener in listeners]
    for listener in listeners:
        listener.close()
    return ports


class Controller:
    program = "-m", "fasterdsp"

    def __init__(self, folder, config=None, *options):
        self.folder, self._options = folder, options
        self.port, self.api_port = free_ports(2)
        self.url = f"http://127.0.0.1:{self.api_port}"
        self.state_file = folder / "state" / "state.json"
        self.process = self.tls = None
        self.write_config(config or {})

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()

    def write_config(self, config):
        own = {
            "openflow": {"listen": self.port},
            "api": {"listen": self.api_port},
            "state": {"directory": "state"},
        }
        merged = config | {name: section | config.get(name, {}) for name, section in own.items()}
        (self.folder / "config.yaml").write_text(yaml.safe_dump(merged))

    def command(self):
        return [sys.executable, *self.program, "run", "-c", self.folder / "config.yaml", *self._options]

    def environment(self):
        return None

    def start(self):
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen(self.command(), stderr=log, env=self.environment())
        try:
            wait_for(
                lambda: "listening for" in self.log() or self.process.poll() is not None, "the start", 120
            )
            assert self.process.poll() is None, self.log()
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
        super().__init__(folder, config, *options)
        self._release = release

    def environment(self):
        return os.environ | {"PYTHONPATH": str(self._release)}


class ManagedController(Controller):
    """One that the framework's own manager starts. `openflow.listen` keeps its listener on loopback."""

    def __init__(self, folder, framework, config=None, *arguments):
        super().__init__(folder, config, *arguments)
        self._framework = framework

    def command(self):
        return [sys.executable, "-c", MANAGERS[self._framework], "controller.app", *self._options]

    def environment(self):
        return os.environ | {"FASTERDSP_CONFIG": str(self.folder / "config.yaml")}
