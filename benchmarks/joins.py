"""From a socket's join to its first packet, on Mininet.

For the bare app, fixed rules bring the stream to every switch, so a join needs only its one rule.
The controller must build the whole path each time.
"""

import statistics
import sys
from pathlib import Path

import networkx as nx

from benchmarks import joiner
from benchmarks.tables import print_table
from benchmarks.workload import SETTINGS, release
from mininet_scripts import Lab, traffic
from mininet_scripts.waiting import wait_for
from tests.emulated.probing import GROUP, ofctl, start_release
from tests.fasterdsp.released import RELEASE

JOINS = 200
_PAUSE = 0.15
"""For the leave to take effect."""


def join_times(lab: Lab, count: int) -> list[float]:
    """Milliseconds. Up to ten hosts take turns, and the first host sends."""
    hosts = list(lab.blueprint.hosts)[1:]
    command = sys.executable, "-IS", joiner.__file__, GROUP, str(traffic.PORT)
    programs = [lab.spawn(host, *command) for host in hosts[:: -(-len(hosts) // 10)]]
    times = []
    for turn in range(len(programs) + count):
        times.append(1e3 * float(programs[turn % len(programs)].ask("")))
        lab.wait(_PAUSE)
    return times[len(programs) :]


def start_bare_app(lab: Lab) -> None:
    lab.stop_controller()
    root = lab.blueprint.hosts["h1"].end.switch
    tree = nx.bfs_tree(lab.graph, root)
    for switch in lab.graph:
        ofctl(lab, "del-flows", switch)
        ofctl(lab, "del-groups", switch)
        ports = [lab.blueprint.between(switch, child)[0].tail.port for child in tree[switch]]
        # The copy that is sent round again is what the app's rule gets.
        actions = "".join(f"output:{port}," for port in ports) + "load:1->reg0,resubmit(,0)"
        ofctl(lab, "add-flow", switch, f"priority=7,reg0=0,udp,nw_dst={GROUP},actions={actions}")
    lab.spawn(
        None, "env", "-C", str(Path(__file__).parents[1]), sys.executable, "-m", "benchmarks.bare_app", "6653"
    )
    wait_for(
        lambda: all("priority=9" in ofctl(lab, "dump-flows", switch) for switch in lab.graph),
        "the bare app",
        60,
    )


def main() -> None:
    rows = []
    for name, algorithm, framework, start in (
        ("bare app", "spt", "os-ken", start_bare_app),
        (f"fasterdsp at {RELEASE}", "fasterdsp", "os-ken", lambda lab: start_release(lab, release())),
        ("spt", "spt", "os-ken", None),
        ("fasterdsp", "fasterdsp", "os-ken", None),
        ("fasterdsp", "fasterdsp", "ryu", None),
    ):
        with Lab("abilene", SETTINGS | {"routing": {"algorithm": algorithm}}, framework) as lab:
            if start:
                start(lab)
            lab.send("h1", GROUP, rate=1000)
            times = join_times(lab, JOINS)
        rows.append(
            (f"{name} on {framework}", statistics.median(times), statistics.quantiles(times, n=100)[-1])
        )
    headings = ["join to first packet", "median, ms", "99th percentile", "median over the bare app's"]
    print_table(headings, [(*row, row[1] / rows[0][1]) for row in rows])


if __name__ == "__main__":
    main()
