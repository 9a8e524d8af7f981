"""Changing a stream's tree without losing or repeating a packet.

A graft or a prune edits the live version, because no remaining receiver's path is touched. Any other
change is a move: a new version is staged under a new label, the source's switch is repointed once every
switch has confirmed it, and the old version is removed after the packets on it have drained.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.install.installer import Installer
from controller.install.mirror import FIRST_RETRY, LAST_RETRY
from controller.model import Port, Stream, Tree
from controller.routing import Plan
from controller.rules import Rule
from controller.rules.layout import TAGGED_LABELS, TREE_GROUPS
from controller.rules.trees import Bypasses, entry_flow, entry_key, hop_rules, read_hop
from controller.timers import Timers

KIND = "stream"


class Version(NamedTuple):
    label: int | None
    """None for the empty tree, which drops the stream at its first switch."""
    tree: Tree


@dataclass
class Deployment:
    live: Version | None = None
    staged: Version | None = None
    retiring: list[tuple[Version, float]] = field(default_factory=list)
    """Each with its time of removal: infinity until the source's switch confirms that it has moved on."""
    shunned: set[int] = field(default_factory=set)
    patience: float = FIRST_RETRY

    def versions(self) -> list[Version]:
        current = [version for version in (self.live, self.staged) if version]
        return current + [version for version, _ in self.retiring]


