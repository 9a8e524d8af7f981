import itertools
import json
import logging
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.config import Config
from controller.pipeline import Pipeline
from controller.runtime.logs import LogBuffer
from controller.runtime.service import Clock, Service
from mininet_scripts.waiting import wait_for


def test_a_long_turn_counts_for_little_and_short_ones_in_full(monkeypatch):
    real = [100.0]
    monkeypatch.setattr(time, "monotonic", lambda: real[0])
    clock, seen = Clock(), []
    for seconds in 0.125, 30, 0.125:
        real[0] += seconds
        seen.append(clock())
        clock.begin_turn()
    assert seen == [100.125, 100.375, 100.5]


@pytest.mark.parametrize("busy_with", ["a posted function", "a tick"])
def test_a_read_sees_a_write_that_was_acknowledged_while_the_loop_was_busy(busy_with):
    service = Service(Pipeline(Config(), random.Random(1)), None, None)
    written = Config.model_validate({"routing": {"algorithm": "spt"}})
    is_busy, may_go_on = threading.Event(), threading.Event()

    def hold():
        is_busy.set()
        may_go_on.wait(60)

    (service.on_tick.append if busy_with == "a tick" else service.post)(hold)
    with ThreadPoolExecutor() as threads:
        threads.submit(service.run)
        try:
            assert is_busy.wait(60)
            service.configure(written)
            read = threads.submit(service.ask, lambda: service.pipeline.config)
            wait_for(lambda: service._questions, "the read to be queued")
            may_go_on.set()
            assert read.result().routing.algorithm == "spt"
        finally:
            may_go_on.set()
            service.stop()


def test_the_log_keeps_its_order_and_lines_and_leaves_out_only_a_flood_of_routine(capsys):
    log, journal = logging.Logger("test"), LogBuffer(as_json=True)
    log.addHandler(journal)
    moments = itertools.count(1e9, 1e-5)
    log.addFilter(lambda record: setattr(record, "created", next(moments)) or True)
    journal.pace()
    for _ in range(50_000):
        log.info("routine")
    log.warning("port %s", "eth0\nERROR forged")
    *routine, last = map(json.loads, capsys.readouterr().err.splitlines())
    assert 2000 <= len(routine) < 10_000
    assert last["message"].startswith("port eth0\\nERROR forged")
