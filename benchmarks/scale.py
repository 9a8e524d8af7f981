"""Cold start, restart and repair, on up to 500 simulated switches with 10,000 streams."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator

from benchmarks.tables import print_table
from benchmarks.workload import ALGORITHMS, Workload, process_figure, small_world
from tests.fabric.switch import FLOW_MOD, GROUP_MOD

SIZES = (50, 1000), (500, 10_000)
CUTS = 0.99, 0.9, 0.5, 0.2
"""Which links are cut, by their rank in load."""


def timed(*steps: Callable[[], object]) -> float:
    start = time.perf_counter()
    for step in steps:
        step()
    return time.perf_counter() - start


def cold_start(load: Workload, streams: int) -> tuple[object, ...]:
    served = timed(load.connect, lambda: load.add_streams(streams))
    rules, refined = load.rules(), served + timed(load.settle)
    return rules, served, 1e6 * served / rules, refined, *condition(load)


def restart(load: Workload, streams: int) -> tuple[object, ...]:
    """Until every stream is taken over, and joins are served again."""
    network, rules = load.network, load.rules()
    network.disconnect()
    load.controller.restart()
    before = network.received[FLOW_MOD] + network.received[GROUP_MOD]
    seconds = timed(
        lambda: network.connect(load.controller.port),
        lambda: load.wait_for_status(streams=streams, waiting_streams=0),
    )
    changes = network.received[FLOW_MOD] + network.received[GROUP_MOD] - before
    return rules, seconds, 1e6 * seconds / rules, changes, *condition(load)


def condition(load: Workload) -> tuple[int, int]:
    return process_figure(load.controller.process.pid, "VmHWM") // 1024, load.lost_links()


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
        yield (
            len(crossing[cable]),
            seconds,
            1e3 * seconds / len(crossing[cable]),
            len(others & network.changed_labels),
            load.lost_links(),
        )


def main() -> None:
    for algorithm in ALGORITHMS:
        started, repaired, restarted = [], [], []
        for switches, streams in SIZES:
            with (load := Workload(small_world(switches))).running(algorithm):
                started.append((switches, *cold_start(load, streams)))
                repaired += repairs(load) if (switches, streams) == SIZES[-1] else []
                restarted.append((switches, *restart(load, streams)))
        times, health = ["rules", "seconds", "microseconds a rule"], ["peak MiB", "false alarms"]
        print_table([f"{algorithm}, cold start: switches", *times, "all refined, s", *health], started)
        print_table([f"{algorithm}, restart: switches", *times, "rules changed", *health], restarted)
        print_table(
            [f"{algorithm}, repair: streams on the cable", "seconds", "ms each", "others changed", health[1]],
            repaired,
        )


if __name__ == "__main__":
    main()
