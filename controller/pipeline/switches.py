"""The way of a switch through the stages: from its connection and ports, to their roles, to its own rules."""

import logging
from collections.abc import Iterable, Set
from functools import cache, partial

from controller.install import Installer
from controller.install.audits import Audit
from controller.install.mirror import Haste
from controller.install.recovery import Recovery
from controller.model import Port, Role, switch_name
from controller.model.events import Connected, Counted, Disconnected, PortChanged, PortInfo
from controller.model.flows import Key
from controller.network import Network

log = logging.getLogger(__name__)

FORGET_AFTER = 300.0
"""How long a switch is remembered once it has neither a connection nor a link to a switch that has one."""
KINDS = _FIXED, _PORTS = "switch", "the ports of switch"
"""Of the rules that all of a switch's streams depend on."""


class Switches:
    def __init__(self, network: Network, installer: Installer, recovery: Recovery) -> None:
        self._network, self._installer, self._recovery = network, installer, recovery
        self._discovery, self._ports, self._punts = network.discovery, network.ports, network.punts
        self._sources, self._hosts = network.sources, network.hosts
        self._profile, self._layout = installer.profile, installer.profile.switch
        self._arriving: dict[int, dict[int, PortInfo]] = {}
        self._last_sign: dict[int, float] = {}
        self.touched: set[int] = set()
        """Those whose ports' rules are to be worked out again."""

    def is_idle(self) -> bool:
        probing = any(port.dpid not in self._discovery.absent for port in self._ports.probing)
        return not (probing or self.are_arriving())

    def are_arriving(self) -> bool:
        """Whether any that are connected have yet to list their rules."""
        return not all(self._installer.switches[dpid].lacks for dpid in self._arriving)

    def unready(self) -> set[int]:
        """Those that are still taking in their own rules."""
        switches = self._installer.switches
        return {dpid for dpid in self._installer.unconfirmed(_FIXED) if not switches[dpid].mirror.is_idle()}

    def connect(self, event: Connected, now: float) -> None:
        name = switch_name(event.dpid)
        self._network.naming.set_ports(event.dpid, event.ports)
        if event.tables <= self._layout.LAST_TABLE:
            self._installer.disconnect(event.dpid)
            self._installer.expect({event.dpid})
            self._last_sign[event.dpid] = now
            lacks = f"flow tables up to {self._layout.LAST_TABLE}, having only {event.tables}"
            self._installer.auditor.leave_out(event.dpid, lacks, self._layout.ADVICE)
            return
        log.info("switch %s connected with %d ports", name, len(event.ports))
        self._arriving[event.dpid] = {port.number: port for port in event.ports}
        self._last_sign[event.dpid] = self._recovery.last_connection = now
        if event.dpid not in self._ports.by_switch:
            self._recovery.await_rules(now)
        self._installer.connect(event.dpid, now)

    def disconnect(self, event: Disconnected) -> None:
        log.warning("switch %s disconnected%s", switch_name(event.dpid), event.why and f": {event.why}")
        self._arriving.pop(event.dpid, None)
        self._installer.disconnect(event.dpid)

    def keep_only(self, switches: Set[int], now: float) -> None:
        """On a standby. Of those that are not connected, it remembers just the ones that the leader does."""
        self._last_sign |= dict.fromkeys(switches, now)
        for dpid in self._installer.switches.keys() - switches:
            if not self._installer.switches[dpid].channel:
                self.forget(dpid, now)

    def change_port(self, event: PortChanged, now: float) -> None:
        self._installer.note_port(event)
        if event.dpid in self._arriving:
            self._arriving[event.dpid][event.port.number] = event.port
            if event.removed:
                del self._arriving[event.dpid][event.port.number]
        elif event.dpid in self._ports.by_switch:
            self._discovery.update_port(event.dpid, event.port, now, event.removed)

    def on_audit(self, audit: Audit, now: float) -> None:
        dpid, first, counters, ports, _ = audit
        if first:
            is_new = dpid not in self._ports.by_switch
            held, announced = self._installer.held(dpid), self._arriving.pop(dpid).values()
            found = self._layout.read_switch(dpid, held)
            if held and is_new:
                self._recovery.hold(dpid, now, found.crossings)
            elif is_new:
                self._installer.remove_unwanted(dpid)
            self._network.add_switch(dpid, announced if ports is None else ports, found.roles, now)
            for number, name, is_outlet in found.bonds if is_new else ():
                self._discovery.bonds.presume(Port(dpid, number), name, is_outlet)
            for link in found.cables if is_new else ():
                self._discovery.presume_cable(link)
            self.renew([dpid])
        elif ports is not None:
            self._discovery.audit_ports(dpid, ports, now)

        def counted(keys: Iterable[Key]) -> list[Counted]:
            return [counters[key] for key in keys if key in counters]

        entry_key, admitting = self._profile.trees.entry_key, self._profile.bridge.admitting_keys
        feeds, places = self._sources.locations.on_switch(dpid), self._hosts.locations.on_switch(dpid)
        self._sources.age(dpid, {feed: counted([entry_key(feed)]) for feed in feeds}, now)
        self._hosts.age(dpid, {at: counted(admitting(at.host, at.port.number)) for at in places}, now)

    def renew(self, switches: Iterable[int]) -> None:
        """Work out all of these switches' own rules again."""
        rules_for = cache(partial(self._layout.own_rules, self._network))
        for dpid in switches:
            rules = rules_for(self._installer.switches[dpid].can_select)
            self._installer.want((_FIXED, dpid), ((dpid, rule) for rule in rules), Haste.GROUNDWORK)
            self.touched.add(dpid)

    def update(self, crossings: Set[Port], now: float) -> set[int]:
        """Work out the rules of ports. Returns the switches that were touched."""
        on_hold, switches = self._recovery.on_hold, self._installer.switches
        touched, self.touched = self.touched - on_hold, set()
        recabled, self._discovery.recabled = self._discovery.recabled, set()
        refusing = {dpid for dpid, refusers in self._installer.pop_answered(_PORTS).items() if refusers}
        unmetered = {dpid for dpid in refusing & switches.keys() if switches[dpid].refused_meters}
        for dpid in sorted(touched | (self._punts.pop_changed(now) | unmetered | recabled) - on_hold):
            rules = self._layout.rules_of_ports(self._network, dpid, switches.get(dpid), crossings)
            self._installer.want((_PORTS, dpid), ((dpid, rule) for rule in rules), Haste.GROUNDWORK)
        return touched

    def forget_the_lost(self, now: float) -> bool:
        """Returns whether there were any."""
        dead = {port.dpid for port in self._discovery.failed} - self._last_sign.keys()
        self._installer.expect(dead)
        self._last_sign |= dict.fromkeys(dead, now)
        alive = [dpid for dpid, switch in self._installer.switches.items() if switch.channel]
        seen = set(alive)
        for dpid in alive:
            self._last_sign[dpid] = now
            for port in self._ports.having(dpid, Role.TRUNK):
                if (link := self._discovery.leaving.get(port)) and link.head.dpid not in seen:
                    seen.add(link.head.dpid)
                    alive.append(link.head.dpid)
        lost = [dpid for dpid, when in self._last_sign.items() if now - when > FORGET_AFTER]
        for dpid in lost:
            log.warning("switch %s is forgotten", switch_name(dpid))
            self.forget(dpid, now)
        return bool(lost)

    def forget(self, dpid: int, now: float) -> None:
        self._discovery.remove_switch(dpid, now)
        self._installer.forget(dpid)
        self._network.naming.set_ports(dpid, ())
        self._installer.want((_FIXED, dpid), ())
        self._recovery.release([dpid])
        self._last_sign.pop(dpid, None)
