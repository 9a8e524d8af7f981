"""The silence at a receiver when a link on its tree fails, on Mininet: sudo python -m benchmarks.failover"""

import re
import statistics
import sys
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from benchmarks import listener
from benchmarks.tables import print_table
from benchmarks.workload import release
from mininet_scripts import Lab, traffic
from tests.emulated.probing import start_release
from tests.fasterdsp.released import RELEASE

GROUP = "239.1.1.1"
CUTS, SILENT_CUTS, BFD = 21, 5, 0.05


def silences(
    count: int, routing: dict[str, str], bfd: float | None = None, released: bool = False, **how: Any
) -> Iterator[tuple[float, float | None]]:
    """For a stream of 1,000 packets a second across Abilene. Each link is cut in turn.

    Yields the milliseconds of silence, and those of them that came after BFD had noticed.
    """
    config = {"routing": routing, "discovery": {"flap_half_life": 0}, "rules": {"grace": 0.1}}
    with Lab("abilene", config, bfd=bfd) as lab:
        if released:
            start_release(lab, release())
        lab.run(None, "ovs-appctl", "vlog/disable-rate-limit", "bfd")
        lab.run(None, "ovs-appctl", "vlog/set", "PATTERN:console:%D{%Y-%m-%dT%H:%M:%S.###Z}|%m")
        sender, *_, receiver = lab.blueprint.hosts
        lab.join(receiver, GROUP)
        lab.send(sender, GROUP, rate=1000)
        ear = lab.spawn(receiver, sys.executable, "-IS", listener.__file__, GROUP, str(traffic.PORT))
        for trial in range(count):
            # The lab asks only a controller of its own whether it is at rest.
            lab.wait(5 * released)
            links = sorted(lab.expect(GROUP).links)
            tail, head = links[trial % len(links)].split(">")
            known = len(notices(lab))
            ear.ask("")
            lab.cut(tail, head, **how)
            silence = lab.expect(GROUP).receptions[receiver].longest_silence
            yield 1e3 * silence, bfd and 1e3 * (float(ear.ask("")) - notices(lab)[known])
            lab.restore(tail, head)


def notices(lab: Lab) -> list[float]:
    """When BFD sessions went down, by Open vSwitch's own log."""
    log = lab.run(None, "cat", "/run/fasterdsp/ovs.log")
    stamps = re.findall(r"^(\S+?Z)\|.*BFD state change: up->down", log, re.MULTILINE)
    return [datetime.fromisoformat(stamp).timestamp() for stamp in stamps]


def main() -> None:
    protected = {"protection": "link"}
    cases = {
        "loss of carrier": silences(CUTS, {}),
        "loss of carrier, spt": silences(CUTS, {"algorithm": "spt"}),
        "loss of carrier, protected": silences(CUTS, protected),
        "one direction, silently": silences(SILENT_CUTS, {}, one_way=True),
        "silent, with BFD": silences(CUTS, {}, BFD, silent=True),
        "silent, with BFD, protected": silences(CUTS, protected, BFD, silent=True),
        f"silent, with BFD, at {RELEASE}": silences(SILENT_CUTS, {}, BFD, released=True, silent=True),
    }
    rows = []
    for name, trials in cases.items():
        whole, late = zip(*trials, strict=True)
        after = ("", "") if None in late else (statistics.median(late), max(late))
        rows.append((name, len(whole), statistics.median(whole), max(whole), *after))
    print_table(
        ["failure", "cuts", "median silence, ms", "longest", "median after BFD's notice", "longest"], rows
    )


if __name__ == "__main__":
    main()
