"""Running programs, always from a list of arguments."""

import subprocess
from pathlib import Path

from mininet_scripts.errors import LabError

SCRATCH = Path("/run/fasterdsp")
"""On a private tmpfs, so it vanishes with the lab."""


def run(*command: str, feed: str = "") -> str:
    done = subprocess.run(command, input=feed, capture_output=True, text=True, timeout=120)
    if done.returncode:
        raise LabError(f"{' '.join(command)} failed: {done.stderr.strip()}")
    return done.stdout


def start(command: list[str], log: Path) -> subprocess.Popen[bytes]:
    """Start a daemon where a Ctrl-C meant for Mininet's prompt will not reach it."""
    with log.open("ab") as file:
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, start_new_session=True
        )
