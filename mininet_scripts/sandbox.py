"""Private network, mount and PID namespaces. Everything in them ends when their first process does."""

import functools
import os
import shutil
import socket
import subprocess
import sys
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from mininet_scripts.errors import LabError, UnavailableError, is_ours

__tracebackhide__ = is_ours

UNSHARE = ("unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")

_PACKAGES = {
    "unshare": "util-linux",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
    "ovs-vswitchd": "openvswitch-switch",
    "ethtool": "ethtool",
    "ip": "iproute2",
    "ping": "iputils-ping",
}
# The first process of a PID namespace ignores Ctrl-C only while it has no handler for it.
_AGENT = (
    "import gc, signal; signal.signal(signal.SIGINT, signal.SIG_DFL); gc.disable(); "
    "from mininet_scripts.inside.agent import main; gc.freeze(); gc.enable(); main()"
)


def _search_path() -> str:
    scripts = str(Path(sys.executable).parent)
    return os.pathsep.join([scripts, os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])


@functools.cache
def why_unavailable() -> str | None:
    """Why this machine cannot run the lab, or None if it can."""
    if sys.platform != "linux":
        return "Mininet needs Linux"
    missing = [package for tool, package in _PACKAGES.items() if not shutil.which(tool, path=_search_path())]
    if missing:
        return f"system packages are missing; run: sudo apt-get install {' '.join(missing)}"
    if os.geteuid() != 0:
        return "Mininet needs root; run this with sudo"
    trial = subprocess.run([*UNSHARE, "true"], capture_output=True, text=True, env={"PATH": _search_path()})
    if trial.returncode:
        return f"namespaces cannot be made here, and a container needs --privileged ({trial.stderr.strip()})"
    if not (Path("/dev/net/tun").exists() or Path("/sys/module/openvswitch").exists()):
        return "Open vSwitch needs either its kernel module or /dev/net/tun"
    return None


def start_agent(descriptors: list[int], environment: dict[str, str]) -> subprocess.Popen[bytes]:
    command = [*UNSHARE, sys.executable, "-P", "-c", _AGENT, *map(str, descriptors)]
    return subprocess.Popen(command, pass_fds=descriptors, env=environment)


class Sandbox:
    """Calls the methods of an `Emulation` inside the namespaces. They close with us, however we end."""

    def __init__(self, window: socket.socket | None = None) -> None:
        """Connections to the listener `window` are passed to the controller's API."""
        if reason := why_unavailable():
            raise UnavailableError(reason)
        ours, theirs = socket.socketpair()
        with theirs:
            passed = [sock.fileno() for sock in (theirs, window) if sock]
            self._process = start_agent(passed, os.environ | {"PATH": _search_path()})
        self._connection = Connection(ours.detach())

    def call(self, method: str, *arguments: Any) -> Any:
        try:
            self._connection.send((method, arguments))
            error, result = self._connection.recv()
        except (EOFError, OSError):
            raise LabError("the lab has ended") from None
        except BaseException:
            # The answer would be taken for that of the next call.
            self.close()
            raise
        if error:
            raise LabError(error)
        return result

    def close(self) -> None:
        self._connection.close()
        try:
            self._process.wait(20)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
