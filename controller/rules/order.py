"""Which rules come and go together, and which must be in a switch before which.

A hop is one rule: a `Bundle` of its flows, or a `Group` with them as its inlets.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from controller.model.flows import Bundle, Flow, FlowKey, Group, Key, Rule
from controller.model.messages import Delete, Phases, Put
from controller.rules.hops import inlets_of
from controller.rules.layout import TREE_GROUPS, Priority, Table, label_in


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
    if old is None and type(goal) is Bundle and len(goal.flows) == 1:
        phases[3].append(Put(goal.flows[0], False))
    elif goal is None:
        assert old
        phases[0].extend(map(Delete, inlets := inlets_of(old)))
        if type(old) is not Bundle:
            phases[bool(inlets) or _checks_tags(old)].append(Delete(old))
    elif isinstance(goal, Group | Bundle):
        return _step_hop(old, goal, needs, phases)
    else:
        phases[0 if type(goal) is not Flow else 2 if _checks_tags(goal) else 3].append(
            Put(goal, old is not None)
        )
    return goal


def after_refusal(refused: Rule, old: Rule | None, expected: Rule | None) -> Rule | None:
    """What a switch holds if it makes all of the change from `old` to `expected` but the `refused` part."""
    if isinstance(refused, Group):
        return _hop(refused.id, old, inlets_of(expected))
    if isinstance(refused, Flow) and (key := _hop_key(refused.key)) is not None:
        others = [flow for flow in inlets_of(expected) if flow.key != refused.key]
        return _hop(key, expected, others + [flow for flow in inlets_of(old) if flow.key == refused.key])
    return old if not old or old.key == refused.key else None


def is_inlet(flow: Flow) -> bool:
    """Whether a flow is kept as a part of a hop."""
    return flow.table == Table.TREES and bool(flow.match)


def attach_inlets(rules: dict[Key, Rule], flows: Iterable[Flow], known: dict[Flow, tuple[Flow]]) -> None:
    """Add flows that a switch has listed to its other rules, each to its hop.

    Many switches hold the same flow. With `known`, they share one object.
    """
    for flow in flows:
        if (key := _hop_key(flow[:3])) is None:
            rules[flow.key] = flow
            continue
        inlets: tuple[Flow, ...] = known.setdefault(flow, (flow,))
        if (other := rules.get(key)) is None:
            rules[key] = Bundle(key, inlets)
        elif hop := _hop(key, other, inlets_of(other) + inlets):
            rules[key] = hop


def holders(rule: Rule) -> list[Key]:
    """The keys of the rules that it may be a part of."""
    return [key] if isinstance(rule, Flow) and (key := _hop_key(rule.key)) is not None else []


def holder_of(key: FlowKey, rules: Mapping[Key, Rule]) -> Key | None:
    """The key of the rule that a flow is, or is a part of."""
    if (hop := _hop_key(key)) is not None and any(flow.key == key for flow in inlets_of(rules.get(hop))):
        return hop
    return key if key in rules else None


def _step_hop(old: Rule | None, goal: Group | Bundle, needs: list[Key], phases: Phases) -> Rule | None:
    """The switch has answered one step before it gets the next, so what is refused takes nothing away."""
    before, after = inlets_of(old), inlets_of(goal)
    stale = (
        [flow for flow in before if all(flow.key != each.key for each in after)] if before != after else []
    )
    if stray := [flow for flow in stale if not any(_is_alike(flow, each) for each in after)]:
        # A switch must stop accepting a tree from one parent before it accepts it from another.
        phases[0].extend(map(Delete, stray))
        return _hop(goal.key, old, [flow for flow in before if flow not in stray])
    if type(goal) is Group and (type(old) is not Group or old[:3] != goal[:3]):
        # Failover entries go first, and a tree's entry comes after its chained ones.
        phase = (2 if needs and needs[-1] in TREE_GROUPS else 1) if goal.id in TREE_GROUPS else 0
        phases[phase].append(Put(goal, type(old) is Group))
    has_spare_entry = type(old) is Group and type(goal) is not Group
    if fresh := [Put(flow, False) for flow in after if flow not in before]:
        phases[3].extend(fresh)
        if stale or has_spare_entry:
            return _hop(goal.key, old if has_spare_entry else goal, [*after, *stale])
    else:
        phases[0].extend(map(Delete, stale))
        if old and has_spare_entry:
            phases[bool(stale)].append(Delete(old))
    return goal


def _hop(key: Key, entry: Rule | None, flows: Iterable[Flow]) -> Rule | None:
    """With the group entry of `entry`, if that has one."""
    inlets = tuple(sorted(flows, key=lambda flow: (flow.priority, repr(flow.match))) if flows else ())
    if type(entry) is Group:
        return Group(entry.id, entry.type, entry.buckets, inlets)
    return Bundle(key, inlets) if inlets and type(key) is int else None


def _hop_key(key: FlowKey) -> int | None:
    table, _, fields = key
    is_labelled = table == Table.TREES and fields and fields[0][0] == "eth_dst" and type(fields[0][1]) is str
    return _key_of_label(fields[0][1]) if is_labelled else None


@lru_cache(maxsize=2**15)
def _key_of_label(mac: str) -> int | None:
    """All the hops of a tree that is read back then share one object."""
    return None if (label := label_in(mac)) is None else TREE_GROUPS.start + label


def _is_alike(old: Flow, new: Flow) -> bool:
    """Whether they take the same packets. A release's flow did not match on a tagged stream's tag."""
    return old.priority == new.priority and old.match == new.match[:-1] and new.match[-1][0] == "vlan_vid"


def _checks_tags(rule: Rule) -> bool:
    """Such flows come before those that lead to them, and go after."""
    return type(rule) is Flow and rule.table in (Table.UNTAG, Table.RETAG)
