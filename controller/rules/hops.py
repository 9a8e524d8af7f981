"""A tree's rules on one switch: a flow, which leads to a group entry only where the tree branches."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from controller.model import Bypass, Feed, Hop, Port, shared_hop
from controller.model.flows import (
    IN_PORT,
    Action,
    Bucket,
    Bundle,
    Flow,
    Group,
    GroupType,
    Key,
    Rule,
    match,
    output,
)
from controller.packets import ip
from controller.rules.bypasses import failover_id, protected_port
from controller.rules.copies import delivered, relaying
from controller.rules.layout import (
    CARRIER,
    FAILOVER_GROUPS,
    TAGGED_LABELS,
    TREE_GROUPS,
    TWIN,
    Priority,
    Table,
    label_in,
    label_mac,
    vid,
)

Actions = tuple[Action, ...]
Turns = frozenset[int]
"""The numbers of the ports on which a hop changes the label to its twin."""
NO_TURNS: Turns = frozenset()
_ALL = GroupType.ALL
_MOST_LISTED = 64
_MOST_BUCKETS = 900
"""A group entry must fit in one message of 64 KiB. A host's bucket takes up to 64 bytes, a subport's 96."""
_CHAINED_PORTS = 512
"""Past that, each range of so many port numbers gets an entry of its own. A port never changes entry."""


class Bypasses(NamedTuple):
    """The bypasses that streams may use, by each end of the link that they protect."""

    by_tail: Mapping[Port, Bypass]
    by_head: Mapping[Port, Bypass]


def can_list(feed: Feed, dpid: int, hop: Hop) -> bool:
    """Whether a flow can serve a hop by itself. One that does not match on IP may not lower a TTL."""
    is_routed = hop.hosts and dpid != feed.port.dpid and Port(dpid, max(hop.hosts)).is_routed
    return len(hop.links) + len(hop.hosts) <= _MOST_LISTED and not is_routed


def listed(feed: Feed, label: int, dpid: int, hop: Hop, bypasses: Bypasses, turns: Turns) -> Actions:
    """A hop as one list of actions."""
    if not (turns or bypasses.by_tail):
        actions = _to_links(hop.links)
    else:
        actions = tuple([_to_link(feed, dpid, n, hop, bypasses) for n in sorted(hop.links - turns)])
        turning = [_to_link(feed, dpid, number, hop, bypasses) for number in sorted(hop.links & turns)]
        actions += (_relabel(label ^ TWIN), *turning) if turning else ()
    return actions + _to_hosts(hop.hosts, *_form(feed, dpid, hop)) if hop.hosts else actions


def listed_rule(feed: Feed, label: int, dpid: int, hop: Hop, bypasses: Bypasses, turns: Turns) -> Bundle:
    """Not for the source's switch, whose flow is the feed's entry."""
    actions = listed(feed, label, dpid, hop, bypasses, turns)
    rule = _accepting(label, hop.in_port, actions)
    if bypasses.by_head and (back := _turning_back(label, dpid, hop, bypasses, turns, rule.flows[0])):
        return Bundle(rule.key, rule.flows + back)
    return rule


def hop_rules(
    feed: Feed,
    label: int,
    dpid: int,
    hop: Hop,
    bypasses: Bypasses,
    chain_label: Callable[[int], int],
    turns: Turns = NO_TURNS,
) -> tuple[Group, ...]:
    """The hop's own entry comes last. `chain_label` gives an unused label for a range of ports' entry."""
    if not (turns or bypasses.by_tail):
        buckets = _each_alone(_to_links(hop.links))
    else:
        onward = (
            (number in turns, _to_link(feed, dpid, number, hop, bypasses)) for number in sorted(hop.links)
        )
        buckets = tuple([Bucket((_relabel(label ^ TWIN), way) if turn else (way,)) for turn, way in onward])
    chained: tuple[Group, ...] = ()
    if hosts := hop.hosts:
        form, size = _form(feed, dpid, hop), 1.5 if Port(dpid, max(hosts)).is_subport else 1
        if len(buckets) + size * len(hosts) <= _MOST_BUCKETS:
            buckets += _host_buckets(hosts, *form)
        else:
            for part, some in groupby(sorted(hosts), lambda number: number // _CHAINED_PORTS):
                chained += (
                    Group(TREE_GROUPS[chain_label(part)], _ALL, _host_buckets(frozenset(some), *form)),
                )
                buckets += (Bucket((Action("group", chained[-1].id),)),)
    inlets = _accepting(label, hop.in_port, to_group(label)).flows
    if dpid == feed.port.dpid:
        inlets = ()
    elif bypasses.by_head:
        inlets += _turning_back(label, dpid, hop, bypasses, turns, inlets[0])
    return (*chained, Group(TREE_GROUPS[label], _ALL, buckets, inlets))


@lru_cache(maxsize=1024)
def to_group(label: int) -> Actions:
    return (Action("group", TREE_GROUPS[label]),)


def parent_port(inlet: Flow) -> int | None:
    """None for a flow that is not a hop's main one."""
    name, port = inlet.match[1] if len(inlet.match) > 1 else (None, None)
    return port if name == "metadata" and type(port) is int else None


