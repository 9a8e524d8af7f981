"""The links that are reserved for other groups than a feed's, or barred to its own."""

from collections.abc import Iterable, Set

from controller.config.routing import Routing, Zone
from controller.model import Link
from controller.network.policy.ranges import Ranges
from controller.routing.cost_table import cable_keys
from controller.routing.topology import Topology


class Zones:
    def __init__(self, settings: Routing) -> None:
        self._zones, self._reserved = [*settings.reserved, *settings.barred], len(settings.reserved)
        self._ranges = Ranges((groups, at) for at, zone in enumerate(self._zones) for groups in zone.groups)
        self._topology: Topology | None = None
        self._closed: dict[frozenset[int], frozenset[Link]] = {}

    def closed(self, topology: Topology, group: str) -> Set[Link]:
        """A link that is reserved several times is open to the groups of each entry."""
        if not self._zones:
            return frozenset()
        if topology is not self._topology:
            self._topology, self._closed = topology, {}
        if (own := frozenset(self._ranges.holding(group))) not in self._closed:
            links = [set(_within(zone, topology.prices)) for zone in self._zones]
            reserved = set().union(*links[: self._reserved]).difference(*(links[at] for at in own))
            self._closed[own] = frozenset(reserved.union(*(links[at] for at in own if at >= self._reserved)))
        return self._closed[own]


def _within(zone: Zone, links: Iterable[Link]) -> Iterable[Link]:
    cables, switches = {cable.key for cable in zone.cables}, set(zone.switches)
    return (k for k in links if {k.tail.dpid, k.head.dpid} & switches or not cables.isdisjoint(cable_keys(k)))
