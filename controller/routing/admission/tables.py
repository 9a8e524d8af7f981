"""Keeping trees off the switches whose tables are nearly full."""

from collections.abc import Collection, Container, Set
from typing import NamedTuple

from controller.model import Feed, Link, Port, Prose, listing, switch_name
from controller.model.feedback import Fullness
from controller.routing.graph import WeightedGraph
from controller.routing.topology import Topology


class Crowding(NamedTuple):
    """The switches that are in one feed's way."""

    tight: Set[int] = frozenset()
    """It goes round them if it can."""
    closed: Set[int] = frozenset()
    """They have no room for it."""
    stiff: Set[int] = frozenset()
    """It is on them, but they have no room for a move."""

    def refusals(
        self, topology: Topology, graph: WeightedGraph, root: int, missed: Collection[Port]
    ) -> dict[Port, str]:
        """Why each receiver is missed, of those that only the tables are in the way of."""
        reasons, left = dict[Port, str](), graph.without(links_into(topology, self.closed))
        for port in missed:
            if full := [dpid for dpid in (root, port.dpid) if dpid in self.closed]:
                reasons[port] = Prose("the tables of switch %s are nearly full", switch_name(full[0]))
            elif (
                root in topology.open and graph.reaches(root, port.dpid) and not left.reaches(root, port.dpid)
            ):
                names = listing([switch_name(dpid) for dpid in sorted(self.closed)[:4]])
                reasons[port] = Prose(
                    "every path leads through a switch whose tables are nearly full: %s", names
                )
        return reasons


ROOM_EVERYWHERE = Crowding()


class TableRoom:
    def __init__(self) -> None:
        self.levels: dict[int, Fullness] = {}
        """Of the switches that are not roomy."""
        self.unable_to_relay: Container[int] = ()
        """The switches that have refused to put a copy into another VLAN."""
        self._waiting: dict[Feed, Set[int]] = {}

    def follow(self, dpid: int, level: Fullness) -> list[Feed]:
        """Returns the feeds for which there may be room now."""
        old = self.levels.pop(dpid, Fullness.ROOMY)
        if level:
            self.levels[dpid] = level
        is_freer = level < old and old >= Fullness.NO_JOINS
        return [feed for feed, switches in self._waiting.items() if dpid in switches] if is_freer else []

    def crowding(self, on: Container[int], planned: Container[int], is_repair: bool) -> Crowding:
        """For a feed that is live `on` some switches, and may be moving to others."""
        tight, closed, stiff = set[int](), set[int](), set[int]()
        for dpid, level in self.levels.items():
            if dpid not in on and (dpid not in planned or level is Fullness.FULL):
                (closed if level >= (Fullness.FULL if is_repair else Fullness.NO_JOINS) else tight).add(dpid)
            elif level >= Fullness.NO_MOVES:
                stiff.add(dpid)
        return Crowding(tight, closed, stiff)

    def wait(self, feed: Feed, switches: Set[int]) -> None:
        """For room in any of them, or for nothing."""
        if switches:
            self._waiting[feed] = switches
        else:
            self._waiting.pop(feed, None)


def links_into(topology: Topology, switches: Set[int]) -> set[Link]:
    return {link for dpid in switches for link in topology.links_into.get(dpid, ())}
