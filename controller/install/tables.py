"""How full each switch's tables are, counting what it has yet to be sent."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from controller.install.mirror import Mirror
from controller.install.switch import GROUPS, TOTAL, Switch
from controller.model.feedback import Fullness
from controller.model.flows import Flow, FlowKey, Group, Key

_SHARES = {Fullness.FULL: 1.0, Fullness.NO_MOVES: 0.95, Fullness.NO_JOINS: 0.9, Fullness.TIGHT: 0.75}
_FAR_OFF, _A_TURN = 20, 4096
"""Tables so many times larger than a switch's rules, and those of one more turn, are not worth counting."""


class _Tally:
    def __init__(self) -> None:
        self.used = Counter[int]()
        self._taken: dict[Key, list[int]] = {}
        self.promised: dict[Key, Flow] = {}

    def recount(self, mirror: Mirror, key: Key) -> None:
        """A rule takes room from when it is wanted until the switch confirms that it is gone."""
        self.used.subtract(self._taken.pop(key, ()))
        rules = {
            rule.key: rule for rule in mirror.possible(key) or filter(None, [self.promised.get(key)])
        }.values()
        taken = [table for rule in rules if type(rule) is Flow for table in (rule.table, TOTAL)]
        if taken := taken + [GROUPS for rule in rules if type(rule) is Group]:
            self._taken[key] = taken
            self.used.update(taken)


class Tables:
    def __init__(self, switches: Mapping[int, Switch]) -> None:
        self._switches = switches
        self._tallies: dict[int, _Tally] = {}
        self._journal = defaultdict[int, set[Key]](set)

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

    def is_counted(self, dpid: int) -> bool:
        return dpid in self._tallies

    def promise(self, dpid: int, key: FlowKey, is_promised: bool) -> None:
        """Keep room for a flow that is not wanted yet, on a switch that `is_counted`."""
        promised = self._tallies[dpid].promised
        if is_promised:
            promised[key] = Flow(*key)
        else:
            promised.pop(key, None)
        self._journal[dpid].add(key)

    def pop_changed(self) -> Iterator[tuple[int, Fullness]]:
        while self._journal:
            dpid, keys = self._journal.popitem()
            if not (tally := self._tallies.get(dpid)):
                yield dpid, Fullness.ROOMY
                continue
            for key in keys:
                tally.recount(self._switches[dpid].mirror, key)
            next_use = self._share(dpid, tally.used, more=1)
            yield dpid, next((level for level, share in _SHARES.items() if next_use > share), Fullness.ROOMY)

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
