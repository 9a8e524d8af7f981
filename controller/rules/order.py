"""Which rules must be in a switch before which, beyond those that point at one another."""

from controller.model.flows import Flow, Group, Key, Rule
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
