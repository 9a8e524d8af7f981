"""States that an operator should know of for as long as they last."""

import logging
from collections.abc import Iterator

from controller.model import Link, Prose, listing, switch_name
from controller.network import Network
from controller.pipeline.multicast import Multicast
from controller.routing import Topology
from controller.routing.costs import LinkCosts
from controller.routing.patch_runs import PatchRuns

log = logging.getLogger(__name__)

_PERIOD = 0.5
_DRAIN_PATIENCE, _PROBE_PATIENCE = 1.0, 15.0
"""Open vSwitch may take 8 s to try its controller again, and until then its neighbours are alone."""


class Warnings:
    """Each is logged once it has lasted long enough not to be a passing state, and again when it ends."""

    def __init__(self, network: Network, costs: LinkCosts, multicast: Multicast) -> None:
        self._discovery, self._costs, self._multicast = network.discovery, costs, multicast
        self._ports, self._patch_runs = network.ports, PatchRuns()
        self._patches: tuple[Topology | None, set[Link]] = None, set()
        self._next = 0.0
        self._topology: Topology | None = None
        self._joined: set[int] = set()
        """The switches that a probe has ever crossed to or from."""
        self._due: dict[str, float] = {}
        self.current: list[str] = []

    def tick(self, topology: Topology, now: float) -> None:
        if now < self._next:
            return
        self._next = now + _PERIOD
        found = dict(
            [*self._on_drained(topology), *self._full(), *self._alone(topology), *self._without_lacp(now)]
        )
        found |= self._over_patch_ports(topology)
        self._due = {text: self._due.get(text, now + patience) for text, patience in found.items()}
        old, self.current = set(self.current), [text for text, due in self._due.items() if due <= now]
        for text in self.current:
            if text not in old:
                log.warning("%s", text)
        for text in sorted(old.difference(self.current)):
            log.info("no longer so: %s", text)

    def _on_drained(self, topology: Topology) -> Iterator[tuple[str, float]]:
        """A drained switch's own sources and receivers count, since they would go down with it."""
        routing = self._multicast.routing
        for link in filter(self._costs.table.is_drained, topology.avoided):
            feeds = (feed for feed in self._multicast.rollout.through(link.tail) if feed not in routing.queue)
            routes = (routing.routes[feed] for feed in feeds if feed in routing.routes)
            for is_pinned in sorted({route.pinned for route in routes if link in route.links}):
                why = "a switch keeps from moving" if is_pinned else "have no other way"
                yield Prose("link %s is drained, but carries streams that %s", link, why), _DRAIN_PATIENCE

    def _full(self) -> Iterator[tuple[str, float]]:
        for dpid in sorted(self._multicast.rollout.waitlist.switches()):
            text = "switch %s has no room for more rules, and streams are waiting for it"
            yield Prose(text, switch_name(dpid)), _DRAIN_PATIENCE

    def _alone(self, topology: Topology) -> Iterator[tuple[str, float]]:
        if topology is not self._topology:
            self._topology = topology
            self._joined.update(end.dpid for link in self._discovery.leaving.values() for end in link)
            self._joined.update(port.dpid for ports in topology.islands.segments for port in ports)
        for dpid in sorted(topology.open - self._joined) if len(topology.open) > 1 else ():
            text = Prose("no probe has ever crossed between switch %s and another", switch_name(dpid))
            yield text + "; check its cables, and that they pass LLDP", _PROBE_PATIENCE

    def _without_lacp(self, now: float) -> Iterator[tuple[str, float]]:
        for system, ports in self._discovery.bonds.unanswered(now).items():
            text = f"a bond with system id {system} asks for LACP at port{'s' * (len(ports) > 1)} "
            text += listing(ports) + ", and no switch of ours answers"
            yield text + ", so it may use one member or none; turn LACP on there", 0.0

    def _over_patch_ports(self, topology: Topology) -> Iterator[tuple[str, float]]:
        if topology is not self._patches[0]:
            self._patches = topology, {k for k in topology.prices if not any(map(self._ports.speed, k))}
        routes, protected = self._multicast.routing.routes, self._multicast.protection.ready.by_tail.keys()
        for link in sorted(self._patch_runs.last_links(routes, self._patches[1], protected)):
            text = Prose("link %s ends a long row of links that report no speed", link)
            yield text + "; if those are patch ports, Open vSwitch drops the streams that cross them all", 0.0
