"""The rules of a stream: the flow that labels it, and reading its tree back from the switches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial
from random import Random
from typing import NamedTuple

from controller.model import Feed, Hop, Port, Tree
from controller.model.flows import Action, Flow, FlowKey, Key, Match, Rule, flows_among, match
from controller.model.messages import Count
from controller.packets import ethernet, ip
from controller.rules.hops import Actions, Turns, inlets_of, parent_port, read_actions, to_group
from controller.rules.labels import Twins, Version, labelled
from controller.rules.layout import (
    CARRIER,
    LABELS,
    TAGGED,
    TREE_GROUPS,
    TWIN,
    Priority,
    Table,
    label_in,
    label_mac,
    vid,
)
from controller.rules.notes import read_cables


class Entry(NamedTuple):
    feed: Feed
    label: int | None
    meter: int | None


_Held = Mapping[int, Mapping[Key, Rule]]
_FAMILIES = {False: (ethernet.IPV4, "ipv4_src", "ipv4_dst"), True: (ethernet.IPV6, "ipv6_src", "ipv6_dst")}
_CARRY = Action("vlan_vid", CARRIER)
TABLES: list[int] = [Table.SOURCES, Table.TREES]
"""The flow tables in which a stream takes room."""


def random_label(entropy: Random) -> int:
    return entropy.randrange(LABELS)


def hop_key(feed: Feed, label: int) -> Key:
    """The key of a version's hop, on any switch."""
    return TREE_GROUPS[label]


def both_labels(label: int) -> tuple[int, ...]:
    """Those that the hops of one version may have."""
    return label, label ^ TWIN


def label_under(key: Key) -> int | None:
    """The inverse of `hop_key`. None for the key of any other rule."""
    return key - TREE_GROUPS.start if type(key) is int and key in TREE_GROUPS else None


def feed_under(dpid: int, key: Key) -> Feed | None:
    """The inverse of `entry_key`. None for the key of any other rule."""
    entry = read_entry(dpid, Flow(*key)) if isinstance(key, tuple) and len(key) == 3 else None
    return entry.feed if entry else None


def count_entries(ports: Sequence[int]) -> list[Count]:
    """Asks a switch for the counter of each feed that comes in at these ports."""
    return [Count(Table.SOURCES)]


def count_hop(feed: Feed, label: int, way_in: Port) -> Count:
    """Asks a switch how many of a feed's packets have reached it."""
    if way_in == feed.port:
        return Count(Table.SOURCES, entry_key(feed)[2])
    return Count(Table.TREES, transit_match(label))


@lru_cache(maxsize=1024)
def entry_key(feed: Feed) -> FlowKey:
    ethertype, sender, group = _FAMILIES[ip.is_ipv6(feed.group)]
    addresses, tag = {sender: feed.source, group: feed.group}, vid(feed.vlan, feed.priority_tagged)
    return (
        Table.SOURCES,
        Priority.NORMAL,
        match(in_port=feed.port.number, vlan_vid=tag, eth_type=ethertype, **addresses),
    )


def entry_flow(
    feed: Feed, label: int | None, meter: int | None = None, onward: Actions | None = None
) -> Flow:
    """Puts a feed on one version of its tree: by the actions `onward`, or else by its group entry.

    With no label, it drops the feed.
    """
    if label is None:
        return Flow(*entry_key(feed))
    marking = (Action("eth_dst", label_mac(label)), _CARRY)[: 1 + feed.is_tagged]
    return Flow(*entry_key(feed), marking + (to_group(label) if onward is None else onward), meter=meter)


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
    match flow.match:
        case (
            ("eth_type", _),
            ("in_port", int(number)),
            ("ipv4_dst" | "ipv6_dst", str(group)),
            ("ipv4_src" | "ipv6_src", str(source)),
            ("vlan_vid", int(tag)),
        ):
            feed = Feed(source, group, tag & ~TAGGED, Port(dpid, number), tag == TAGGED)
            return Entry(feed, _label_of(flow), flow.meter)
    return None


def read_entries(held: _Held) -> list[Entry]:
    """Each feed that switches hold."""
    flows = ((dpid, flow) for dpid, rules in held.items() for flow in flows_among(rules))
    return [entry for dpid, flow in flows if (entry := read_entry(dpid, flow))]


