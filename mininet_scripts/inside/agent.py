"""The first process of the namespaces: it serves a `Sandbox`, and takes everything with it when it exits."""

import contextlib
import operator
import os
import resource
import select
import socket
import sys
import threading
import traceback
from multiprocessing.connection import Connection

from mininet_scripts.errors import LabError
from mininet_scripts.inside import window
from mininet_scripts.inside.commands import SCRATCH, run
from mininet_scripts.inside.emulation import Emulation


def main() -> None:
    if os.getpid() != 1:
        sys.exit("The lab's agent runs only as the first process of its own namespaces.")
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)
    threading.Thread(target=_exit_when_closed, args=[descriptor], daemon=True).start()
    for listener in sys.argv[2:]:
        threading.Thread(target=window.serve, args=[socket.socket(fileno=int(listener))], daemon=True).start()
        os.set_inheritable(int(listener), False)
    connection, emulation = Connection(descriptor), None
    answer: tuple[str | None, object]
    with contextlib.suppress(EOFError, OSError):
        while True:
            method, arguments = connection.recv()
            try:
                emulation = emulation or _furnish()
                answer = None, operator.attrgetter(method)(emulation)(*arguments)
            except LabError as error:
                answer = str(error), None
            except Exception:
                answer = traceback.format_exc(), None
            connection.send(answer)
    os._exit(0)


def _furnish() -> Emulation:
    run("mount", "-t", "tmpfs", "-o", "mode=755", "lab", str(SCRATCH.parent))
    SCRATCH.mkdir()
    os.environ["STATE_DIRECTORY"] = str(SCRATCH)
    for name in ("FASTERDSP_URL", "FASTERDSP_TOKEN"):
        os.environ.pop(name, None)
    with contextlib.suppress(LabError):
        run("mount", "-t", "sysfs", "lab", "/sys")
    run("ip", "link", "set", "lo", "up")
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 16384), most))
    return Emulation()


def _exit_when_closed(descriptor: int) -> None:
    poll = select.poll()
    poll.register(descriptor, select.POLLRDHUP)
    poll.poll()
    os._exit(0)
