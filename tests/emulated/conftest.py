import pytest

from mininet_scripts import Lab

_LABS_AT_ONCE = 3


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Three workers start on the lab's tests, while the others compute.

    Each worker is first given an equal run of the list. Left together, these tests would come last for every
    worker at once. That starves their real timers, and a lab uses the processor for as long as it stands.
    """
    workers = getattr(config, "workerinput", {}).get("workercount", 1)
    if workers <= _LABS_AT_ONCE:
        return
    share, ours = len(items) // workers, [item for item in items if "tests/emulated/" in item.nodeid]
    items[:] = [item for item in items if "tests/emulated/" not in item.nodeid]
    for worker in range(_LABS_AT_ONCE):
        first, last = (len(ours) * n // _LABS_AT_ONCE for n in (worker, worker + 1))
        place = max(worker * share, first)
        items[place:place] = ours[first:last]


@pytest.fixture(autouse=True)
def _on_mininet(needs_mininet, monkeypatch):
    """A test also fails if its controller logged an exception."""
    close, logs = Lab.close, []

    def close_with_log(lab):
        if hasattr(lab, "datapath") and not lab.closed:
            logs.append(lab.controller_log())
        close(lab)

    monkeypatch.setattr(Lab, "close", close_with_log)
    yield
    assert "Traceback" not in "".join(logs)
