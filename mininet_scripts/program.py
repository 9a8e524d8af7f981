"""A program running in the lab."""

import subprocess
from typing import cast

from mininet_scripts.errors import is_ours
from mininet_scripts.sandbox import Sandbox

__tracebackhide__ = is_ours


class Program:
    def __init__(self, sandbox: Sandbox, host: str | None, command: list[str]) -> None:
        self._sandbox = sandbox
        self._handle = sandbox.call("start_program", host, command)

    def read_line(self) -> str:
        """Wait for the next line of its output."""
        return str(self._sandbox.call("programs.converse", self._handle, None))

    def ask(self, line: str) -> str:
        """Write a line to its input, and wait for a line of output."""
        return str(self._sandbox.call("programs.converse", self._handle, line))

    def finish(self, timeout: float = 30, terminate: bool = False) -> subprocess.CompletedProcess[str]:
        """Close its input, send it SIGTERM if asked to, and wait for it to end."""
        done = self._sandbox.call("programs.finish", self._handle, timeout, terminate)
        return cast(subprocess.CompletedProcess[str], done)
