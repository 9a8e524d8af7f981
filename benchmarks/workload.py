"""A controller in a process of its own, with simulated switches and groups of ten receivers."""

import atexit
import contextlib
import functools
import gc
import os
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_address
from pathlib import Path
from typing import Any

import networkx as nx

from mininet_scripts.waiting import wait_for
from tests.fabric.process import Controller, ReleasedController, free_ports
from tests.fabric.simulator import Simulator
from tests.fabric.switch import FLOW_MOD, GROUP_MOD
from tests.fasterdsp.released import unpack

ALGORITHMS = "fasterdsp", "spt"
RECEIVERS = 10
SETTINGS = {"igmp": {"immediate_leave": True}}
_WINDOW = 64


def small_world(size: int) -> nx.DiGraph:
    """Switches 1 to `size` with four cables each on average, and a random cost on each direction."""
    rng, graph = random.Random(size), nx.DiGraph()
    graph.add_nodes_from(range(1, size + 1))
    for tail, head in nx.connected_watts_strogatz_graph(size, 4, 0.2, seed=size).to_directed().edges:
        graph.add_edge(tail + 1, head + 1, weight=rng.randint(1, 100))
    return graph


@functools.cache
def release() -> Path:
    """A folder with the latest release. Its solver is compiled, so the compiler's memory never counts."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    unpack(folder)
    subprocess.run([sys.executable, "-c", "import dsp; dsp.warm_up()"], cwd=folder, check=True)
    return folder


def controller_kind(released: bool) -> Callable[..., Controller]:
    return functools.partial(ReleasedController, release()) if released else Controller


class Workload:
    def __init__(
        self, graph: nx.DiGraph, settings: dict[str, Any] | None = None, hosts: Iterable[int] = ()
    ) -> None:
        """Streams begin and end on the switches in `hosts`, or else on any."""
        self.settings = SETTINGS | (settings or {})
        self.graph, self.random = graph, random.Random(1)
        self.network = Simulator(graph, [(tail, head) for tail, head in graph.edges if tail < head])
        self.members: dict[str, set[int]] = {}
        self.awaited: set[str] = set()
        self.controller: Controller | None = None
        self.has_failed_switch = False
        self.longest_wait = 0.0
        """For an answer from the API."""
        self._dpids, self._groups = list(hosts or graph), []
        # A full collection here would look to the controller like 500 switches falling silent.
        gc.disable()

    def config(self, algorithm: str) -> dict[str, Any]:
        links = [{"from": a, "to": b, "cost": cost} for a, b, cost in self.graph.edges(data="weight")]
        routing = self.settings.get("routing", {}) | {"algorithm": algorithm}
        return self.settings | {"routing": routing, "costs": {"links": links}}

    @contextlib.contextmanager
    def running(
        self, algorithm: str, framework: str = "os-ken", released: bool = False
    ) -> Iterator[Controller]:
        config, kind = self.config(algorithm), controller_kind(released)
        with (
            tempfile.TemporaryDirectory() as folder,
            kind(Path(folder), config, "--framework", framework) as self.controller,
        ):
            yield self.controller
            log = self.controller.log()
            assert "Traceback" not in log, log[log.find("Traceback") :][:3000]
        self.network.disconnect()

    @contextlib.contextmanager
    def running_bare(self) -> Iterator[subprocess.Popen[bytes]]:
        (port,) = free_ports(1)
        with subprocess.Popen([sys.executable, "-m", "benchmarks.bare_app", str(port)]) as process:
            try:
                wait_for(lambda: _listens(port), "the bare app")
                for dpid, switch in self.network.switches.items():
                    self.network.connect(port, [dpid])
                    self.network.until(switch.size)
                yield process
            finally:
                process.kill()
        self.network.disconnect()

    def connect(self) -> None:
        """Connect the switches, and wait for every link to be found. The bare app's are connected already."""
        if self.controller:
            self.network.connect(self.controller.port)
        self.settle()

    def add_streams(self, count: int) -> None:
        """They are all announced at once, with any backup copies. Returns when all are served."""
        joins: dict[int, list[str]] = {}
        firsts = ["239.0.0.1", "239.1.0.1"][: 1 + ("redundancy" in self.settings)]
        for _ in range(count):
            source, *receivers = self.random.sample(self._dpids, RECEIVERS + 1)
            for group in [str(ip_address(first) + len(self._groups) // len(firsts)) for first in firsts]:
                self.members[group] = set(receivers)
                self._groups.append(group)
                self.awaited.add(group)
                self.network.send(source, group)
                for dpid in receivers:
                    joins.setdefault(dpid, []).append(group)
        for dpid, groups in joins.items():
            self.network.join(dpid, *groups)
            self.network.pump(0)
        self.wait_until_served()

    def add_conversations(self, count: int) -> None:
        """Pairs of hosts send each other unicast. The first frames only make the hosts known."""
        hosts, rules = self.random.sample(self._dpids, 2 * count), self.rules()
        for _ in range(2):
            for one, other in zip(hosts, reversed(hosts), strict=True):
                self.network.talk(one, other)
            self.settle()
        assert self.rules() > rules + len(hosts), "the hosts got no rules"

    def change(self, join: bool | None = None, group: str | None = None) -> None:
        """One join or leave. By default it keeps sizes near ten, in a group that has no other under way."""
        while not group:
            group = None if (drawn := self.random.choice(self._groups)) in self.awaited else drawn
        members = self.members[group]
        if len(members) <= RECEIVERS if join is None else join:
            while (dpid := self.random.choice(self._dpids)) in members or dpid == self.network.sources[group]:
                pass
            self.network.join(dpid, group)
        else:
            self.network.leave(dpid := self.random.choice(sorted(members)), group)
        members ^= {dpid}
        self.awaited.add(group)

    def churn(self, seconds: float) -> int:
        """Keep changes under way. Returns how many were made."""
        count, end = 0, time.perf_counter() + seconds
        while time.perf_counter() < end:
            for _ in range(_WINDOW - len(self.awaited)):
                self.change()
                count += 1
            self.network.pump()
            self.is_served()
        return count

    def is_served(self) -> bool:
        """Whether each awaited stream goes to exactly its members, or the bare app has answered."""
        touched, self.network.touched = self.network.touched & self.awaited, set()
        self.awaited -= {
            g for g in touched if not self.controller or self.network.follow(g)[0] == self.members[g]
        }
        return not self.awaited

    def wait_until_served(self) -> float:
        return self.network.until(self.is_served)

    def pumping(self, function: Callable[[], Any]) -> Any:
        """Call a function that waits, while the switches go on answering."""
        with ThreadPoolExecutor(1) as pool:
            result = pool.submit(function)
            self.network.until(result.done, 3600)
            return result.result()

    def wait_for_status(self, **wanted: object) -> None:
        def is_reached() -> bool:
            time.sleep(0.1)
            start = time.perf_counter()
            status, body = self.controller.request("GET", "status")
            self.longest_wait = max(self.longest_wait, time.perf_counter() - start)
            return status == 200 and wanted.items() <= body.items()

        self.pumping(lambda: wait_for(is_reached, str(wanted), 1800))

    def settle(self) -> None:
        """Wait until the controller has nothing left to do, its reviews included."""
        if self.controller:
            links = sum(self.network.switches[dpid].carrier[number] for dpid, number in self.network.peer)
            # The streams of a switch that has failed are forgotten after some minutes.
            streams = {} if self.has_failed_switch else {"streams": len(self.members)}
            self.wait_for_status(settled=True, links=links, **streams)
        else:
            # The bare app has a flow for IGMP on each switch, and at least one for each member.
            self.network.until(lambda: self.rules() >= len(self.graph) + sum(map(len, self.members.values())))

    def rules(self) -> int:
        return sum(switch.size() for switch in self.network.switches.values())

    def rule_changes(self) -> int:
        return self.network.received[FLOW_MOD] + self.network.received[GROUP_MOD]

    def cost(self) -> float:
        """Of all trees, going by the rules in the switches."""
        network, total = self.network, 0.0
        for tails in self.tails().values():
            total += sum(self.graph[tail[0]][network.peer[tail][0]]["weight"] for tail in tails)
        return total

    def tails(self) -> dict[str, list[tuple[int, int]]]:
        """The ports by which each stream crosses links."""
        found = {}
        for number, group in enumerate(self.members):
            found[group] = self.network.follow(group)[1]
            if number % 200 == 0:
                self.network.pump(0)
        return found

    def lost_links(self) -> int:
        return false_alarms(self.controller.log())


def false_alarms(log: str) -> int:
    """Links withdrawn for missed probes, and switches taken for silent. No benchmark gives cause for any."""
    return log.count("probes missed") + log.count("stopped answering")


def process_figure(pid: int, name: str) -> int:
    """Such as Threads, or VmRSS in KiB."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))


def cpu_seconds(pid: int) -> float:
    return sum(
        map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13])
    ) / os.sysconf("SC_CLK_TCK")


def _listens(port: int) -> bool:
    with socket.socket() as trial:
        return trial.connect_ex(("127.0.0.1", port)) == 0
