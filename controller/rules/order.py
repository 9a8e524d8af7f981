"""Which rules come and go together, and which must be in a switch before which."""

from collections.abc import Iterable, Mapping
from operator import attrgetter

from controller.model.flows import Flow, FlowKey, Group, Key, Rule
from controller.model.messages import Delete, Phases, Put
from controller.rules.layout import TREE_GROUPS, Priority, Table


def sorts_frames(rule: Rule | None) -> bool:
    """Whether a flow takes some kind of frame away from bridging."""
    return isinstance(rule, Flow) and rule.table == Table.CLASSIFY and rule.priority > Priority.LOW


def waits_for_sorting(old: Rule | None, goal: Rule | None) -> bool:
    """Whether a change would let streams be flooded, if it came before all flows that `sorts_frames`."""
    if goal is None:
        return isinstance(old, Flow) and Priority.MULTICAST <= old.priority < Priority.MEMBERSHIP
    return isinstance(goal, Flow) and goal.table == Table.CLASSIFY and goal.priority < Priority.LOW


def step(old: Rule | None, goal: Rule | None, needs: list[Key], phases: Phases) -> Rule | None:
    """Add the next changes towards a goal, which has these `needs`, to four phases.

    Returns what the switch then holds.
    """
    inlets = old.inlets if type(old) is Group else ()
    if goal is None:
        assert old
        phases[0].extend(map(Delete, inlets))
        phases[bool(inlets) or _checks_tags(old)].append(Delete(old))
    elif type(goal) is not Group:
        phases[0 if type(goal) is not Flow else 2 if _checks_tags(goal) else 3].append(
            Put(goal, old is not None)
        )
    elif inlets and inlets != goal.inlets and (stale := _stale(inlets, goal)):
        # A switch must stop accepting a tree from one parent before it accepts it from another.
        assert isinstance(old, Group)
        phases[0].extend(map(Delete, stale))
        return old._replace(inlets=tuple(flow for flow in inlets if flow not in stale))
    else:
        if not old or old[:3] != goal[:3]:
            # Failover entries go first, and a tree's entry comes after its chained ones.
            phase = (2 if needs and needs[-1] in TREE_GROUPS else 1) if goal.id in TREE_GROUPS else 0
            phases[phase].append(Put(goal, old is not None))
        for flow in goal.inlets:
            if flow not in inlets:
                phases[3].append(Put(flow, False))
    return goal


def after_refusal(refused: Rule, old: Rule | None, expected: Rule | None) -> Rule | None:
    """What a switch holds if it makes all of the change from `old` to `expected` but the `refused` part."""
    before, after = (rule.inlets if isinstance(rule, Group) else () for rule in (old, expected))
    if isinstance(refused, Group):
        return old._replace(inlets=after) if isinstance(old, Group) else None
    if isinstance(expected, Group):
        flows = [flow for flow in after if flow.key != refused.key] + [
            f for f in before if f.key == refused.key
        ]
        return expected._replace(inlets=tuple(sorted(flows, key=lambda flow: flow.priority)))
    return old if not old or old.key == refused.key else None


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


def holders(rule: Rule) -> list[Key]:
    """The keys of the rules that it may be a part of."""
    return rule.needs()


def holder_of(key: FlowKey, rules: Mapping[Key, Rule]) -> Key | None:
    """The key of the rule that a flow is, or is an inlet of."""
    address = dict(key[2]).get("eth_dst") if key[0] == Table.TREES else None
    entry = (
        rules.get(TREE_GROUPS[int(address[9:].replace(":", ""), 16)]) if isinstance(address, str) else None
    )
    if isinstance(entry, Group) and any(flow.key == key for flow in entry.inlets):
        return entry.id
    return key if key in rules else None


def _checks_tags(rule: Rule) -> bool:
    """Such flows come before those that lead to them, and go after."""
    return type(rule) is Flow and rule.table in (Table.UNTAG, Table.RETAG)


def _stale(inlets: tuple[Flow, ...], goal: Group) -> list[Flow]:
    keys = [flow.key for flow in goal.inlets]
    return [flow for flow in inlets if flow.key not in keys]
