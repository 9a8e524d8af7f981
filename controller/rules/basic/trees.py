"""The rules of a stream: on each switch, one flow that matches the way in and only outputs.

A tree has no label, so `LABEL` stands for every tree. A switch's flows for a stream are one bundle, so that
it stops accepting the stream from one parent before it accepts it from another.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from random import Random
from typing import Any

from controller.model import Feed, Hop, Port, Tree, shared_hop
from controller.model.flows import (
    Bundle,
    BundleKey,
    Flow,
    FlowKey,
    Group,
    Key,
    Match,
    Rule,
    flows_among,
    match,
)
from controller.model.messages import Count
from controller.packets import ethernet, ip
from controller.rules.basic.layout import Priority
from controller.rules.basic.notes import cable_key, read_cable
from controller.rules.copies import delivered
from controller.rules.labels import Version
from controller.rules.layout import ANY_MULTICAST, TAGGED, vid
from controller.rules.trees import Entry

LABEL = 0
_FAMILIES = {False: (ethernet.IPV4, "ipv4_src", "ipv4_dst"), True: (ethernet.IPV6, "ipv6_src", "ipv6_dst")}
_Rules = Mapping[Key, Rule]
_MOST_PORTS_ASKED = 64


class TreeRules:
    def __init__(self, table: int) -> None:
        self.table, self.TABLES = table, [table]

    def random_label(self, entropy: Random) -> int:
        return LABEL

    def entry_key(self, feed: Feed) -> FlowKey:
        return self.table, Priority.ENTRY, stream_match(feed, feed.port.number)

    def hop_key(self, feed: Feed, label: int) -> Key:
        return transit_key(feed)

    def both_labels(self, label: int) -> tuple[int, ...]:
        return (label,)

    def feed_under(self, dpid: int, key: Key) -> Feed | None:
        entry = self.read_entry(dpid, Flow(*key)) if isinstance(key, tuple) and len(key) == 3 else None
        return entry.feed if entry else None

    def label_under(self, key: Key) -> int | None:
        match key:
            case ("stream", _) | (self.table, Priority.ENTRY, _):
                return LABEL
        return None

    def read_entry(self, dpid: int, flow: Flow) -> Entry | None:
        feed = read_feed(dpid, flow.match) if flow[:2] == (self.table, Priority.ENTRY) else None
        return feed and Entry(feed, LABEL if flow.actions else None, None)

    def read_entries(self, held: Mapping[int, _Rules]) -> list[Entry]:
        flows = ((dpid, flow) for dpid, rules in held.items() for flow in flows_among(rules))
        return [entry for dpid, flow in flows if (entry := self.read_entry(dpid, flow))]

    def version_reader(self, held: Mapping[int, _Rules]) -> Callable[[Entry], Version]:
        return lambda entry: Version(entry.label, self.read_tree(held, entry))

    def read_tree(self, held: Mapping[int, _Rules], entry: Entry) -> Tree:
        """What the source reaches, and what hangs on missing switches. Of two ways in, one is kept."""
        feed, hops = entry.feed, dict[int, Hop]()
        if entry.label is None:
            return Tree(feed.port, hops)

        def walk(start: Port) -> None:
            ways_in = [start]
            for way_in in ways_in:
                rules = held.get(way_in.dpid, {})
                if way_in.dpid not in hops and (hop := self.held_hop(rules, feed, LABEL, way_in)):
                    hops[way_in.dpid] = hop
                    ways_in += filter(None, (read_cable(rules, number) for number in sorted(hop.links)))

        walk(feed.port)
        if not all((end := read_cable(held[d], n)) and end.dpid in held for d in hops for n in hops[d].links):
            for way_in in _ways_in(held, feed):
                if (parent := read_cable(held[way_in.dpid], way_in.number)) and parent.dpid not in held:
                    walk(way_in)
        return Tree(feed.port, hops)

    def held_entry(self, rules: _Rules, feed: Feed) -> Entry | None:
        flow = rules.get(self.entry_key(feed))
        return Entry(feed, LABEL if flow.actions else None, None) if isinstance(flow, Flow) else None

    def held_hop(self, rules: _Rules, feed: Feed, label: int, way_in: Port) -> Hop | None:
        if not (flow := self.held_flow(rules, feed, way_in)):
            return None
        ports = outputs(rules, flow, way_in.number, feed.vlan)
        links = frozenset([number for number in ports if cable_key(number) in rules])
        return shared_hop(way_in.number, links, frozenset(ports) - links)

    def held_flow(self, rules: _Rules, feed: Feed, way_in: Port) -> Flow | None:
        rule = rules.get(self.entry_key(feed) if way_in == feed.port else transit_key(feed))
        if isinstance(rule, Bundle):
            return next((flow for flow in rule.flows if ("in_port", way_in.number) in flow.match), None)
        return rule if isinstance(rule, Flow) else None

    def count_lacking(self, rules: _Rules, feed: Feed, dpid: int, branches: bool = True) -> int:
        return 1

    def count_entries(self, ports: Sequence[int]) -> list[Count]:
        """Only the port tells them from the flows of the streams that pass through, which are far more."""
        if len(ports) > _MOST_PORTS_ASKED:
            return [Count(self.table, match(eth_dst=ANY_MULTICAST))]
        return [Count(self.table, match(in_port=number, eth_dst=ANY_MULTICAST)) for number in ports]

    def count_hop(self, feed: Feed, label: int, way_in: Port) -> Count:
        return Count(self.table, stream_match(feed, way_in.number))

    def leads_to_trees(self, key: Key, in_port: int | None) -> bool:
        return False


def transit_key(feed: Feed) -> BundleKey:
    """The feeds of one stream have the same, so only one of them can use a switch."""
    return _transit_key(feed.source, feed.group, vid(feed.vlan, feed.priority_tagged))


@lru_cache(maxsize=1024)
def _transit_key(*stream: Any) -> BundleKey:
    return "stream", stream


def stream_match(feed: Feed, in_port: int) -> Match:
    before, after = _around_port(feed)
    return (*before, _in_port(in_port), *after)


@lru_cache(maxsize=1024)
def _around_port(feed: Feed) -> tuple[Match, Match]:
    """The fields that all of a tree's flows share, as they are sorted."""
    ethertype, sender, group = _FAMILIES[ip.is_ipv6(feed.group)]
    addresses = {sender: feed.source, group: feed.group}
    before = match(eth_dst=ANY_MULTICAST, eth_type=ethertype)
    return before, match(vlan_vid=vid(feed.vlan, feed.priority_tagged), **addresses)


