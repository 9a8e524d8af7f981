"""The `multicast_lab` fixture. pytest finds it by itself wherever fasterdsp is installed.

It is loaded into other people's test runs, so it imports the lab only when a fixture is used.
"""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from mininet_scripts import Lab


@pytest.fixture(scope="session")
def needs_mininet() -> None:
    """Skips where Mininet cannot run; fails there instead if FASTERDSP_REQUIRE_MININET is set."""
    from mininet_scripts import why_unavailable

    if reason := why_unavailable():
        if os.environ.get("FASTERDSP_REQUIRE_MININET"):
            pytest.fail(f"Mininet is required, but cannot run: {reason}", pytrace=False)
        pytest.skip(f"Mininet cannot run: {reason}")


@pytest.fixture
def multicast_lab(needs_mininet: None) -> Iterator[Callable[..., "Lab"]]:
    """Call it as you would `Lab`. Its labs close with the test, which gets their logs if it fails."""
    from mininet_scripts import Lab

    with contextlib.ExitStack() as stack:

        def start(*arguments: Any, **options: Any) -> Lab:
            lab = stack.enter_context(Lab(*arguments, **options))
            stack.callback(_print_log, lab)
            return lab

        yield start


def _print_log(lab: "Lab") -> None:
    from mininet_scripts import LabError

    with contextlib.suppress(LabError):
        print(lab.controller_log())
