import json
import logging
import time

from controller.runtime.logs import LogBuffer
from controller.runtime.service import Clock


def test_a_long_turn_counts_for_little_and_short_ones_in_full(monkeypatch):
    real = [100.0]
    monkeypatch.setattr(time, "monotonic", lambda: real[0])
    clock, seen = Clock(), []
    for seconds in 0.125, 30, 0.125:
        real[0] += seconds
        seen.append(clock())
        clock.begin_turn()
    assert seen == [100.125, 100.375, 100.5]


def test_the_log_keeps_its_order_and_lines_and_leaves_out_only_a_flood_of_routine(capsys):
    log, journal = logging.Logger("test"), LogBuffer(as_json=True)
    log.addHandler(journal)
    journal.pace()
    for _ in range(50_000):
        log.info("routine")
    log.warning("port %s", "eth0\nERROR forged")
    *routine, last = map(json.loads, capsys.readouterr().err.splitlines())
    assert 2000 <= len(routine) < 10_000
    assert last["message"].startswith("port eth0\\nERROR forged")
