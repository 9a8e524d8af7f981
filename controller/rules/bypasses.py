"""The rules of a bypass: failover group entries at the link's tail, and a VLAN tunnel to its head."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise, product

from controller.model import Bypass, Link, Port, Prose, switch_name
from controller.model.feedback import SwitchRules
from controller.model.flows import (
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
from controller.rules.layout import (
    CARRIER,
    FAILOVER_GROUPS,
    PLAIN_LABEL,
    TAGGED,
    TAGGED_LABEL,
    Priority,
    Table,
)

MAX_PROTECTED_PORT = len(FAILOVER_GROUPS) // 4 - 1
TAGS = 4093


def obstacle(link: Link, can_fail_over: bool) -> str | None:
    """Why a link's switch cannot take a bypass, if it cannot."""
    if not can_fail_over:
        return Prose("switch %s lacks chained FAST_FAILOVER group entries", switch_name(link.tail.dpid))
    return f"its port number is above {MAX_PROTECTED_PORT}" if link.tail.number > MAX_PROTECTED_PORT else None


def free_tag(path: Iterable[Link], switches: Mapping[int, SwitchRules], after: int) -> int | None:
    """Tags are used in turn. One need only be unique on each link of its path."""
    ends = [(switches[step.head.dpid], step.head.number) for step in path]
    tags = ((after + step) % TAGS + 1 for step in range(TAGS))
    return next((t for t in tags if all(at.is_free(k) for at, n in ends for k in tunnel_keys(n, t))), None)


def failover_id(number: int, hairpin: bool, tagged: bool) -> int:
    """A port has four entries. A hairpin one is for streams that came in where the bypass goes out."""
    return FAILOVER_GROUPS[4 * number + 2 * tagged + hairpin]


def protected_port(group_id: int) -> int:
    return (group_id - FAILOVER_GROUPS.start) // 4


def tunnel_keys(number: int, tag: int) -> tuple[FlowKey, FlowKey]:
    """For untagged streams, and for tagged ones."""
    plain, tagged = (
        match(in_port=number, vlan_vid=TAGGED | tag, eth_dst=kind) for kind in (PLAIN_LABEL, TAGGED_LABEL)
    )
    return (Table.CLASSIFY, Priority.LABEL, plain), (Table.CLASSIFY, Priority.LABEL, tagged)


def bypass_rules(bypass: Bypass, forced: bool = False) -> Iterator[tuple[int, Rule]]:
    """Each rule with its switch. A `forced` bypass is taken even if the switch thinks that the link works.

    A tagged stream lends its tag, since a second would not fit the MTU.
    """
    link, path, tag = bypass
    number, way_out = link.tail.number, path[0].tail.number
    for hairpin, tagged in product((False, True), repeat=2):
        enter = Action("push_vlan"), Action("vlan_vid", TAGGED | tag), output(IN_PORT if hairpin else way_out)
        buckets = Bucket((output(number),), number), Bucket(enter[tagged:], way_out)
        group_id = failover_id(number, hairpin, tagged)
        yield link.tail.dpid, Group(group_id, GroupType.FAST_FAILOVER, buckets[forced:])
    for before, after in pairwise(path):
        for key in tunnel_keys(before.head.number, tag):
            yield before.head.dpid, Flow(*key, (output(after.tail.number),))
    # The metadata makes the packet look as if it had crossed the link itself.
    exits = Action("pop_vlan"), Action("vlan_vid", CARRIER)
    for key, leave in zip(tunnel_keys(path[-1].head.number, tag), exits, strict=True):
        yield link.head.dpid, Flow(*key, (leave,), Table.TREES, link.head.number)


def read_bypasses(held: Mapping[int, Mapping[Key, Rule]], leaving: Mapping[Port, Link]) -> Iterator[Bypass]:
    """The inverse of `bypass_rules`, for the tunnels that are whole."""
    for dpid, rules in held.items():
        for key in [key for key in rules if type(key) is int and key >= FAILOVER_GROUPS.start]:
            match rules[key]:
                case Group(
                    group_id,
                    GroupType.FAST_FAILOVER,
                    (*_, Bucket((_, Action("vlan_vid", vid), Action("output", way_out)), _)),
                ) if way_out != IN_PORT:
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
        match held.get(dpid, {}).get(tunnel_keys(number, tag)[0]):
            case Flow(metadata=int(head)):
                return Bypass(Link(tail, Port(dpid, head)), tuple(path), tag)
            case Flow(actions=(Action("output", onward),)):
                port = Port(dpid, onward)
            case _:
                break
    return None
