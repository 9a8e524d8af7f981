import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.fabric")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public instances."""
    folder = os.environ.get("FASTERDSP_DATA")
    if not folder:
        pytest.skip("FASTERDSP_DATA does not name a folder of public instances; see docs/solver.md")
    return Path(folder)


@pytest.fixture(autouse=True)
def _private_state(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for name in "STATE_DIRECTORY", "FASTERDSP_TOKEN", "FASTERDSP_URL":
        monkeypatch.delenv(name, raising=False)
