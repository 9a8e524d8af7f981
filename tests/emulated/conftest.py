import pytest

from mininet_scripts import Lab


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
