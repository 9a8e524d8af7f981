"""Changing a stream's tree without losing or repeating a packet.

A graft or a prune edits the live version, because no remaining receiver's path is touched. Any other
change is a move: a new version is staged under a new label, the source's switch is repointed once every
switch has confirmed it, and the old version is removed after the packets on it have drained.
"""

import math
from collections.abc import Container, Iterator, Set
from dataclasses import dataclass, field

from controller.figures import Figures
from controller.install.installer import Installer
from controller.install.mirror import FIRST_RETRY, LAST_RETRY
from controller.install.policers import Policers
from controller.install.versions import KIND, Version, Versions
from controller.model import Port, Stream, Tree, shared_hop
from controller.routing import Plan
from controller.rules.layout import TREE_GROUPS
from controller.rules.trees import Bypasses, entry_key, read_hop
from controller.timers import Timers


@dataclass(slots=True)
class Deployment:
    live: Version | None = None
    staged: Version | None = None
    retiring: list[tuple[Version, float]] = field(default_factory=list)
    """Each with its time of removal: infinity until the source's switch confirms that it has moved on."""
    shunned: frozenset[int] = frozenset()
    patience: float = FIRST_RETRY
    changing_since: float | None = None

    def versions(self) -> list[Version]:
        current = [version for version in (self.live, self.staged) if version]
        return current + [version for version, _ in self.retiring]


