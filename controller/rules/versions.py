"""From the versions of each stream's tree to wanted rules. Only the hops that change are worked out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.model import Feed, Hop, Port, Tree
from controller.model.feedback import Fullness, SwitchRules
from controller.model.flows import Group, Key, Rule
from controller.rules import hops
from controller.rules.hops import NO_TURNS, Actions, Bypasses, Turns
from controller.rules.labels import Retiring, Spliced, Version
from controller.rules.layout import TAGGED_LABELS, TREE_GROUPS, TWIN
from controller.rules.meters import StreamMeters
from controller.rules.trees import entry_flow, held_hop

__all__ = ["Changes", "Retiring", "Switches", "Version", "Versions"]

Switches = Mapping[int, SwitchRules]
Changes = list[tuple[int, Key, Rule | None]]
"""On a switch and under a key, the rule that is now wanted, if any."""
_NO_CHAINS: Mapping[int, dict[tuple[int, int], int]] = {}


class _Layer(NamedTuple):
    """The hops that have one label, by switch."""

    hops: Mapping[int, Hop] = {}
    turns: Mapping[int, Turns] = {}
    onward: Actions | None = None
    """Those of the source's switch, if it has no group entry."""


_NO_LAYER = _Layer()


@dataclass(slots=True)
class _Published:
    layers: dict[int, _Layer] = field(default_factory=dict)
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
        self._rooted: dict[int, dict[int, None]] = {}
        """By switch, the labels that are put on there."""
        self._published: dict[Feed, _Published] = {}

    def on_switches(self, switches: Set[int]) -> list[Feed]:
        return [
            feed
            for feed, published in self._published.items()
            if any(not layer.hops.keys().isdisjoint(switches) for layer in published.layers.values())
        ]

    def through(self, port: Port, keys: Iterable[Key]) -> Iterator[Feed]:
        """`keys` are those of the rules on the port's switch."""
        labels = {key - TREE_GROUPS.start: None for key in keys if type(key) is int}
        for label in labels | self._rooted.get(port.dpid, {}):
            feed = self._feeds.get(label)
            layer = feed and self._published[feed].layers.get(label)
            if feed and layer and (hop := layer.hops.get(port.dpid)) and port.number in hop.links:
                yield feed

    def new_label(self, feed: Feed, tree: Tree, switches: Switches) -> int:
        """Labels are used in turn, so that rules left on a switch that is out of touch stay unused."""
        while True:
            self._last_label = (self._last_label + 1) % TAGGED_LABELS
            label = self._last_label + TAGGED_LABELS * feed.is_tagged
            key = TREE_GROUPS[label]
            lingers = any(key in switches[dpid].held for dpid in tree.hops if dpid in switches)
            if label not in self._feeds and label ^ TWIN not in self._feeds and not lingers:
                return label

    def has_twin(self, feed: Feed, label: int) -> bool:
        """A release may have given it to another feed."""
        return self._feeds.get(label ^ TWIN, feed) == feed

    def is_in_entry(self, feed: Feed, label: int) -> bool:
        """Whether a version's first hop is in the feed's entry, and so has no rule until it is live."""
        return self._published[feed].layers[label].onward is not None

    def adopt_meter(self, feed: Feed, meter_id: int | None) -> None:
        """Before a feed that was found in the switches is published."""
        self._published.setdefault(feed, _Published()).meter = meter_id

    def is_in_place(self, feed: Feed, version: Version, pending: Set[tuple[int, Key]]) -> bool:
        if version.label is None or not pending:
            return True
        chains = self._published[feed].chains if feed in self._published else _NO_CHAINS
        labels = version.label, version.label ^ TWIN
        keys = [TREE_GROUPS[n] for label in labels for n in (label, *chains.get(label, {}).values())]
        return not any(key in keys and dpid in version.tree.hops for dpid, key in pending)

    def pop_shared(self) -> Changes:
        """The changes to rules that several feeds use."""
        return []

    def publish(
        self, feed: Feed, versions: Iterable[Version], live: Version | None, switches: Switches, afresh: bool
    ) -> Changes:
        published = self._published.get(feed) or self._published.setdefault(feed, _Published())
        old, published.layers = published.layers, _layers(versions)
        changes: Changes = []
        for label in {**old, **published.layers}:
            before, after = old.get(label, _NO_LAYER), published.layers.get(label, _NO_LAYER)
            if afresh or before.hops is not after.hops:
                changes += self._redo(feed, label, before, after, switches, afresh)
            else:
                published.layers[label] = before
        entry, root = self._entry(feed, published, live, switches), feed.port.dpid
        if entry != published.entry:
            rules = dict.fromkeys(rule.key for rule in published.entry) | {rule.key: rule for rule in entry}
            changes += [(root, key, rule) for key, rule in rules.items()]
            published.entry = entry
        if not (published.layers or entry):
            del self._published[feed]
        return changes

    def _redo(
        self, feed: Feed, label: int, before: _Layer, after: _Layer, switches: Switches, afresh: bool
    ) -> Changes:
        (old, old_turns, onward), (new, turns, _) = before, after
        published, root, bypasses, key = (
            self._published[feed],
            feed.port.dpid,
            self._bypasses,
            TREE_GROUPS[label],
        )
        changes: Changes = [(dpid, key, None) for dpid in old if dpid not in new]
        self._feeds[label], has_turns = feed, turns or old_turns

        def chain_label(part: int) -> int:
            return self._chain_label(feed, label, Tree(feed.port, new), switches, dpid, part)

        for dpid, hop in new.items():
            if not (afresh or old.get(dpid) != hop or (has_turns and old_turns.get(dpid) != turns.get(dpid))):
                continue
            turning = turns.get(dpid, NO_TURNS)
            if not _is_listed(feed, label, dpid, hop, switches):
                entries = hops.hop_rules(feed, label, dpid, hop, bypasses, chain_label, turning)
                changes += [(dpid, entry.id, entry) for entry in entries]
                onward = None if dpid == root else onward
            elif dpid == root:
                onward = hops.listed(feed, label, dpid, hop, bypasses, turning)
                changes.append((dpid, key, None))
            else:
                rule = hops.listed_rule(feed, label, dpid, hop, bypasses, turning)
                changes.append((dpid, rule.key, rule))
        if root in new:
            published.layers[label], self._rooted.setdefault(root, {})[label] = (
                _Layer(new, turns, onward),
                None,
            )
        elif root in old:
            del self._rooted[root][label]
        if chain := published.chains.get(label):
            redone, kept = {dpid for dpid, _, _ in changes}, {key for _, key, _ in changes}
            parts = ((dpid, TREE_GROUPS[part]) for (dpid, _), part in chain.items() if dpid in redone)
            changes += [(dpid, key, None) for dpid, key in parts if key not in kept]
        if after is _NO_LAYER:
            for unused in label, *(chain or {}).values():
                self._feeds.pop(unused, None)
            if chain:
                published.chains = {other: kept for other, kept in published.chains.items() if other != label}
        return changes

    def _chain_label(
        self, feed: Feed, label: int, tree: Tree, switches: Switches, dpid: int, part: int
    ) -> int:
        published = self._published[feed]
        published.chains = {label: {}, **published.chains}
        chain = published.chains[label]
        if (dpid, part) not in chain:
            found = hops.read_chain(switches[dpid].held if dpid in switches else {}, label, feed).get(part)
            chain[dpid, part] = self.new_label(feed, tree, switches) if found is None else found
            self._feeds[chain[dpid, part]] = feed
        return chain[dpid, part]

    def _entry(
        self, feed: Feed, published: _Published, live: Version | None, switches: Switches
    ) -> Sequence[Rule]:
        label, root = live.label if live else None, switches.get(feed.port.dpid)
        meter = None if label is None else self._meters.choose(feed, root, published.meter)
        published.meter, onward = (
            meter.id if meter else None,
            None if label is None else published.layers[label].onward,
        )
        flows = (entry_flow(feed, label, published.meter, onward),) if live else ()
        return (meter, *flows) if meter else flows


