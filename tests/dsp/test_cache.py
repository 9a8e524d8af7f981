"""A damaged, unwritable or outdated cache of compiled code costs a compilation, and nothing else."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dsp

pytestmark = pytest.mark.slow

PROGRAM = """
import resource, sys
from dsp.compiled import kernel

@kernel
def double(number):
    return 2 * number

if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def start(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", tmp_path / "program.py", *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return done.stdout.split(), done.stderr

    return start


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_file_is_compiled_afresh_and_replaced(run, tmp_path, suffix):
    run()
    (path,) = tmp_path.glob(f"cache/**/program*.{suffix}")
    path.write_bytes(b"")
    output, errors = run()
    assert output == ["42", "0"]
    assert "cannot be read, so the solver is compiled afresh" in errors
    assert run() == (["42", "1"], "")


@pytest.mark.parametrize("room", ["0", "2000"])
def test_a_full_disk_is_reported_and_leaves_nothing_broken(run, room):
    output, errors = run(room)
    assert output == ["42", "0"]
    assert "cannot be written" in errors
    output, errors = run()
    assert (output, [line[:20] for line in errors.splitlines()]) == (["42", "0"], ["compiling the solver"])


def test_an_edit_to_a_step_in_another_file_is_compiled_afresh(tmp_path):
    package = tmp_path / "dsp"
    shutil.copytree(Path(dsp.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / ".#locked.py").symlink_to("nowhere")
    (package / "outer.py").write_text(
        "from dsp.compiled import kernel\nfrom dsp.refinement.inner import inner\n"
        "@kernel\ndef outer(): return inner()"
    )

    def run_with(number):
        inner = package / "refinement/inner.py"
        inner.write_text(f"from dsp.compiled import step\n@step\ndef inner(): return {number}")
        os.utime(inner, (0, 0))
        program = "from dsp.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [run_with(1), run_with(1), run_with(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert sorted(path.suffix for path in tmp_path.glob("cache/**/outer*")) == [".nbc", ".nbi"]
