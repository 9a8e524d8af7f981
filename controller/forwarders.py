"""Choosing which ports of each shared segment forward, and changing the choice without a loop."""

import logging
import math
from collections.abc import Container, Iterable, Set

from networkx.utils import UnionFind

from controller.discovery import Discovery, Islands
from controller.discovery.islands import cables, joined_by
from controller.discovery.segments import Trouble
from controller.install import Installer
from controller.model import Link, Port, Role
from controller.rules import Key
from controller.rules.switch import uses_port

log = logging.getLogger(__name__)


class Forwarders:
    """Each island has at most one edge port on a segment, and islands and segments form a forest.

    Cables come first, so traffic crosses a segment only where there is no other way. A port opens, and a new
    link is put to use, only once the switches have confirmed that whatever it replaces carries nothing.
    """

    def __init__(self, discovery: Discovery, installer: Installer) -> None:
        self._discovery, self._ports, self._installer = discovery, discovery.ports, installer
        self._opened: set[Port] = set()
        """The segments' ports that forward, or may still."""
        self._closing: set[Port] = set()
        self._leaving: set[Link] = set()
        """The links that are out of use, but may still carry traffic if they work."""
        self._rule_in_use: dict[Port, Key] = {}
        self._strays: dict[Port, float] = {}
        """Blocked ports that are in no segment, each with the time at which it opens."""
        self._disturbed: dict[Port, float] = {}
        self._described: dict[frozenset[Port], str] = {}
        self._changed: set[Port] = set()
        self._moved: set[Port] = set()
        self.links: set[Link] = set()
        """The links that routing may use."""
        self.islands = Islands()

    def is_idle(self) -> bool:
        waited_for = self._closing.union(*self._leaving, self._strays)
        return not (waited_for and all(port.dpid not in self._discovery.absent for port in waited_for))

    def follow_port(self, port: Port) -> bool:
        """A port has changed its role. Returns whether `update` is needed."""
        if self._ports.role(port) is Role.BLOCKED:
            self._strays.setdefault(port, math.inf)
        return port in self._strays or len(self.islands.segment(port)) > 1

    def may_have_looped(self, port: Port, since: float) -> bool:
        """Whether a frame that came in at a port since then may be a copy of one that we sent."""
        return self._disturbed.get(port, -math.inf) >= since

    def poll(self, now: float) -> bool:
        """Returns whether `update` is needed, because something that it waited for has happened."""
        if not (self._closing or self._leaving or self._strays):
            return False
        closed = {port for port in self._closing if self._is_unused(port)}
        left = {link for link in self._leaving if any(map(self._is_unused, link))}
        self._opened -= closed
        self._leaving -= left
        self._moved.update(*map(self.islands.segment, closed))
        return bool(closed or left) or any(now >= due for due in self._strays.values())

    def update(self, held: Container[int], now: float) -> None:
        """Give the segments' ports their roles. Those of `held` switches keep the ones that they have."""
        links = set(self._discovery.leaving.values())
        segments = self._discovery.segments.groups(self._discovery.is_live)
        members: set[Port] = set().union(*segments)
        self._release_strays(members, held, now)
        self._opened = {p for p in members if p in self._opened or self._ports.role(p) is Role.EDGE}
        if segments:
            fixed = {port for port in members if port.dpid in held or port.dpid in self._discovery.absent}
            wanted = self._elect(links, segments, fixed)
            # A link that works one way only would be a second way between two islands.
            plan = Islands(links, segments, wanted)
            links = {link for link in links if plan.together(link.tail.dpid, link.head.dpid)}
            self._leaving = (self._leaving | self.links) - links
            for port in sorted(self._opened - wanted - fixed):
                if self._ports.role(port) is Role.EDGE:
                    self._ports.assign(port, Role.BLOCKED, now)
            links = self._open_what_is_safe(links, segments, wanted - fixed, now)
        else:
            self._leaving.clear()
        old, edges = self.islands, {port for port in members if self._ports.role(port) is Role.EDGE}
        self.links, self._closing, self.islands = links, self._opened - edges, Islands(links, segments, edges)
        if old.names != self.islands.names:
            self._moved |= members
            self._changed |= members
        self._note_changes(now)

    def take_changed(self) -> set[Port]:
        """The ports of the segments whose ports, roles or troubles changed since the last call."""
        changed, self._changed = self._changed, set()
        return changed

    def take_moved(self) -> list[Port]:
        """The forwarders behind which ordinary switches have yet to learn our hosts."""
        if self._closing or not self._moved:
            return []
        moved, self._moved = self._moved, set()
        return sorted(port for port in moved if self._ports.role(port) is Role.EDGE)

    def _release_strays(self, members: Set[Port], held: Container[int], now: float) -> None:
        """A port that has lost its segment opens at once. One found blocked gets time to find its own."""
        strays = self._strays | {port: now for segment in self.islands.segments for port in segment}
        self._strays = {}
        for port, due in sorted(strays.items()):
            if port in members or self._ports.role(port) is not Role.BLOCKED:
                continue
            if port.dpid in held or port.dpid in self._discovery.absent:
                self._strays[port] = math.inf
            elif due > now:
                self._strays[port] = min(due, now + self._discovery.patience)
            else:
                self._ports.assign(port, Role.EDGE, now)
                self._moved.add(port)

    def _elect(self, links: Set[Link], segments: list[frozenset[Port]], fixed: Set[Port]) -> set[Port]:
        """Those that cannot be stopped come first, then the healthy, then those that forward now."""
        trouble, roles = self._discovery.segments.trouble, self._ports.role

        def rank(port: Port) -> tuple[bool, Trouble, bool, float, Port]:
            is_edge = roles(port) is Role.EDGE
            since = self._ports[port].since if is_edge else 0.0
            return port not in fixed, trouble.get(port, Trouble.NONE), not is_edge, since, port

        able = (p for p in set().union(*segments) if roles(p) in (Role.EDGE, Role.BLOCKED))
        forest = _forest(cables(links), segments)
        candidates = sorted((port for port in able if port not in fixed or port in self._opened), key=rank)
        return {port for port in candidates if _join(forest, port, port.dpid)}

    def _open_what_is_safe(
        self, links: Set[Link], segments: list[frozenset[Port]], wanted: Set[Port], now: float
    ) -> set[Link]:
        """Returns the links that can be used."""
        usable = self.links & links
        by_cables, forest = joined_by(usable | self._leaving), _forest(usable | self._leaving, segments)
        for port in self._opened:
            forest.union(port, port.dpid)
        for link in sorted(links - usable):
            ends = link.tail.dpid, link.head.dpid
            if _join(forest, *ends) or by_cables[ends[0]] == by_cables[ends[1]]:
                by_cables.union(*ends)
                usable.add(link)
        for port in sorted(wanted):
            if self._ports.role(port) is Role.BLOCKED and (
                port in self._opened or _join(forest, port, port.dpid)
            ):
                self._ports.assign(port, Role.EDGE, now)
                self._opened.add(port)
                self._moved.add(port)
        return usable

    def _is_unused(self, port: Port) -> bool:
        """Whether a port's switch is known to forward nothing from it or to it."""
        if not (switch := self._installer.switches.get(port.dpid)):
            return True
        mirror, last = switch.mirror, self._rule_in_use.pop(port, None)
        for keys in (lambda: [] if last is None else [last]), mirror.possible_keys:
            for key in keys():
                if any(uses_port(rule, port.number) for rule in mirror.possible(key)):
                    self._rule_in_use[port] = key
                    return False
        return True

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
        self._disturbed = {port: min(when, now) for port, when in self._disturbed.items() if port in members}
        for port in self._closing:
            if self._ports.role(port) is not Role.DOWN:
                self._disturbed |= dict.fromkeys(self.islands.segment(port), math.inf)
        self._rule_in_use.clear()

    def _describe(self, segment: frozenset[Port]) -> str:
        return ", ".join(f"{port} ({self.state(port)})" for port in sorted(segment))

    def state(self, port: Port) -> str:
        role = self._ports.role(port)
        one_way = ", probes cross one way only" * (port in self._discovery.segments.trouble)
        return ("forwarding" if role is Role.EDGE else role.value) + one_way


def _forest(links: Iterable[Link], segments: Iterable[frozenset[Port]]) -> UnionFind:
    """Sets of switches and of ports, which a forwarder joins."""
    forest = joined_by(links)
    for segment in segments:
        forest.union(*segment)
    return forest


def _join(forest: UnionFind, one: object, other: object) -> bool:
    """Join two sets, unless that would close a loop."""
    if forest[one] == forest[other]:
        return False
    forest.union(one, other)
    return True
