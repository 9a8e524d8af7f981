"""The same 40 switches and 200 streams on Open vSwitch and in the simulator."""

import time
from typing import Any

from benchmarks.tables import print_table
from benchmarks.workload import Workload, false_alarms, small_world
from mininet_scripts import Lab
from mininet_scripts.waiting import wait_for
from tests.emulated.probing import Wire
from tests.fabric import frames

SWITCHES, STREAMS = 40, 200


def total_cost(trees: list[dict[str, Any]]) -> int:
    return round(sum(tree["cost"] for tree in trees))


def simulated(load: Workload) -> tuple[object, ...]:
    with load.running("fasterdsp") as controller:
        load.connect()
        start = time.perf_counter()
        load.add_streams(STREAMS)
        load.settle()
        seconds, trees = time.perf_counter() - start, load.pumping(lambda: controller.get("trees"))
        exact = sum(load.network.follow(group)[0] == members for group, members in load.members.items())
        return "simulated", load.rules(), total_cost(trees), seconds, exact, load.lost_links()


def emulated(load: Workload) -> tuple[object, ...]:
    with Lab(load.graph, load.settings) as lab:
        wires = {dpid: Wire(lab, f"h{dpid}") for dpid in load.graph}
        address, start = load.network.address, time.perf_counter()
        packets = {
            group: frames.udp(wires[n].mac, address(n), group) for group, n in load.network.sources.items()
        }
        for dpid, wire in wires.items():
            records = [(frames.TO_EX, group, ()) for group in sorted(load.network.joined[dpid])]
            own = [packet for group, packet in packets.items() if load.network.sources[group] == dpid]
            wire.send(frames.report(wire.mac, address(dpid), records), *own)
        wanted = sum(map(len, load.members.values()))
        wait_for(lambda: sum(stream["served"] for stream in lab.api("streams")) == wanted, "the trees", 120)
        lab.settle(120)
        seconds = time.perf_counter() - start
        marked = {group: packet + b"marked" for group, packet in packets.items()}
        for group, packet in marked.items():
            wires[load.network.sources[group]].send(packet)
            lab.wait(0.01)
        lab.wait(1)
        heard = {dpid: wire.heard(lambda frame: frame.endswith(b"marked")) for dpid, wire in wires.items()}
        exact = sum(
            all(heard[dpid].count(packet) == (dpid in load.members[group]) for dpid in heard)
            for group, packet in marked.items()
        )
        alarms = false_alarms(lab.controller_log())
        return (
            "Open vSwitch",
            lab.api("status")["rules"],
            total_cost(lab.api("trees")),
            seconds,
            exact,
            alarms,
        )


def main() -> None:
    load = Workload(small_world(SWITCHES), {"unicast": {"enabled": False}})
    headings = [
        "switches",
        "rules",
        "cost of all trees",
        "seconds until refined",
        "streams exact",
        "false alarms",
    ]
    print_table(headings, [simulated(load), emulated(load)])


if __name__ == "__main__":
    main()
