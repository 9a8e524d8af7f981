"""Programs that the lab's user starts, on hosts or beside the switches."""

import contextlib
import itertools
import subprocess
import textwrap
from typing import Any

from mininet_scripts.errors import LabError

_LONGEST_COMMAND = 200


class Programs:
    def __init__(self) -> None:
        self._running: dict[int, subprocess.Popen[str]] = {}
        self._handles = itertools.count(1)

    def start(self, command: list[str]) -> int:
        pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        try:
            process = subprocess.Popen(command, text=True, errors="replace", start_new_session=True, **pipes)
        except OSError as error:
            raise LabError(f"cannot run {command[0]}: {error.strerror}") from None
        self._running[handle := next(self._handles)] = process
        return handle

    def converse(self, handle: int, line: str | None) -> str:
        """Write a line, if one is given, and read one."""
        process = self._running[handle]
        assert process.stdin and process.stdout and process.stderr
        if line is not None:
            with contextlib.suppress(BrokenPipeError):
                print(line, file=process.stdin, flush=True)
        if answer := process.stdout.readline():
            return str(answer).rstrip("\n")
        raise LabError(f"the program ended: {process.stderr.read().strip()}")

    def finish(self, handle: int, timeout: float, terminate: bool) -> subprocess.CompletedProcess[str]:
        """Close a program's input and wait for it to end."""
        process = self._running.pop(handle)
        if terminate:
            process.terminate()
        try:
            output, errors = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
            command = textwrap.shorten(repr(process.args), _LONGEST_COMMAND)
            raise LabError(f"gave up after {timeout:g} s of waiting for {command} to end") from None
        return subprocess.CompletedProcess(process.args, process.returncode, output, errors)