class Rollout:
    def __init__(
        self,
        installer: Installer,
        bypasses: Bypasses,
        policers: Policers,
        outdated: Container[Stream],
        figures: Figures,
        grace: float,
        first_label: int,
    ) -> None:
        """`outdated` streams are about to get a new plan, so what they have staged must not go live."""
        self._installer = installer
        self._versions = Versions(installer, bypasses, policers, first_label)
        self._outdated = outdated
        self._figures = figures
        self._grace = grace
        self._removals: Timers[Stream] = Timers()
        self._pardons: Timers[Stream] = Timers()
        self.deployments: dict[Stream, Deployment] = {}
        self.moving: set[Stream] = set()

    def on_switch(self, dpid: int) -> Set[Stream]:
        return self._versions.on_switch.get(dpid, set())

    def through(self, port: Port) -> Iterator[Stream]:
        """The streams with a version that leaves a switch by a link's port."""
        return iter(self._versions.through.get(port, ()))

    def shunned(self, stream: Stream) -> Set[int]:
        return self.deployments[stream].shunned if stream in self.deployments else frozenset()

    def installed(self, stream: Stream, frozen: Set[int]) -> Tree | None:
        """The live tree, less what the frozen and the refusing switches are not known to hold."""
        deployment = self.deployments.get(stream)
        if not deployment or not deployment.live or deployment.live.label is None:
            return None
        label, (source, hops) = deployment.live.label, deployment.live.tree
        certain = dict(hops)
        for dpid in (frozen | deployment.shunned) & hops.keys():
            hop = certain.pop(dpid)
            if held := read_hop(self._installer.held(dpid), label, hop.in_port, dpid == source.dpid):
                certain[dpid] = hop._replace(links=hop.links & held.links)
        return Tree(source, certain)

    def aims(self, stream: Stream) -> list[tuple[int, Tree]]:
        """The live and the staged version."""
        deployment = self.deployments.get(stream, Deployment())
        return [(v.label, v.tree) for v in (deployment.live, deployment.staged) if v and v.label is not None]

    def may_still_send(self, stream: Stream, label: int, dpid: int) -> bool:
        """Whether a switch has yet to confirm a change to a version, or the source's that it has left it."""
        retiring = self.deployments[stream].retiring if stream in self.deployments else ()
        switch = self._installer.switches.get(dpid)
        is_changing = bool(switch and switch.in_touch and not switch.mirror.in_sync(TREE_GROUPS[label]))
        return is_changing or any(old.label == label and end == math.inf for old, end in retiring)

    def aim(self, stream: Stream, plan: Plan, now: float) -> None:
        """Start towards a tree, from wherever earlier changes have got to."""
        deployment = self.deployments.get(stream) or self.deployments.setdefault(stream, Deployment())
        live, staged, tree = deployment.live, deployment.staged, plan.tree
        deployment.staged = None
        if live and live.label is not None and tree.hops and _can_edit(live.tree, plan):
            deployment.live = Version(live.label, tree)
            self._figures.changes["edit"] += tree != live.tree
        elif not tree.hops or plan.pinned or (live and live.label is None):
            # A stream that is being dropped has nothing to lose, so its first receiver waits for no barrier.
            _repoint(deployment, Version(self._versions.new_label(stream, tree) if tree.hops else None, tree))
        else:
            deployment.staged = Version(
                staged.label if staged else self._versions.new_label(stream, tree), tree
            )
            if live:
                deployment.live = Version(live.label, _with_hosts_of(tree, live.tree))
        if deployment.changing_since is None and (deployment.staged or deployment.live != live):
            deployment.changing_since = now
        self._publish(stream)
        self._advance(stream, now)

    def adopt(self, stream: Stream, version: Version, now: float) -> None:
        """Take over a version that is already in the switches."""
        self.deployments[stream] = Deployment(live=version)
        self._publish(stream)

    def remove(self, stream: Stream) -> None:
        if self.deployments.pop(stream, None):
            self._removals.cancel(stream)
            self._pardons.cancel(stream)
            self.moving.discard(stream)
            self._versions.publish(stream, [], None)

    def redraw(self, stream: Stream, now: float) -> None:
        """The bypasses on a stream's links have changed."""
        deployment = self.deployments[stream]
        self._versions.publish(stream, deployment.versions(), deployment.live, afresh=True)
        self._advance(stream, now)

    def update(self, now: float) -> tuple[set[Stream], Set[Stream]]:
        """Act on answers and timers. Returns the streams that need a new plan, and those that had answers."""
        replan, news = set(), self._installer.take_news(KIND)
        for stream, refusers in news.items():
            deployment = self.deployments.get(stream)
            if deployment and refusers - deployment.shunned:
                deployment.shunned |= refusers
                self._pardons.set(stream, now + deployment.patience)
                deployment.patience = min(2 * deployment.patience, LAST_RETRY)
                replan.add(stream)
            elif deployment:
                self._advance(stream, now)
        for stream in self._removals.due(now):
            self._advance(stream, now)
        for stream in self._pardons.due(now):
            self.deployments[stream].shunned = frozenset()
            replan.add(stream)
        return replan, news.keys()

    def _advance(self, stream: Stream, now: float) -> None:
        deployment = self.deployments[stream]
        staged = deployment.staged
        if staged and stream not in self._outdated and self._versions.is_in_place(stream, staged):
            self._figures.changes["move"] += bool(deployment.live and deployment.live.tree.hops)
            _repoint(deployment, staged)
            deployment.staged, deployment.patience = None, FIRST_RETRY
            self._publish(stream)
        if deployment.live and deployment.retiring:
            source, before = deployment.live.tree.source, len(deployment.retiring)
            latest = (
                now + self._grace
                if self._installer.in_sync(source.dpid, entry_key(stream, source))
                else math.inf
            )
            deployment.retiring = [(old, min(end, latest)) for old, end in deployment.retiring if end > now]
            if len(deployment.retiring) != before:
                self._publish(stream)
            if deployment.retiring:
                self._removals.set(stream, min(end for _, end in deployment.retiring))
        if deployment.changing_since is not None and not (
            deployment.staged or self._installer.pending((KIND, stream))
        ):
            self._figures.timings.append(("install", now - deployment.changing_since))
            deployment.changing_since = None

    def _publish(self, stream: Stream) -> None:
        deployment = self.deployments[stream]
        (self.moving.add if deployment.staged or deployment.retiring else self.moving.discard)(stream)
        self._versions.publish(stream, deployment.versions(), deployment.live)


def _can_edit(live: Tree, plan: Plan) -> bool:
    hops = plan.tree.hops
    parents_stay = all(
        hop.in_port == live.hops[dpid].in_port for dpid, hop in hops.items() if dpid in live.hops
    )
    return live.source == plan.tree.source and (plan.pinned or parents_stay)


def _with_hosts_of(target: Tree, live: Tree) -> Tree:
    """Joins and leaves on the live tree's own switches need not wait for a move."""
    hops = {}
    for dpid, (in_port, links, _) in live.hops.items():
        hosts = target.hops[dpid].hosts if dpid in target.hops else frozenset()
        hops[dpid] = shared_hop(in_port, links, hosts - links - {in_port})
    return Tree(live.source, hops)


def _repoint(deployment: Deployment, version: Version) -> None:
    if deployment.live and deployment.live.label is not None:
        deployment.retiring.append((deployment.live, math.inf))
    deployment.live = version
