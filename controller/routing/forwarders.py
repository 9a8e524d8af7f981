"""Choosing which ports of each shared segment forward, and changing the choice without a loop."""

import logging
import math
from collections.abc import Container, Iterable, Set

from networkx.utils import UnionFind

from controller.model import Link, Port, Prose, Role, listing
from controller.model.feedback import PortUsage
from controller.network.discovery import Discovery, Islands
from controller.network.discovery.islands import cables, join_sets, joined_by
from controller.network.discovery.links import PROBING_TIME
from controller.network.discovery.segments import Trouble
from controller.routing.outlets import choose_outlets

log = logging.getLogger(__name__)


class Forwarders:
    """Each island has at most one edge port or bond on a segment, and islands and segments form a forest.

    Cables come first, so traffic crosses a segment only where there is no other way. A port opens, and a new
    link is put to use, only once the switches have confirmed that whatever it replaces carries nothing.
    """

    def __init__(self, discovery: Discovery) -> None:
        self._discovery, self._ports = discovery, discovery.ports
        self._roles: dict[Port, Role] = {}
        """The new roles that `update` has chosen so far."""
        self._opened: set[Port] = set()
        """The segments' ports that forward, or may still."""
        self._closing: set[Port] = set()
        self._leaving: set[Link] = set()
        """The links that are out of use, but may still carry traffic if they work."""
        self._blocked: set[Port] = set()
        self._resting: dict[Port, float] = {}
        """Until when each port that was found blocked stays so, while probes find the rest of its segment."""
        self.looped_until: dict[Port, float] = {}
        """Until when a frame that came in at each port may have been a copy of one that we sent."""
        self._described: dict[frozenset[Port], str] = {}
        self._changed: set[Port] = set()
        self._moved: set[Port] = set()
        self.to_vacate: set[Port] = set()
        """The ports that must fall out of use before the next step can be taken."""
        self.links: set[Link] = set()
        """The links that routing may use."""
        self.islands = Islands()
        self.crossings: set[Port] = set()
        """The ports by which traffic crosses a segment, or may still."""

    def is_idle(self) -> bool:
        waited_for = self._closing.union(*self._leaving, self._resting)
        return not (waited_for and all(port.dpid not in self._discovery.absent for port in waited_for))

    def follow_port(self, port: Port) -> bool:
        """A port has changed its role. Returns whether `update` is needed."""
        is_blocked, is_shared = self._ports.role(port) is Role.BLOCKED, len(self.islands.segment(port)) > 1
        (self._blocked.add if is_blocked else self._blocked.discard)(port)
        if is_blocked and not is_shared:
            self._resting[port] = math.inf
        return is_blocked or is_shared or port in self._discovery.bonds

    def poll(self, usage: PortUsage, now: float) -> bool:
        """Returns whether `update` is needed, because something that it waited for has happened."""
        if not (self._closing or self._leaving or self._resting):
            return False
        closed = {port for port in self._closing if not _is_used(usage, port)}
        left = {link for link in self._leaving if not _may_carry(usage, link)}
        self._opened -= closed
        self._leaving -= left
        self._moved.update(*map(self.islands.segment, closed))
        return bool(closed or left) or any(now >= due for due in self._resting.values())

    def update(self, held: Container[int], usage: PortUsage, now: float) -> dict[Port, Role]:
        """Returns the ports that get a new role. Those of `held` switches keep the ones that they have."""
        self._roles = {}
        links, absent = set(self._discovery.leaving.values()), self._discovery.absent
        segments = self._discovery.segment_ports()
        links_on_hold = {link for link in links if link.tail.dpid in held or link.head.dpid in held}
        members: set[Port] = set().union(*segments)
        fixed = {port for port in members | self._blocked if port.dpid in held or port.dpid in absent}
        self._rest(fixed, members, now)
        fixed |= self._resting.keys()
        for port in sorted(self._blocked - members - fixed):
            self._roles[port] = Role.EDGE
            self._moved.add(port)
        # A restart can find a port half closed, and then only its switch's rules show that.
        self._opened.update(p for p in members.difference(*self.islands.segments) if _is_used(usage, p))
        self._opened = {p for p in members if p in self._opened or self._role(p) is Role.EDGE}
        if segments:
            wanted = self._elect(links, segments, fixed)
            # A link that works one way only would be a second way between two islands.
            plan = Islands(links, segments, wanted, self._discovery.bonds)
            links = {link for link in links if plan.together(link.tail.dpid, link.head.dpid)}
            self._leaving = (self._leaving | self.links) - links
            for port in sorted(self._opened - wanted - self._mates(wanted, links & self.links) - fixed):
                if self._role(port) is Role.EDGE:
                    self._roles[port] = Role.BLOCKED
            links = self._open_what_is_safe(links, links_on_hold, segments, wanted - fixed, usage)
            for port in self._mates({p for p in wanted if self._role(p) is Role.EDGE}, links) - fixed:
                if self._role(port) is Role.BLOCKED:
                    self._roles[port] = Role.EDGE
                    self._opened.add(port)
        else:
            self._leaving.clear()
        old, edges = self.islands, {port for port in members if self._role(port) is Role.EDGE}
        self.links, self._closing = links - links_on_hold, self._opened - edges
        bonds = list(self._discovery.bonds)
        able = {port for bond in bonds for port in bond if self._role(port) is Role.EDGE}
        outlets = choose_outlets(self._discovery, links, able, held)
        self.islands = Islands(links, segments, edges, bonds, outlets)
        self.crossings = self.islands.crossings_among(self._opened)
        for port in old.outlets.keys() | outlets.keys():
            if (old.bond(port), old.outlet(port)) != (self.islands.bond(port), self.islands.outlet(port)):
                self._changed |= old.bond(port) | self.islands.bond(port)
        joined = joined_by(links if self._leaving else ())
        parting = (link for link in self._leaving if joined[link.tail.dpid] != joined[link.head.dpid])
        self.to_vacate = self._closing.union(*parting)
        if old.names != self.islands.names:
            self._moved |= members
            self._changed |= members
        self._note_changes(now)
        return self._roles

    def pop_changed(self) -> set[Port]:
        """The ports of the segments and bonds that changed since the last call."""
        changed, self._changed = self._changed, set()
        return changed

    def pop_moved(self) -> list[Port]:
        """The forwarders behind which ordinary switches have yet to learn our hosts."""
        if self._closing or not self._moved:
            return []
        moved, self._moved = self._moved, set()
        return sorted(port for port in moved if self._ports.role(port) is Role.EDGE)

    def _role(self, port: Port) -> Role:
        return self._roles.get(port) or self._ports.role(port)

    def _rest(self, fixed: Set[Port], members: Set[Port], now: float) -> None:
        resting = self._resting | dict.fromkeys(fixed, math.inf)
        self._resting = {}
        for port in self._blocked & resting.keys():
            wait = math.inf if port in fixed else PROBING_TIME if port in members else self._discovery.timeout
            if (until := min(resting[port], now + wait)) > now:
                self._resting[port] = until

    def _elect(self, links: Set[Link], segments: list[frozenset[Port]], fixed: Set[Port]) -> set[Port]:
        """Those that cannot be stopped come first, then the healthy, then those that forward now."""
        trouble, roles = self._discovery.trouble, self._role

        def rank(port: Port) -> tuple[bool, Trouble, bool, float, Port]:
            is_edge = roles(port) is Role.EDGE
            since = self._ports[port].since if is_edge else 0.0
            return port not in fixed, trouble(port), not is_edge, since, port

        able = (p for p in set().union(*segments) if roles(p) in (Role.EDGE, Role.BLOCKED))
        forest = _forest(cables(links), segments)
        candidates = sorted((port for port in able if port not in fixed or port in self._opened), key=rank)
        return {port for port in candidates if join_sets(forest, port, port.dpid)}

    def _mates(self, forwarders: Set[Port], links: Iterable[Link]) -> set[Port]:
        """A bond forwards as a whole, since its far end sends by any member."""
        pairs = [(port, mate) for port in forwarders for mate in self._discovery.bonds.of(port) - {port}]
        parts = joined_by(cables(set(links)) if pairs else ())
        return {mate for port, mate in pairs if parts[port.dpid] == parts[mate.dpid]}

    def _open_what_is_safe(
        self,
        links: Set[Link],
        on_hold: Set[Link],
        segments: list[frozenset[Port]],
        wanted: Set[Port],
        usage: PortUsage,
    ) -> set[Link]:
        """Returns the links that can be used."""
        usable = set(links & (self.links | on_hold))
        if any(len(segment & self._opened) > 1 for segment in segments):
            # After a restart, only the switches' rules tell the links in use from those that were waiting.
            usable.update(link for link in links - usable if _may_carry(usage, link))
        by_cables, forest = joined_by(usable | self._leaving), _forest(usable | self._leaving, segments)
        for port in self._opened:
            forest.union(port, port.dpid)
        for link in sorted(links - usable):
            ends = link.tail.dpid, link.head.dpid
            if join_sets(forest, *ends) or by_cables[ends[0]] == by_cables[ends[1]]:
                by_cables.union(*ends)
                usable.add(link)
        for port in sorted(wanted):
            if self._role(port) is Role.BLOCKED and (
                port in self._opened or join_sets(forest, port, port.dpid)
            ):
                self._roles[port] = Role.EDGE
                self._opened.add(port)
                self._moved.add(port)
        return usable

    def _note_changes(self, now: float) -> None:
        old, self._described = self._described, {s: self._describe(s) for s in self.islands.segments}
        for segment, text in self._described.items():
            if old.get(segment) != text:
                log.info("ports share a segment of ordinary switches: %s", text)
                self._changed |= segment
        members: set[Port] = set().union(*self.islands.segments)
        for segment in old.keys() - self._described.keys():
            self._changed |= segment
            for port in sorted(segment - members):
                log.info("port %s no longer shares a segment", port)
        self.looped_until = {
            port: min(when, now) for port, when in self.looped_until.items() if port in members
        }
        for port in self._closing:
            if self._role(port) is not Role.DOWN:
                self.looped_until |= dict.fromkeys(self.islands.segment(port), math.inf)

    def _describe(self, segment: frozenset[Port]) -> str:
        return listing(Prose("%s (%s)", port, self._state(port)) for port in sorted(segment))

    def _state(self, port: Port) -> str:
        role = self._role(port)
        one_way = ", probes cross one way only" * bool(self._discovery.trouble(port))
        return ("forwarding" if role is Role.EDGE else role.value) + one_way


def _forest(links: Iterable[Link], segments: Iterable[frozenset[Port]]) -> UnionFind:
    """Sets of switches and of ports, which a forwarder joins."""
    forest = joined_by(links)
    for segment in segments:
        forest.union(*segment)
    return forest


def _is_used(usage: PortUsage, port: Port) -> bool:
    return usage.may_send(port) or usage.may_receive(port)


def _may_carry(usage: PortUsage, link: Link) -> bool:
    return usage.may_send(link.tail) and usage.may_receive(link.head)
