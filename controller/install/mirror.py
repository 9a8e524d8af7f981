"""What one switch should hold, what it does hold, and the changes between the two."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field

from controller.model.flows import Flow, Group, GroupType, Key, Rule
from controller.model.messages import Delete, Put
from controller.rules.layout import TREE_GROUPS, Priority, Table
from controller.rules.trees import accepted_from

FIRST_RETRY = 1.0
LAST_RETRY = 30.0

Owner = tuple[str, Hashable]
"""A kind of thing that has rules, and which one."""
Phase = dict[Key, Put | Delete]


@dataclass(eq=False, slots=True, weakref_slot=True)
class Account:
    owner: Owner
    pending: set[tuple[int, Key]] = field(default_factory=set)
    """Where a switch is not known to hold what the owner wants."""


class Mirror:
    """A rule that is held and has an owner is wanted, so only the differences need a table of their own.

    At most one change to a key is in flight, so a refusal always leaves a known state.
    """

    def __init__(self, dpid: int = 0) -> None:
        self._dpid = dpid
        self.held: dict[Key, Rule] = {}
        self.accounts: dict[Key, Account] = {}
        """Whose each key is, until its rule is known to be gone."""
        self.keep_unwanted = True
        self.refused: dict[Key, tuple[float, float]] = {}
        """When each refused change may be tried again, and the wait before that."""
        self._goals: dict[Key, Rule | None] = {}
        """What is wanted under each key that differs, or has a change in flight."""
        self._in_flight: dict[Key, Rule | None] = {}
        self._dirty: dict[Key, Rule | None] = {}
        self._blocked: dict[Key, None] = {}
        self._resting: set[Key] = set()
        self._uses: dict[Key, int] = {}
        """How many rules, held or in flight, point at each group entry and meter."""
        self._touched: set[Key] | None = None
        self._old_parents: defaultdict[str, set[int]] | None = None

    @property
    def wanted(self) -> dict[Key, Rule]:
        return {key: rule for key in self.accounts if (rule := self._wanted(key))}

    def want(self, key: Key, rule: Rule | None, account: Account) -> bool:
        """Only its owner can give a rule up. Returns whether there is something to send."""
        if (previous := self.accounts.get(key)) is not account:
            if rule is None:
                return False
            self.accounts[key] = account
            if previous:
                previous.pending.discard((self._dpid, key))
        if self.refused and self._goals.get(key) != rule:
            self.refused.pop(key, None)
            self._resting.discard(key)
        return self._aim(key, rule, account)

    def in_sync(self, key: Key) -> bool:
        return key not in self._goals and (key in self.accounts or key not in self.held)

    def is_free(self, key: Key) -> bool:
        return key not in self._goals and key not in self.held

    def is_changing(self, key: Key) -> bool:
        return key in self._in_flight

    def possible(self, key: Key) -> list[Rule]:
        """What the switch may hold under a key, now or soon."""
        return [rule for rules in (self.held, self._in_flight, self._goals) if (rule := rules.get(key))]

    def possible_keys(self) -> set[Key]:
        return {*self.held, *self._goals}

    def is_idle(self) -> bool:
        return not (self._dirty or self._in_flight)

    def remove_unwanted(self) -> None:
        self.keep_unwanted = False
        for key in [key for key in self.held if key not in self.accounts]:
            self._aim(key, None, None)
        self._unblock()

    def retry(self, now: float) -> bool:
        """Queue the refused changes whose wait is over. Returns whether there were any."""
        due = [key for key, (when, _) in self.refused.items() if when <= now and key in self._resting]
        self._resting.difference_update(due)
        self._reconsider(due)
        return bool(due)

    def take_changes(self) -> list[Phase]:
        """What can be sent now, in phases. A phase refers only to rules of the phases before it."""
        if not self._dirty:
            return []
        dirty, self._dirty = self._dirty, {}
        ranks: tuple[list[tuple[Key, Rule | None]], ...] = [], [], [], []
        for entry in dirty.items():
            ranks[_rank(entry[1])].append(entry)
        self._old_parents = None
        return [phase for entries in ranks if entries and (phase := self._start(entries))]

    def confirm(self, keys: Iterable[Key]) -> list[Account]:
        """Returns whose they are."""
        accounts = []
        for key in keys:
            # The rule's uses were counted when it was sent.
            self._hold(key, self._in_flight.pop(key))
            if self.refused:
                self.refused.pop(key, None)
            if account := self.accounts.get(key):
                accounts.append(account)
            self._aim(key, self._goals[key], account)
        if self._blocked:
            self._unblock()
        return accounts

    def refuse(self, key: Key, now: float) -> None:
        if rule := self._in_flight.pop(key):
            self._count(rule.needs(), -1)
        if rule == self._goals[key]:
            wait = min(2 * self.refused[key][1], LAST_RETRY) if key in self.refused else FIRST_RETRY
            self.refused[key] = now + wait, wait
            self._resting.add(key)
        self._reconsider([key])
        self._unblock()

    def start_reading(self, first: bool) -> None:
        """The `first` reading of a connection also settles what the last connection left in flight."""
        self._touched = set() if first else set(self._in_flight)

    def finish_reading(self, seen: Mapping[Key, Rule], first: bool) -> tuple[list[Key], list[Account]]:
        """Believe the switch about every key that has not changed meanwhile.

        Returns the surprises, and the owners for which there is news.
        """
        touched, self._touched, held = self._touched or set(), None, self.held
        unconfirmed = list(self._goals) if first else []
        if first:
            for rule in filter(None, self._in_flight.values()):
                self._count(rule.needs(), -1)
            self._in_flight.clear()
            self.refused.clear()
            self._resting.clear()
        keys: Iterable[Key] = () if held == seen else {**held, **seen}
        differing = [key for key in keys if key not in touched and held.get(key) != seen.get(key)]
        managed = [key for key in differing if key in self.accounts] if self.keep_unwanted else differing
        wanted = {key: self._wanted(key) for key in unconfirmed + managed}
        accounts = [self.accounts[key] for key in wanted if key in self.accounts]
        for key in differing:
            self._hold(key, found := seen.get(key))
            if found:
                self._count(found.needs(), 1)
        for key, goal in wanted.items():
            self._resting.discard(key)
            self.refused.pop(key, None)
            self._aim(key, goal, self.accounts.get(key))
        self._unblock()
        return differing, accounts

    def _wanted(self, key: Key) -> Rule | None:
        return self._goals.get(key, self.held.get(key) if key in self.accounts else None)

    def _aim(self, key: Key, rule: Rule | None, account: Account | None) -> bool:
        is_changing = key in self._in_flight
        if is_changing or self.held.get(key) != rule:
            self._goals[key] = rule
            if account:
                account.pending.add((self._dpid, key))
            if is_due := not (is_changing or (self._resting and key in self._resting)):
                self._dirty[key] = rule
            return is_due
        self._goals.pop(key, None)
        if self._dirty:
            self._dirty.pop(key, None)
        if account:
            account.pending.discard((self._dpid, key))
            if rule is None:
                del self.accounts[key]
        return False

    def _reconsider(self, keys: Iterable[Key]) -> None:
        for key in keys:
            if key in self._goals:
                self._aim(key, self._goals[key], self.accounts.get(key))

    def _unblock(self) -> None:
        blocked, self._blocked = self._blocked, {}
        self._reconsider(blocked)

    def _start(self, entries: list[tuple[Key, Rule | None]]) -> Phase:
        phase: Phase = {}
        for key, rule in entries:
            if rule is None and self._may_delete(key, old := self.held[key]):
                phase[key] = Delete(old)
            elif rule and self._may_put(rule, needs := rule.needs()):
                phase[key] = Put(rule, key in self.held)
                self._count(needs, 1)
            else:
                self._blocked[key] = None
                continue
            self._in_flight[key] = rule
        if self._touched is not None:
            self._touched.update(phase)
        return phase

    def _may_delete(self, key: Key, rule: Rule) -> bool:
        if type(rule) is Flow:
            return not (self.keep_unwanted or (_classifies(rule) and self._lacks_classifiers()))
        # Deleting a group entry or a meter takes with it every flow that points at it.
        return not (self.keep_unwanted or key in self._uses)

    def _may_put(self, rule: Rule, needs: list[Key]) -> bool:
        for needed in needs:
            if not self._in_flight.get(needed, self.held.get(needed)):
                return False
        if type(rule) is not Flow:
            return True
        if rule.table == Table.CLASSIFY and rule.priority < Priority.LOW:
            # Bridging takes whatever the flows above it do not, so it would flood streams if it came first.
            return not self._lacks_classifiers()
        if needs and needs[0] in self._uses and (accepted := accepted_from(rule.key)):
            # A switch must stop accepting a tree from one parent before it accepts it from another.
            if self._old_parents is None:
                self._old_parents = self._find_old_parents()
            return self._old_parents[accepted[0]] <= {accepted[1]}
        return True

    def _find_old_parents(self) -> defaultdict[str, set[int]]:
        """For each tree, the ports from which the switch is to stop accepting it."""
        ports: defaultdict[str, set[int]] = defaultdict(set)
        for key, rule in self._goals.items():
            if rule is None and (accepted := accepted_from(key)):
                ports[accepted[0]].add(accepted[1])
        return ports

    def _lacks_classifiers(self) -> bool:
        return any(
            isinstance(flow, Flow) and flow.table == Table.CLASSIFY and flow.priority > Priority.LOW
            for key, flow in self._goals.items()
            if key not in self.held
        )

    def _hold(self, key: Key, rule: Rule | None) -> None:
        if old := self.held.pop(key, None):
            self._count(old.needs(), -1)
        if rule is not None:
            self.held[key] = rule

    def _count(self, needs: list[Key], step: int) -> None:
        for needed in needs:
            if count := self._uses.get(needed, 0) + step:
                self._uses[needed] = count
            else:
                del self._uses[needed]


def _classifies(flow: Flow) -> bool:
    """Whether a flow picks out streams. An old one must stay until those that replace it are in place."""
    return Priority.MULTICAST <= flow.priority < Priority.MEMBERSHIP


def _rank(rule: Rule | None) -> int:
    if type(rule) is Flow:
        return 3
    if not (type(rule) is Group and rule.type is GroupType.ALL):
        return 0
    # A tree's entry has its chained entries last.
    kind, value = rule.buckets[-1].actions[-1] if rule.buckets else (None, None)
    return 2 if kind == "group" and value in TREE_GROUPS else 1
