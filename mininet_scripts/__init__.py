"""The lab: Mininet on a private Open vSwitch, with the controller running as a process beside it.

pytest imports this package into every run, for the plugin. So its names are imported at first use: the lab
needs `topologies`, which would otherwise shadow a module of that name in someone else's project.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mininet_scripts.errors import ExpectationError, LabError, UnavailableError
    from mininet_scripts.hardware import Hardware
    from mininet_scripts.lab import Lab
    from mininet_scripts.measurement import Measurement, Reception
    from mininet_scripts.plain import attach
    from mininet_scripts.sandbox import why_unavailable

__all__ = [
    "ExpectationError",
    "Hardware",
    "Lab",
    "LabError",
    "Measurement",
    "Reception",
    "UnavailableError",
    "attach",
    "why_unavailable",
]

_MODULES = {
    "errors": ("ExpectationError", "LabError", "UnavailableError"),
    "hardware": ("Hardware",),
    "lab": ("Lab",),
    "measurement": ("Measurement", "Reception"),
    "plain": ("attach",),
    "sandbox": ("why_unavailable",),
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # A type checker would take any misspelt name for valid.

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name == module or name in names:
                found = importlib.import_module(f"{__name__}.{module}")
                return found if name == module else getattr(found, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