def inlets_of(rule: Rule | None) -> tuple[Flow, ...]:
    return rule.flows if type(rule) is Bundle else rule.inlets if type(rule) is Group else ()


def read_actions(
    rules: Mapping[Key, Rule], actions: Actions, in_port: int, vlan: int | None
) -> tuple[Hop, Turns]:
    """The hop that a flow's actions make, with the group entries that they lead to."""
    hop, turns, entries = _read_lists((actions,), in_port, vlan)
    for _ in range(2):  # The hop's own entry, and then its chained ones.
        if not entries:
            break
        entries, found = (), [entry for entry in map(rules.get, entries) if type(entry) is Group]
        for entry in found:
            part, more, chained = _read_buckets(entry.buckets, in_port, vlan)
            hop = shared_hop(in_port, hop.links | part.links, hop.hosts | part.hosts)
            turns, entries = turns | more, entries + chained
    return hop, turns


def read_chain(rules: Mapping[Key, Rule], label: int, feed: Feed | None = None) -> dict[int, int]:
    """The label of each range's chained entry."""
    entry = rules.get(TREE_GROUPS[label])
    parts = [rules.get(key) for key in entry.needs()] if entry else []
    in_port, vlan = (feed.port.number, feed.vlan) if feed else (0, None)
    return {
        number // _CHAINED_PORTS: part.id - TREE_GROUPS.start
        for part in parts
        if isinstance(part, Group) and part.id in TREE_GROUPS
        for number in _read_buckets(part.buckets[:1], in_port, vlan)[0].hosts
    }


@lru_cache(maxsize=4096)
def _read_buckets(
    buckets: tuple[Bucket, ...], in_port: int, vlan: int | None
) -> tuple[Hop, Turns, tuple[int, ...]]:
    return _read_lists.__wrapped__(tuple([bucket.actions for bucket in buckets]), in_port, vlan)


@lru_cache(maxsize=4096)
def _read_lists(
    lists: tuple[Actions, ...], in_port: int, vlan: int | None
) -> tuple[Hop, Turns, tuple[int, ...]]:
    """Also returns the trees' entries that they lead to. Subports need the feed's `vlan`."""
    links, hosts, turns, entries = set[int](), set[int](), set[int](), list[int]()
    for actions in lists:
        is_turned = False
        for at, (kind, value) in enumerate(actions):
            if kind == "eth_dst" and label_in(value) is None:
                hosts.update(_read_hosts(actions[at:], in_port, vlan))
                break
            if kind == "output" or (kind == "group" and value in FAILOVER_GROUPS):
                links.add(number := value if kind == "output" else protected_port(value))
                turns.update([number] * is_turned)
            elif kind == "group":
                entries.append(value)
            is_turned |= kind == "eth_dst"
    return (
        shared_hop(in_port, frozenset(links), frozenset(hosts)),
        frozenset(turns) or NO_TURNS,
        tuple(entries),
    )


