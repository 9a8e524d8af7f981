"""The spanning tree that carries broadcasts."""

from collections.abc import Iterable

from networkx.utils import UnionFind

from controller.install.installer import Installer
from controller.model import Link, Port
from controller.model.flows import Flow
from controller.network.discovery import Ports
from controller.network.policy import Access
from controller.routing import Topology
from controller.rules.bridge import bridge_rules, flood_ports

KIND = "bridging on switch"


class SpanningTree:
    """A cable leaves the tree only by failing, and is replaced only once one of its ends has blocked it.

    Whatever mix of old and new rules the switches hold is therefore a forest. A cable is named by the
    lesser of its two links.
    """

    def __init__(self, installer: Installer, ports: Ports, access: Access) -> None:
        self._installer = installer
        self._ports = ports
        self._cables: set[Link] = set()
        self._leaving: set[Link] = set()
        self._spanning: dict[int, set[int]] = {}
        self.access = access

    def ports_of(self, dpid: int, vlan: int) -> tuple[int, ...]:
        """Where a switch sends a broadcast."""
        return flood_ports(
            self._ports.roles(dpid), self._spanning.get(dpid, set()), self._members(dpid, vlan)
        )

    def adopt(self, links: Iterable[Link]) -> None:
        """Take over cables that both of their switches already flood on."""
        self._cables.update(min(link, link.reverse()) for link in links)

    def update(self, topology: Topology, changed: set[int], topology_changed: bool) -> None:
        """`changed` holds the switches whose ports have changed role."""
        news = self._installer.take_news(KIND)
        if topology_changed:
            self._drop_failed(topology)
            changed = changed | self._respan()
        self._publish(topology, changed)
        if topology_changed or (news and self._leaving):
            self._leaving = {cable for cable in self._leaving if not any(map(self._blocks, cable))}
            self._grow(topology)
            self._publish(topology, self._respan())

    def _drop_failed(self, topology: Topology) -> None:
        forest = UnionFind()
        for cable in sorted(self._cables):
            if not (_is_whole(topology, cable) and _join(forest, cable)):
                self._cables.remove(cable)
                self._leaving.add(cable)

    def _grow(self, topology: Topology) -> None:
        forest = UnionFind()
        for cable in self._cables | self._leaving:
            _join(forest, cable)
        usable = [
            k for k in topology.prices if k < k.reverse() and topology.is_open(k) and _is_whole(topology, k)
        ]
        for cable in sorted(usable, key=lambda k: topology.weight(k) + topology.weight(k.reverse())):
            if _join(forest, cable):
                self._cables.add(cable)

    def _blocks(self, port: Port) -> bool:
        rules = self._rules(port.dpid)
        admit_all = bridge_rules({port.number: self._ports.role(port)}, {port.number}, {}, self.access)
        return all(self._installer.in_sync(port.dpid, rule.key) for rule in (*rules, *admit_all))

    def _respan(self) -> set[int]:
        """Work out each switch's ports on the tree. Returns the switches for which they changed."""
        old, self._spanning = self._spanning, {}
        for cable in self._cables:
            for dpid, number in cable:
                self._spanning.setdefault(dpid, set()).add(number)
        return {
            dpid for dpid in old.keys() | self._spanning.keys() if old.get(dpid) != self._spanning.get(dpid)
        }

    def _publish(self, topology: Topology, switches: set[int]) -> None:
        for dpid in sorted(switches):
            rules = self._rules(dpid) if dpid in topology.switches else ()
            self._installer.want((KIND, dpid), ((dpid, rule) for rule in rules))

    def _rules(self, dpid: int) -> Iterable[Flow]:
        vlans = {vlan: self._members(dpid, vlan) for vlan in self.access.vlans}
        return bridge_rules(self._ports.roles(dpid), self._spanning.get(dpid, set()), vlans, self.access)

    def _members(self, dpid: int, vlan: int) -> set[int]:
        return {number for number in self._ports.roles(dpid) if self.access.carries(Port(dpid, number), vlan)}


def _is_whole(topology: Topology, cable: Link) -> bool:
    return cable in topology.prices and cable.reverse() in topology.prices


def _join(forest: UnionFind, cable: Link) -> bool:
    """Add a cable to a forest, unless it would close a loop."""
    if forest[cable.tail.dpid] == forest[cable.head.dpid]:
        return False
    forest.union(cable.tail.dpid, cable.head.dpid)
    return True
