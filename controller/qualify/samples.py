"""Rules that are shaped like the controller's, but match no real traffic and no rule that a switch has.

Each match has an address of its own, drawn at random: a local MAC address, an IPv4 address of the loopback
range as the source, or one of the IPv6 range that is set aside for discarding (RFC 6666).
"""

import itertools
import socket
from collections.abc import Container
from random import SystemRandom
from typing import Any

from controller.model import LOCAL
from controller.model.events import Connected
from controller.model.flows import Action, Bucket, Flow, Group, GroupType, match, output
from controller.packets import ethernet
from controller.qualify.marks import GROUPS
from controller.rules.layout import ANY_MULTICAST, UNTAGGED

PRIORITY = 65000
"""Above all of the controller's flows."""
GROUP4, GROUP6 = "233.252.0.1", "ff0e::db8:0:1"
"""Set aside for documentation."""


class Samples:
    def __init__(self, switch: Connected, group_ids: Container[object]) -> None:
        """`group_ids` are those in use."""
        random = SystemRandom()
        self._numbers = itertools.count(random.randrange(1 << 16, 1 << 23))
        self._prefix = bytes([random.getrandbits(6) << 2 | 2]) + random.randbytes(2)
        self._group_ids = (number for number in GROUPS[random.getrandbits(23) :] if number not in group_ids)
        numbers = sorted(port.number for port in switch.ports) or [LOCAL]
        self.in_port, *others = numbers
        self.outputs = tuple(map(output, [*others, self.in_port][:2]))

    def mac(self) -> str:
        return (self._prefix + next(self._numbers).to_bytes(3)).hex(":")

    def ipv4(self) -> str:
        return socket.inet_ntoa(b"\x7f" + next(self._numbers).to_bytes(3))

    def ipv6(self) -> str:
        packed = b"\x01" + bytes(9) + self._prefix + next(self._numbers).to_bytes(3)
        return socket.inet_ntop(socket.AF_INET6, packed)

    def frame_flow(self, table: int, *actions: Action, **fields: Any) -> Flow:
        return Flow(table, PRIORITY, match(**{"eth_dst": self.mac()} | fields), actions)

    def ipv4_flow(self, table: int, *actions: Action, **fields: Any) -> Flow:
        return Flow(table, PRIORITY, match(eth_type=ethernet.IPV4, ipv4_src=self.ipv4(), **fields), actions)

    def ipv6_flow(self, table: int, *actions: Action, **fields: Any) -> Flow:
        return Flow(table, PRIORITY, match(eth_type=ethernet.IPV6, ipv6_src=self.ipv6(), **fields), actions)

    def stream_flow(self, table: int, *actions: Action) -> Flow:
        return self.ipv4_flow(table, *actions or self.outputs[:1], ipv4_dst=GROUP4, **self.way_in())

    def way_in(self, tag: int = UNTAGGED) -> dict[str, Any]:
        """What a stream's flow matches besides its addresses."""
        return {"in_port": self.in_port, "vlan_vid": tag, "eth_dst": ANY_MULTICAST}

    def group(self, *buckets: Bucket, kind: GroupType = GroupType.ALL) -> Group:
        """By default, it only outputs."""
        return Group(next(self._group_ids), kind, buckets or tuple(Bucket((out,)) for out in self.outputs))
