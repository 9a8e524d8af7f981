"""Cold start, repair, restart and takeover with 500 simulated switches, beside the latest release."""

import contextlib
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.tables import print_comparison, print_table
from benchmarks.workload import Workload, controller_kind, process_figure, small_world
from mininet_scripts.waiting import wait_for
from tests.fabric.process import Controller, Etcd
from tests.fasterdsp.released import RELEASE

SWITCHES, STREAMS, CONVERSATIONS = 500, 10_000, 50
CUTS = {"the busiest cable": 1.0, "a median cable": 0.5}
"""Each with its rank in load."""
QUERY_ROUND = 140.0
"""With the default timers, a standby that has listened for so many seconds knows every member."""

Figures = Iterator[tuple[str, float]]


def timed(*steps: Callable[[], object]) -> float:
    start = time.perf_counter()
    for step in steps:
        step()
    return time.perf_counter() - start


def cold_start(load: Workload, streams: int) -> Figures:
    served = timed(load.connect, lambda: load.add_streams(streams))
    yield "Cold start: seconds until all are served", served
    yield "Cold start: seconds until all are refined", served + timed(load.settle)
    yield "Rules", load.rules()
    yield "Cost of all trees", load.cost()


def repair(load: Workload, name: str, hit: set[str], fail: Callable[[], None]) -> Figures:
    network = load.network
    others = {network.label(group) for group in load.members.keys() - hit}
    load.settle()
    network.changed_labels.clear()
    network.touched.clear()
    load.awaited |= hit
    before = load.rule_changes()
    seconds = timed(fail, load.wait_until_served)
    yield f"{name}: streams", len(hit)
    yield f"{name}: seconds until all are served", seconds
    yield f"{name}: ms a stream", 1e3 * seconds / len(hit)
    yield f"{name}: rule changes a stream", (load.rule_changes() - before) / len(hit)
    yield f"{name}: seconds until all are refined", seconds + timed(load.settle)
    yield f"{name}: other streams changed", len(others & network.changed_labels)


def cut(load: Workload, name: str, rank: float) -> Figures:
    network, crossing = load.network, defaultdict(set)
    for group, tails in load.tails().items():
        for tail in tails:
            crossing[min(tail, network.peer[tail])].add(group)
    cable = sorted(crossing, key=lambda port: len(crossing[port]))[round(rank * (len(crossing) - 1))]
    yield from repair(load, f"Cut of {name}", crossing[cable], lambda: network.set_carrier(cable, False))


def restart(load: Workload) -> Figures:
    network = load.network
    network.disconnect()
    load.controller.restart()
    before, load.longest_wait = load.rule_changes(), 0.0
    seconds = timed(
        lambda: network.connect(load.controller.port),
        lambda: load.wait_for_status(streams=len(load.members), waiting_streams=0),
    )
    yield "Restart: seconds until no stream waits", seconds
    yield "Restart: longest wait for the API, s", load.longest_wait
    load.settle()
    yield "Restart: rules changed", load.rule_changes() - before


def failed_switch(load: Workload) -> Figures:
    """The switch that passes on the most streams. Its own host's streams end with it."""
    network, tails = load.network, load.tails()
    passed_on = Counter(dpid for ports in tails.values() for dpid in {dpid for dpid, _ in ports})
    ((dpid, _),) = passed_on.most_common(1)
    hit = {g for g, ports in tails.items() if any(network.peer[port][0] == dpid for port in ports)}
    for group, members in load.members.items():
        members.discard(dpid)
        if network.sources[group] == dpid:
            members.clear()
    load.has_failed_switch = True
    yield from repair(load, "Failure of the busiest switch", hit, lambda: network.fail(dpid))


def wait_until_warm(load: Workload, standby: Controller) -> None:
    def is_warm() -> bool:
        """That takes a seal on each switch, which the controllers do not count among their rules."""
        time.sleep(0.1)
        status = standby.get("status")
        return bool(status["settled"] and status["rules"] + len(load.graph) == load.rules())

    load.pumping(lambda: wait_for(is_warm, "the standby", 120))


def takeover(
    load: Workload, standby: Controller, name: str, changes: int | None, listening: float = 0.0
) -> tuple[object, ...]:
    """So many `changes` come just before `kill -9`. With None, there are no joins afterwards either.

    The standby has been warm for `listening` seconds by then.
    One join is made at once, so that no controller hears it, and another once the standby leads.
    """
    leader, network = load.controller, load.network
    network.connect(standby.port)
    warming = timed(lambda: wait_until_warm(load, standby))
    load.pumping(lambda: time.sleep(listening))
    for _ in range(changes or 0):
        load.change()
    load.wait_until_served()
    before, load.controller, start = load.rule_changes(), standby, time.perf_counter()
    leader.kill()
    times: list[object] = ["", ""]
    if changes is not None:
        load.change(join=True)
        unheard = set(load.awaited)
        network.until(
            lambda: all(
                roles.master and roles.master.port == standby.port for roles in network.roles.values()
            )
        )
        load.change(join=True)
        network.until(lambda: load.is_served() or load.awaited <= unheard)
        times[0] = time.perf_counter() - start
        times[1] = times[0] + load.wait_until_served()
    load.wait_for_status(role="leader", streams=len(load.members), waiting_streams=0)
    whole = time.perf_counter() - start
    load.settle()
    load.pumping(leader.start)
    return name, warming, *times, whole, load.rule_changes() - before


def takeovers(
    switches: int = SWITCHES, streams: int = STREAMS, released: bool = False
) -> Iterator[tuple[object, ...]]:
    load, kind = Workload(small_world(switches)), controller_kind(released)
    listening = 0.0 if released else QUERY_ROUND  # The release's standby hears no reports.
    with contextlib.ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in range(3)]
        etcd = stack.enter_context(Etcd(folders[0]))
        configs = (load.config("fasterdsp") | {"cluster": {"etcd": etcd.url, "name": name}} for name in "ab")
        first, second = (stack.enter_context(kind(*each)) for each in zip(folders[1:], configs, strict=True))
        load.controller = first
        load.connect()
        load.add_streams(streams)
        load.settle()
        load.add_conversations(min(CONVERSATIONS, switches // 2))
        yield takeover(load, second, "a new standby, with no joins", None)
        yield takeover(load, first, "a new standby, at rest", 0)
        yield takeover(load, second, "at rest", 0, listening)
        yield takeover(load, first, "just after 20 joins and leaves", 20, listening)
    load.network.disconnect()


def measure(released: bool, switches: int = SWITCHES, streams: int = STREAMS, **settings: object) -> Figures:
    load = Workload(small_world(switches), settings)
    with load.running("fasterdsp", released=released) as controller:
        yield from cold_start(load, streams)
        load.add_conversations(min(CONVERSATIONS, switches // 2))
        for name, rank in CUTS.items():
            yield from cut(load, name, rank)
        peak, alarms = process_figure(controller.process.pid, "VmHWM"), load.lost_links()
        yield from restart(load)
        yield from failed_switch(load)
        yield "Peak MiB", max(peak, process_figure(controller.process.pid, "VmHWM")) // 1024
        yield "False alarms", alarms + load.lost_links()


def main() -> None:
    print_comparison(f"{SWITCHES} switches, {STREAMS:,} streams", dict(measure(True)), dict(measure(False)))
    times = (
        "seconds to warm up",
        "until a join is served",
        "until the unheard one is",
        "until no stream waits",
    )
    for title, released in (f"takeover at {RELEASE}", True), ("takeover", False):
        print_table([title, *times, "rules changed"], takeovers(released=released))


if __name__ == "__main__":
    main()