def version_reader(held: _Held) -> Callable[[Entry], Version]:
    """It gives as much of a feed's live version as is whole, for as long as the rules stay as they are."""

    @cache
    def far_ends(dpid: int) -> dict[int, Port]:
        flows = (flow for flow in flows_among(held[dpid]) if flow.table == Table.PUNT)
        return {link.tail.number: link.head for link in read_cables(dpid, flows)}

    return partial(_read_version, held, far_ends)


def read_tree(held: _Held, entry: Entry) -> Tree:
    return version_reader(held)(entry).tree


def held_entry(rules: Mapping[Key, Rule], feed: Feed) -> Entry | None:
    """Among the rules of its source's switch."""
    flow = rules.get(entry_key(feed))
    return Entry(feed, _label_of(flow), flow.meter) if isinstance(flow, Flow) else None


def held_hop(rules: Mapping[Key, Rule], feed: Feed, label: int, way_in: Port) -> Hop | None:
    """None if the switch lacks a part."""
    found = _held_hop(rules, feed, label, way_in)
    return found[0] if found else None


def count_lacking(rules: Mapping[Key, Rule], feed: Feed, dpid: int, branches: bool = True) -> int:
    """The most rules that a hop adds: a flow, which the switch may have already, and a group entry."""
    return 1 if dpid == feed.port.dpid and entry_key(feed) in rules else 1 + branches


def transit_match(label: int) -> Match:
    """What the flows that carry a version through a switch have in common."""
    return match(eth_dst=label_mac(label))


def _held_hop(rules: Mapping[Key, Rule], feed: Feed, label: int, way_in: Port) -> tuple[Hop, Turns] | None:
    """While a hop changes its form, the flow says whether the group entry counts."""
    rule, (dpid, number) = rules.get(TREE_GROUPS[label]), way_in
    if dpid != feed.port.dpid:
        for inlet in inlets_of(rule):
            if parent_port(inlet) == number:
                return read_actions(rules, inlet.actions, number, feed.vlan)
    elif type(entry := rules.get(entry_key(feed))) is Flow and _label_of(entry) == label:
        return read_actions(rules, entry.actions[1:], number, feed.vlan)
    elif rule:
        return read_actions(rules, to_group(label), number, feed.vlan)
    return None


def _read_version(held: _Held, far_ends: Callable[[int], Mapping[int, Port]], entry: Entry) -> Version:
    """It follows the cables' notes, since a splice that was under way has left hops that are not in use."""
    feed, label, _ = entry
    hops, twins, turns = dict[int, Hop](), set[int](), set[Port]()

    def walk(start: Port, own: int) -> bool:
        """Returns whether each link led to a hop."""
        is_whole, ways_in = True, [(start, own)]
        for way_in, own in ways_in:
            dpid = way_in.dpid
            if dpid in hops or not (found := _held_hop(held.get(dpid, {}), feed, own, way_in)):
                is_whole &= dpid in hops
                continue
            hop, turning = hops[dpid], _ = found
            if own != label:
                twins.add(dpid)
            for number in hop.links:
                if number in turning:
                    turns.add(Port(dpid, number))
                if end := far_ends(dpid).get(number):
                    ways_in.append((end, own ^ TWIN if number in turning else own))
                else:
                    is_whole = False
        return is_whole

    if label is not None and not walk(feed.port, label):
        # Those that hang on a switch which is missing come first. Without notes there has been no splice.
        loose = list(_ways_in(held, both_labels(label)[: 2 if far_ends(feed.port.dpid) else 1]))
        parents = {way_in: far_ends(way_in.dpid).get(way_in.number) for way_in, _ in loose}
        for way_in, own in sorted(
            loose, key=lambda each: bool((end := parents[each[0]]) and end.dpid in held)
        ):
            walk(way_in, own)
    return labelled(label, Tree(feed.port, hops), Twins(frozenset(twins), frozenset(turns)))


def _ways_in(held: _Held, labels: tuple[int, ...]) -> Iterator[tuple[Port, int]]:
    for label in labels:
        key = TREE_GROUPS[label]
        for dpid, rules in held.items():
            if key in rules and (inlets := inlets_of(rules[key])) and (number := parent_port(inlets[0])):
                yield Port(dpid, number), label


def _label_of(flow: Flow) -> int | None:
    return label_in(flow.actions[0].value) if flow.actions and flow.actions[0].kind == "eth_dst" else None