def _is_listed(feed: Feed, label: int, dpid: int, hop: Hop, switches: Switches) -> bool:
    """A hop that branches gets no group entry either if its switch is nearly full. It then stays so."""
    if len(hop.links) + len(hop.hosts) < 2:
        return not hop.hosts or hops.can_list(feed, dpid, hop)
    if not (switch := switches.get(dpid)) or type(held := switch.held.get(TREE_GROUPS[label])) is Group:
        return False
    if switch.fullness >= Fullness.NO_JOINS:
        return hops.can_list(feed, dpid, hop)
    may_be_held = held or dpid == feed.port.dpid
    return bool(may_be_held) and held_hop(switch.held, feed, label, Port(dpid, hop.in_port)) == hop


def _layers(versions: Iterable[Version]) -> dict[int, _Layer]:
    layers, shared = dict[int, _Layer](), list[Version]()
    for version in (versions := [each for each in versions if each.label is not None]):
        if type(version) is Spliced or any(type(v) is Spliced and v.label == version.label for v in versions):
            shared.append(version)
        elif version.label is not None:
            layers[version.label] = _Layer(version.tree.hops)
    for version in shared:
        turns, own = dict[int, Turns](), version.own
        for dpid, number in version.twins.turns:
            turns[dpid] = turns.get(dpid, NO_TURNS) | {number}
        for dpid, hop in version.tree.hops.items():
            if own is None or dpid in own:
                layer = layers.get(label := version.label_at(dpid)) or layers.setdefault(
                    label, _Layer({}, {})
                )
                layer.hops[dpid] = hop  # type: ignore[index]
                if dpid in turns:
                    layer.turns[dpid] = turns[dpid]  # type: ignore[index]
    return layers
