"""The rules of a stream: one flow that labels it, then a flow and a group entry on each switch."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import groupby
from random import Random
from typing import Literal, NamedTuple

from controller.model import Bypass, Feed, Hop, Port, Tree, shared_hop
from controller.model.flows import (
    IN_PORT,
    Action,
    Bucket,
    Flow,
    FlowKey,
    Group,
    GroupType,
    Key,
    Match,
    Rule,
    flows_among,
    match,
    output,
)
from controller.model.messages import Count
from controller.packets import ethernet, ip
from controller.rules.bypasses import failover_id, protected_port
from controller.rules.copies import delivered, relaying
from controller.rules.layout import (
    CARRIER,
    FAILOVER_GROUPS,
    LABELS,
    TAGGED,
    TREE_GROUPS,
    Priority,
    Table,
    label_mac,
    vid,
)


class Bypasses(NamedTuple):
    """The bypasses that streams may use, by each end of the link that they protect."""

    by_tail: Mapping[Port, Bypass]
    by_head: Mapping[Port, Bypass]


class Entry(NamedTuple):
    feed: Feed
    label: int | None
    meter: int | None


_FAMILIES = {False: (ethernet.IPV4, "ipv4_src", "ipv4_dst"), True: (ethernet.IPV6, "ipv6_src", "ipv6_dst")}
_ALL = GroupType.ALL
_MOST_BUCKETS = 900
"""A group entry must fit in one message of 64 KiB. A host's bucket takes up to 64 bytes, a subport's 96."""
_CHAINED_PORTS = 512
"""Past that, each range of so many port numbers gets an entry of its own. A port never changes entry."""
TABLES: list[int] = [Table.SOURCES, Table.TREES]
"""The flow tables in which a stream takes room."""
COUNT_ENTRIES = Count(Table.SOURCES)
"""Its answer has the counter of each feed that comes in at a switch."""


def random_label(entropy: Random) -> int:
    return entropy.randrange(LABELS)


def hop_key(feed: Feed, label: int) -> Key:
    """The key of a version's hop, on any switch."""
    return TREE_GROUPS[label]


def label_under(key: Key) -> int | None:
    """The inverse of `hop_key`. None for the key of any other rule."""
    return key - TREE_GROUPS.start if type(key) is int and key in TREE_GROUPS else None


def feed_under(dpid: int, key: Key) -> Feed | None:
    """The inverse of `entry_key`. None for the key of any other rule."""
    entry = read_entry(dpid, Flow(*key)) if isinstance(key, tuple) and len(key) == 3 else None
    return entry.feed if entry else None


def count_hop(feed: Feed, label: int, way_in: Port) -> Count:
    """Asks a switch how many of a feed's packets have reached it."""
    if way_in == feed.port:
        return Count(Table.SOURCES, entry_key(feed)[2])
    return Count(Table.TREES, transit_match(label))


def entry_key(feed: Feed) -> FlowKey:
    ethertype, sender, group = _FAMILIES[ip.is_ipv6(feed.group)]
    addresses = {sender: feed.source, group: feed.group}
    fields = match(in_port=feed.port.number, vlan_vid=_vid(feed), eth_type=ethertype, **addresses)
    return Table.SOURCES, Priority.NORMAL, fields


def entry_flow(feed: Feed, label: int | None, meter: int | None = None) -> Flow:
    """Puts a feed on one version of its tree. With no label, it drops the feed."""
    if label is None:
        return Flow(*entry_key(feed))
    retag = [Action("vlan_vid", CARRIER)] if feed.is_tagged else []
    return Flow(
        *entry_key(feed), (Action("eth_dst", label_mac(label)), *retag, _to_group(label)), meter=meter
    )


