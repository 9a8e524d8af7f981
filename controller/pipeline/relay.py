"""Frames that the controller delivers itself, straight to the edge ports."""

import logging
import math
from collections.abc import Callable

from controller.model import Feed, Port, Role, Tree
from controller.model.messages import PacketOut
from controller.network.discovery import Ports
from controller.network.policy import Access
from controller.routing import Topology

log = logging.getLogger(__name__)

_MOST_A_FEED = 512
_MOST_WAITING = 4096


class Relay:
    """Delivers a feed's first packets while its tree goes in."""

    def __init__(self) -> None:
        self._waiting: list[tuple[Feed, bytes]] = []
        self._relayed: dict[Feed, tuple[int, float]] = {}
        """How many packets each feed has sent up, and when the last."""

    def offer(self, feed: Feed, frame: bytes, now: float, is_stacked: bool = False) -> None:
        """A frame with stacked tags is always taken, since its switch may be unable to match it."""
        count = self._relayed.get(feed, (0, now))[0] + 1
        self._relayed[feed] = count, now
        if (count <= _MOST_A_FEED or is_stacked) and len(self._waiting) < _MOST_WAITING:
            self._waiting.append((feed, frame))
        if is_stacked and count == _MOST_A_FEED:
            log.warning(
                "stream %s has more VLAN tags than its switch reads, so the controller carries it, within "
                "limits.packets_per_port; on Open vSwitch, set other_config:vlan-limit=2",
                feed,
            )

    def latest(self, feed: Feed) -> float:
        return self._relayed[feed][1] if feed in self._relayed else -math.inf

    def forget(self, feed: Feed) -> None:
        self._relayed.pop(feed, None)

    def take_packets(self, tree_of: Callable[[Feed], Tree | None]) -> list[PacketOut]:
        """A packet waits for as long as its feed has no tree."""
        waiting, self._waiting, packets = self._waiting, [], []
        for feed, frame in waiting:
            if tree := tree_of(feed):
                packets += [
                    PacketOut(dpid, tuple(sorted(hop.hosts)), frame)
                    for dpid, hop in tree.hops.items()
                    if hop.hosts
                ]
            elif feed in self._relayed:
                self._waiting.append((feed, frame))
        return packets


def to_edges(
    topology: Topology, ports: Ports, access: Access, ingress: Port, vlan: int, frame: bytes
) -> list[PacketOut]:
    """Floods a frame to the other edge ports of its VLAN and island, without its crossing any link."""
    return [
        PacketOut(
            dpid,
            tuple(
                port.number
                for port in ports.having(dpid, Role.EDGE)
                if port != ingress and access.carries(port, vlan)
            ),
            frame,
        )
        for dpid in sorted(topology.open)
        if dpid == ingress.dpid or topology.graph.reaches(ingress.dpid, dpid)
    ]
