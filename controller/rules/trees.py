"""The rules of a stream: one flow that labels it, then a flow and a group entry on each switch."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

from controller.model import Bypass, Hop, Port, Stream, Tree, shared_hop
from controller.packets import ethernet, ip
from controller.rules.bypasses import failover_id, protected_port
from controller.rules.data import (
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
    flows_at,
    match,
    output,
)
from controller.rules.layout import (
    CARRIER,
    FAILOVER_GROUPS,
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
    stream: Stream
    source: Port
    label: int | None
    meter: int | None


_FAMILIES = {False: (ethernet.IPV4, "ipv4_src", "ipv4_dst"), True: (ethernet.IPV6, "ipv6_src", "ipv6_dst")}


def entry_key(stream: Stream, source: Port) -> FlowKey:
    ethertype, sender, group = _FAMILIES[ip.is_ipv6(stream.group)]
    addresses = {sender: stream.source, group: stream.group}
    fields = match(in_port=source.number, vlan_vid=vid(stream.vlan), eth_type=ethertype, **addresses)
    return Table.SOURCES, Priority.NORMAL, fields


def entry_flow(stream: Stream, source: Port, label: int | None, meter: int | None = None) -> Flow:
    """Puts a stream on one version of its tree. With no label, it drops the stream."""
    if label is None:
        return Flow(*entry_key(stream, source))
    retag = [Action("vlan_vid", CARRIER)] if stream.vlan else []
    return Flow(
        *entry_key(stream, source),
        (Action("eth_dst", label_mac(label)), *retag, _to_group(label)),
        meter=meter,
    )


def hop_rules(
    stream: Stream, label: int, dpid: int, hop: Hop, is_root: bool, bypasses: Bypasses
) -> tuple[Rule, ...]:
    by_tail, by_head = bypasses
    buckets = [
        _to_link(number, hop, by_tail.get(Port(dpid, number)), bool(stream.vlan))
        for number in sorted(hop.links)
    ]
    if hop.hosts:
        restore = Action("eth_dst", ip.group_mac(stream.group)), Action("vlan_vid", vid(stream.vlan))
        buckets += [
            Bucket((*restore[: 1 + bool(stream.vlan)], output(number))) for number in sorted(hop.hosts)
        ]
    entry = Group(TREE_GROUPS[label], GroupType.ALL, tuple(buckets))
    if is_root:
        return (entry,)
    flow = _accepting(label, hop.in_port)
    bypass = by_head.get(Port(dpid, hop.in_port)) if by_head else None
    if bypass and (arrival := bypass.path[-1].head.number) in hop.links:
        # The bypass arrives through a child, and OpenFlow sends a packet back only when told so by name.
        fields = match(in_port=arrival, **dict(flow.match))
        return entry, flow, Flow(Table.TREES, Priority.HIGH, fields, (output(IN_PORT), *flow.actions))
    return entry, flow


def read_entry(dpid: int, flow: Flow) -> Entry | None:
    """The inverse of `entry_flow`."""
    for _, sender, group in _FAMILIES.values():
        names = "in_port", "vlan_vid", "eth_type", sender, group
        for _, fields in flows_at([flow], Table.SOURCES, Priority.NORMAL, *names):
            stream = Stream(fields[sender], fields[group], fields["vlan_vid"] & ~TAGGED)
            return Entry(stream, Port(dpid, fields["in_port"]), _label_of(flow), flow.meter)
    return None


def read_trees(held: Mapping[int, Mapping[Key, Rule]]) -> Iterator[tuple[Entry, Tree]]:
    """Each stream that switches hold, with as much of its live tree as is whole."""
    in_ports: defaultdict[int | None, dict[int, int]] = defaultdict(dict)
    entries = []
    for dpid, rules in held.items():
        for flow in rules.values():
            if type(flow) is not Flow or flow.priority != Priority.NORMAL:
                continue
            if flow.table == Table.TREES and len(flow.match) == 2 and flow.match[1][0] == "metadata":
                in_ports[_label_of(flow)][dpid] = flow.match[1][1]
            elif flow.table == Table.SOURCES and (entry := read_entry(dpid, flow)):
                entries.append(entry)
    for entry in entries:
        _, source, label, _ = entry
        hops = {}
        for dpid, in_port in (in_ports[label] | {source.dpid: source.number}).items():
            if label is not None and (hop := read_hop(held[dpid], label, in_port, dpid == source.dpid)):
                hops[dpid] = hop
        yield entry, Tree(source, hops)


def transit_match(label: int) -> Match:
    """What the flows that carry a version through a switch have in common."""
    return match(eth_dst=label_mac(label))


def read_hop(rules: Mapping[Key, Rule], label: int, in_port: int, is_root: bool) -> Hop | None:
    """The inverse of `hop_rules`, or None if the switch lacks a part."""
    entry = rules.get(TREE_GROUPS[label])
    if not isinstance(entry, Group) or not (is_root or _accepting(label, in_port).key in rules):
        return None
    links, hosts = set(), set()
    for actions, _ in entry.buckets:
        kind, value = actions[-1] if actions else (None, 0)
        if kind == "output" and actions[0].kind == "eth_dst":
            hosts.add(value)
        elif kind == "output" and len(actions) == 1:
            links.add(value)
        elif kind == "group" and len(actions) == 1 and value in FAILOVER_GROUPS:
            links.add(protected_port(value))
    return shared_hop(in_port, frozenset(links), frozenset(hosts))


def _to_group(label: int) -> Action:
    return Action("group", TREE_GROUPS[label])


def _label_of(flow: Flow) -> int | None:
    for group_id in flow.groups():
        if group_id in TREE_GROUPS:
            return group_id - TREE_GROUPS.start
    return None


@lru_cache(maxsize=1024)
def _accepting(label: int, in_port: int) -> Flow:
    """Only the parent's port is accepted, so no mix of old and new rules can loop or deliver twice."""
    return Flow(
        Table.TREES, Priority.NORMAL, match(metadata=in_port, eth_dst=label_mac(label)), (_to_group(label),)
    )


def _to_link(number: int, hop: Hop, bypass: Bypass | None, tagged: bool) -> Bucket:
    if bypass is None:
        return _bucket("output", number)
    return _bucket("group", failover_id(number, bypass.path[0].tail.number == hop.in_port, tagged))


@lru_cache(maxsize=4096)
def _bucket(kind: Literal["output", "group"], value: int) -> Bucket:
    return Bucket((Action(kind, value),))
