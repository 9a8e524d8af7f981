"""The rules that are on trial: adding them, seeing them listed, and removing them all."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from controller.model.events import Counted, FlowsRead, RulesRead
from controller.model.flows import Flow, Group, Key, Meter, Rule
from controller.model.messages import Delete, Put, Request
from controller.qualify.session import PATIENCE, QualifyError, Session

UNLISTED, ALTERED = "taken, but never listed as it was written", "listed otherwise than it was written"
_NO_ROOM = "TABLE_FULL", "OUT_OF_GROUPS", "OUT_OF_METERS"


def lacks_room(fault: str | None) -> bool:
    return any(code in (fault or "") for code in _NO_ROOM)


def pauses() -> Iterator[float]:
    """Between looks at something that is awaited: short at first, and then a twentieth of the time so far."""
    start = time.monotonic()
    while True:
        yield max((time.monotonic() - start) / 20, 0.005)


class Scratch:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._sent: dict[Key, tuple[Rule, int]] = {}
        """Each with the id of the message that added it."""
        self._awaited: set[Key] = set()
        self.last_counted: Counted | None = None
        self.batch = 64
        """How many changes the switch gets through in a few seconds."""

    @property
    def left(self) -> list[Rule]:
        """Those that the switch may hold."""
        return [rule for rule, xid in self._sent.values() if xid not in self._session.refusals]

    def listed(self, kinds: Collection[type[Rule]] = (Flow,)) -> dict[Key, Rule]:
        """Of the flows, only the trials'."""
        rules: list[Rule] = []
        for kind, request in (Group, Request.GROUPS), (Meter, Request.METERS):
            if kind in kinds:
                rules += [rule for part in self._session.ask(request, RulesRead) for rule in part.rules]
        for part in self._session.ask(Request.FLOWS, FlowsRead):
            rules += [counted.flow for counted in part.flows]
            self.last_counted = part.flows[-1] if part.flows else self.last_counted
        return {rule.key: rule for rule in rules}

    def put(self, rules: Iterable[Rule]) -> None:
        """Returns once the switch has answered a barrier, which does not prove that it has them."""
        for stage in _stages(rules):
            xids = self._session.send(Put(rule, replaces=False) for rule in stage)
            self._sent |= {rule.key: (rule, xid) for rule, xid in zip(stage, xids, strict=True)}
            self._awaited.update(rule.key for rule in stage)
            self._session.barrier()

    def add(self, rules: Sequence[Rule]) -> dict[Key, str]:
        """Returns once each is listed or refused, with the faults."""
        self.put(rules)
        return self.confirm()

    def confirm(self) -> dict[Key, str]:
        """What is wrong with the rules that have been put since the last call."""
        refusals, sent = self._session.refusals, {key: self._sent[key] for key in self._awaited}

        def missing(listed: dict[Key, Rule]) -> list[Rule]:
            return [rule for key, (rule, xid) in sent.items() if xid not in refusals and key not in listed]

        listed = self._watch(missing) if sent else {}
        self._awaited.clear()
        return {
            key: refusals.get(xid) or (ALTERED if key in listed else UNLISTED)
            for key, (rule, xid) in sent.items()
            if xid in refusals or listed.get(key) != rule
        }

    def clear(self) -> None:
        """Raises QualifyError unless the switch's listings then show that all are gone."""
        self.confirm()
        for stage in reversed(_stages(self.left)):
            for start in range(0, len(stage), self.batch):
                self._remove(stage[start : start + self.batch])
        if self.left:
            raise QualifyError("the switch does not remove a rule when it is told to")
        self._sent.clear()
        # A switch may hold a flow under another match than it was given.
        self.sweep()

    def sweep(self) -> int:
        """Remove the flows that have the trials' cookie, and what they point at. Returns how many rules."""
        found = self.listed()
        if keys := [key for flow in found.values() for key in flow.needs()]:
            listed = self.listed({Group if isinstance(key, int) else Meter for key in keys})
            for key in keys:
                if key in listed and key not in found:
                    found[key] = listed[key]
                    keys += listed[key].needs()
        if found:
            self._sent |= {key: (rule, -1) for key, rule in found.items()}
            self.clear()
        return len(found)

    def _remove(self, rules: Sequence[Rule]) -> None:
        def staying(listed: dict[Key, Rule]) -> list[Rule]:
            return [rule for rule in rules if rule.key in listed]

        self._session.send(map(Delete, rules))
        self._session.barrier()
        for rule in set(rules).difference(staying(self._watch(staying))):
            del self._sent[rule.key]

    def _watch(self, outstanding: Callable[[dict[Key, Rule]], list[Rule]]) -> dict[Key, Rule]:
        """List the rules until none is outstanding, or the switch has ceased to get on."""
        count, deadline, pause = -1, 0.0, pauses()
        while True:
            listed = self.listed({type(rule) for rule in self.left})
            before, count = count, len(outstanding(listed))
            if count != before:
                deadline = time.monotonic() + PATIENCE
            if not count or time.monotonic() > deadline:
                return listed
            self._session.wait(next(pause))


def _stages(rules: Iterable[Rule]) -> list[list[Rule]]:
    """Each points only at rules of those before it."""
    stages: list[list[Rule]] = [[], [], []]
    for rule in rules:
        stages[2 if isinstance(rule, Flow) else bool(rule.needs())].append(rule)
    return [stage for stage in stages if stage]
