"""From the versions of each stream's tree to wanted rules. Only the hops that change are worked out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.model import Feed, Port, Tree
from controller.model.feedback import SwitchRules
from controller.model.flows import Key, Rule
from controller.rules.layout import TAGGED_LABELS, TREE_GROUPS
from controller.rules.meters import StreamMeters
from controller.rules.trees import Bypasses, entry_flow, hop_rules, read_chain

Switches = Mapping[int, SwitchRules]
Changes = list[tuple[int, Key, Rule | None]]
"""On a switch and under a key, the rule that is now wanted, if any."""
_NO_CHAINS: Mapping[int, dict[tuple[int, int], int]] = {}


class Version(NamedTuple):
    label: int | None
    """None for the empty tree, which drops the stream at its first switch."""
    tree: Tree


class Retiring(Version):
    """One that was live before."""

    __slots__ = ()


@dataclass(slots=True)
class _Published:
    trees: dict[int, Tree] = field(default_factory=dict)
    entry: Sequence[Rule] = ()
    meter: int | None = None
    chains: Mapping[int, dict[tuple[int, int], int]] = field(default_factory=lambda: _NO_CHAINS)
    """For a label, the further ones that its chained group entries have, by switch and range of ports."""


class Versions:
    """Each method that needs it is handed `switches`: the rules that each switch is known to hold."""

    def __init__(self, bypasses: Bypasses, meters: StreamMeters, first_label: int) -> None:
        self._bypasses = bypasses
        self._meters = meters
        self._last_label = first_label
        self._feeds: dict[int, Feed] = {}
        """By each label that is in use."""
        self._published: dict[Feed, _Published] = {}

    def on_switches(self, switches: Set[int]) -> list[Feed]:
        return [
            feed
            for feed, published in self._published.items()
            if any(not tree.hops.keys().isdisjoint(switches) for tree in published.trees.values())
        ]

    def through(self, port: Port, keys: Iterable[Key]) -> Iterator[Feed]:
        """`keys` are those of the rules on the port's switch."""
        for label in (key - TREE_GROUPS.start for key in keys if type(key) is int):
            feed = self._feeds.get(label)
            tree = feed and self._published[feed].trees.get(label)
            if feed and tree and (hop := tree.hops.get(port.dpid)) and port.number in hop.links:
                yield feed

    def new_label(self, feed: Feed, tree: Tree, switches: Switches) -> int:
        """Labels are used in turn, so that rules left on a switch that is out of touch stay unused."""
        while True:
            self._last_label = (self._last_label + 1) % TAGGED_LABELS
            label = self._last_label + TAGGED_LABELS * feed.is_tagged
            key = TREE_GROUPS[label]
            lingers = any(key in switches[dpid].held for dpid in tree.hops if dpid in switches)
            if label not in self._feeds and not lingers:
                return label

    def adopt_meter(self, feed: Feed, meter_id: int | None) -> None:
        """Before a feed that was found in the switches is published."""
        self._published.setdefault(feed, _Published()).meter = meter_id

    def is_in_place(self, feed: Feed, version: Version, pending: Set[tuple[int, Key]]) -> bool:
        if version.label is None:
            return True
        chains = self._published[feed].chains if feed in self._published else _NO_CHAINS
        keys = [TREE_GROUPS[n] for n in (version.label, *chains.get(version.label, {}).values())]
        return not any(key in keys and dpid in version.tree.hops for dpid, key in pending)

    def pop_shared(self) -> Changes:
        """The changes to rules that several feeds use."""
        return []

    def publish(
        self, feed: Feed, versions: Iterable[Version], live: Version | None, switches: Switches, afresh: bool
    ) -> Changes:
        published = self._published.get(feed) or self._published.setdefault(feed, _Published())
        old, published.trees = published.trees, {label: tree for label, tree in versions if label is not None}
        changes: Changes = []
        for label in {**old, **published.trees}:
            before, after = old.get(label), published.trees.get(label)
            if afresh or before is not after:
                changes += self._redo(feed, label, before, after, switches, afresh)
        entry, root = self._entry(feed, published, live, switches), feed.port.dpid
        if entry != published.entry:
            rules = dict.fromkeys(rule.key for rule in published.entry) | {rule.key: rule for rule in entry}
            changes += [(root, key, rule) for key, rule in rules.items()]
            published.entry = entry
        if not (published.trees or entry):
            del self._published[feed]
        return changes

    def _redo(
        self,
        feed: Feed,
        label: int,
        before: Tree | None,
        after: Tree | None,
        switches: Switches,
        afresh: bool,
    ) -> Changes:
        old_hops, hops, key = before.hops if before else {}, after.hops if after else {}, TREE_GROUPS[label]
        changes: Changes = [(dpid, key, None) for dpid in old_hops if dpid not in hops]
        self._feeds[label], published = feed, self._published[feed]

        def chain_label(part: int) -> int:
            assert after
            return self._chain_label(feed, label, after, switches, dpid, part)

        for dpid, hop in hops.items():
            if afresh or old_hops.get(dpid) != hop:
                for entry in hop_rules(feed, label, dpid, hop, self._bypasses, chain_label):
                    changes.append((dpid, entry.id, entry))
        if chain := published.chains.get(label):
            redone, kept = {dpid for dpid, _, _ in changes}, {key for _, key, _ in changes}
            parts = ((dpid, TREE_GROUPS[part]) for (dpid, _), part in chain.items() if dpid in redone)
            changes += [(dpid, key, None) for dpid, key in parts if key not in kept]
        for unused in () if after else (label, *(chain or {}).values()):
            self._feeds.pop(unused, None)
        if chain and not after:
            published.chains = {other: kept for other, kept in published.chains.items() if other != label}
        return changes

    def _chain_label(
        self, feed: Feed, label: int, tree: Tree, switches: Switches, dpid: int, part: int
    ) -> int:
        published = self._published[feed]
        published.chains = {label: {}, **published.chains}
        chain = published.chains[label]
        if (dpid, part) not in chain:
            found = read_chain(switches[dpid].held if dpid in switches else {}, label, feed).get(part)
            chain[dpid, part] = self.new_label(feed, tree, switches) if found is None else found
            self._feeds[chain[dpid, part]] = feed
        return chain[dpid, part]

    def _entry(
        self, feed: Feed, published: _Published, live: Version | None, switches: Switches
    ) -> Sequence[Rule]:
        is_carried, root = live and live.label is not None, switches.get(feed.port.dpid)
        meter = self._meters.choose(feed, root, published.meter) if is_carried else None
        published.meter = meter.id if meter else None
        flows = (entry_flow(feed, live.label, published.meter),) if live else ()
        return (meter, *flows) if meter else flows