@lru_cache(maxsize=4096)
def _in_port(number: int) -> tuple[str, int]:
    return "in_port", number


def read_feed(dpid: int, fields: Match) -> Feed | None:
    """The inverse of `stream_match`, with the way in for the feed's port."""
    match fields:
        case (
            ("eth_dst", tuple()),
            ("eth_type", _),
            ("in_port", int(number)),
            ("ipv4_dst" | "ipv6_dst", str(group)),
            ("ipv4_src" | "ipv6_src", str(source)),
            ("vlan_vid", int(tag)),
        ):
            return Feed(source, group, tag & ~TAGGED, Port(dpid, number), tag == TAGGED)
    return None


def outputs(rules: _Rules, flow: Flow, in_port: int, vlan: int) -> list[int]:
    """The ports and subports that a flow sends to, by itself or through a group entry."""
    actions = flow.actions
    if actions and actions[0].kind == "group" and isinstance(entry := rules.get(actions[0].value), Group):
        actions = tuple(action for bucket in entry.buckets for action in bucket.actions) + actions[1:]
    return sorted(delivered(actions, in_port, vlan))


def _ways_in(held: Mapping[int, _Rules], feed: Feed) -> Iterator[Port]:
    for dpid, rules in held.items():
        if isinstance(bundle := rules.get(transit_key(feed)), Bundle):
            yield from (Port(dpid, dict(flow.match)["in_port"]) for flow in bundle.flows)