class Rollout:
    def __init__(self, installer: Installer, bypasses: Bypasses, grace: float, first_label: int) -> None:
        self._installer = installer
        self._bypasses = bypasses
        self._grace = grace
        self._last_label = first_label
        self._labels: set[int | None] = set()
        self._footprints: dict[Stream, tuple[set[int], set[int | None]]] = {}
        self._on_switch: defaultdict[int, set[Stream]] = defaultdict(set)
        self._removals: Timers[Stream] = Timers()
        self._pardons: Timers[Stream] = Timers()
        self.deployments: dict[Stream, Deployment] = {}

    def on_switch(self, dpid: int) -> Set[Stream]:
        return self._on_switch.get(dpid, set())

    def through(self, port: Port) -> Iterator[Stream]:
        """The streams with a version that leaves a switch by a link's port."""
        for stream in self.on_switch(port.dpid):
            hops = (version.tree.hops.get(port.dpid) for version in self.deployments[stream].versions())
            if any(hop and port.number in hop.links for hop in hops):
                yield stream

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

    def aim(self, stream: Stream, plan: Plan, now: float) -> None:
        """Start towards a tree, from wherever earlier changes have got to."""
        deployment = self.deployments.setdefault(stream, Deployment())
        live, staged, tree = deployment.live, deployment.staged, plan.tree
        deployment.staged = None
        if live and live.label is not None and tree.hops and _can_edit(live.tree, plan):
            deployment.live = Version(live.label, tree)
        elif not tree.hops or plan.pinned:
            _repoint(deployment, Version(self._new_label(stream, tree) if tree.hops else None, tree))
        else:
            deployment.staged = Version(staged.label if staged else self._new_label(stream, tree), tree)
            if live:
                deployment.live = Version(live.label, _with_hosts_of(tree, live.tree))
        self._advance(stream, now)

    def adopt(self, stream: Stream, version: Version, now: float) -> None:
        """Take over a version that is already in the switches."""
        self.deployments[stream] = Deployment(live=version)
        self._advance(stream, now)

    def remove(self, stream: Stream) -> None:
        if self.deployments.pop(stream, None):
            self._removals.cancel(stream)
            self._pardons.cancel(stream)
            self._publish(stream, Deployment())

    def redraw(self, stream: Stream, now: float) -> None:
        """The bypasses on a stream's links have changed."""
        self._advance(stream, now)

    def update(self, now: float) -> set[Stream]:
        """Act on the switches' answers and on timers. Returns the streams that need a new plan."""
        replan = set()
        for stream, refusers in self._installer.take_news(KIND).items():
            deployment = self.deployments.get(stream)
            if deployment and refusers - deployment.shunned:
                deployment.shunned |= refusers
                self._pardons.set(stream, now + deployment.patience)
                deployment.patience = min(2 * deployment.patience, LAST_RETRY)
                replan.add(stream)
            elif deployment and (deployment.staged or deployment.retiring):
                self._advance(stream, now, changed=False)
        for stream in self._removals.due(now):
            self._advance(stream, now, changed=False)
        for stream in self._pardons.due(now):
            self.deployments[stream].shunned.clear()
            replan.add(stream)
        return replan

    def _advance(self, stream: Stream, now: float, changed: bool = True) -> None:
        deployment = self.deployments[stream]
        if changed:
            self._publish(stream, deployment)
        before = deployment.versions()
        if deployment.staged and self._is_in_place(stream, deployment.staged):
            _repoint(deployment, deployment.staged)
            deployment.staged, deployment.patience = None, FIRST_RETRY
            self._publish(stream, deployment)
            before = deployment.versions()
        if deployment.live and deployment.retiring:
            source = deployment.live.tree.source
            moved_on = self._installer.in_sync(source.dpid, entry_key(stream, source))
            latest = now + self._grace if moved_on else math.inf
            deployment.retiring = [(old, min(end, latest)) for old, end in deployment.retiring if end > now]
            self._removals.set(stream, min((end for _, end in deployment.retiring), default=math.inf))
        if deployment.versions() != before:
            self._publish(stream, deployment)

    def _is_in_place(self, stream: Stream, version: Version) -> bool:
        return all(self._installer.in_sync(dpid, rule.key) for dpid, rule in self._rules(stream, version))

    def _rules(self, stream: Stream, version: Version) -> Iterator[tuple[int, Rule]]:
        label, (source, hops) = version
        if label is not None:
            for dpid, hop in hops.items():
                for rule in hop_rules(stream, label, dpid, hop, dpid == source.dpid, self._bypasses):
                    yield dpid, rule

    def _publish(self, stream: Stream, deployment: Deployment) -> None:
        versions = deployment.versions()
        rules = [placed for version in versions for placed in self._rules(stream, version)]
        if live := deployment.live:
            rules.append((live.tree.source.dpid, entry_flow(stream, live.tree.source, live.label)))
        self._installer.want((KIND, stream), rules)

        switches, labels = self._footprints.pop(stream, (set(), set()))
        for dpid in switches:
            self._on_switch[dpid].remove(stream)
        self._labels -= labels
        if versions:
            switches, labels = {dpid for dpid, _ in rules}, {version.label for version in versions}
            self._footprints[stream] = switches, labels
            for dpid in switches:
                self._on_switch[dpid].add(stream)
            self._labels |= labels

    def _new_label(self, stream: Stream, tree: Tree) -> int:
        """Labels are used in turn, so that rules left on a switch that is out of touch stay unused."""
        while True:
            self._last_label = (self._last_label + 1) % TAGGED_LABELS
            label = self._last_label + TAGGED_LABELS * bool(stream.vlan)
            lingers = any(TREE_GROUPS[label] in self._installer.held(dpid) for dpid in tree.hops)
            if label not in self._labels and not lingers:
                return label


def _can_edit(live: Tree, plan: Plan) -> bool:
    hops = plan.tree.hops
    parents_stay = all(
        hops[dpid].in_port == live.hops[dpid].in_port for dpid in hops.keys() & live.hops.keys()
    )
    return live.source == plan.tree.source and (plan.pinned or parents_stay)


def _with_hosts_of(target: Tree, live: Tree) -> Tree:
    """Joins and leaves on the live tree's own switches need not wait for a move."""
    hosts = {dpid: hop.hosts for dpid, hop in target.hops.items()}
    hops = {
        dpid: hop._replace(hosts=hosts.get(dpid, frozenset()) - hop.links - {hop.in_port})
        for dpid, hop in live.hops.items()
    }
    return Tree(live.source, hops)


def _repoint(deployment: Deployment, version: Version) -> None:
    if deployment.live and deployment.live.label is not None:
        deployment.retiring.append((deployment.live, math.inf))
    deployment.live = version
