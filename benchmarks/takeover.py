"""How long joins and repairs wait when a cluster's leader ends, on Mininet."""

import statistics
import sys
import time
from collections.abc import Iterator

from benchmarks import listener
from benchmarks.tables import print_table
from mininet_scripts import Lab, traffic
from mininet_scripts.waiting import wait_for

GROUP, TRIALS = "239.1.1.1", 8


def waits(lab: Lab, cleanly: bool) -> Iterator[tuple[float, float, float]]:
    """Seconds from the signal until a standby leads, until a cut is repaired, and until a join is served.

    The cut and the join come at once, so that no controller hears of the join.
    """
    for _ in range(TRIALS):
        leader, standby = lab.leader(), lab.api("cluster", controller="standby")["name"]
        wait_for(lambda name=standby: lab.api("status", controller=name)["settled"], "the standby")
        lab.expect(GROUP, links=["s1>s2", "s2>s3"])
        ear = lab.spawn("h3", sys.executable, "-IS", listener.__file__, GROUP, str(traffic.PORT))
        ear.ask("")
        start = time.time()
        lab.stop_controller(leader, cleanly)
        lab.cut("s2", "s3")
        lab.join("h2", GROUP)
        wait_for(lambda name=standby: lab.api("status", controller=name)["role"] == "leader", "the standby")
        leads = time.time()
        wait_for(lambda: lab.reception("h2", GROUP).received, "the join")
        joined = time.time()
        lab.expect(GROUP, receivers=["h2", "h3"])
        yield leads - start, float(ear.ask("")) - start, joined - start
        ear.finish(terminate=True)
        lab.leave("h2", GROUP)
        lab.restore("s2", "s3")
        lab.start_controller()
        lab.settle()


def main() -> None:
    rows = []
    config = {"igmp": {"immediate_leave": True}, "discovery": {"flap_half_life": 0}}
    with Lab("ring", config, controllers=2) as lab:
        lab.join("h3", GROUP)
        lab.send("h1", GROUP, rate=1000)
        for name, cleanly in ("kill -9", False), ("SIGTERM", True):
            columns = zip(*waits(lab, cleanly), strict=True)
            rows.append((name, *(f for times in columns for f in (statistics.median(times), max(times)))))
    events = "a standby leads", "the cut is repaired", "the join is served"
    print_table(["seconds after", *(title for event in events for title in (event, "longest"))], rows)


if __name__ == "__main__":
    main()
