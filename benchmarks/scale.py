"""Cold start, restart and repair, on up to 500 simulated switches with 10,000 streams."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator

from benchmarks.tables import print_table
from benchmarks.workload import ALGORITHMS, Workload, process_figure, small_world
from tests.fabric.switch import FLOW_MOD, GROUP_MOD

SIZES = (50, 1000), (500, 10_000)
CUTS = 1.0, 0.9, 0.5, 0.2
"""Which links are cut, by their rank in load."""


def timed(*steps: Callable[[], object]) -> float:
    start = time.perf_counter()
    for step in steps:
        step()
    return time.perf_counter() - start


def starts(load: Workload, streams: int) -> tuple[object, ...]:
    controller, received = load.controller, load.network.received
    served = timed(load.connect, lambda: load.add_streams(streams))
    refined = served + timed(load.settle)
    peak, alarms, rules = process_figure(controller.process.pid, "VmHWM"), load.lost_links(), load.rules()
    load.network.disconnect()
    controller.restart()
    changes = received[FLOW_MOD] + received[GROUP_MOD]
    load.network.connect(controller.port)
    restarted = timed(lambda: load.wait_for_status(streams=streams, waiting_streams=0))
    reviewed = restarted + timed(load.settle)
    changes = received[FLOW_MOD] + received[GROUP_MOD] - changes
    peak = max(peak, process_figure(controller.process.pid, "VmHWM"))
    return rules, served, refined, restarted, reviewed, changes, peak // 1024, alarms + load.lost_links()


def repairs(load: Workload) -> Iterator[tuple[object, ...]]:
    network = load.network
    for rank in CUTS:
        crossing = defaultdict(set)
        for number, group in enumerate(load.members):
            for tail in network.follow(group)[1]:
                crossing[min(tail, network.peer[tail])].add(group)
            if number % 200 == 0:
                network.pump(0)
        cable = sorted(crossing, key=lambda port: len(crossing[port]))[round(rank * (len(crossing) - 1))]
        others = {network.label(group) for group in load.members.keys() - crossing[cable]}
        load.settle()
        network.changed_labels.clear()
        network.touched.clear()
        load.awaited |= crossing[cable]
        network.set_carrier(cable, False)
        seconds = load.wait_until_served()
        load.settle()
        yield len(crossing[cable]), seconds, 1e3 * seconds / len(crossing[cable]), len(others & network.changed_labels)


def main() -> None:
    started, repaired = [], []
    for algorithm in ALGORITHMS:
        for switches, streams in SIZES:
            with (load := Workload(small_world(switches))).running(algorithm):
                started.append((algorithm, switches, streams, *starts(load, streams)))
                if (switches, streams) == SIZES[-1]:
                    repaired += [(algorithm, *row) for row in repairs(load)]
    times = ["all served, s", "all refined, s", "restart: routed, s", "reviewed, s"]
    print_table(["start", "switches", "streams", "rules", *times, "rules changed", "peak MiB", "false alarms"], started)
    print_table(["repair", "streams on the cable", "seconds", "ms for each", "other streams changed"], repaired)


if __name__ == "__main__":
    main()
