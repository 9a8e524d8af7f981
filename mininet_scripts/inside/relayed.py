"""The cables that `wires` carries."""

import contextlib
import fcntl
import json
import os
import struct
import subprocess
import sys

from mininet.link import Link
from mininet.node import Node

from mininet_scripts.errors import LabError
from mininet_scripts.impairments import Impairment
from mininet_scripts.inside import wires
from mininet_scripts.inside.commands import run

_TUNSETIFF, _TUNSETCARRIER = 0x400454CA, 0x400454E2
_TAP_WITHOUT_HEADER = 0x0002 | 0x1000


def has_netem() -> bool:
    try:
        run("tc", "qdisc", "add", "dev", "lo", "root", "netem")
    except LabError:
        return False
    run("tc", "qdisc", "del", "dev", "lo", "root")
    return True


class RelayedLink(Link):
    """A TAP device at each end, and nothing between them until `Relay.start`."""

    def __init__(self, *ends: Node, **options: object) -> None:
        self.descriptors: list[int] = []
        super().__init__(*ends, **options)

    def makeIntfPair(
        self, name1: str, name2: str, mac1: str | None, mac2: str | None, *nodes: Node, **options: object
    ) -> None:
        for name, node in zip((name1, name2), nodes, strict=True):
            try:
                self.descriptors.append(descriptor := os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK))
            except OSError as error:
                raise LabError(f"delay and loss need netem or /dev/net/tun: {error.strerror}") from None
            fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TAP_WITHOUT_HEADER))
            # It claims the speed of Mininet's usual interfaces.
            with contextlib.suppress(LabError):
                run("ethtool", "-s", name, "speed", "10000", "duplex", "full")
            run("ip", "link", "set", name, "txqueuelen", "10000", "netns", str(node.pid))


class Relay:
    def __init__(self) -> None:
        self._directions: list[tuple[int, int, float, float, float]] = []
        self._far_ends: dict[str, int] = {}

    def add(self, link: RelayedLink, forth: Impairment, back: Impairment) -> None:
        tail, head = link.descriptors
        self._directions += (tail, head, *forth), (head, tail, *back)
        self._far_ends |= {link.intf1.name: head, link.intf2.name: tail}

    def start(self) -> None:
        if self._directions:
            command = [sys.executable, "-IS", wires.__file__, json.dumps(self._directions)]
            descriptors = list(self._far_ends.values())
            subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=descriptors, start_new_session=True)

    def follow(self, interface: str, is_up: bool) -> None:
        """When one end of a cable goes down, the other loses its carrier."""
        if interface in self._far_ends:
            fcntl.ioctl(self._far_ends[interface], _TUNSETCARRIER, struct.pack("i", is_up))
