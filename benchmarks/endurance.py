"""Ten minutes of joins, leaves, flapping links and reconnecting switches, on 100 simulated switches."""

import functools
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.tables import print_table
from benchmarks.workload import ALGORITHMS, Workload, process_figure, small_world

SWITCHES, STREAMS, SECONDS, SAMPLES = 100, 300, 600, 5
CHANGES_A_SECOND = 30
FLAP_EVERY, RECONNECT_EVERY = 5, 30


def endure(algorithm: str) -> tuple[object, ...]:
    with (load := Workload(small_world(SWITCHES))).running(algorithm) as controller:
        figure, network, rng = (
            functools.partial(process_figure, controller.process.pid),
            load.network,
            load.random,
        )
        load.connect()
        load.add_streams(STREAMS)
        load.settle()
        threads, fixed, memory, down = figure("Threads"), fixed_rules(load), [], None
        start = time.monotonic()
        for second in range(1, SECONDS + 1):
            # A leave that is lost with a connection would rightly take minutes to time out.
            reconnects = second % RECONNECT_EVERY == 3
            for _ in range(0 if reconnects else min(CHANGES_A_SECOND, STREAMS // 2 - len(load.awaited))):
                load.change()
            if down:
                network.set_carrier(down, True)
            if down := second % FLAP_EVERY == 1 and rng.choice(sorted(network.peer)):
                network.set_carrier(down, False)
            if reconnects:
                network.disconnect(dpids := [rng.choice(sorted(network.switches))])
                network.connect(controller.port, dpids)
            while time.monotonic() < start + second:
                network.pump()
                load.is_served()
            if second % (SECONDS // SAMPLES) == 0:
                memory.append(str(figure("VmRSS") // 1024))
        load.settle()
        wrong = sum(network.follow(group)[0] != members for group, members in load.members.items())
        leaks = fixed_rules(load) - fixed, figure("Threads") - threads
        return algorithm, ", ".join(memory), *leaks, wrong, load.lost_links()


def fixed_rules(load: Workload) -> int:
    """All rules, less a flow on each switch of each tree, and a group entry wherever one branches."""
    fixed = load.rules()
    for reached, tails in map(load.network.follow, load.members):
        outputs = Counter([*reached, *(dpid for dpid, _ in tails)])
        fixed -= len(tails) + 1 + sum(count > 1 for count in outputs.values())
    return fixed


def main() -> None:
    with ProcessPoolExecutor(len(ALGORITHMS)) as pool:
        headings = [
            "endurance",
            "MiB, every two minutes",
            "rules leaked",
            "threads",
            "wrong trees",
            "false alarms",
        ]
        print_table(headings, pool.map(endure, ALGORITHMS))


if __name__ == "__main__":
    main()
