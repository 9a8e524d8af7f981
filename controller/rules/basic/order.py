"""Which flows come and go together, and which rules must be in a switch before which."""

from collections.abc import Iterable, Mapping
from operator import attrgetter

from controller.model.flows import (
    NORMAL,
    Bundle,
    BundleKey,
    Flow,
    FlowKey,
    Group,
    Key,
    Match,
    Rule,
    output,
    parts,
)
from controller.model.messages import Delete, Phases, Put
from controller.rules import order as full
from controller.rules.basic.layout import Priority
from controller.rules.basic.notes import cable_key
from controller.rules.basic.trees import read_feed, transit_key

_BY_MATCH = attrgetter("match")


class Order:
    def __init__(self, table: int) -> None:
        self._table = table

    def sorts_frames(self, rule: Rule | None) -> bool:
        return isinstance(rule, Flow) and rule.priority in (
            Priority.STRAY,
            Priority.MEMBERSHIP,
            Priority.PROBE,
        )

    def waits_for_sorting(self, old: Rule | None, goal: Rule | None) -> bool:
        return type(goal) is Flow and goal.priority == Priority.MISS and output(NORMAL) in goal.actions

    def step(self, old: Rule | None, goal: Rule | None, needs: list[Key], phases: Phases) -> Rule | None:
        if type(old) is not Bundle and type(goal) is not Bundle:
            return full.step(old, goal, needs, phases)
        before, after = (rule.flows if type(rule) is Bundle else () for rule in (old, goal))
        kept = [flow.match for flow in after] if before else []
        phases[0].extend([Delete(flow) for flow in before if flow.match not in kept])
        phases[3].extend([Put(flow, False) for flow in after if flow not in before])
        return goal

    def after_refusal(self, refused: Rule, old: Rule | None, expected: Rule | None) -> Rule | None:
        if not isinstance(bundle := expected or old, Bundle):
            return old if isinstance(refused, Group) else full.after_refusal(refused, old, expected)
        before, after = (parts(rule) if rule else () for rule in (old, expected))
        flows = [f for f in after if f.key != refused.key] + [f for f in before if f.key == refused.key]
        return _bundle(bundle.key, [flow for flow in flows if isinstance(flow, Flow)]) if flows else None

    def is_inlet(self, flow: Flow) -> bool:
        return self._bundle_key(*flow.key) is not None

    def attach_inlets(
        self, rules: dict[Key, Rule], flows: Iterable[Flow], known: dict[Flow, tuple[Flow]]
    ) -> None:
        for flow in flows:
            if key := self._bundle_key(*flow.key):
                other = rules.get(key)
                rules[key] = (
                    _bundle(key, [*other.flows, flow]) if type(other) is Bundle else Bundle(key, (flow,))
                )

    def holders(self, rule: Rule) -> list[Key]:
        return [key] if isinstance(rule, Flow) and (key := self._bundle_key(*rule.key)) else []

    def holder_of(self, key: FlowKey, rules: Mapping[Key, Rule]) -> Key | None:
        holder = rules.get(self._bundle_key(*key) or key)
        return holder.key if holder and any(part.key == key for part in parts(holder)) else None

    def _bundle_key(self, table: int, priority: int, fields: Match) -> BundleKey | None:
        if table == self._table and priority == Priority.TRANSIT and (feed := read_feed(0, fields)):
            return transit_key(feed)
        number = dict(fields).get("in_port") if table == self._table and priority == Priority.CABLE else None
        return cable_key(number) if number else None


def _bundle(key: BundleKey | int, flows: list[Flow]) -> Bundle:
    return Bundle(key, tuple(sorted(flows, key=_BY_MATCH)))
