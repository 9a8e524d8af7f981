"""From the versions of each stream's tree to wanted rules. Only the hops that change are worked out."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from controller.model import Feed, Hop, Tree
from controller.model.feedback import SwitchRules
from controller.model.flows import Key, Rule
from controller.rules.layout import TAGGED_LABELS, TREE_GROUPS
from controller.rules.meters import StreamMeters
from controller.rules.trees import Bypasses, entry_flow, hop_rules, read_chain

Switches = Mapping[int, SwitchRules]
Placed = list[tuple[int, Rule]]
"""Rules, each with its switch."""


class Version(NamedTuple):
    label: int | None
    """None for the empty tree, which drops the stream at its first switch."""
    tree: Tree


@dataclass(slots=True)
class _Published:
    trees: dict[int, Tree] = field(default_factory=dict)
    rules: dict[int, dict[int, tuple[Rule, ...]]] = field(default_factory=dict)
    """By label and switch."""
    entry: Placed = field(default_factory=list)


class Versions:
    """Each method that needs it is handed `switches`: the rules that each switch is known to hold."""

    def __init__(self, bypasses: Bypasses, meters: StreamMeters, first_label: int) -> None:
        self._bypasses = bypasses
        self._meters = meters
        self._last_label = first_label
        self._labels: set[int] = set()
        self._chains: dict[int, dict[tuple[int, int], int]] = {}
        """For a label, the further ones that its chained group entries have, by switch and range of ports."""
        self._published: dict[Feed, _Published] = {}
        self.on_switch: defaultdict[int, set[Feed]] = defaultdict(set)
        self.through: defaultdict[tuple[int, int], set[Feed]] = defaultdict(set)

    def new_label(self, feed: Feed, tree: Tree, switches: Switches) -> int:
        """Labels are used in turn, so that rules left on a switch that is out of touch stay unused."""
        while True:
            self._last_label = (self._last_label + 1) % TAGGED_LABELS
            label = self._last_label + TAGGED_LABELS * feed.is_tagged
            lingers = any(TREE_GROUPS[label] in switches[dpid].held for dpid in tree.hops if dpid in switches)
            if label not in self._labels and not lingers:
                return label

    def is_in_place(self, feed: Feed, version: Version, pending: Set[tuple[int, Key]]) -> bool:
        rules = {} if version.label is None else self._published[feed].rules[version.label]
        return not any(rule.key == key for dpid, key in pending for rule in rules.get(dpid, ()))

    def publish(
        self, feed: Feed, versions: Iterable[Version], live: Version | None, switches: Switches, afresh: bool
    ) -> tuple[Placed, Placed]:
        """Returns the rules that are no longer wanted, and those that now are."""
        published = self._published.pop(feed, None) or _Published()
        old, published.trees = published.trees, {label: tree for label, tree in versions if label is not None}
        gone: Placed = []
        new: Placed = []
        for label in {**old, **published.trees}:
            before, after = old.get(label), published.trees.get(label)
            if afresh or before is not after:
                self._redo(feed, label, before, afresh, published, switches, gone, new)
        entry = self._entry(feed, live, switches)
        if entry != published.entry:
            gone, new, published.entry = gone + published.entry, new + entry, entry
        if published.trees or entry:
            self._published[feed] = published
        return gone, new

    def _redo(
        self,
        feed: Feed,
        label: int,
        before: Tree | None,
        afresh: bool,
        published: _Published,
        switches: Switches,
        gone: Placed,
        new: Placed,
    ) -> None:
        after = published.trees.get(label)
        old_hops, hops = before.hops if before else {}, after.hops if after else {}
        rules = published.rules.setdefault(label, {})
        for dpid in {**old_hops, **hops}:
            old_hop, hop = old_hops.get(dpid), hops.get(dpid)
            if afresh or old_hop != hop:
                gone += [(dpid, rule) for rule in rules.pop(dpid, ())]
                if hop and after:
                    chain_label = partial(self._chain_label, feed, label, after, switches, dpid)
                    rules[dpid] = hop_rules(feed, label, dpid, hop, self._bypasses, chain_label)
                    new += [(dpid, rule) for rule in rules[dpid]]
                self._index(feed, dpid, old_hop, published.trees.values())
        if after:
            self._labels.add(label)
        else:
            self._labels -= {label, *self._chains.pop(label, {}).values()}
            del published.rules[label]

    def _chain_label(
        self, feed: Feed, label: int, tree: Tree, switches: Switches, dpid: int, part: int
    ) -> int:
        chain = self._chains.setdefault(label, {})
        if (dpid, part) not in chain:
            found = read_chain(switches[dpid].held if dpid in switches else {}, label).get(part)
            chain[dpid, part] = self.new_label(feed, tree, switches) if found is None else found
            self._labels.add(chain[dpid, part])
        return chain[dpid, part]

    def _index(self, feed: Feed, dpid: int, old: Hop | None, trees: Iterable[Tree]) -> None:
        hops = [tree.hops[dpid] for tree in trees if dpid in tree.hops]
        (self.on_switch[dpid].add if hops else self.on_switch[dpid].discard)(feed)
        for number in old.links if old else ():
            self.through[dpid, number].discard(feed)
        for hop in hops:
            for number in hop.links:
                self.through[dpid, number].add(feed)

    def _entry(self, feed: Feed, live: Version | None, switches: Switches) -> Placed:
        if live is None or live.label is None:
            self._meters.release(feed)
        if live is None:
            return []
        source = feed.port
        meter = None if live.label is None else self._meters.meter(feed, switches.get(source.dpid))
        flow = entry_flow(feed, live.label, meter.id if meter else None)
        return [(source.dpid, rule) for rule in (meter, flow) if rule]
