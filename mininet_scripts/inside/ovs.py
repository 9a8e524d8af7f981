"""An Open vSwitch of the lab's own."""

import os

from mininet_scripts.errors import LabError
from mininet_scripts.inside import queues
from mininet_scripts.inside.commands import SCRATCH, run, start
from mininet_scripts.waiting import wait_for


def start_open_vswitch() -> str:
    """Start the daemons. Returns the datapath to use: "kernel" where there is one, else "user"."""
    for name in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
        os.environ[name] = str(SCRATCH)
    database, quiet = str(SCRATCH / "conf.db"), "-vsyslog:off"
    run("ovsdb-tool", "create", database)
    start(["ovsdb-server", database, f"--remote=punix:{SCRATCH}/db.sock", quiet], SCRATCH / "ovs.log")
    wait_for(lambda: (SCRATCH / "db.sock").exists(), "ovsdb-server to start", 20)
    run("ovs-vsctl", "--retry", "--timeout=20", "--no-wait", "init")
    datapath = "kernel" if _has_kernel_datapath() else "user"
    start(["ovs-vswitchd", "--pidfile", quiet], SCRATCH / "ovs.log")
    return datapath


def deepen_queues() -> None:
    """Call it when ports have been added."""
    queues.deepen(int((SCRATCH / "ovs-vswitchd.pid").read_text()))


def _has_kernel_datapath() -> bool:
    try:
        run("ovs-dpctl", "add-dp", "trial")
    except LabError:
        return False
    run("ovs-dpctl", "del-dp", "trial")
    return True
