"""A server that the lab can stop, freeze and start again."""

import signal
import subprocess
from pathlib import Path

from mininet_scripts.errors import LabError
from mininet_scripts.inside.commands import start


class Daemon:
    def __init__(self, title: str, log: Path) -> None:
        self._title, self._log = title, log
        self._process: subprocess.Popen[bytes] | None = None
        self._log_start = 0

    def kill(self, number: int = signal.SIGKILL) -> None:
        """Send a signal that ends it, and wait for the end."""
        if self._process:
            self._process.send_signal(number)
            self._process.send_signal(signal.SIGCONT)
            self._process.wait()
            self._process = None

    def send_signal(self, number: int) -> None:
        if self._process:
            self._process.send_signal(number)

    def log(self) -> str:
        return self._log.read_text(errors="replace") if self._log.exists() else ""

    def _launch(self, command: list[str]) -> None:
        self._log_start = len(self.log())
        self._process = start(command, self._log)

    def _has_logged(self, text: str) -> bool:
        self._check_alive()
        return text in self.log()[self._log_start :]

    def _check_alive(self) -> None:
        if self._process is None:
            raise LabError(f"{self._title} is stopped")
        if self._process.poll() is not None:
            ending = "\n".join(self.log().splitlines()[-20:])
            raise LabError(f"{self._title} exited with status {self._process.returncode}:\n{ending}")
