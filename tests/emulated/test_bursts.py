"""A new stream that starts with a burst."""

import re
import sys

from mininet_scripts.addresses import OPENFLOW_PORT
from mininet_scripts.waiting import wait_for
from tests.emulated import burst

PROGRAM = sys.executable, burst.__file__


def test_a_burst_that_a_busy_controller_relays_arrives_whole_and_in_order(multicast_lab):
    """1.2 MB at 100 Mb/s. The controller is frozen for a part of one burst, and for all of another."""
    lab = multicast_lab("ring")
    switch = lab.run(None, "cat", "/run/fasterdsp/ovs-vswitchd.pid").strip()
    (controller,) = re.findall(r"pid=(\d+)", lab.run(None, "ss", "-Hltnp", f"sport = :{OPENFLOW_PORT}"))
    # Other work on the machine must not turn the burst into a trickle.
    lab.run(None, "renice", "-20", "-p", switch)
    for group, thaw_at in ("239.1.1.1", burst.PACKETS // 3), ("239.1.1.2", burst.PACKETS):
        receiver = lab.spawn("h3", *PROGRAM, "receive", group)
        wait_for(lambda group=group: lab.api(f"groups?group={group}"), "the join")
        sender = lab.spawn("h1", "nice", "-n-20", *PROGRAM, "send", group, switch, controller, str(thaw_at))
        sender.read_line()
        lab.freeze_controller()
        sender.ask("start")
        wait_for(lambda group=group: any(s["served"] for s in lab.api(f"streams?group={group}")), "the tree")
        sender.ask("one more")
        assert list(map(int, receiver.finish(70).stdout.split())) == list(range(burst.PACKETS + 1))
