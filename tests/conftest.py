import functools
import gc
import logging
import os
import shutil
import signal
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

from mininet_scripts import sandbox
from tests import browser, forks

pytest.register_assert_rewrite("tests.fabric")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
_ONLY_COMPUTE = "tests/dsp/", "tests/fabric/", "tests/topologies/"
_NICENESS = 5
_SLOW_FIXTURES = "chromium", "keys", "data", "running"
_COSTLY = (
    "tests/dsp/",
    "tests/fabric/",
    *(f"tests/controller/{name}/" for name in ("api", "install", "routing")),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test is also `slow` if it needs the lab, a package or the public instances, or starts a controller.

    So is each seed but the first, and in the costlier folders each case but the first.
    """
    cases = Counter()
    for item in items:
        fixtures = getattr(item, "fixturenames", ())
        cases[test := item.nodeid.partition("[")[0]] += 1
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if (
            any(name.startswith("needs_") or name in _SLOW_FIXTURES for name in fixtures)
            or any(isinstance(value, str) and value == "ryu" for value in parameters.values())
            or parameters.get("seed")
            or (cases[test] > 1 and test.startswith(_COSTLY))
        ):
            item.add_marker("slow")


def pytest_collection_finish():
    """Scanning all that has been imported, again and again, would slow the tests that make many objects."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def data():
    """The folder of public instances."""
    folder = os.environ.get("FASTERDSP_DATA")
    if not folder:
        pytest.skip("FASTERDSP_DATA does not name a folder of public instances; see docs/reference/solver.md")
    return Path(folder)


@pytest.fixture(autouse=True, scope="session")
def _quick_starts():
    with pytest.MonkeyPatch.context() as patch:
        if forks.is_possible():
            patch.setattr("tests.fabric.process.Controller.launch", staticmethod(forks.start_controller))
            patch.setattr(sandbox, "start_agent", forks.start_agent)
        yield


@pytest.fixture(autouse=True)
def _giving_way(request):
    """A test that only computes yields the processor to those that run on real timers. Root can undo that."""
    if not (request.node.nodeid.startswith(_ONLY_COMPUTE) and _can_regain_priority()):
        yield
        return
    os.nice(_NICENESS)
    yield
    os.nice(-_NICENESS)


@functools.cache
def _can_regain_priority():
    try:
        os.nice(-1)
    except PermissionError:
        return False
    return os.nice(1) + _NICENESS < 20


@pytest.fixture(autouse=True)
def _private_state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for name in "STATE_DIRECTORY", "FASTERDSP_TOKEN", "FASTERDSP_URL":
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def _no_contained_error(request, caplog):
    """The pipeline logs an error and goes on, which must not hide it from a test."""
    yield
    errors = [record for record in caplog.get_records("call") if record.name == "controller.model.guard"]
    if errors and not request.node.get_closest_marker("provokes_errors"):
        pytest.fail(logging.Formatter().format(errors[0]), pytrace=False)


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """A folder with a .pem and a .key for `ca`, for `controller` and `switch` by it, and for `stranger`."""
    folder = tmp_path_factory.mktemp("keys")
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    signed = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    signing = "-addext keyUsage=keyCertSign"
    for name, how in {"ca": signing, "controller": signed, "switch": signed, "stranger": ""}.items():
        command = f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {how}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def needs_etcd():
    """Like Mininet, it may be missing unless FASTERDSP_REQUIRE_MININET is set."""
    if not shutil.which("etcd"):
        (pytest.fail if os.environ.get("FASTERDSP_REQUIRE_MININET") else pytest.skip)("etcd is not installed")


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    """Like Mininet, it may be missing unless FASTERDSP_REQUIRE_MININET is set."""
    if not browser.is_installed():
        (pytest.fail if os.environ.get("FASTERDSP_REQUIRE_MININET") else pytest.skip)(
            "chromedriver is not installed"
        )
    with browser.browser(tmp_path_factory.mktemp("profile")) as driver:
        yield driver


@pytest.fixture
def page(chromium):
    with browser.borrowed(chromium):
        yield chromium
