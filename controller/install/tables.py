"""How full each switch's tables are, counting what it has yet to be sent."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import islice

from controller.install.mirror import Mirror
from controller.install.switch import GROUPS, TOTAL, Switch
from controller.model import Feed
from controller.model.feedback import Fullness
from controller.model.flows import Flow, Group, Key
from controller.model.messages import Request

_SHARES = {Fullness.FULL: 1.0, Fullness.NO_MOVES: 0.95, Fullness.NO_JOINS: 0.9, Fullness.TIGHT: 0.75}
_FAR_OFF, _A_TURN = 20, 4096
"""Tables so many times larger than a switch's rules, and those of one more turn, are not worth counting."""
_WORTH_ASKING_AGAIN = 0.7
_SOFTWARE_GROUPS = 2**24


class _Tally:
    def __init__(self) -> None:
        self.used = Counter[int]()
        self.promised = Counter[Key]()
        self._taken: dict[Key, list[int]] = {}

    def recount(self, mirror: Mirror, key: Key) -> None:
        """A rule takes room from when it is promised until the switch confirms that it is gone."""
        self.used.subtract(self._taken.pop(key, ()))
        rules = {rule.key: rule for rule in mirror.possible(key)}.values()
        tables = [rule.table for rule in rules if type(rule) is Flow]
        if not rules and key in self.promised:
            tables = mirror.profile.trees.TABLES[:1]
        if taken := tables + [TOTAL] * len(tables) + [GROUPS for rule in rules if type(rule) is Group]:
            self._taken[key] = taken
            self.used.update(taken)


class Tables:
    def __init__(self, switches: Mapping[int, Switch]) -> None:
        self._switches = switches
        self._tallies: dict[int, _Tally] = {}
        self._journal = defaultdict[int, set[Key]](set)
        self._to_ask: dict[int, None] = {}
        self._promises: dict[Feed, list[tuple[int, Key]]] = {}

    def __bool__(self) -> bool:
        """Whether any switch could fill up."""
        return bool(self._tallies)

    def on_audit(self, dpid: int) -> None:
        """A switch is asked for its sizes once, and again while they are in the way.

        The question goes out before any probe, so the answer is in before a tree can use the switch. But Open
        vSwitch's answer is over a megabyte and holds up all of its bridges, so software switches take turns.
        """
        self.review(dpid)
        switch = self._switches[dpid]
        is_due = switch.channel and switch.channel.is_due_sizing
        is_due = is_due or (switch.audited and (self.use(dpid) or 0) > _WORTH_ASKING_AGAIN)
        if not is_due or switch.lacks or (switch.limits and switch.limits.max_flows):
            return
        if switch.sizes.get(GROUPS, 0) > _SOFTWARE_GROUPS and switch.mirror.profile.has_labels:
            self._to_ask[dpid] = None
        else:
            _ask(switch)

    def ask_next(self) -> list[int]:
        """Returns the switch whose turn it was, if any."""
        turn = list(islice(self._to_ask, 1))
        for dpid in turn:
            del self._to_ask[dpid]
            if switch := self._switches.get(dpid):
                _ask(switch)
        return turn

    def on_answer(self, dpid: int) -> None:
        if (answer := (switch := self._switches[dpid]).sizes_asked) and answer.when is not None:
            switch.sizes_asked = None
            switch.note_sizes({table: size for table, size in answer.sizes if size})
            self.review(dpid)

    def review(self, dpid: int) -> None:
        """A switch's sizes or its rules have changed, or it is forgotten."""
        if not (switch := self._switches.get(dpid)):
            self._tallies.pop(dpid, None)
        elif switch.mirror.journal is None:
            if switch.smallest_size > _FAR_OFF * (switch.mirror.size + _A_TURN):
                return
            self._tallies[dpid], switch.mirror.journal = _Tally(), self._journal
            self._journal[dpid] |= switch.mirror.possible_keys()
        self._journal.setdefault(dpid, set())

    def promise(self, feed: Feed, keys: Iterable[tuple[int, Key]]) -> None:
        """Keep room for the flows that a feed is going to want, in place of those that it was."""
        old, new = self._promises.pop(feed, []), [place for place in keys if place[0] in self._tallies]
        for places, step in (old, -1), (new, 1):
            for dpid, key in places:
                if tally := self._tallies.get(dpid):
                    tally.promised[key] += step
                    if tally.promised[key] <= 0:
                        del tally.promised[key]
                    self._journal[dpid].add(key)
        if new:
            self._promises[feed] = new

    def level(self, dpid: int) -> Fullness:
        if not (tally := self._tallies.get(dpid)):
            return Fullness.ROOMY
        keys = self._journal.get(dpid, set())
        while keys:
            tally.recount(self._switches[dpid].mirror, keys.pop())
        next_use = self._share(dpid, tally.used, more=1)
        reached = (level for level, share in _SHARES.items() if next_use > share)
        self._switches[dpid].fullness = level = next(reached, Fullness.ROOMY)
        return level

    def pop_changed(self) -> list[tuple[int, Fullness]]:
        levels = [(dpid, self.level(dpid)) for dpid in self._journal]
        self._journal.clear()
        return levels

    def use(self, dpid: int) -> float | None:
        """The share of its fullest table. None if no size is known."""
        switch = self._switches[dpid]
        if not switch.stream_sizes:
            return None
        flows, groups = switch.mirror.count_held()
        held = dict.fromkeys(switch.stream_sizes, flows) | {GROUPS: groups}
        return min(self._share(dpid, self._tallies[dpid].used if dpid in self._tallies else held), 1.0)

    def _share(self, dpid: int, used: Mapping[int, int], more: int = 0) -> float:
        sizes = self._switches[dpid].stream_sizes.items()
        return max(((used[table] + more) / size if size else math.inf for table, size in sizes), default=0.0)


def _ask(switch: Switch) -> None:
    if channel := switch.channel:
        channel.is_due_sizing, switch.sizes_asked = False, channel.ask(Request.TABLES)
