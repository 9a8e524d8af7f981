"""The way of everything else through the stages: from hosts, to a spanning tree and paths, to their rules."""

import logging
from collections.abc import Iterable

from controller.install import Installer
from controller.install.mirror import Haste
from controller.model import Host, Port, Prose, Role
from controller.model.flows import Flow, Key
from controller.model.messages import PacketOut
from controller.network import Network
from controller.network.classifier import Packet
from controller.routing import Topology
from controller.routing.bridge_relay import BridgeRelay
from controller.routing.flooding import Flooding
from controller.routing.spanning_tree import SpanningTree
from controller.routing.unicast import Unicast

log = logging.getLogger(__name__)

FLOODING_KIND, HOST_KIND = "bridging on switch", "host"


class Bridging:
    def __init__(self, network: Network, installer: Installer) -> None:
        self._network, self._installer = network, installer
        self._ports, self._hosts = network.ports, network.hosts
        self._layout, self._sends_to = installer.profile.bridge, installer.profile.switch.sends_to
        self._tree, self._unicast = SpanningTree(), Unicast(network.hosts)
        self._flooding = Flooding(network, self._tree)
        self._relay = BridgeRelay(
            network, self._tree, self._unicast, self._flooding, installer.profile.has_labels
        )
        self._flood_keys: dict[Host, set[tuple[int, Key]]] = {}
        """Wherever an address may be flooded."""
        self._unadmitted: set[Host] = set()
        """The hosts behind bonds whose frames the controller carries until none can be reflected."""

    def has_backlog(self) -> bool:
        return self._unicast.has_backlog()

    def adopt(self, switches: list[int], now: float) -> None:
        """Take over the spanning tree, the hosts and the paths that switches already have."""
        leaving = self._network.discovery.leaving
        held = self._installer.held
        found = {dpid: self._layout.read_bridge(held(dpid)) for dpid in switches if self._hosts.enabled}
        spanning = {Port(dpid, number) for dpid, bridge in found.items() for number in bridge.spanning}
        self._tree.adopt(link for link in leaving.values() if spanning.issuperset(link))
        for dpid, bridge in found.items():
            for host, number in bridge.hosts.items():
                if self._ports.role(Port(dpid, number)) is Role.EDGE:
                    self._hosts.learn(host, Port(dpid, number), now)
        for dpid, bridge in found.items():
            for host, number, is_priority_tagged in bridge.forwarding:
                link = leaving.get(Port(dpid, number))
                self._unicast.adopt(host, Port(dpid, number), link.head.dpid if link else None)
                if is_priority_tagged:
                    self._unicast.allow_priority_tags(host)
            self._flooding.adopt(self._note_floods(dpid, bridge.floods), now)

    def update(
        self,
        topology: Topology,
        changed: set[int],
        topology_changed: bool,
        carried: Iterable[Packet],
        now: float,
    ) -> list[PacketOut]:
        """`changed` holds the switches whose ports have changed role."""
        answered = bool(self._installer.pop_answered(FLOODING_KIND))
        if self._hosts.enabled:
            self._publish(topology, changed | self._tree.prune(topology) if topology_changed else changed)
            if topology_changed or (answered and self._tree.leaving):
                blocked = {cable for cable in self._tree.leaving if any(map(self._has_blocked, cable))}
                self._publish(topology, self._tree.grow(topology, blocked))
        packets = [packet for frame in carried for packet in self._relay.deliver(topology, frame, now)]
        moved = self._hosts.pop_changed(now)
        touched = self._flooding.follow(moved, topology_changed)
        self._publish(topology, set(topology.switches) if self._flooding.pop_changed(now) else touched)
        unadmitted = sorted(self._unadmitted) if answered else []
        for host in moved:
            port = self._hosts.port(host)
            log.debug("host %s is %s", host, Prose("at %s", port) if port else "gone")
        for host in self._unicast.pop_turn(
            [*moved, *unadmitted, *self._pop_unflooded(), *self._installer.pop_answered(HOST_KIND)],
            topology_changed,
        ):
            pending = self._installer.pending((HOST_KIND, host))
            unconfirmed = {dpid for dpid, key in pending if self._layout.forwards_under(key)}
            route = self._unicast.route(topology, host, unconfirmed, host in self._flooding)
            self._unadmitted.discard(host)
            if self._could_reflect(topology, host):
                self._unadmitted.add(host)
                held, keys = self._installer.held, self._layout.admitting_keys
                route.admitted = [p for p in route.admitted if keys(host, p.number)[0] in held(p.dpid)]
            self._installer.want((HOST_KIND, host), self._layout.host_rules(host, route))
        return packets

    def announce(self, ports: Iterable[Port]) -> list[PacketOut]:
        return [packet for port in ports for packet in self._relay.announce(port)]

    def _has_blocked(self, port: Port) -> bool:
        dpid, number = port
        keys = self._layout.blocking_keys(self._network, self._flooding, port)
        switch, floods = self._installer.switches.get(dpid), self._installer.pending((FLOODING_KIND, dpid))
        rules = (rule for _, key in floods for rule in switch.mirror.possible(key)) if switch else ()
        is_in_sync = all(self._installer.in_sync(dpid, key) for key in keys)
        return is_in_sync and not any(self._sends_to(rule, number) for rule in rules)

    def _publish(self, topology: Topology, switches: set[int]) -> None:
        for dpid in sorted(switches):
            is_known = dpid in topology.switches
            rules = self._layout.flooding_rules(self._network, self._flooding, dpid) if is_known else []
            self._note_floods(dpid, rules)
            self._installer.want((FLOODING_KIND, dpid), ((dpid, rule) for rule in rules), Haste.GROUNDWORK)

    def _could_reflect(self, topology: Topology, host: Host) -> bool:
        switches = topology.open & {dpid for dpid, _ in self._flooding.bonded.get(host, ())}
        held, keys = self._installer.held, self._layout.unreflecting_keys
        return any(key not in held(dpid) for dpid in switches for key in keys(host))

    def _note_floods(self, dpid: int, flows: Iterable[Flow]) -> list[Host]:
        """Returns the unicast addresses that they flood."""
        found = [(address, flow) for flow in flows if (address := self._layout.flooded_address(flow))]
        for address, flow in found:
            self._flood_keys.setdefault(address, set()).add((dpid, flow.key))
        return [address for address, _ in found]

    def _pop_unflooded(self) -> list[Host]:
        """The addresses that the last switch has just ceased to flood."""
        ended = [
            address
            for address in sorted(self._flooding.ending)
            if all(self._installer.in_sync(*where) for where in self._flood_keys.get(address, ()))
        ]
        for address in ended:
            self._flooding.ending.remove(address)
            self._flood_keys.pop(address, None)
        return ended
