"""Membership changes a second, and the cost of one join, on 100 simulated switches."""

import statistics
import time
from collections.abc import Iterator

from benchmarks.tables import print_table
from benchmarks.workload import Workload, cpu_seconds, small_world
from tests.fasterdsp.released import RELEASE

SWITCHES, STREAMS, SECONDS, JOINS = 100, 1000, 20, 500
CONTROLLERS = {
    f"fasterdsp at {RELEASE}": ("fasterdsp", "os-ken", True),
    "spt": ("spt", "os-ken"),
    "fasterdsp": ("fasterdsp", "os-ken"),
    "fasterdsp on ryu": ("fasterdsp", "ryu"),
}


def rates(load: Workload) -> tuple[float, float]:
    """Changes, and messages from the controller, a second."""
    load.churn(3)
    sent = load.network.received.total()
    changes = load.churn(SECONDS)
    return changes / SECONDS, (load.network.received.total() - sent) / SECONDS


def sustained() -> Iterator[tuple[object, ...]]:
    with (load := Workload(small_world(SWITCHES))).running_bare():
        load.add_streams(STREAMS)
        load.settle()
        yield "bare app", *rates(load), "", ""
    for name, options in CONTROLLERS.items():
        with (load := Workload(small_world(SWITCHES))).running(*options):
            load.connect()
            load.add_streams(STREAMS)
            load.settle()
            found, start = rates(load), time.perf_counter()
            load.settle()
            yield name, *found, time.perf_counter() - start, load.lost_links()


def one_join(load: Workload, pid: int) -> tuple[float, float]:
    """Median milliseconds until it is served, and the processor time of all the work that it causes."""
    times, start = [], cpu_seconds(pid)
    for _ in range(JOINS):
        load.change(join=True)
        times.append(load.wait_until_served())
    load.settle()
    return 1e3 * statistics.median(times), 1e3 * (cpu_seconds(pid) - start) / JOINS


def single_joins() -> Iterator[tuple[object, ...]]:
    for name, options in {"bare app": None, **CONTROLLERS}.items():
        if options and "ryu" in options:
            continue
        found = []
        for streams in STREAMS, 10 * STREAMS:
            load = Workload(small_world(SWITCHES))
            with load.running(*options) if options else load.running_bare() as running:
                load.connect()
                load.add_streams(streams)
                load.settle()
                found.append(one_join(load, getattr(running, "process", running).pid))
        (few, few_cpu), (many, many_cpu) = found
        yield name, few, many, many / few, few_cpu, many_cpu, many_cpu / few_cpu


def main() -> None:
    print_table(
        ["sustained", "changes a second", "messages a second", "seconds to refine after", "false alarms"],
        sustained(),
    )
    print_table(
        ["one join, ms", "1,000 streams", "10,000", "ratio", "processor time: 1,000", "10,000", "ratio"],
        single_joins(),
    )


if __name__ == "__main__":
    main()
