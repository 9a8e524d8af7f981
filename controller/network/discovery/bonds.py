"""Which of our ports are members of one bond, and so lead to the same place."""

import logging
from collections.abc import Iterator

from controller.model import Link, Port, Role
from controller.network.discovery.ports import Ports
from controller.network.discovery.segments import Segments
from controller.packets.lacp import Actor

log = logging.getLogger(__name__)

_LACP_MEMORY = 95.0
"""Three of LACP's slow periods."""


class Bonds:
    """A bond's far end sends by any member, and passes nothing from one member to another.

    A member that goes down stays in its bond for as long as another is up.
    """

    def __init__(self, ports: Ports, segments: Segments) -> None:
        self._ports, self._segments = ports, segments
        self._of: dict[Port, frozenset[Port]] = {}
        self._actors: dict[Port, tuple[Actor, float]] = {}
        """The far ends whose LACP frames reach us, which they do only if the switch ignores them."""
        self._noted: dict[int, Port] = {}
        self.outlets: set[Port] = set()
        """The members by which we send."""
        self.heard: set[Port] = set()
        """The ports that the far end has used since they came up."""
        self.deaf: set[Port] = set()
        """The members by which a host cannot be reached, though it can by another."""
        self.changed = False

    def __contains__(self, port: Port) -> bool:
        return port in self._of

    def __iter__(self) -> Iterator[frozenset[Port]]:
        return iter(sorted(set(self._of.values()), key=min))

    def of(self, port: Port) -> frozenset[Port]:
        """The members of a port's bond, or the port alone."""
        return self._of.get(port) or frozenset([port])

    def join(self, one: Port, other: Port) -> bool:
        """Returns whether the two were not known as a bond before, and can be one."""
        if other in self.of(one) or not self.could_join(one, other):
            return False
        members = self.of(one) | self.of(other)
        self._of |= dict.fromkeys(members, members)
        self.changed = True
        log.info("ports %s and %s are members of one bond", *sorted((one, other)))
        return True

    def could_join(self, one: Port, other: Port) -> bool:
        is_crossed = Link(one, other) in self._segments.shared or Link(other, one) in self._segments.shared
        return not (is_crossed or Role.TRUNK in (self._ports.role(one), self._ports.role(other)))

    def leave(self, port: Port) -> None:
        if rest := self.of(port) - {port}:
            self._of |= dict.fromkeys(rest, rest)
            for member in (port, *rest) if len(rest) == 1 else (port,):
                log.info("port %s is no longer a member of a bond", member)
                del self._of[member]
                self.deaf.discard(member)
                self.outlets.discard(member)
            self.changed = True

    def presume(self, port: Port, name: int, is_outlet: bool) -> None:
        """An earlier controller has noted that the port is in the bond of this name."""
        self.join(self._noted.setdefault(name, port), port)
        if is_outlet:
            self.outlets.add(port)
            self.on_heard(port)

    def on_heard(self, port: Port) -> None:
        self.changed |= port in self._of and port not in self.heard
        self.heard.add(port)

    def set_deaf(self, port: Port, is_deaf: bool) -> None:
        if is_deaf != (port in self.deaf):
            self.deaf ^= {port}
            self.changed = True

    def on_lacp(self, port: Port, actor: Actor, now: float) -> None:
        old = self._actors.get(port)
        self._actors[port] = actor, now + _LACP_MEMORY
        if not old or old[0] != actor:
            for other, (known, _) in sorted(self._actors.items()):
                if known[:2] == actor[:2] and known.port != actor.port:
                    self.join(other, port)

    def unanswered(self, now: float) -> dict[str, list[Port]]:
        """By the far end's system id, the ports whose switches do not speak the LACP that comes in there."""
        self._actors = {port: entry for port, entry in self._actors.items() if now < entry[1]}
        found: dict[str, list[Port]] = {}
        for port, (actor, _) in sorted(self._actors.items()):
            found.setdefault(actor.system, []).append(port)
        return found

    def hears_lacp(self, port: Port) -> bool:
        return port in self._actors

    def on_down(self, port: Port, is_removed: bool) -> None:
        self._actors.pop(port, None)
        self.heard.discard(port)
        self.deaf.discard(port)
        members = self.of(port)
        is_gone = all(self._ports.role(member) is Role.DOWN for member in members)
        for member in sorted(members) if is_gone else [port] * is_removed:
            self.leave(member)
