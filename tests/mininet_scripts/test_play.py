"""The arithmetic of an emulated run, on a clock that only the test moves."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from mininet_scripts.experiment import play
from mininet_scripts.experiment.workload import Action, Workload


class SlowLab:
    """Its one link carries 1 Mb/s while the stream is sent. It takes a second to stop, and one to count."""

    blueprint = SimpleNamespace(links={"s1>s2": {}}, label=str)

    def __init__(self, late):
        self.now, self.carried, self.sending, self.late = 0.0, 0.0, False, late
        self.settle, self.rule_changes, self.api = Mock(), Mock(return_value=0), Mock(return_value={})

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        self.carried += 125_000 * seconds * self.sending

    def send(self, *_):
        self.sending = True
        self.sleep(self.late)

    def stop_sending(self, *_):
        self.sending = False
        self.sleep(1)

    def link_bytes(self):
        self.sleep(1)
        return {"s1>s2": self.carried}


@pytest.mark.parametrize(("stop", "late", "load", "lag"), [(4, 0, 1, 0), (1, 0, 0.25, 0), (4, 6, 1, 2000)])
def test_load_is_a_mean_over_the_workload_however_slow_the_lab(monkeypatch, stop, late, load, lag):
    monkeypatch.setattr(play, "time", lab := SlowLab(late))
    actions = [Action(0, "send", "h1", "239.1.1.1"), Action(stop, "stop_sending", "h1", "239.1.1.1")]
    found = play.play(lab, Workload(duration=4), actions, Mock())
    assert (found["link_load"], found["lag"]) == pytest.approx((load, lag))
