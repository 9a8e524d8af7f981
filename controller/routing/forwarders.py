"""Choosing which ports of each shared segment forward, and changing the choice without a loop."""

import logging
import math
from collections.abc import Callable, Container, Iterable, Set

from networkx.utils import UnionFind

from controller.install import Installer
from controller.model import Link, Port, Role
from controller.model.flows import Key, Rule
from controller.network.discovery import Discovery, Islands
from controller.network.discovery.islands import cables, joined_by
from controller.network.discovery.links import PROBING_TIME
from controller.network.discovery.segments import Trouble
from controller.rules.switch import lets_in, sends_to

log = logging.getLogger(__name__)

_Use = Callable[[Rule, int], bool]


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
        self._rule_in_use: dict[tuple[Port, _Use], Key] = {}
        self._blocked: set[Port] = set()
        self._resting: dict[Port, float] = {}
        """Until when each port that was found blocked stays so, while probes find the rest of its segment."""
        self._disturbed: dict[Port, float] = {}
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
        return is_blocked or is_shared

    def may_have_looped(self, port: Port, since: float) -> bool:
        """Whether a frame that came in at a port since then may be a copy of one that we sent."""
        return self._disturbed.get(port, -math.inf) >= since

    def poll(self, now: float) -> bool:
        """Returns whether `update` is needed, because something that it waited for has happened."""
        if not (self._closing or self._leaving or self._resting):
            return False
        closed = {port for port in self._closing if not self._is_used(port)}
        left = {link for link in self._leaving if not self._may_carry(link)}
        self._opened -= closed
        self._leaving -= left
        self._moved.update(*map(self.islands.segment, closed))
        return bool(closed or left) or any(now >= due for due in self._resting.values())

    def update(self, held: Container[int], now: float) -> None:
        """Give the segments' ports their roles. Those of `held` switches keep the ones that they have."""
        links, absent = set(self._discovery.leaving.values()), self._discovery.absent
        segments = self._discovery.segments.groups(self._discovery.is_live)
        held_links = {link for link in links if link.tail.dpid in held or link.head.dpid in held}
        members: set[Port] = set().union(*segments)
        fixed = {port for port in members | self._blocked if port.dpid in held or port.dpid in absent}
        self._rest(fixed, members, now)
        fixed |= self._resting.keys()
        for port in sorted(self._blocked - members - fixed):
            self._ports.assign(port, Role.EDGE, now)
            self._moved.add(port)
        # A restart can find a port half closed, and then only its switch's rules show that.
        self._opened.update(filter(self._is_used, members.difference(*self.islands.segments)))
        self._opened = {p for p in members if p in self._opened or self._ports.role(p) is Role.EDGE}
        if segments:
            wanted = self._elect(links, segments, fixed)
            # A link that works one way only would be a second way between two islands.
            plan = Islands(links, segments, wanted)
            links = {link for link in links if plan.together(link.tail.dpid, link.head.dpid)}
            self._leaving = (self._leaving | self.links) - links
            for port in sorted(self._opened - wanted - fixed):
                if self._ports.role(port) is Role.EDGE:
                    self._ports.assign(port, Role.BLOCKED, now)
            links = self._open_what_is_safe(links, held_links, segments, wanted - fixed, now)
        else:
            self._leaving.clear()
        old, edges = self.islands, {port for port in members if self._ports.role(port) is Role.EDGE}
        self.links, self._closing = links - held_links, self._opened - edges
        self.islands = Islands(links, segments, edges)
        self.crossings = {p for p in self._opened if len(self.islands.segment(p) & self._opened) > 1}
        joined = joined_by(links if self._leaving else ())
        parting = (link for link in self._leaving if joined[link.tail.dpid] != joined[link.head.dpid])
        self.to_vacate = self._closing.union(*parting)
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

    def _rest(self, fixed: Set[Port], members: Set[Port], now: float) -> None:
        resting = self._resting | dict.fromkeys(fixed, math.inf)
        self._resting = {}
        for port in self._blocked & resting.keys():
            wait = math.inf if port in fixed else PROBING_TIME if port in members else self._discovery.timeout
            if (until := min(resting[port], now + wait)) > now:
                self._resting[port] = until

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
        self,
        links: Set[Link],
        held: Set[Link],
        segments: list[frozenset[Port]],
        wanted: Set[Port],
        now: float,
    ) -> set[Link]:
        """Returns the links that can be used."""
        usable = set(links & (self.links | held))
        if any(len(segment & self._opened) > 1 for segment in segments):
            # After a restart, only the switches' rules tell the links in use from those that were waiting.
            usable.update(filter(self._may_carry, links - usable))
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

    def _is_used(self, port: Port) -> bool:
        return self._may(sends_to, port) or self._may(lets_in, port)

    def _may_carry(self, link: Link) -> bool:
        return self._may(sends_to, link.tail) and self._may(lets_in, link.head)

    def _may(self, use: _Use, port: Port) -> bool:
        """Whether a switch may hold a rule that so uses a port. The last one found is tried first."""
        if not (switch := self._installer.switches.get(port.dpid)):
            return False
        mirror = switch.mirror

        def is_found(key: Key) -> bool:
            return any(use(rule, port.number) for rule in mirror.possible(key))

        key = self._rule_in_use.pop((port, use), None)
        if key is None or not is_found(key):
            key = next(filter(is_found, mirror.possible_keys()), None)
        if key is not None:
            self._rule_in_use[port, use] = key
        return key is not None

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
        return ", ".join(f"{port} ({self._state(port)})" for port in sorted(segment))

    def _state(self, port: Port) -> str:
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
