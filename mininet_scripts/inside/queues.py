"""Room for the frames that wait for Open vSwitch's userspace datapath.

One thread forwards all frames and serves OpenFlow too. It reads each port from a socket that holds some 250
frames, so a pause of a tenth of a second, for other work or on a busy machine, would lose some of a stream.
"""

import contextlib
import ctypes
import os
import socket
from pathlib import Path

_BYTES = 2**22
_PIDFD_GETFD, _SO_RCVBUFFORCE = 438, 33


def deepen(pid: int) -> None:
    """Enlarge the receive buffers of a process's packet sockets, where the kernel lets us borrow them."""
    with contextlib.suppress(OSError), os.fdopen(os.pidfd_open(pid), "rb") as process:
        inodes = {f"socket:[{row.split()[-1]}]" for row in Path("/proc/net/packet").read_text().splitlines()}
        for path in Path(f"/proc/{pid}/fd").iterdir():
            with contextlib.suppress(OSError):
                if str(path.readlink()) in inodes:
                    _enlarge(process.fileno(), int(path.name))


def _enlarge(process: int, number: int) -> None:
    if (descriptor := ctypes.CDLL(None).syscall(_PIDFD_GETFD, process, number, 0)) >= 0:
        with socket.socket(fileno=descriptor) as borrowed:
            borrowed.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BYTES)
