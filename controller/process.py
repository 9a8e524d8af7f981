"""The process's signals, and what the launcher hands to the app, which is created with no arguments.

This module imports nothing slow, so that the signals are handled from the first moment.
"""

import os
import signal
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.config import Config


@dataclass
class Process:
    config: "Config | None" = None
    path: Path | None = None
    reload_requested: bool = False


PROCESS = Process()


def handle_signals() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    signal.signal(signal.SIGHUP, _request_reload)


def _stop(number: int, frame: FrameType | None) -> None:
    # os-ken's threads cannot be cancelled, and there is nothing to save: the switches keep their rules.
    os._exit(0)


def _request_reload(number: int, frame: FrameType | None) -> None:
    PROCESS.reload_requested = True
