"""A feed's versions in the switches, and which changes its live one can take in place."""

import math
from dataclasses import dataclass, field

from controller.install.mirror import FIRST_RETRY, Haste
from controller.model import Tree, hosts_off, shared_hop
from controller.routing import Plan
from controller.rules.profile import Version


@dataclass(slots=True)
class Deployment:
    live: Version | None = None
    staged: Version | None = None
    retiring: list[tuple[Version, float]] = field(default_factory=list)
    """Each with its time of removal: infinity until the stream is known to have left it."""
    fork: int | None = None
    """Where the staged splice branches off, or the last one until that switch has confirmed it."""
    is_put_off: bool = False
    """Its latest plan waits for the fork."""
    excluded: frozenset[int] = frozenset()
    branching: frozenset[int] = frozenset()
    """Those of the excluded switches that were to copy its packets."""
    backoff: float = FIRST_RETRY
    changing_since: float | None = None
    is_seamless: bool = False
    """All that the switches have yet to confirm leaves the same receivers served."""
    is_found: bool = False
    """It has been read from the switches, and has yet to be accepted."""
    haste: Haste = Haste.CHANGE
    """Of the change that is under way."""
    turn: int = 0
    """Of two copies that are to move, the one with the lower number goes first."""

    def versions(self) -> list[Version]:
        return [*filter(None, (self.live, self.staged)), *[version for version, _ in self.retiring]]

    def is_forking(self) -> bool:
        """Whether a splice has been made live, and its packets may still take the old hops."""
        return self.fork is not None and not (self.staged and self.staged.own is not None)

    def unstage(self) -> None:
        self.fork = self.fork if self.is_forking() else None
        self.staged = None

    def repoint(self, version: Version | None) -> None:
        if self.live and self.live.label is not None:
            self.retiring.append((self.live.retired(), math.inf))
        self.live, self.fork, self.is_put_off = version, None, False


def can_edit(live: Tree, plan: Plan) -> bool:
    """Whether every switch keeps its parent."""
    for dpid, hop in plan.tree.hops.items():
        if live.hops.get(dpid, hop).in_port != hop.in_port:
            return plan.pinned
    return True


def with_hosts_of(target: Tree, live: Tree) -> Tree:
    """Joins and leaves on the live tree's own switches need not wait for a move."""
    changed = {}
    for dpid, (in_port, links, old) in live.hops.items():
        hosts = target.hops[dpid].hosts if dpid in target.hops else frozenset()
        if hosts != old:
            inward = set() if dpid == live.source.dpid else {in_port}
            changed[dpid] = shared_hop(in_port, links, hosts_off(hosts, links | inward) - {in_port})
    return Tree(live.source, {**live.hops, **changed}) if changed else live
