"""What one switch should hold, what it does hold, and the changes between the two."""

from collections.abc import Hashable, Iterable, Mapping

from controller.model.flows import Flow, Group, GroupType, Key, Rule
from controller.model.messages import Delete, Put
from controller.rules.layout import TREE_GROUPS, Priority, Table

FIRST_RETRY = 1.0
LAST_RETRY = 30.0


class Mirror:
    """At most one change to a key is in flight, so a refusal always leaves a known state."""

    def __init__(self) -> None:
        self.wanted: dict[Key, Rule] = {}
        self.held: dict[Key, Rule] = {}
        self.keep_unwanted = False
        self.refused: dict[Key, tuple[float, float]] = {}
        """When each refused change may be tried again, and the wait before that."""
        self._in_flight: dict[Key, Rule | None] = {}
        self._dirty: dict[Key, None] = {}
        self._blocked: dict[Key, None] = {}
        self._resting: set[Key] = set()
        self._uses: dict[Hashable, int] = {}
        self._touched: set[Key] | None = None

    def want(self, key: Key, rule: Rule | None) -> None:
        if rule is None:
            self.wanted.pop(key, None)
        else:
            self.wanted[key] = rule
        if self.refused:
            self.refused.pop(key, None)
            self._resting.discard(key)
        if self.held.get(key) != rule:
            self._dirty[key] = None

    def in_sync(self, key: Key) -> bool:
        return key not in self._in_flight and self.held.get(key) == self.wanted.get(key)

    def is_changing(self, key: Key) -> bool:
        return key in self._in_flight

    def possible(self, key: Key) -> list[Rule]:
        """What the switch may hold under a key, now or soon."""
        return [rule for rules in (self.held, self._in_flight, self.wanted) if (rule := rules.get(key))]

    def possible_keys(self) -> set[Key]:
        return {*self.held, *self._in_flight, *self.wanted}

    def is_idle(self) -> bool:
        return not (self._dirty or self._in_flight)

    def remove_unwanted(self) -> None:
        self.keep_unwanted = False
        self._dirty |= dict.fromkeys(key for key in self.held if key not in self.wanted)

    def retry(self, now: float) -> bool:
        """Queue the refused changes whose wait is over. Returns whether there were any."""
        due = [key for key, (when, _) in self.refused.items() if when <= now and key in self._resting]
        self._resting.difference_update(due)
        self._dirty |= dict.fromkeys(due)
        return bool(due)

    def take_changes(self) -> list[list[Put | Delete]]:
        """What can be sent now, in phases. A phase refers only to rules of the phases before it."""
        if not self._dirty:
            return []
        dirty, self._dirty = self._dirty, {}
        phases: list[list[tuple[Key, Rule | None]]] = [[], [], [], []]
        for key in dirty:
            if (rule := self.wanted.get(key)) != self.held.get(key) and not (
                key in self._in_flight or key in self._resting
            ):
                phases[_phase(rule)].append((key, rule))
        changes = [[change for entry in entries if (change := self._start(*entry))] for entries in phases]
        return [phase for phase in changes if phase]

    def confirm(self, key: Key) -> None:
        # The rule's uses were counted when it was sent.
        self._hold(key, rule := self._in_flight.pop(key))
        if self.refused:
            self.refused.pop(key, None)
        if self.wanted.get(key) is not rule:
            self._dirty[key] = None
        if self._blocked:
            self._unblock()

    def refuse(self, key: Key, now: float) -> None:
        rule = self._in_flight.pop(key)
        self._count(rule, -1)
        if rule == self.wanted.get(key):
            wait = min(2 * self.refused[key][1], LAST_RETRY) if key in self.refused else FIRST_RETRY
            self.refused[key] = now + wait, wait
            self._resting.add(key)
        else:
            self._dirty[key] = None
        self._unblock()

    def start_reading(self, first: bool) -> None:
        """The `first` reading of a connection also settles what the last connection left in flight."""
        self._touched = set() if first else set(self._in_flight)

    def finish_reading(self, seen: Mapping[Key, Rule], first: bool) -> list[Key]:
        """Believe the switch about every key that has not changed meanwhile. Returns the surprises."""
        touched, self._touched = self._touched or set(), None
        if first:
            for rule in self._in_flight.values():
                self._count(rule, -1)
            self._dirty |= dict.fromkeys([*self._in_flight, *self.wanted])
            self._in_flight.clear()
            self.refused.clear()
            self._resting.clear()
        keys: Iterable[Key] = {**self.held, **seen}
        differing = [key for key in keys if key not in touched and self.held.get(key) != seen.get(key)]
        for key in differing:
            self._hold(key, rule := seen.get(key))
            self._count(rule, 1)
            self.want(key, self.wanted.get(key))
        self._unblock()
        return differing

    def _start(self, key: Key, rule: Rule | None) -> Put | Delete | None:
        if rule is None and self.keep_unwanted:
            return None
        if rule is None:
            # Deleting a group entry or a meter takes with it every flow that points at it.
            ready = key not in self._uses and not (_classifies(self.held[key]) and self._lacks_classifiers())
        elif isinstance(rule, Flow) and rule.table == Table.CLASSIFY and rule.priority < Priority.LOW:
            # Bridging takes whatever the flows above it do not, so it would flood streams if it came first.
            ready = not self._lacks_classifiers()
        else:
            ready = all(self._in_flight.get(needed, self.held.get(needed)) for needed in rule.needs())
            # A switch must stop accepting a tree from one parent before it accepts it from another.
            if ready and (claims := _claims(rule)):
                ready = self._uses.get(claims[0]) == self._uses.get(claims[1])
        if not ready:
            self._blocked[key] = None
            return None
        self._in_flight[key] = rule
        self._count(rule, 1)
        if self._touched is not None:
            self._touched.add(key)
        return Delete(self.held[key]) if rule is None else Put(rule, key in self.held)

    def _lacks_classifiers(self) -> bool:
        return any(
            isinstance(flow, Flow) and flow.table == Table.CLASSIFY and flow.priority > Priority.LOW
            for key, flow in self.wanted.items()
            if key not in self.held
        )

    def _unblock(self) -> None:
        self._dirty |= self._blocked
        self._blocked.clear()

    def _hold(self, key: Key, rule: Rule | None) -> None:
        self._count(self.held.pop(key, None), -1)
        if rule is not None:
            self.held[key] = rule

    def _count(self, rule: Rule | None, step: int) -> None:
        uses = self._uses
        for needed in (*rule.needs(), *_claims(rule)) if rule else ():
            if count := uses.get(needed, 0) + step:
                uses[needed] = count
            else:
                del uses[needed]


def _claims(rule: Rule) -> tuple[Hashable, ...]:
    """For a flow that accepts a tree: its label, and that label with the port that it must come from."""
    if isinstance(rule, Flow) and rule.table == Table.TREES and len(rule.match) > 1:
        return rule.match[0][1], (rule.match[0][1], rule.match[-1][1])
    return ()


def _classifies(rule: Rule) -> bool:
    """Whether a flow picks out streams. An old one must stay until those that replace it are in place."""
    return isinstance(rule, Flow) and Priority.MULTICAST <= rule.priority < Priority.MEMBERSHIP


def _phase(rule: Rule | None) -> int:
    if isinstance(rule, Flow):
        return 3
    if not (isinstance(rule, Group) and rule.type is GroupType.ALL):
        return 0
    # A tree's entry has its chained entries last.
    kind, value = rule.buckets[-1].actions[-1] if rule.buckets else (None, None)
    return 2 if kind == "group" and value in TREE_GROUPS else 1
