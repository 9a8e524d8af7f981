"""The `multicast_lab` fixture. pytest finds it by itself wherever fasterdsp is installed.

It is loaded into other people's test runs, so it imports the lab only when a fixture is used.
"""

import contextlib
import os
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from mininet_scripts import Lab

_LABS = pytest.StashKey["list[tuple[Lab, pytest.TempPathFactory]]"]()
_LOG_LINES = 20


@pytest.fixture(scope="session")
def needs_mininet() -> None:
    """Skips where Mininet cannot run; fails there instead if FASTERDSP_REQUIRE_MININET is set."""
    from mininet_scripts import why_unavailable

    if reason := why_unavailable():
        if os.environ.get("FASTERDSP_REQUIRE_MININET"):
            pytest.fail(f"Mininet is required, but cannot run: {reason}", pytrace=False)
        pytest.skip(f"Mininet cannot run: {reason}")


@pytest.fixture
def multicast_lab(
    needs_mininet: None, request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Callable[..., "Lab"]]:
    """Call it as you would `Lab`. Its labs close with the test. If that fails, their files are kept."""
    from mininet_scripts import Lab

    with contextlib.ExitStack() as stack:

        def start(*arguments: Any, **options: Any) -> Lab:
            __tracebackhide__ = True
            lab = stack.enter_context(Lab(*arguments, **options))
            request.node.stash.setdefault(_LABS, []).append((lab, tmp_path_factory))
            return lab

        yield start


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    for lab, folders in item.stash.get(_LABS, []) if report.failed else []:
        if not lab.closed:
            lab.save(folder := folders.mktemp("lab"))
            ending = (folder / "controller.log").read_text(encoding="utf-8").splitlines()[-_LOG_LINES:]
            where = f"The whole log and each switch's rules are in {folder}"
            report.sections.append(("the lab's controller", "\n".join([*ending, where])))
