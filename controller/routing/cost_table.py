"""What the configuration and the ports' speeds say of each link: its cost when idle, and its capacity."""

from controller.config import Config
from controller.config.changes import Edit
from controller.config.routing import LinkCost
from controller.model import Link, Port
from topologies.values import REFERENCE_BANDWIDTH

UNKNOWN_SPEED = 1e9


class CostTable:
    """An entry for a link's port beats one for its pair of switches."""

    def __init__(self, config: Config) -> None:
        self._by_speed = config.costs.metric not in ("hops", "latency")
        self._entries = {entry.key: entry for entry in config.costs.links}
        self._ports = {entry.port: entry for entry in config.admission.ports}
        self._share = config.admission.share
        self._drained_links = {entry.key for entry in config.drain.links}
        self._drained_switches = set(config.drain.switches)

    def amend(self, edit: Edit[LinkCost]) -> None:
        for entry in edit.removed:
            del self._entries[entry.key]
        self._entries |= {entry.key: entry for entry in edit.added}

    def fixed_cost(self, link: Link) -> float | None:
        """A cost that overrides the metric."""
        entries = [entry for entry in self._entries_for(link) if entry.cost is not None or entry.bandwidth]
        return entries[0].cost if entries else None

    def delay(self, link: Link) -> float | None:
        return next((entry.delay for entry in self._entries_for(link) if entry.delay is not None), None)

    def cost(self, link: Link, port_speed: float) -> float:
        if (fixed := self.fixed_cost(link)) is not None:
            return fixed
        return REFERENCE_BANDWIDTH / self.capacity(link.tail, link, port_speed) if self._by_speed else 1.0

    def capacity(self, port: Port, link: Link | None, port_speed: float) -> float:
        """Bits a second. `link` is the one that leaves by the port, if any does."""
        return self.bandwidth(port, link) or port_speed or UNKNOWN_SPEED

    def bandwidth(self, port: Port, link: Link | None) -> float | None:
        """What the configuration gives."""
        entries = self._entries_for(link) if link else []
        given = [entry.bandwidth for entry in (*entries, self._ports.get(port)) if entry and entry.bandwidth]
        return given[0] if given else None

    def depends_on_speed(self, link: Link) -> bool:
        return self._by_speed and self.fixed_cost(link) is None

    def share(self, port: Port) -> float:
        entry = self._ports.get(port)
        return self._share if entry is None or entry.share is None else entry.share

    def is_drained(self, link: Link) -> bool:
        """Maintenance is done on a cable, so naming either direction drains both."""
        if link.tail.dpid in self._drained_switches or link.head.dpid in self._drained_switches:
            return True
        return bool(self._drained_links) and not self._drained_links.isdisjoint(cable_keys(link))

    def _entries_for(self, link: Link) -> list[LinkCost]:
        return [self._entries[key] for key in _keys(link) if key in self._entries]


def cable_keys(link: Link) -> list[tuple[int, int, int | None]]:
    """Those of each `LinkName` that could mean a link's cable."""
    return _keys(link) + _keys(link.reverse())


def _keys(link: Link) -> list[tuple[int, int, int | None]]:
    return [(link.tail.dpid, link.head.dpid, number) for number in (link.tail.number, None)]
