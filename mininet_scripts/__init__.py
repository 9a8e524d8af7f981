"""The lab: Mininet on a private Open vSwitch, with the controller running as a process beside it."""

from mininet_scripts.errors import ExpectationError, LabError, UnavailableError
from mininet_scripts.lab import Lab
from mininet_scripts.measurement import Measurement, Reception
from mininet_scripts.sandbox import why_unavailable

__all__ = [
    "ExpectationError",
    "Lab",
    "LabError",
    "Measurement",
    "Reception",
    "UnavailableError",
    "why_unavailable",
]
