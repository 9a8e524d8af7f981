"""Changing a feed's tree without losing or repeating a packet.

A graft, a prune or a repair edits the live version, because no path that carries packets to a remaining
receiver is touched. Any other change is a move: new hops are staged under another label, one switch is
repointed once all have confirmed them, and the old hops are removed once they have drained. A splice replaces
only the hops below a fork. Where that cannot be done, the whole tree is replaced.
"""

import math
from collections.abc import Container, Iterable, Iterator, Mapping, Set
from itertools import chain, count

from controller.install.deployment import Deployment, can_edit, with_hosts_of
from controller.install.handover import Handover
from controller.install.installer import Installer, is_full
from controller.install.mirror import FIRST_RETRY, LAST_RETRY, Haste
from controller.install.splicing import committed, edited, staged_splice
from controller.install.waitlist import Waitlist
from controller.model import Feed, Port, Tree
from controller.model.feedback import TreeUsage
from controller.model.flows import Key
from controller.model.stats import Stats
from controller.model.timers import Timers
from controller.network.pairs import LOOK_AGAIN
from controller.network.policy import Declarations
from controller.routing import Plan, Topology
from controller.rules.profile import Bypasses, Version

KIND = "stream"
_NOWHERE = frozenset[int]()


class Rollout:
    def __init__(
        self,
        installer: Installer,
        bypasses: Bypasses,
        declarations: Declarations,
        outdated: Container[Feed],
        stats: Stats,
        grace: float,
        first_label: int,
        handover: Handover | None = None,
    ) -> None:
        """`outdated` streams are about to get a new plan, so what they have staged must not go live."""
        self._installer, self._handover = installer, handover
        self._layout = installer.profile.trees
        self._versions = installer.profile.tree_writer(bypasses, declarations, first_label)
        self._outdated, self._stats, self._grace = outdated, stats, grace
        self._removals: Timers[Feed] = Timers()
        self._retry_timers: Timers[Feed] = Timers()
        self.waitlist = Waitlist(installer.switches, declarations, self._need, self._is_trying)
        self.deployments: dict[Feed, Deployment] = {}
        self.moving: set[Feed] = set()
        self.mending: set[Feed] = set()
        """The feeds whose repairs the switches have yet to confirm."""
        self.partners: Mapping[Feed, Feed] = {}
        """A feed does not switch to a new version while the other copy of its stream is disturbed."""
        self._turns, self._yielding, self._next_look = count(), set[Feed](), 0.0
        self._topology = Topology(set(), set(), {})

    def follow(self, topology: Topology) -> None:
        self._topology = topology

    def on_switches(self, switches: Set[int]) -> list[Feed]:
        return self._versions.on_switches(switches) if switches else []

    def through(self, port: Port) -> Iterator[Feed]:
        """The streams with a version that leaves a switch by a link's port."""
        yield from self._versions.through(port, self._installer.owned_keys(port.dpid))
        # The fork of a splice has no rule left for the old way, but packets may still be on it.
        for feed in self.moving:
            for old, _ in self.deployments[feed].retiring:
                if old.own is not None and (hop := old.tree.hops.get(port.dpid)) and port.number in hop.links:
                    yield feed

    def is_idle(self, frozen: Set[int]) -> bool:
        """A move cannot end while the switch that makes it is out of touch, and is not waited for."""
        makers = ((feed.port.dpid, self.deployments[feed].fork) for feed in self.moving)
        return not any(map(frozen.isdisjoint, makers)) and self.waitlist.is_idle()

    def excluded(self, feed: Feed) -> Set[int]:
        return self.deployments[feed].excluded if feed in self.deployments else _NOWHERE

    def installed(self, feed: Feed, frozen: Set[int]) -> Tree | None:
        """The live tree, less what the frozen and the refusing switches are not known to hold."""
        deployment = self.deployments.get(feed)
        if not deployment or not (live := deployment.live) or live.label is None:
            return None
        if not (doubtful := live.tree.hops.keys() & (frozen | deployment.excluded)):
            return live.tree
        hops, held = live.tree.hops, self._as_held(feed, live, doubtful).hops
        return Tree(feed.port, {d: hops[d]._replace(links=hops[d].links & held[d].links) for d in held})

    def confirmed(self, feed: Feed) -> Version:
        """The version that the source's switch is known to use, as far as the switches hold it."""
        deployment, nothing = self.deployments.get(feed), Version(None, Tree(feed.port, {}))
        if not (pending := self._installer.pending((KIND, feed))) or not deployment:
            return (deployment and deployment.live) or nothing
        entry = self._layout.held_entry(self._installer.held(feed.port.dpid), feed)
        version = next((v for v in deployment.versions() if entry and v.label == entry.label), nothing)
        if version.label is None:
            return nothing
        if (fork := deployment.fork) is not None and deployment.is_forking() and version is deployment.live:
            old, held = deployment.retiring[-1][0], self._as_held(feed, version, {fork}).hops.get(fork)
            version = old if not held or held.links == old.tree.hops[fork].links else version
        others = {other.label for other in deployment.versions()} - {version.label, None}
        changing = {dpid for dpid, key in pending if self._layout.label_under(key) not in others}
        return version.with_tree(self._as_held(feed, version, changing))

    def unconfirmed(self) -> set[Feed]:
        """The feeds for which `confirmed` may serve other receivers than `aimed`."""
        moving = ((feed, self.deployments[feed]) for feed in self.moving)
        feeds = self._installer.unconfirmed(KIND) | {feed for feed, d in moving if d.staged or d.is_put_off}
        return {
            feed for feed in feeds if not (feed in self.deployments and self.deployments[feed].is_seamless)
        }

    def doubt(self, dpid: int, keys: Iterable[Key]) -> None:
        """A switch has turned out not to hold what it was thought to."""
        for _, feed in filter(None, (self._installer.owner(dpid, key) for key in keys)):
            if isinstance(feed, Feed) and feed in self.deployments:
                self.deployments[feed].is_seamless = False

    def usage(self, feed: Feed) -> TreeUsage:
        deployment, switches = self.deployments.get(feed, Deployment()), self._installer.switches
        live = deployment.live.label if deployment.live else None
        return TreeUsage(
            [(v.label, v.tree) for v in (deployment.live, deployment.staged) if v and v.label is not None],
            {old.label for old, end in deployment.retiring if old.label is not None and end == math.inf},
            {
                (label, dpid)
                for dpid, key in self._installer.pending((KIND, feed))
                if (own := live if key == self._layout.entry_key(feed) else self._layout.label_under(key))
                is not None
                and switches[dpid].in_touch
                for label in self._layout.both_labels(own)
            },
        )

    def aim(self, feed: Feed, plan: Plan, now: float, serves_the_same: bool = False) -> None:
        """Start towards a tree, from wherever earlier changes have got to."""
        deployment = self._prepare(feed, plan, serves_the_same)
        before = live = deployment.live
        staged, tree = deployment.staged, plan.tree
        deployment.unstage()
        new_label, switches, is_forking = (
            self._versions.new_label,
            self._installer.switches,
            deployment.is_forking(),
        )
        # Until a fork has answered, an edit could give a receiver both its old way and a new one.
        is_stuck = is_forking and (
            deployment.fork in self._topology.frozen or deployment.fork in deployment.excluded
        )
        deployment.is_put_off = is_forking and bool(tree.hops) and (plan.pinned or not is_stuck)
        if live and deployment.is_put_off:
            deployment.live = live.with_tree(with_hosts_of(tree, live.tree))
        elif live and live.label is not None and tree.hops and not is_forking and can_edit(live.tree, plan):
            self._edit(feed, live, tree)
            self._stats.changes["edit"] += tree != live.tree
        elif not tree.hops or plan.pinned or (live and live.label is None):
            # A stream that is being dropped has nothing to lose, so its first receiver waits for no barrier.
            deployment.repoint(Version(new_label(feed, tree, switches) if tree.hops else None, tree))
        else:
            deployment.live = live = live and live.with_tree(with_hosts_of(tree, live.tree))
            if live and self._may_splice(feed, live) and (found := staged_splice(live, tree, self._topology)):
                deployment.fork, deployment.staged = found
            else:
                label = staged.label if staged and staged.own is None else new_label(feed, tree, switches)
                deployment.staged = Version(label, tree)
        if deployment.changing_since is None and (deployment.staged or deployment.live != before):
            deployment.changing_since = now
        self._publish(feed, haste=deployment.haste)
        self._advance(feed, now)

    def live(self, feed: Feed) -> Tree | None:
        deployment = self.deployments.get(feed)
        return deployment.live.tree if deployment and deployment.live else None

    def aimed(self, feed: Feed) -> Tree | None:
        """The tree that a feed is on, or is moving to."""
        deployment = self.deployments.get(feed)
        return deployment.staged.tree if deployment and deployment.staged else self.live(feed)

    def is_changing(self, feed: Feed) -> bool:
        return feed in self.deployments and self.deployments[feed].changing_since is not None

    def changing(self, feed: Feed) -> set[int]:
        """The switches that have yet to confirm its rules."""
        return {dpid for dpid, _ in self._installer.pending((KIND, feed))}

    def is_disturbed(self, feed: Feed, before_turn: float = math.inf) -> bool:
        """Whether a feed is being repaired or moved. It is not while that waits for a switch out of touch."""
        if not (deployment := self.deployments.get(feed)):
            return False
        is_moving = self.aimed(feed) is not self.live(feed)
        is_due = is_moving and (deployment.turn < before_turn or not self._is_whole(feed))
        if not (is_due or self._is_switching(feed) or feed in self.mending):
            return False
        needed, switches = self.changing(feed), self._installer.switches
        return all(dpid in switches and switches[dpid].in_touch for dpid in needed | {feed.port.dpid})

    def repairable(self, feed: Feed) -> Tree | None:
        """The live tree, unless a switch is refusing the feed's rules or has yet to confirm a splice."""
        deployment = self.deployments.get(feed)
        return None if not deployment or deployment.excluded or deployment.is_forking() else self.live(feed)

    def is_draining(self, feed: Feed) -> bool:
        """Whether the old hops of a move are still there, so that no splice can begin."""
        return feed in self.moving and bool(self.deployments[feed].retiring)

    def mend(self, feed: Feed, tree: Tree, now: float) -> None:
        """Edit the live version into a repaired tree. A move that has not gone live is given up."""
        deployment = self.deployments[feed]
        assert deployment.live
        deployment.unstage()
        self._edit(feed, deployment.live, tree)
        deployment.changing_since = now if deployment.changing_since is None else deployment.changing_since
        self._stats.changes["edit"] += 1
        self.mending.add(feed)
        deployment.is_seamless = False
        self._publish(feed, haste=Haste.REPAIR)

    def adopt(self, feed: Feed, version: Version, meter_id: int | None) -> None:
        """Take over a version that is already in the switches."""
        self.deployments[feed] = Deployment(live=version)
        self._versions.adopt_meter(feed, meter_id)
        self._publish(feed)

    def release(self, feed: Feed) -> None:
        """Undo `adopt`. The feed's rules stay in the switches."""
        del self.deployments[feed]
        changes = self._versions.publish(feed, (), None, self._installer.switches, afresh=False)
        self._installer.disown((dpid, key) for dpid, key, _ in changes)

    def remove(self, feed: Feed, now: float) -> None:
        """The tree outlasts its entry flow, so a packet that comes after all is carried or sent to us."""
        if deployment := self.deployments.get(feed):
            deployment.unstage()
            deployment.repoint(None)
            self._publish(feed)
            self._advance(feed, now)

    def vacate(self, port: Port) -> None:
        """Old versions stop using a port at once, even if their source's switch has yet to leave them."""
        for feed in sorted(self.moving):
            old = (deployment := self.deployments[feed]).retiring
            deployment.retiring = [(each.with_tree(each.tree.without(port)), end) for each, end in old]
            if deployment.retiring != old:
                deployment.is_seamless = False
                self._publish(feed)

    def redraw(self, feed: Feed, now: float) -> None:
        """The bypasses on a stream's links have changed."""
        self._publish(feed, afresh=True)
        self._advance(feed, now)

    def update(self, now: float) -> tuple[set[Feed], Set[Feed]]:
        """Act on answers and timers. Returns the streams that need a new plan, and those that had answers."""
        replan, answered = set(), self._installer.pop_answered(KIND)
        for feed, refusers in answered.items():
            deployment = self.deployments.get(feed)
            if deployment and (new := refusers - deployment.excluded):
                self._exclude(feed, new, now)
                replan.add(feed)
            elif deployment:
                self._advance(feed, now)
                if deployment.is_put_off and not deployment.is_forking():
                    replan.add(feed)
        handed_over = self._handover.update(now) if self._handover else []
        for feed in chain(handed_over, self._removals.due(now)):
            self._advance(feed, now)
        for feed in self._retry_timers.due(now):
            self.deployments[feed].excluded = self.deployments[feed].branching = frozenset()
            self.waitlist.forget(feed)
            replan.add(feed)
        for feed, dpid in self.waitlist.pop_admitted(now):
            self.deployments[feed].excluded -= {dpid}
            self._installer.retry((KIND, feed), dpid)
            replan.add(feed)
        if self.mending and self._installer.is_idle():
            self.mending.clear()
        if self._yielding and now >= self._next_look:
            yielding, self._yielding, self._next_look = self._yielding, set(), now + LOOK_AGAIN
            for feed in sorted(yielding & self.deployments.keys()):
                self._advance(feed, now)
        return replan, answered.keys()

    def _prepare(self, feed: Feed, plan: Plan, serves_the_same: bool) -> Deployment:
        deployment = self.deployments.get(feed) or self.deployments.setdefault(feed, Deployment())
        if self.aimed(feed) is self.live(feed):
            deployment.turn = next(self._turns)
        is_busy = deployment.staged or self._installer.pending((KIND, feed)) or self._is_busy(feed)
        is_unfelt = serves_the_same and (deployment.is_seamless or not is_busy)
        deployment.is_seamless = is_unfelt and not plan.pinned
        deployment.haste = Haste.TIDYING if is_unfelt else Haste.CHANGE
        return deployment

    def _has_moved(self, feed: Feed) -> bool:
        """Whether every new packet is known to take the live version."""
        deployment, in_sync = self.deployments[feed], self._installer.in_sync
        live, fork = deployment.live, deployment.fork
        if live and fork is not None and deployment.is_forking():
            if not in_sync(fork, self._layout.hop_key(feed, live.label_at(fork))):
                return False
            if fork != feed.port.dpid:
                return True
        return in_sync(feed.port.dpid, self._layout.entry_key(feed))

    def _may_splice(self, feed: Feed, live: Version) -> bool:
        """No hop may have the twin of its label yet."""
        return not self.deployments[feed].retiring and self._versions.has_twin(
            feed, live.label_at(feed.port.dpid)
        )

    def _edit(self, feed: Feed, live: Version, tree: Tree) -> None:
        def is_stale(dpid: int) -> bool:
            """An earlier controller may have left a hop of a splice that it never ended."""
            key = self._layout.hop_key(feed, live.label_at(dpid))
            return key in self._installer.held(dpid) and not self._installer.owner(dpid, key)

        self.deployments[feed].live = edited(live, tree, self._topology, is_stale)

    def _is_switching(self, feed: Feed) -> bool:
        """Whether a feed's packets may be on two ways."""
        return bool(self.deployments[feed].retiring)

    def _is_whole(self, feed: Feed) -> bool:
        """Whether its live tree goes somewhere, and has no link that has failed, with a bypass or not."""
        tree = self.live(feed)
        return bool(tree and len(self._topology.working_links(tree)) + 1 == len(tree.hops))

    def _must_yield(self, feed: Feed) -> bool:
        other = self.partners.get(feed)
        if other and self._is_whole(feed) and self.is_disturbed(other, self.deployments[feed].turn):
            self._yielding.add(feed)
            return True
        return False

    def _keys_to_come(self, feed: Feed) -> list[tuple[int, Key]]:
        """Of the flows that it needs room for, and does not want yet. Each comes with its switch."""
        deployment = self.deployments[feed]
        is_starting = deployment.staged and not deployment.live
        return [(feed.port.dpid, self._layout.entry_key(feed))] if is_starting else []

    def _is_busy(self, feed: Feed) -> bool:
        """Whether a feed has more to do than its versions show."""
        return False

    def _exclude(self, feed: Feed, refusers: Set[int], now: float) -> None:
        """Keep a feed off some switches, until they have room or else for a while."""
        deployment, switches = self.deployments[feed], self._installer.switches
        deployment.excluded, deployment.is_seamless = deployment.excluded | refusers, False
        full = {dpid for dpid in refusers if dpid in switches and is_full(switches[dpid].last_refusal)}
        aimed, confirmed = self.aimed(feed), self.confirmed(feed).tree
        for dpid in sorted(full):
            if aimed and (hop := aimed.hops.get(dpid)) and len(hop.links) + len(hop.hosts) > 1:
                deployment.branching |= {dpid}
            is_dark = bool(aimed and aimed.receivers() - confirmed.receivers())
            self.waitlist.on_refusal(feed, dpid, is_dark, now)
        if refusers - full:
            self._retry_timers.set(feed, now + deployment.backoff)
            deployment.backoff = min(2 * deployment.backoff, LAST_RETRY)

    def _need(self, feed: Feed, dpid: int) -> int:
        branches = feed in self.deployments and dpid in self.deployments[feed].branching
        return self._layout.count_lacking(self._installer.held(dpid), feed, dpid, branches)

    def _as_held(self, feed: Feed, version: Version, switches: Set[int]) -> Tree:
        """With what some switches are known to hold of it in the place of their hops."""
        hops, held = dict(version.tree.hops), self._installer.held
        for dpid in hops.keys() & switches:
            label, planned = version.label_at(dpid), hops.pop(dpid)
            if hop := self._layout.held_hop(held(dpid), feed, label, Port(dpid, planned.in_port)):
                hops[dpid] = hop
            elif dpid == feed.port.dpid and self._versions.is_in_entry(feed, label):
                hops[dpid] = planned
        return Tree(feed.port, hops)

    def _is_trying(self, feed: Feed, dpid: int) -> bool:
        switches, pending = self._installer.switches, self._installer.pending((KIND, feed))
        return feed in self._outdated or any(
            at == dpid and switches[dpid].mirror.is_changing(key) for at, key in pending
        )

    def _advance(self, feed: Feed, now: float) -> None:
        deployment = self.deployments[feed]
        staged = deployment.staged
        if (
            staged
            and feed not in self._outdated
            and self._versions.is_in_place(feed, staged, self._installer.pending((KIND, feed)))
            and not (self._handover and not deployment.live and self._handover.delays(feed, staged.tree))
            and not self._must_yield(feed)
        ):
            self._stats.changes["move"] += bool(deployment.live and deployment.live.tree.hops)
            if deployment.live and staged.own is not None:
                deployment.live, old = committed(deployment.live, staged)
                deployment.retiring.append((old, math.inf))
            else:
                deployment.repoint(staged)
            deployment.staged, deployment.backoff = None, FIRST_RETRY
            self._publish(feed, haste=deployment.haste)
        if deployment.retiring:
            before = len(deployment.retiring)
            latest = now + self._grace if self._has_moved(feed) else math.inf
            deployment.fork = deployment.fork if latest == math.inf else None
            deployment.retiring = [(old, min(end, latest)) for old, end in deployment.retiring if end > now]
            if len(deployment.retiring) != before:
                self._publish(feed, haste=Haste.TIDYING)
            if deployment.retiring:
                self._removals.set(feed, min(end for _, end in deployment.retiring))
        if deployment.changing_since is not None and not (
            deployment.staged or self._installer.pending((KIND, feed)) or self._is_busy(feed)
        ):
            self._stats.timings.append(("install", now - deployment.changing_since))
            deployment.changing_since = None
            self.mending.discard(feed)
        if not (deployment.live or deployment.staged or deployment.retiring or self._is_busy(feed)):
            del self.deployments[feed]
            self._removals.cancel(feed)
            self._retry_timers.cancel(feed)
            self.waitlist.forget(feed)

    def _publish(self, feed: Feed, afresh: bool = False, haste: Haste = Haste.CHANGE) -> None:
        deployment = self.deployments[feed]
        (self.moving.add if deployment.staged or deployment.retiring else self.moving.discard)(feed)
        if self._handover and not deployment.staged:
            self._handover.forget(feed)
        switches, tables = self._installer.switches, self._installer.tables
        if tables:
            tables.promise(feed, self._keys_to_come(feed))
        if changes := self._versions.publish(feed, deployment.versions(), deployment.live, switches, afresh):
            self._installer.change((KIND, feed), changes, haste)
