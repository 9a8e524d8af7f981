"""The silence at a receiver when a link on its tree fails, on Mininet: sudo python -m benchmarks.failover"""

import statistics
from typing import Any

from benchmarks.tables import print_table
from mininet_scripts import Lab

GROUP = "239.1.1.1"
CUTS, SILENT_CUTS = 21, 5


def silences(protection: str, count: int, algorithm: str = "fasterdsp", **how: Any) -> list[float]:
    """Milliseconds, for a stream of 1,000 packets a second across Abilene. Each link is cut in turn."""
    config = {
        "routing": {"protection": protection, "algorithm": algorithm},
        "discovery": {"flap_half_life": 0},
        "rules": {"grace": 0.1},
    }
    found = []
    with Lab("abilene", config) as lab:
        sender, *_, receiver = lab.blueprint.hosts
        lab.join(receiver, GROUP)
        lab.send(sender, GROUP, rate=1000)
        for trial in range(count):
            links = sorted(lab.expect(GROUP).links)
            tail, head = links[trial % len(links)].split(">")
            lab.cut(tail, head, **how)
            found.append(1e3 * lab.expect(GROUP).receptions[receiver].longest_silence)
            lab.restore(tail, head)
    return found


def main() -> None:
    cases = {
        "loss of carrier": silences("none", CUTS),
        "loss of carrier, spt": silences("none", CUTS, "spt"),
        "loss of carrier, protected": silences("link", CUTS),
        "one direction, silently": silences("none", SILENT_CUTS, one_way=True),
    }
    rows = [(name, len(ms), statistics.median(ms), max(ms)) for name, ms in cases.items()]
    print_table(["failure", "cuts", "median silence, ms", "longest, ms"], rows)


if __name__ == "__main__":
    main()
