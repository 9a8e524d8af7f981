"""Counting the rule changes that the switches are sent."""

import re
from collections.abc import Iterable

from mininet_scripts.inside.commands import SCRATCH, start
from mininet_scripts.waiting import wait_for

_CHANGE = re.compile(rb"^OFPT_(FLOW|GROUP|METER)_MOD", re.MULTILINE)


def rule_changes(switches: Iterable[str]) -> int:
    """Since the first call. Open vSwitch shows a copy of each message on a control connection."""
    logs = {switch: SCRATCH / f"{switch}.snooped" for switch in switches}
    for switch in [switch for switch, log in logs.items() if not log.exists()]:
        start(["ovs-ofctl", "snoop", switch], logs[switch])
    # Probes and heartbeats pass all the time.
    wait_for(lambda: all(b"OFPT_" in log.read_bytes() for log in logs.values()), "Open vSwitch's snoop")
    return sum(len(_CHANGE.findall(log.read_bytes())) for log in logs.values())
