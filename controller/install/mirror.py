"""What one switch should hold, what it does hold, and the changes between the two."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from controller.model.flows import Bundle, Flow, Group, Key, Rule, parts
from controller.model.messages import Delete, Phases, Put
from controller.rules.profile import FULL, Profile

FIRST_RETRY = 1.0
LAST_RETRY = 30.0

Owner = tuple[str, Hashable]
"""A kind of thing that has rules, and which one."""


class Haste(IntEnum):
    """Whose changes go first to a switch that cannot take them all at once."""

    TIDYING = 0
    CHANGE = 1
    REPAIR = 2
    GROUNDWORK = 3
    """A switch's own rules, on which all others depend."""


@dataclass(eq=False, slots=True, weakref_slot=True)
class Account:
    owner: Owner
    pending: set[tuple[int, Key]] = field(default_factory=set)
    """Where a switch is not known to hold what the owner wants."""
    haste: Haste = Haste.CHANGE


_NOBODY = Account(("no", "owner"), haste=Haste.TIDYING)


class Mirror:
    """A rule that is held and has an owner is wanted, so only the differences need a table of their own.

    At most one change to a key is in flight, so a refusal always leaves a known state.
    """

    def __init__(self, dpid: int = 0, profile: Profile = FULL) -> None:
        self._dpid, self.profile, self._order = dpid, profile, profile.order
        self.held: dict[Key, Rule] = {}
        self.size = 0
        """How many rules the switch would list."""
        self._groups = self._meters = 0
        self.journal: Mapping[int, set[Key]] | None = None
        """Where it notes each key under which something else is wanted or held, by switch."""
        self.size_when_full: int | None = None
        """Its size when it last had no room for a rule. None until it has answered the whole batch."""
        self._crowded_out: set[Key] = set()
        self.accounts: dict[Key, Account] = {}
        """Whose each key is, until its rule is known to be gone."""
        self.keep_unwanted = True
        self.refused: dict[Key, tuple[float, float]] = {}
        """When each refused change may be tried again, and the wait before that."""
        self._goals: dict[Key, Rule | None] = {}
        """What is wanted under each key that differs, or has a change in flight."""
        self._in_flight: dict[Key, Rule | None] = {}
        """What the switch will hold once it has answered."""
        self._dirty: dict[Key, Rule | None] = {}
        self._blocked: dict[Key, None] = {}
        self._resting: set[Key] = set()
        self._uses: dict[Key, int] = {}
        """How many rules, held or in flight, point at each group entry and meter."""
        self._touched: set[Key] | None = None

    @property
    def wanted(self) -> dict[Key, Rule]:
        """As a switch would list it."""
        return {part.key: part for rule in map(self._wanted, self.accounts) if rule for part in parts(rule)}

    def want(self, key: Key, rule: Rule | None, account: Account) -> bool:
        """Only its owner can give a rule up. Returns whether there is something to send."""
        if (previous := self.accounts.get(key)) is not account:
            if rule is None:
                return False
            self.accounts[key] = account
            if previous:
                previous.pending.discard((self._dpid, key))
        if self.refused and self._goals.get(key) != rule:
            self._forgive(key)
        return self._aim(key, rule, account)

    def disown(self, key: Key) -> None:
        """Leave a key as it is, with no owner."""
        if account := self.accounts.pop(key, None):
            account.pending.discard((self._dpid, key))
        for table in self._goals, self._dirty, self._blocked:
            table.pop(key, None)
        if self.journal is not None:
            self.journal[self._dpid].add(key)

    def in_sync(self, key: Key) -> bool:
        return key not in self._goals and (key in self.accounts or key not in self.held)

    def is_free(self, key: Key) -> bool:
        return key not in self._goals and key not in self.held

    def is_changing(self, key: Key) -> bool:
        return key in self._in_flight

    def lacks_needs(self, rule: Rule) -> bool:
        """Whether a rule points at a group entry that the switch has just refused to add."""
        keys = (key for key in rule.needs() if type(key) is int and key in self._in_flight)
        return any(type(self._in_flight[key]) is not Group for key in keys)

    def possible(self, key: Key) -> list[Rule]:
        """What the switch may hold under a key, now or soon."""
        rules = (table.get(key) for table in (self.held, self._in_flight, self._goals))
        return [part for rule in rules if rule for part in parts(rule)]

    def possible_keys(self) -> set[Key]:
        return {*self.held, *self._goals}

    def has_changes(self) -> bool:
        return bool(self._dirty)

    def count_waiting(self) -> int:
        """The keys whose changes are due to be sent, or to be confirmed."""
        return len(self._dirty) + len(self._in_flight)

    def count_held(self) -> tuple[int, int]:
        """Flows, and group entries."""
        return self.size - self._groups - self._meters, self._groups

    def is_idle(self) -> bool:
        return not (self._dirty or self._in_flight)

    def remove_unwanted(self, spare_trees: bool = False) -> bool:
        """Returns whether any trees' entries were spared."""
        self.keep_unwanted, unwanted = False, [key for key in self.held if key not in self.accounts]
        spared = {key for key in unwanted if spare_trees and self.profile.trees.label_under(key) is not None}
        for key in unwanted:
            if key not in spared:
                self._aim(key, None, None)
        self._unblock()
        return bool(spared)

    def retry(self, now: float) -> bool:
        """Queue the refused changes whose wait is over. Returns whether there were any."""
        due = [key for key, (when, _) in self.refused.items() if when <= now and key in self._resting]
        self._resting.difference_update(due)
        self._reconsider(due)
        return bool(due)

    def retry_now(self, key: Key) -> None:
        self._resting.discard(key)
        self._reconsider([key])

    def pop_changes(self, most: float = math.inf) -> tuple[Phases, list[Key]]:
        """About so many of the changes that can be sent now, and the keys that they change."""
        phases: Phases = [], [], [], []
        dirty, accounts, started = self._dirty, self.accounts, list[Key]()
        keys, all_fit = list(dirty), 2 * len(dirty) <= most
        if not all_fit:
            keys.sort(key=lambda key: accounts.get(key, _NOBODY).haste, reverse=True)
        for key in keys:
            if key in dirty:
                self._start(key, phases, started)
                if not all_fit and sum(map(len, phases)) >= most:
                    break
        if not dirty:
            dirty.clear()  # An emptied dict keeps its size.
        if self._touched is not None:
            self._touched.update(started)
        return phases, started

    def confirm(self, keys: Iterable[Key]) -> list[Account]:
        """The switch has answered all that was sent for these keys. Returns whose they are."""
        accounts = []
        for key in keys:
            # The rule's uses were counted when it was sent.
            self._hold(key, rule := self._in_flight.pop(key))
            if account := self.accounts.get(key):
                accounts.append(account)
            if rule is (goal := self._goals[key]):
                self._reach(key, rule, account)
            else:
                self._aim(key, goal, account)
        if self._crowded_out and self._crowded_out.isdisjoint(self._in_flight):
            self._crowded_out.clear()
            self.size_when_full = self.size
        if self._blocked:
            self._unblock()
        return accounts

    def refuse(self, change: Put | Delete, now: float, is_full: bool = False) -> Key:
        """Take back a change that is in flight. Returns the key that it came under."""
        holders = (key for key in self._order.holders(change.rule) if change.rule in self.possible(key))
        if (key := next(filter(self.is_changing, holders), change.rule.key)) not in self._in_flight:
            return key
        if is_full:
            self._crowded_out.add(key)
            self.size_when_full = None
        old, expected = self.held.get(key), self._in_flight[key]
        goal = self._goals[key]
        # A hop that changes its form gets there in steps, so what was sent may be only a part of the goal.
        is_wanted = expected == goal or (goal is not None and set(parts(change.rule)) <= set(parts(goal)))
        if key not in self._resting and (isinstance(change, Delete) or is_wanted):
            wait = min(2 * self.refused[key][1], LAST_RETRY) if key in self.refused else FIRST_RETRY
            self.refused[key] = now + wait, wait
            self._resting.add(key)
        self._count(expected.needs() if expected else [], -1)
        self._in_flight[key] = outcome = self._order.after_refusal(change.rule, old, expected)
        self._count(outcome.needs() if outcome else [], 1)
        return key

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
            self._forgive(key)
            self._aim(key, goal, self.accounts.get(key))
        self._unblock()
        return differing, accounts

    def _wanted(self, key: Key) -> Rule | None:
        return self._goals.get(key, self.held.get(key) if key in self.accounts else None)

    def _aim(self, key: Key, rule: Rule | None, account: Account | None) -> bool:
        if self.journal is not None:
            self.journal[self._dpid].add(key)
        is_changing = key in self._in_flight
        if is_changing or self.held.get(key) != rule:
            self._goals[key] = rule
            if account:
                account.pending.add((self._dpid, key))
            if is_due := not (is_changing or (self._resting and key in self._resting)):
                self._dirty[key] = rule
            return is_due
        self._reach(key, rule, account)
        return False

    def _reach(self, key: Key, rule: Rule | None, account: Account | None) -> None:
        self._goals.pop(key, None)
        if self.refused:
            self._forgive(key)
        if self._dirty:
            self._dirty.pop(key, None)
        if account:
            account.pending.discard((self._dpid, key))
            if rule is None:
                del self.accounts[key]

    def _forgive(self, key: Key) -> None:
        self.refused.pop(key, None)
        self._resting.discard(key)

    def _reconsider(self, keys: Iterable[Key]) -> None:
        for key in keys:
            if key in self._goals:
                self._aim(key, self._goals[key], self.accounts.get(key))

    def _unblock(self) -> None:
        blocked, self._blocked = self._blocked, {}
        self._reconsider(blocked)

    def _start(self, key: Key, phases: Phases, started: list[Key]) -> None:
        """Take the next step towards a key's goal, after those of its needs, if it is safe yet."""
        old, goal = self.held.get(key), self._dirty.pop(key)
        needs = goal.needs() if goal else []
        # Deleting a group entry or a meter takes with it every flow that points at it.
        must_wait = goal is None and (self.keep_unwanted or key in self._uses)
        for needed in needs:
            if needed in self._dirty:
                self._start(needed, phases, started)
            must_wait |= not self._in_flight.get(needed, self.held.get(needed))
        if must_wait or (
            type(key) is not int and self._order.waits_for_sorting(old, goal) and self._lacks_classifiers()
        ):
            self._blocked[key] = None
            return
        started.append(key)
        self._in_flight[key] = outcome = self._order.step(old, goal, needs, phases)
        if outcome and (needs or outcome is not goal):
            self._count(needs if outcome is goal else outcome.needs(), 1)

    def _lacks_classifiers(self) -> bool:
        return any(self._order.sorts_frames(r) for key, r in self._goals.items() if key not in self.held)

    def _hold(self, key: Key, rule: Rule | None) -> None:
        if self.journal is not None:
            self.journal[self._dpid].add(key)
        if old := self.held.get(key):
            self._count(old.needs(), -1)
            self._resize(old, -1)
        if rule is not None:
            self.held[key] = rule
            self._resize(rule, 1)
        elif old:
            del self.held[key]

    def _resize(self, rule: Rule, step: int) -> None:
        if type(rule) is Group:
            self.size += step * (1 + len(rule.inlets))
            self._groups += step
        elif type(rule) is Bundle:
            self.size += step * len(rule.flows)
        else:
            self.size += step
            self._meters += step * (type(rule) is not Flow)

    def _count(self, needs: list[Key], step: int) -> None:
        for needed in needs:
            if count := self._uses.get(needed, 0) + step:
                self._uses[needed] = count
            else:
                del self._uses[needed]
