"""The silence when keepalived hands a virtual MAC address to another host, beside a Linux bridge."""

import re
import statistics
from itertools import pairwise

from benchmarks.tables import print_table
from mininet_scripts import Lab
from mininet_scripts.waiting import wait_for
from tests.emulated import vrrp
from tests.emulated.probing import network

HANDOVERS = 11
_INTERVAL = 0.2


def silences(lab: Lab, client: str, backup: str, master: str) -> list[float]:
    """Milliseconds between two answers to pings that are sent every 5 ms. The master stops each time."""

    def has_address(host: str) -> bool:
        return vrrp.ADDRESS in lab.run(host, "ip", "-4", "address")

    vrrp.start(lab, backup, priority=100, interval=_INTERVAL)
    found = []
    for _ in range(HANDOVERS):
        program = vrrp.start(lab, master, priority=200, interval=_INTERVAL)
        wait_for(lambda: has_address(master) and not has_address(backup), "the master")
        pings = lab.spawn(client, "ping", "-D", "-i0.005", "-W1", "-c500", vrrp.ADDRESS)
        lab.wait(0.5)
        program.finish(terminate=True)
        times = map(float, re.findall(r"\[([\d.]+)\] \d+ bytes", pings.finish().stdout))
        found.append(1e3 * max(after - before for before, after in pairwise(times)))
    return found


def main() -> None:
    with Lab(network(1, "", b1={"hosts": ["a", "b", "c"]})) as lab:
        cases = {"a Linux bridge": silences(lab, "a", "b", "c")}
    with Lab("ring") as lab:
        cases["a ring of four switches"] = silences(lab, "h1", "h2", "h4")
    base = statistics.median(cases["a Linux bridge"])
    rows = [
        (name, statistics.median(ms), max(ms), statistics.median(ms) / base) for name, ms in cases.items()
    ]
    print_table(["handover on", "median silence, ms", "longest, ms", "median over the bridge's"], rows)


if __name__ == "__main__":
    main()
