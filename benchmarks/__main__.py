"""python -m benchmarks [NAME...] runs the named benchmarks, or all. Each gets a process of its own."""

import os
import subprocess
import sys

from mininet_scripts import why_unavailable

SOLVER = "quality", "paper", "speed", "delays"
EMULATED = "joins", "failover", "handover", "takeover", "fidelity"
SIMULATED = "churn", "moves", "settings", "scale", "variety", "profiles", "plant", "endurance"
ALL = *SOLVER, "pairs", *EMULATED, *SIMULATED


def main(names: list[str]) -> int:
    if unknown := set(names) - set(ALL):
        sys.exit(f"there is no benchmark {min(unknown)!r}; expected some of {', '.join(ALL)}")
    failed = False
    for name in names or ALL:
        print(f"\n## {name}", flush=True)
        if name in SOLVER and not os.environ.get("FASTERDSP_DATA"):
            print("Skipped: FASTERDSP_DATA does not name the public instances; see docs/reference/solver.md.")
        elif name in EMULATED and (reason := why_unavailable()):
            print(f"Skipped: {reason}.")
        else:
            failed |= bool(subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode)
    return failed


sys.exit(main(sys.argv[1:]))