def hop_rules(
    feed: Feed, label: int, dpid: int, hop: Hop, bypasses: Bypasses, chain_label: Callable[[int], int]
) -> tuple[Group, ...]:
    """The hop's own entry comes last. `chain_label` gives an unused label for a range of ports' entry."""
    (by_tail, by_head), (in_port, links, hosts) = bypasses, hop
    if by_tail:
        tagged = feed.is_tagged
        buckets = tuple([_to_link(n, hop, by_tail.get(Port(dpid, n)), tagged) for n in sorted(links)])
    else:
        buckets = _to_links(links)
    chained: tuple[Group, ...] = ()
    if hosts:
        has_subports = Port(dpid, max(hosts)).is_subport
        form = feed.group, _vid(feed), in_port if has_subports and dpid == feed.port.dpid else 0
        if len(buckets) + len(hosts) * (1.5 if has_subports else 1) <= _MOST_BUCKETS:
            buckets += _to_hosts(hosts, *form)
        else:
            for part, some in groupby(sorted(hosts), lambda number: number // _CHAINED_PORTS):
                chained += (Group(TREE_GROUPS[chain_label(part)], _ALL, _to_hosts(frozenset(some), *form)),)
                buckets += (_bucket("group", chained[-1].id),)
    group_id, inlets = _accepting(label, in_port)
    bypass = by_head.get(Port(dpid, in_port)) if by_head else None
    if dpid == feed.port.dpid:
        inlets = ()
    elif bypass and (arrival := bypass.path[-1].head.number) in links:
        # The bypass arrives through a child, and OpenFlow sends a packet back only when told so by name.
        fields, actions = match(in_port=arrival, **dict(inlets[0].match)), inlets[0].actions
        inlets += (Flow(Table.TREES, Priority.HIGH, fields, (output(IN_PORT), *actions)),)
    return (*chained, Group(group_id, _ALL, buckets, inlets))


def leads_to_trees(key: Key, in_port: int | None) -> bool:
    """Whether a flow of a switch's own takes streams to their rules, from one port or else from any."""
    if not (isinstance(key, tuple) and len(key) == 3 and key[0] == Table.CLASSIFY):
        return False
    if key[1] == Priority.LABEL:
        return in_port in (None, dict(key[2]).get("in_port"))
    return key[1] in (Priority.MULTICAST, Priority.MULTICAST + 1, Priority.RELAYED)


def read_entry(dpid: int, flow: Flow) -> Entry | None:
    """The inverse of `entry_flow`."""
    if flow.table != Table.SOURCES or flow.priority != Priority.NORMAL:
        return None
    fields = dict(flow.match)
    for _, sender, group in _FAMILIES.values():
        is_exact = tuple not in map(type, fields.values())
        if is_exact and fields.keys() == {"in_port", "vlan_vid", "eth_type", sender, group}:
            tag, port = fields["vlan_vid"], Port(dpid, fields["in_port"])
            feed = Feed(fields[sender], fields[group], tag & ~TAGGED, port, tag == TAGGED)
            return Entry(feed, _label_of(flow), flow.meter)
    return None


def read_entries(held: Mapping[int, Mapping[Key, Rule]]) -> list[Entry]:
    """Each feed that switches hold."""
    flows = ((dpid, flow) for dpid, rules in held.items() for flow in flows_among(rules))
    return [entry for dpid, flow in flows if (entry := read_entry(dpid, flow))]


def read_tree(held: Mapping[int, Mapping[Key, Rule]], entry: Entry) -> Tree:
    """As much of a feed's live tree as is whole."""
    source, hops = entry.feed.port, dict[int, Hop]()
    if entry.label is None:
        return Tree(source, hops)
    key = TREE_GROUPS[entry.label]
    for dpid, rules in held.items():
        if key in rules and type(rule := rules[key]) is Group:
            if dpid == source.dpid:
                hops[dpid] = _read_buckets(rules, rule, source.number, entry.feed.vlan)
            elif rule.inlets and (in_port := _parent_port(rule.inlets[0])) is not None:
                hops[dpid] = _read_buckets(rules, rule, in_port, entry.feed.vlan)
    return Tree(source, hops)


def held_entry(rules: Mapping[Key, Rule], feed: Feed) -> Entry | None:
    """Among the rules of its source's switch."""
    flow = rules.get(entry_key(feed))
    return Entry(feed, _label_of(flow), flow.meter) if isinstance(flow, Flow) else None


def held_hop(rules: Mapping[Key, Rule], feed: Feed, label: int, way_in: Port) -> Hop | None:
    return read_hop(rules, label, way_in.number, way_in.dpid == feed.port.dpid, feed.vlan)


def count_lacking(rules: Mapping[Key, Rule], feed: Feed, dpid: int) -> int:
    """The rules that a new hop adds: a group entry and a flow, which the source's switch may have already."""
    return 1 if dpid == feed.port.dpid and entry_key(feed) in rules else 2


def transit_match(label: int) -> Match:
    """What the flows that carry a version through a switch have in common."""
    return match(eth_dst=label_mac(label))


def read_hop(
    rules: Mapping[Key, Rule], label: int, in_port: int, is_root: bool, vlan: int | None = None
) -> Hop | None:
    """The inverse of `hop_rules`, or None if the switch lacks a part. Subports need the feed's `vlan`."""
    entry = rules.get(TREE_GROUPS[label])
    if isinstance(entry, Group) and (is_root or in_port in map(_parent_port, entry.inlets)):
        return _read_buckets(rules, entry, in_port, vlan)
    return None


def read_chain(rules: Mapping[Key, Rule], label: int, feed: Feed | None = None) -> dict[int, int]:
    """The label of each range's chained entry."""
    entry = rules.get(TREE_GROUPS[label])
    parts = [rules.get(key) for key in entry.needs()] if entry else []
    in_port, vlan = (feed.port.number, feed.vlan) if feed else (0, None)
    return {
        number // _CHAINED_PORTS: part.id - TREE_GROUPS.start
        for part in parts
        if isinstance(part, Group) and part.id in TREE_GROUPS
        for number in _read_hop(part.buckets[:1], in_port, vlan)[0].hosts
    }


def _parent_port(inlet: Flow) -> int | None:
    name, port = inlet.match[-1] if len(inlet.match) == 2 else (None, None)
    return port if name == "metadata" and type(port) is int else None


def _read_buckets(rules: Mapping[Key, Rule], entry: Group, in_port: int, vlan: int | None) -> Hop:
    hop, chained = _read_hop(entry.buckets, in_port, vlan)
    for group_id in chained:
        if isinstance(part := rules.get(group_id), Group):
            hop = hop._replace(hosts=hop.hosts | _read_hop(part.buckets, in_port, vlan)[0].hosts)
    return hop


@lru_cache(maxsize=4096)
def _read_hop(buckets: tuple[Bucket, ...], in_port: int, vlan: int | None) -> tuple[Hop, list[int]]:
    """Also returns the chained entries."""
    links, hosts, chained = set(), set[int](), []
    for actions, _ in buckets:
        kind, value = actions[-1] if actions else (None, 0)
        if kind == "output" and actions[0].kind == "eth_dst":
            hosts.update([value] if vlan is None else filter(None, delivered(actions, in_port, vlan)))
        elif kind == "output" and len(actions) == 1:
            links.add(value)
        elif kind == "group" and len(actions) == 1 and value in FAILOVER_GROUPS:
            links.add(protected_port(value))
        elif kind == "group":
            chained.append(value)
    return shared_hop(in_port, frozenset(links), frozenset(hosts)), chained


def _vid(feed: Feed) -> int:
    return vid(feed.vlan, feed.priority_tagged)


def _to_group(label: int) -> Action:
    return Action("group", TREE_GROUPS[label])


def _label_of(flow: Flow) -> int | None:
    for group_id in flow.groups():
        if group_id in TREE_GROUPS:
            return group_id - TREE_GROUPS.start
    return None


@lru_cache(maxsize=1024)
def _accepting(label: int, in_port: int) -> tuple[int, tuple[Flow, ...]]:
    """A tree's group id, and its inlet on a switch.

    Only the parent's port is accepted, so no mix of old and new rules can loop or deliver twice.
    """
    field, actions = _labelled(label)
    return actions[0].value, (Flow(Table.TREES, Priority.NORMAL, (field, ("metadata", in_port)), actions),)


@lru_cache(maxsize=1024)
def _labelled(label: int) -> tuple[tuple[str, str], tuple[Action]]:
    """The parts that all of a tree's accepting flows share."""
    return ("eth_dst", label_mac(label)), (_to_group(label),)


@lru_cache(maxsize=4096)
def _to_links(numbers: frozenset[int]) -> tuple[Bucket, ...]:
    return tuple(_bucket("output", number) for number in sorted(numbers))


@lru_cache(maxsize=256)
def _to_hosts(numbers: frozenset[int], group: str, tag: int, in_port: int) -> tuple[Bucket, ...]:
    restore, retag = Action("eth_dst", ip.group_mac(group)), [Action("vlan_vid", tag)] * bool(tag)
    return tuple(
        Bucket(
            (restore, *(relaying([n], in_port, bool(tag)) if Port(0, n).is_subport else (*retag, output(n))))
        )
        for n in sorted(numbers)
    )


def _to_link(number: int, hop: Hop, bypass: Bypass | None, tagged: bool) -> Bucket:
    if bypass is None:
        return _bucket("output", number)
    return _bucket("group", failover_id(number, bypass.path[0].tail.number == hop.in_port, tagged))


@lru_cache(maxsize=4096)
def _bucket(kind: Literal["output", "group"], value: int) -> Bucket:
    return Bucket((Action(kind, value),))
