"""Changing a feed's tree where trees have no labels.

While every switch accepts a stream from one port at most, nothing can loop or come twice, so grafts, prunes
and repairs edit the tree as they do with labels. A move goes in steps. In each, some switches are given a
second way in, the stream is then sent along it too, and after the grace the first way goes. The tree changes
its shape in no other way until that is confirmed.
"""

import math
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from typing import Any

from controller.install.deployment import can_edit, with_hosts_of
from controller.install.mirror import Haste
from controller.install.rollout import KIND, Rollout
from controller.model import Feed, Hop, Port, Stream, Tree
from controller.model.feedback import Fullness, TreeUsage
from controller.model.flows import Key
from controller.routing import Plan
from controller.routing.steps import next_step
from controller.rules.profile import Version

_SHARED = "the streams on switch"


@dataclass(slots=True)
class _Move:
    goal: Plan | None = None
    """What is still to be reached after the present step."""
    doubled: Set[int] = frozenset()
    """The switches that may have two ways in."""
    forks: Set[int] = frozenset()
    """Those at which the present step's new ways branch off."""


class StepwiseRollout(Rollout):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._moves: dict[Feed, _Move] = {}
        self._feeds: dict[Stream, list[Feed]] = {}
        self._cramped: set[Feed] = set()
        """Their next step has lost its room since it was planned."""

    def on_switches(self, switches: Set[int]) -> list[Feed]:
        aimed = [feed for feed, hops in self._goals() if not switches.isdisjoint(hops)]
        return list(dict.fromkeys(super().on_switches(switches) + aimed))

    def through(self, port: Port) -> Iterator[Feed]:
        aimed = (f for f, hops in self._goals() if port.dpid in hops and port.number in hops[port.dpid].links)
        return iter(dict.fromkeys([*super().through(port), *aimed]))

    def is_idle(self, frozen: Set[int]) -> bool:
        is_stuck = (feed.port.dpid in frozen or frozen & self.changing(feed) for feed in self._moves)
        return all(is_stuck) and super().is_idle(frozen)

    def unconfirmed(self) -> set[Feed]:
        return super().unconfirmed().union(f for f, _ in self._goals() if not self.deployments[f].is_seamless)

    def usage(self, feed: Feed) -> TreeUsage:
        """An old way carries the stream for as long as it stays."""
        versions, _, changing = super().usage(feed)
        trees = [old.tree for old, _ in self.deployments[feed].retiring] if feed in self.moving else []
        trees += [goal.tree] if (goal := self._goal(feed)) else []
        return TreeUsage([*versions, *((self._label(feed, tree), tree) for tree in trees)], set(), changing)

    def aim(self, feed: Feed, plan: Plan, now: float, serves_the_same: bool = False) -> None:
        deployment = self._prepare(feed, plan, serves_the_same)
        if feed not in (siblings := self._feeds.setdefault(feed.stream, [])):
            siblings.append(feed)
        live, move = deployment.live, self._moves.setdefault(feed, _Move())
        if deployment.changing_since is None and (not live or live.tree != plan.tree):
            deployment.changing_since = now
        staged, deployment.staged, move.goal = deployment.staged, None, plan if plan.tree.hops else None
        if staged and live:
            self._publish(feed)
        if not move.goal:
            deployment.live, deployment.retiring = Version(None, plan.tree), []
        self._step(feed, move)
        if deployment.live and (move.goal or deployment.staged):
            deployment.live = Version(deployment.live.label, with_hosts_of(plan.tree, deployment.live.tree))
        self._publish(feed, haste=deployment.haste)
        self._advance(feed, now)

    def aimed(self, feed: Feed) -> Tree | None:
        return goal.tree if (goal := self._goal(feed)) else super().aimed(feed)

    def repairable(self, feed: Feed) -> Tree | None:
        is_free = feed not in self._moves and len(self._feeds.get(feed.stream, ())) < 2
        return super().repairable(feed) if is_free else None

    def adopt(self, feed: Feed, version: Version, meter_id: int | None) -> None:
        """Whatever is not as we would leave it may be the middle of a move."""
        super().adopt(feed, version, meter_id)
        self._feeds.setdefault(feed.stream, []).append(feed)
        if doubled := self.changing(feed):
            self._moves[feed] = _Move(doubled=doubled)

    def release(self, feed: Feed) -> None:
        super().release(feed)
        self._share()
        self._end(feed)

    def remove(self, feed: Feed, now: float) -> None:
        if deployment := self.deployments.get(feed):
            deployment.live, deployment.staged, deployment.retiring = None, None, []
            self._moves.setdefault(feed, _Move()).goal = None
            self._publish(feed)
            self._advance(feed, now)

    def update(self, now: float) -> tuple[set[Feed], Set[Feed]]:
        refusing = [dpid for dpid, refusers in self._installer.pop_answered(_SHARED).items() if refusers]
        for feed in self.on_switches(set(refusing)):
            self.redraw(feed, now)
        replan, answered = super().update(now)
        moved = list(self._moves)
        for feed in moved:
            if feed in replan:
                self._go_back(feed)
            else:
                self._advance(feed, now)
        replan, self._cramped = replan | self._cramped, set()
        return replan, {*answered, *moved}

    def _advance(self, feed: Feed, now: float) -> None:
        deployment, move = self.deployments[feed], self._moves.get(feed)
        if move:
            self._go_back(feed)
        super()._advance(feed, now)
        if move and move.goal and feed not in self._outdated and self._step(feed, move):
            self._publish(feed, haste=deployment.haste)
            super()._advance(feed, now)
        if feed not in self.deployments:
            self._end(feed)
        elif move and deployment.live and not (move.goal or feed in self.moving):
            move.doubled &= self.changing(feed)
            if not move.doubled:
                del self._moves[feed]

    def _step(self, feed: Feed, move: _Move) -> bool:
        """Go on towards the goal if that is safe. Returns whether there is anything to publish."""
        deployment, goal = self.deployments[feed], move.goal
        is_stepping = deployment.staged or deployment.retiring
        if not goal or is_stepping or not self._may_reshape(feed, move, goal.tree):
            return False
        live, tree, doubled = deployment.live, goal.tree, set[int]()
        old = live.tree if live else Tree(feed.port, {})
        # A switch that the stream does not reach has nothing to lose.
        if not (can_edit(old, goal) or can_edit(lit := self._topology.reached(old, {})[0], goal)):
            if (unconfirmed := self.changing(feed)) - self._topology.frozen:
                return False
            tree = lit if lit != old else next_step(self._topology, old, goal.tree)
            doubled = {d for d, hop in tree.hops.items() if old.hops.get(d, hop).in_port != hop.in_port}
            if Fullness.FULL in map(self._installer.tables.level, doubled):
                self._cramped.add(feed)
                return False
            move.doubled = doubled | (move.doubled & unconfirmed)
            move.forks = {d for d, hop in tree.hops.items() if hop.links - old.hops.get(d, hop).links}
        move.goal, version = None if tree == goal.tree else goal, Version(self._label(feed, tree), tree)
        if doubled or not (live or goal.pinned):
            deployment.staged = version
        else:
            deployment.live = version
            self._stats.changes["edit"] += bool(old.hops) and tree != old
        return tree != old

    def _may_reshape(self, feed: Feed, move: _Move, tree: Tree) -> bool:
        """One switch that is out of touch cannot close a loop by itself, so it is not waited for."""
        unconfirmed = self.changing(feed) if move.doubled else set()
        if unconfirmed & move.doubled and (len(unconfirmed) > 1 or unconfirmed - self._topology.frozen):
            return False
        for other in self._feeds[feed.stream]:
            if other != feed and other.priority_tagged == feed.priority_tagged:
                hops = (version.tree.hops for version in self.deployments[other].versions())
                if not tree.hops.keys().isdisjoint(self.changing(other).union(*hops)):
                    return False
        return True

    def _go_back(self, feed: Feed) -> None:
        """If a switch will not open a new way, the step is undone. The old way has stayed whole."""
        deployment, move = self.deployments[feed], self._moves[feed]
        if not (deployment.live and deployment.retiring and deployment.retiring[0][1] == math.inf):
            return
        if move.forks & self.changing(feed) & (self._topology.frozen | deployment.excluded):
            (label, old), new = deployment.retiring.pop()[0], deployment.live.tree
            move.goal, deployment.live = move.goal or Plan(new), Version(label, with_hosts_of(new, old))
            self._publish(feed)

    def _has_moved(self, feed: Feed) -> bool:
        return self._moves[feed].forks.isdisjoint(self.changing(feed))

    def _is_switching(self, feed: Feed) -> bool:
        is_doubled = feed in self._moves and self._moves[feed].doubled and not self.deployments[feed].staged
        return bool(is_doubled) or super()._is_switching(feed)

    def _keys_to_come(self, feed: Feed) -> list[tuple[int, Key]]:
        if not (goal := self._goal(feed)):
            return super()._keys_to_come(feed)
        entry, hop = self._layout.entry_key(feed), self._layout.hop_key(feed, self._label(feed, goal.tree))
        return [(dpid, entry if dpid == feed.port.dpid else hop) for dpid in goal.tree.hops]

    def _is_busy(self, feed: Feed) -> bool:
        """Another feed of the stream must wait for this one's flows to go."""
        return bool(self._goal(feed) or self._installer.pending((KIND, feed)))

    def _publish(self, feed: Feed, afresh: bool = False, haste: Haste = Haste.CHANGE) -> None:
        is_doubled = feed in self._moves and self._moves[feed].doubled and not self.deployments[feed].staged
        super()._publish(feed, afresh, Haste.REPAIR if is_doubled else haste)
        self._share()

    def _share(self) -> None:
        for change in self._versions.pop_shared():
            self._installer.change((_SHARED, change[0]), [change], Haste.TIDYING)

    def _end(self, feed: Feed) -> None:
        self._moves.pop(feed, None)
        if others := [other for other in self._feeds.pop(feed.stream, ()) if other != feed]:
            self._feeds[feed.stream] = others

    def _goal(self, feed: Feed) -> Plan | None:
        return self._moves[feed].goal if feed in self._moves else None

    def _goals(self) -> Iterator[tuple[Feed, Mapping[int, Hop]]]:
        """The trees that feeds are on their way to. Their rules are not all wanted yet."""
        for feed, move in self._moves.items():
            yield from ((feed, to.tree.hops) for to in (self.deployments[feed].staged, move.goal) if to)

    def _label(self, feed: Feed, tree: Tree) -> int:
        return self._versions.new_label(feed, tree, self._installer.switches)
