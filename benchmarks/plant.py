"""A scheduler's streams and takes, on a simulated leaf-spine.

Every stream has a declared bandwidth and one receiver. A take gives a receiver another leaf's stream. The
release has no stream sets, so there a take is two calls. Times end when the switches' rules are right.
"""

import contextlib
import json
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import networkx as nx

from benchmarks.settings import group
from benchmarks.tables import print_table
from benchmarks.workload import Workload, controller_kind
from tests.fabric.process import Controller
from tests.fasterdsp.released import RELEASE

LEAVES, SPINES, STREAMS, SALVO, ROUNDS = 32, 4, 2000, 100, 5
_BANDWIDTH, _JOINED = "1Mbps", group(STREAMS)
_Take = tuple[int, str, str]
"""A receiver's leaf, its old group and its new one."""


class Plant(Workload):
    def __init__(self) -> None:
        spines = range(LEAVES + 1, LEAVES + SPINES + 1)
        super().__init__(nx.complete_bipartite_graph(range(1, LEAVES + 1), spines).to_directed())
        for number in range(STREAMS + 1):
            source, receiver = self.random.sample(range(1, LEAVES + 1), 2)
            self.network.sources[group(number)], self.members[group(number)] = source, {receiver}

    def source(self, name: str) -> dict[str, str]:
        dpid = self.network.sources[name]
        return {"port": f"{dpid}:1", "address": self.network.address(dpid)}

    def receivers(self) -> list[dict[str, str]]:
        return [{"port": f"{d}:1", "group": name} for name, members in self.members.items() for d in members]

    def file(self) -> dict[str, Any]:
        sources = [self.source(name) | {"group": name} for name in self.members]
        declared = [{"groups": name, "bandwidth": _BANDWIDTH} for name in self.members]
        return {
            "static": {"sources": sources, "receivers": self.receivers()},
            "admission": {"streams": declared},
        }

    @contextlib.contextmanager
    def started(self, config: dict[str, Any], released: bool = False) -> Iterator[Controller]:
        with (
            tempfile.TemporaryDirectory() as folder,
            controller_kind(released)(Path(folder), self.settings | config) as self.controller,
        ):
            yield self.controller
            assert "Traceback" not in self.controller.log()
        self.network.disconnect()

    def call(self, method: str, path: str, body: dict[str, Any]) -> None:
        status, answer = self.controller.request(method, path, body)
        assert status < 300, answer

    def timed(self, act: Callable[[], object], join: bool = False) -> tuple[float, float]:
        """The seconds until the awaited streams are right, and those that a join made meanwhile waits."""
        start, waited = time.perf_counter(), 0.0
        with ThreadPoolExecutor(1) as pool:
            acting, count = pool.submit(act), len(self.awaited)
            if join:
                self.network.until(lambda: self.is_served() or len(self.awaited) < count)
                leaf = min(
                    set(range(1, LEAVES + 1)) - self.members[_JOINED] - {self.network.sources[_JOINED]}
                )
                self.members[_JOINED].add(leaf)
                self.network.join(leaf, _JOINED)
                waited = self.network.until(lambda: leaf in self.network.follow(_JOINED)[0])
            self.network.until(lambda: self.is_served() or (acting.done() and acting.result()))
            seconds = time.perf_counter() - start
            self.network.until(acting.done)
        self.settle()
        return seconds, waited

    def declare(self) -> None:
        streams = [
            {"group": name, "source": self.source(name), "bandwidth": _BANDWIDTH}
            | {"receivers": [f"{dpid}:1" for dpid in members]}
            for name, members in self.members.items()
        ]
        self.call("PUT", "stream-sets/plant", {"streams": streams})

    def choose(self, count: int) -> list[_Take]:
        takes = list[_Take]()
        while len(takes) < count:
            old, new = (group(number) for number in self.random.sample(range(STREAMS), 2))
            leaves = self.members[old] - self.members[new] - {self.network.sources[new]}
            if leaves and self.awaited.isdisjoint((old, new)):
                takes.append((leaf := min(leaves), old, new))
                self.members[old].remove(leaf)
                self.members[new].add(leaf)
                self.awaited |= {old, new}
        return takes

    def salvo(self, count: int, released: bool) -> tuple[float, float]:
        takes = self.choose(count)
        old, new = ([{"port": f"{take[0]}:1", "group": take[at]} for take in takes] for at in (1, 2))

        def one_by_one() -> None:
            for gone, come in zip(old, new, strict=True):
                self.call("DELETE", "static/receivers", gone)
                self.call("POST", "static/receivers", come)

        def at_once() -> None:
            self.call("PATCH", "stream-sets/plant", {"disconnect": old, "connect": new})

        return self.timed(one_by_one if released else at_once, join=count > 1)

    def salvos(self, count: int, released: bool = False, rounds: int = ROUNDS) -> list[float]:
        found = [self.salvo(count, released) for _ in range(rounds)]
        return [statistics.median(column) for column in zip(*found, strict=True)]


def from_the_file() -> float:
    """From the moment at which the switches connect."""
    with (plant := Plant()).started(plant.file()) as controller:
        plant.awaited |= set(plant.members)
        plant.network.connect(controller.port)
        return plant.timed(lambda: None)[0]


def from_a_set() -> tuple[float, float, float, float]:
    with (plant := Plant()).started({}) as controller:
        plant.network.connect(controller.port)
        plant.wait_for_status(settled=True, links=len(plant.network.peer))
        plant.awaited |= set(plant.members)
        return plant.timed(plant.declare)[0], plant.salvos(1)[0], *plant.salvos(SALVO)


def of_the_release() -> tuple[float, float, float]:
    """The receivers are in its state file, where its API can remove them."""
    config = (plant := Plant()).file()
    del config["static"]["receivers"]
    with plant.started(config, released=True) as controller:
        controller.state_file.write_text(json.dumps({"version": 1, "receivers": plant.receivers()}))
        controller.restart()
        plant.connect()
        return plant.salvos(1, True, 3)[0], *plant.salvos(SALVO, True, 1)


def main() -> None:
    file, (declared, *new), old = from_the_file(), from_a_set(), of_the_release()
    print_table(
        [f"{STREAMS:,} streams, seconds", "from the file", "in one call", "ratio"],
        [("until all are served", file, declared, declared / file)],
    )
    names = "one take", f"a salvo of {SALVO}", "a join made during the salvo"
    print_table(
        ["ms", "now", "over one take", f"at {RELEASE}", "over now"],
        [(name, 1e3 * a, a / new[0], 1e3 * b, b / a) for name, a, b in zip(names, new, old, strict=True)],
    )


if __name__ == "__main__":
    main()
