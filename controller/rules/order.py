"""Which rules come and go together, and which must be in a switch before which."""

from collections.abc import Iterable, Mapping
from operator import attrgetter

from controller.model.flows import Flow, FlowKey, Group, Key, Rule
from controller.rules.layout import TREE_GROUPS, Priority, Table


def sorts_frames(rule: Rule | None) -> bool:
    """Whether a flow takes some kind of frame away from bridging."""
    return isinstance(rule, Flow) and rule.table == Table.CLASSIFY and rule.priority > Priority.LOW


def picks_streams(flow: Flow) -> bool:
    """An old one of these must stay until all flows that `sorts_frames` are in place."""
    return Priority.MULTICAST <= flow.priority < Priority.MEMBERSHIP


def bridges_the_rest(rule: Rule) -> bool:
    """Such a flow would flood streams if it came before all flows that `sorts_frames`."""
    return isinstance(rule, Flow) and rule.table == Table.CLASSIFY and rule.priority < Priority.LOW


def group_phase(entry: Group, needs: list[Key]) -> int:
    """From 0 to 2. Failover entries go first. A tree's entry has its chained entries last."""
    if entry.id not in TREE_GROUPS:
        return 0
    return 2 if needs and needs[-1] in TREE_GROUPS else 1


def is_inlet(flow: Flow) -> bool:
    """Whether a flow is kept as a part of the group entry that it points at."""
    return flow.table == Table.TREES and bool(flow.actions)


def attach_inlets(rules: dict[Key, Rule], flows: Iterable[Flow], known: dict[Flow, tuple[Flow]]) -> None:
    """Add flows that a switch has listed to its other rules, each to the tree's entry that it leads to.

    Many switches hold the same flow. With `known`, they share one object.
    """
    for flow in sorted(flows, key=attrgetter("priority")):
        kind, target = flow.actions[-1]
        if kind == "group" and type(entry := rules.get(target)) is Group and target < TREE_GROUPS.stop:
            inlets = entry.inlets + known.setdefault(flow, (flow,))
            rules[target] = Group(target, entry.type, entry.buckets, inlets)
        else:
            rules[flow.key] = flow


def holder_of(key: FlowKey, rules: Mapping[Key, Rule]) -> Key | None:
    """The key of the rule that a flow is, or is an inlet of."""
    address = dict(key[2]).get("eth_dst") if key[0] == Table.TREES else None
    entry = (
        rules.get(TREE_GROUPS[int(address[9:].replace(":", ""), 16)]) if isinstance(address, str) else None
    )
    if isinstance(entry, Group) and any(flow.key == key for flow in entry.inlets):
        return entry.id
    return key if key in rules else None
