"""The rules of a bypass: failover group entries at the link's tail, and a VLAN tunnel to its head."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from controller.model import Bypass, Link, Port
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
    match,
    output,
)
from controller.rules.layout import ANY_LABEL, FAILOVER_GROUPS, TAGGED, Priority, Table

MAX_PROTECTED_PORT = len(FAILOVER_GROUPS) // 2 - 1


def failover_id(number: int, hairpin: bool) -> int:
    """A port has two entries. The hairpin one is for streams that came in where the bypass goes out."""
    return FAILOVER_GROUPS[2 * number + hairpin]


def protected_port(group_id: int) -> int:
    return (group_id - FAILOVER_GROUPS.start) // 2


def tunnel_key(number: int, tag: int) -> FlowKey:
    return Table.CLASSIFY, Priority.LABEL, match(in_port=number, vlan_vid=TAGGED | tag, eth_dst=ANY_LABEL)


def bypass_rules(bypass: Bypass) -> Iterator[tuple[int, Rule]]:
    """Each rule with its switch."""
    link, path, tag = bypass
    number, way_out = link.tail.number, path[0].tail.number
    for hairpin in (False, True):
        enter = Action("push_vlan"), Action("vlan_vid", TAGGED | tag), output(IN_PORT if hairpin else way_out)
        buckets = Bucket((output(number),), number), Bucket(enter, way_out)
        yield link.tail.dpid, Group(failover_id(number, hairpin), GroupType.FAST_FAILOVER, buckets)
    for before, after in pairwise(path):
        yield before.head.dpid, Flow(*tunnel_key(before.head.number, tag), (output(after.tail.number),))
    # The metadata makes the packet look as if it had crossed the link itself.
    key = tunnel_key(path[-1].head.number, tag)
    yield link.head.dpid, Flow(*key, (Action("pop_vlan"),), Table.TREES, link.head.number)


def read_bypasses(held: Mapping[int, Mapping[Key, Rule]], leaving: Mapping[Port, Link]) -> Iterator[Bypass]:
    """The inverse of `bypass_rules`, for the tunnels that are whole."""
    for dpid, rules in held.items():
        for rule in rules.values():
            match rule:
                case Group(
                    group_id,
                    GroupType.FAST_FAILOVER,
                    (_, Bucket((_, Action("vlan_vid", vid), Action("output", way_out)), _)),
                ) if group_id in FAILOVER_GROUPS and way_out != IN_PORT:
                    tail = Port(dpid, protected_port(group_id))
                    if bypass := _follow(held, leaving, tail, Port(dpid, way_out), vid & ~TAGGED):
                        yield bypass


def _follow(
    held: Mapping[int, Mapping[Key, Rule]], leaving: Mapping[Port, Link], tail: Port, port: Port, tag: int
) -> Bypass | None:
    path: list[Link] = []
    while (link := leaving.get(port)) and link not in path:
        path.append(link)
        dpid, number = link.head
        match held.get(dpid, {}).get(tunnel_key(number, tag)):
            case Flow(metadata=int(head)):
                return Bypass(Link(tail, Port(dpid, head)), tuple(path), tag)
            case Flow(actions=(Action("output", onward),)):
                port = Port(dpid, onward)
            case _:
                break
    return None
