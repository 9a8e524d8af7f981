"""pytest loads our plugin into the test runs of every project that shares an environment with us."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import mininet_scripts

GENERIC = "controller", "dsp", "topologies"


def run_pytest(folder, test):
    (folder / "test_theirs.py").write_text(test)
    environment = os.environ | {"PYTHONPATH": str(Path(mininet_scripts.__file__).parents[1])}
    # With -P, as with the `pytest` script, the current directory is not on the path when plugins load.
    command = [sys.executable, "-P", "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True).stdout


def test_a_project_keeps_its_own_modules_of_our_names(tmp_path):
    for name in GENERIC:
        (tmp_path / f"{name}.py").write_text("THEIRS = True")
    test = f"""
import sys, {", ".join(GENERIC)}

def test():
    assert all(sys.modules[name].THEIRS for name in {GENERIC})
    ours = [name for name in sys.modules if name.startswith(("mininet", "fasterdsp"))]
    assert sorted(ours) == ["mininet_scripts", "mininet_scripts.pytest_plugin"]
"""
    output = run_pytest(tmp_path, test)
    assert "1 passed" in output, output


@pytest.mark.slow
def test_the_fixture_imports_the_lab_when_it_is_used(tmp_path):
    test = """
import sys, pytest

@pytest.fixture
def needs_mininet():
    assert "topologies" not in sys.modules

def test(multicast_lab):
    assert "mininet_scripts.lab" in sys.modules
"""
    output = run_pytest(tmp_path, test)
    assert "1 passed" in output, output


def test_the_package_still_offers_its_names():
    assert [
        getattr(mininet_scripts, name).__name__ for name in mininet_scripts.__all__
    ] == mininet_scripts.__all__
    assert set(mininet_scripts.__all__) <= set(dir(mininet_scripts))
    assert not hasattr(mininet_scripts, "Laboratory")
