"""The packets of streams that the controller carries itself, because no switch has a rule for them."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby

from controller.model import Feed, Port
from controller.model.messages import PacketOut
from controller.packets import ip
from controller.packets.relayed import relayed
from controller.routing.feeds import Feeds, Route, Tally

log = logging.getLogger(__name__)

_MOST_A_FEED = 4096
"""Twice the longest burst that is kept in order, since more come while a tree takes over."""
_MOST_WAITING = 4 * _MOST_A_FEED
_MANY_STACKED = 512


class Relay:
    """Delivers a feed's first packets while its tree goes in."""

    def __init__(self, feeds: Feeds | None = None) -> None:
        self._feeds = Feeds() if feeds is None else feeds
        self._waiting: list[tuple[Feed, bytes]] = []

    def offer(self, feed: Feed, frame: bytes, now: float, is_stacked: bool = False) -> None:
        """A frame with stacked tags is always taken, since its switch may be unable to match it."""
        before, first, _ = (record := self._feeds[feed]).relayed
        record.relayed = Tally(count := before + 1, first if before else now, now)
        if (count <= _MOST_A_FEED or is_stacked) and len(self._waiting) < _MOST_WAITING:
            self._waiting.append((feed, frame))
        if is_stacked and count == _MANY_STACKED:
            log.warning(
                "stream %s has more VLAN tags than its switch reads, so the controller carries it, within "
                "limits.packets_per_port; on Open vSwitch, set other_config:vlan-limit=2",
                feed,
            )

    def inspect(self, feed: Feed, datagram: ip.Datagram) -> None:
        """Before the packet is offered."""
        if not (record := self._feeds[feed]).relayed.packets:
            record.is_offloaded = ip.has_unfinished_checksum(datagram)

    def latest(self, feed: Feed) -> float:
        return self.tally(feed).latest

    def tally(self, feed: Feed) -> Tally:
        return record.relayed if (record := self._feeds.get(feed)) else Tally()

    def pop_packets(
        self, routes: Mapping[Feed, Route], is_unwanted: Callable[[Feed], bool] = lambda _: False
    ) -> list[PacketOut]:
        """A packet that somebody wants waits for as long as its feed has no tree."""
        waiting, self._waiting, packets = self._waiting, [], list[PacketOut]()
        for feed, frame in waiting:
            if route := routes.get(feed):
                for dpid, hop in route.tree.hops.items():
                    packets += _copies(dpid, hop.hosts, frame) if hop.hosts else ()
            elif self.tally(feed).packets and not is_unwanted(feed):
                self._waiting.append((feed, frame))
        return packets


def _copies(dpid: int, numbers: Iterable[int], frame: bytes) -> Iterator[PacketOut]:
    ports = (Port(dpid, number) for number in sorted(numbers))
    for (vlan, is_routed), alike in groupby(ports, lambda port: (port.vlan, port.is_routed)):
        if data := frame if vlan is None else relayed(frame, vlan, is_routed):
            yield PacketOut(dpid, tuple([port.plain.number for port in alike]), data)