def _read_hosts(actions: Actions, in_port: int, vlan: int | None) -> Iterable[int]:
    if vlan is None:
        return (value for kind, value in actions if kind == "output")
    return filter(None, delivered(actions, in_port, vlan))


def _form(feed: Feed, dpid: int, hop: Hop) -> tuple[str, int, int]:
    """What a delivery depends on. Only a subport can be on the source's port."""
    is_back = dpid == feed.port.dpid and Port(dpid, max(hop.hosts)).is_subport
    return feed.group, vid(feed.vlan, feed.priority_tagged), feed.port.number if is_back else 0


@lru_cache(maxsize=1024)
def _accepting(label: int, in_port: int, actions: Actions) -> Bundle:
    """Only the parent's port is accepted, so no mix of old and new rules can loop or deliver twice."""
    key, fields = _from_parent(label, in_port)
    return Bundle(key, (Flow(Table.TREES, Priority.NORMAL, fields, actions),))


@lru_cache(maxsize=1024)
def _from_parent(label: int, in_port: int) -> tuple[int, tuple[tuple[str, object], ...]]:
    """A flow may change a tag only if it matches on one."""
    fields = _field("eth_dst", _relabel(label).value), _field("metadata", in_port)
    return to_group(label)[0].value, fields + (("vlan_vid", CARRIER),) * (label >= TAGGED_LABELS)


@lru_cache(maxsize=1024)
def _field(name: str, value: object) -> tuple[str, object]:
    """Many flows then share one object."""
    return name, value


def _turning_back(
    label: int, dpid: int, hop: Hop, bypasses: Bypasses, turns: Turns, inlet: Flow
) -> tuple[Flow, ...]:
    """A bypass may arrive through a child, and OpenFlow sends a packet back only when told so by name."""
    bypass = bypasses.by_head.get(Port(dpid, hop.in_port))
    if not (bypass and (arrival := bypass.path[-1].head.number) in hop.links):
        return ()
    back = (
        (_relabel(label ^ TWIN), output(IN_PORT), _relabel(label)) if arrival in turns else (output(IN_PORT),)
    )
    return (
        Flow(Table.TREES, Priority.HIGH, match(in_port=arrival, **dict(inlet.match)), back + inlet.actions),
    )


@lru_cache(maxsize=1024)
def _relabel(label: int) -> Action:
    return Action("eth_dst", label_mac(label))


def _to_link(feed: Feed, dpid: int, number: int, hop: Hop, bypasses: Bypasses) -> Action:
    if not (bypass := bypasses.by_tail.get(Port(dpid, number))):
        return output(number)
    return Action("group", failover_id(number, bypass.path[0].tail.number == hop.in_port, feed.is_tagged))


@lru_cache(maxsize=4096)
def _to_links(numbers: frozenset[int]) -> Actions:
    return tuple(map(output, sorted(numbers)))


@lru_cache(maxsize=4096)
def _each_alone(actions: Actions) -> tuple[Bucket, ...]:
    return tuple(Bucket((action,)) for action in actions)


@lru_cache(maxsize=256)
def _to_hosts(numbers: frozenset[int], group: str, tag: int, source: int) -> Actions:
    subports = [number for number in numbers if Port(0, number).is_subport]
    ports = sorted(numbers.difference(subports))
    retag = [Action("vlan_vid", tag)] * bool(tag and ports)
    copies = relaying(subports, source, bool(tag)) if subports else ()
    return Action("eth_dst", ip.group_mac(group)), *retag, *map(output, ports), *copies


@lru_cache(maxsize=256)
def _host_buckets(numbers: frozenset[int], *form: object) -> tuple[Bucket, ...]:
    return tuple(Bucket(_to_hosts(frozenset([number]), *form)) for number in sorted(numbers))
