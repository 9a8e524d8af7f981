"""The rules of a stream: one flow that labels it, then a flow and a group entry on each switch."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from controller.model import Bypass, Hop, Port, Stream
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
) -> Iterator[Rule]:
    restore = [Action("eth_dst", ip.group_mac(stream.group))]
    if stream.vlan:
        restore.append(Action("vlan_vid", vid(stream.vlan)))
    onward = [
        (_to_link(number, hop, bypasses.by_tail.get(Port(dpid, number)), bool(stream.vlan)),)
        for number in sorted(hop.links)
    ]
    local = [(*restore, output(number)) for number in sorted(hop.hosts)]
    yield Group(TREE_GROUPS[label], GroupType.ALL, tuple(map(Bucket, [*onward, *local])))
    if is_root:
        return
    # Only the parent's port is accepted, so no mix of old and new rules can loop or deliver twice.
    fields = {"metadata": hop.in_port, "eth_dst": label_mac(label)}
    yield Flow(Table.TREES, Priority.NORMAL, match(**fields), (_to_group(label),))
    bypass = bypasses.by_head.get(Port(dpid, hop.in_port))
    if bypass and (arrival := bypass.path[-1].head.number) in hop.links:
        # The bypass arrives through a child, and OpenFlow sends a packet back only when told so by name.
        hairpin = output(IN_PORT), _to_group(label)
        yield Flow(Table.TREES, Priority.HIGH, match(in_port=arrival, **fields), hairpin)


def read_entries(dpid: int, rules: Iterable[Rule]) -> Iterator[tuple[Stream, Port, int | None, int | None]]:
    """The inverse of `entry_flow`."""
    for _, sender, group in _FAMILIES.values():
        names = "in_port", "vlan_vid", "eth_type", sender, group
        for flow, fields in flows_at(rules, Table.SOURCES, Priority.NORMAL, *names):
            stream = Stream(fields[sender], fields[group], fields["vlan_vid"] & ~TAGGED)
            yield stream, Port(dpid, fields["in_port"]), _label_of(flow), flow.meter


def read_in_ports(rules: Iterable[Rule]) -> dict[int, int]:
    """The port on which a switch accepts each label."""
    found = flows_at(rules, Table.TREES, Priority.NORMAL, "metadata", "eth_dst")
    return {label: fields["metadata"] for flow, fields in found if (label := _label_of(flow)) is not None}


def read_hop(rules: Mapping[Key, Rule], label: int, in_port: int, is_root: bool) -> Hop | None:
    """The inverse of `hop_rules`, or None if the switch lacks a part."""
    entry = rules.get(TREE_GROUPS[label])
    key = Table.TREES, Priority.NORMAL, match(metadata=in_port, eth_dst=label_mac(label))
    if not isinstance(entry, Group) or not (is_root or key in rules):
        return None
    links, hosts = set(), set()
    for bucket in entry.buckets:
        match bucket.actions:
            case (Action("eth_dst", _), *_, Action("output", number)):
                hosts.add(number)
            case (Action("output", number),):
                links.add(number)
            case (Action("group", group_id),) if group_id in FAILOVER_GROUPS:
                links.add(protected_port(group_id))
    return Hop(in_port, frozenset(links), frozenset(hosts))


def _to_group(label: int) -> Action:
    return Action("group", TREE_GROUPS[label])


def _label_of(flow: Flow) -> int | None:
    return next((group_id - TREE_GROUPS.start for group_id in flow.groups() if group_id in TREE_GROUPS), None)


def _to_link(number: int, hop: Hop, bypass: Bypass | None, tagged: bool) -> Action:
    if bypass is None:
        return output(number)
    return Action("group", failover_id(number, bypass.path[0].tail.number == hop.in_port, tagged))
