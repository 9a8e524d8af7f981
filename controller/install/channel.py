"""The conversation with one switch over one connection."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, count, repeat
from typing import NamedTuple

from controller.install.window import Window
from controller.model.events import (
    Counted,
    FeaturesRead,
    FlowsRead,
    Listing,
    MeterFeaturesRead,
    PortChanged,
    PortInfo,
    PortsListed,
    PortsRead,
    Refused,
    RulesRead,
    TablesRead,
)
from controller.model.flows import Flow, Key, Rule
from controller.model.messages import Body, Count, Delete, Message, PacketOut, Phases, Put, Request
from controller.rules.profile import FULL, Profile

_new = tuple.__new__
"""Twice as fast as a named tuple's own constructor."""
_BARRIER = Request.BARRIER
_MOST_QUESTIONS = 256
_CHANGES_A_BARRIER = 32
"""So that even a switch which has suddenly become slow answers something every second."""
_XIDS = 2**31
"""Higher ones are for the other apps that share the connection."""


@dataclass
class Reading:
    """The controller's own rules and the ports, as a switch lists them."""

    awaited: dict[int, Request]
    heard: float
    """When it began, or the switch last sent a part of it."""
    rules: dict[Key, Rule] = field(default_factory=dict)
    inlets: list[Flow] = field(default_factory=list)
    """The flows that may belong to a group entry. They are not among `rules`."""
    counters: dict[Key, Counted] = field(default_factory=dict)
    features: FeaturesRead | None = None
    meter_features: MeterFeaturesRead | None = None
    refused: list[Request] = field(default_factory=list)
    listed_ports: dict[int, PortInfo] | None = None
    port_changes: dict[int, PortChanged] = field(default_factory=dict)
    """Those announced meanwhile, which may be newer than the list."""

    def ports(self) -> list[PortInfo] | None:
        if self.listed_ports is None or Request.PORTS in self.refused:
            return None
        kept = [info for number, info in self.listed_ports.items() if number not in self.port_changes]
        return kept + [change.port for change in self.port_changes.values() if not change.removed]


@dataclass
class Answer:
    """Figures that have been asked for. They are whole once `when` is set. A refusal gives none."""

    flows: list[Counted] = field(default_factory=list)
    sent: list[tuple[int, int]] = field(default_factory=list)
    when: float | None = None
    refused: bool = False
    sizes: list[tuple[int, int]] = field(default_factory=list)


class _Barrier(NamedTuple):
    xid: int
    sent: float
    changes: Sequence[Put | Delete]
    """Those just before it."""
    keys: Sequence[Key]
    """Those whose changes are complete with it."""


class Channel:
    def __init__(
        self, dpid: int, profile: Profile = FULL, window: Window | None = None, settle: float = 0.0
    ) -> None:
        """A change counts as made only `settle` seconds after its barrier's reply."""
        self.dpid, self._is_inlet = dpid, profile.order.is_inlet
        self.window, self._settle = window or Window(), settle
        self.settling: deque[tuple[float, _Barrier]] = deque()
        self.packets: list[PacketOut] = []
        """For `send_packets`."""
        self.reading: Reading | None = None
        self.unanswered: Counter[Request] = Counter()
        """How many times in a row each request has timed out."""
        self.lists_ports = self.lists_groups = self.is_due_sizing = True
        self.is_read_only = False
        self._xid = 0
        self._barriers: deque[_Barrier] = deque()
        self._waiting_since = 0.0
        self._answers: dict[int, Answer] = {}
        self._heartbeat: tuple[int, float] | None = None
        self._outbox: list[Message] = []

    def send(self, body: Body) -> int:
        self._xid = self._xid % (_XIDS - 1) + 1
        self._outbox.append(Message(self.dpid, self._xid, body))
        return self._xid

    def send_packets(self) -> None:
        for packet in self.packets:
            self.send(packet)
        self.packets.clear()

    def send_changes(self, phases: Phases, keys: Sequence[Key], now: float) -> None:
        """Each phase is followed by a barrier. The last of those confirms the keys."""
        step = _CHANGES_A_BARRIER
        *earlier, last = [
            changes[at : at + step] for changes in phases for at in range(0, len(changes), step)
        ]
        if keys:
            self.window.on_sent(sum(map(len, phases)), now)
        for changes in earlier:
            self._send_phase(changes, (), now)
        self._send_phase(last, keys, now)

    def send_heartbeat(self, now: float) -> None:
        self.send_barrier(now)
        self._heartbeat = self._xid, now

    def send_barrier(self, now: float) -> None:
        self._send_phase((), (), now)

    def has_answered(self, until: float) -> bool:
        """Whether it has answered every barrier that was sent up to a time."""
        return not self._barriers or self._barriers[0].sent > until

    def round_trip(self, xid: int, now: float) -> float | None:
        """The seconds that a barrier took, if it was a heartbeat."""
        return now - self._heartbeat[1] if self._heartbeat and self._heartbeat[0] == xid else None

    def ask(self, question: Count | Request) -> Answer:
        if len(self._answers) >= _MOST_QUESTIONS:
            del self._answers[next(iter(self._answers))]
        return self._answers.setdefault(self.send(question), Answer())

    def answer(self, reply: FlowsRead | PortsRead | TablesRead | Refused, now: float) -> bool:
        """Returns whether the reply is to something that was asked."""
        if not (answer := self._answers.get(reply.xid)):
            return False
        if isinstance(reply, FlowsRead):
            answer.flows += reply.flows
        elif isinstance(reply, PortsRead):
            answer.sent += reply.sent
        elif isinstance(reply, TablesRead):
            answer.sizes += reply.sizes
        answer.refused = isinstance(reply, Refused)
        if isinstance(reply, Refused) or not reply.more:
            self._answers.pop(reply.xid).when = now
        else:
            self._waiting_since = now
        return True

    def start_reading(self, requests: list[Request], now: float) -> None:
        self.reading = Reading({self.send(request): request for request in requests}, now)
        self.send_barrier(now)

    def overdue(self, now: float, seconds: float) -> list[Request]:
        """The requests of a reading that has stood still for this long, though the switch is not behind."""
        if self.reading and self._barriers and self.lag(now) > seconds / 2:
            self.reading.heard = now
        return (
            list(self.reading.awaited.values()) if self.reading and now > self.reading.heard + seconds else []
        )

    def waited(self, now: float) -> float | None:
        """How long the switch has owed an answer without giving any, or None if it owes none."""
        return now - self._waiting_since if self._barriers else None

    def is_due_a_heartbeat(self, now: float, silence_timeout: float) -> bool:
        """A barrier's reply can go missing too. The reply to a later one then stands for it."""
        return not self._barriers or now - max(self._barriers[-1].sent, self._waiting_since) > silence_timeout

    def lag(self, now: float) -> float:
        """The age of the oldest barrier that has yet to be answered."""
        return now - self._barriers[0].sent if self._barriers else 0.0

    def skips_a_barrier(self, xid: int) -> bool:
        """Whether this is the reply to a barrier, and an earlier one has had none."""
        barriers = self._barriers
        return bool(barriers) and barriers[0].xid != xid and any(barrier.xid == xid for barrier in barriers)

    def confirm(self, xid: int, now: float, missed: float = 0.0, turn: float = 0.0) -> list[Key]:
        """The keys of the changes that a barrier's reply shows to be made. The rest is for the window."""
        if self._barriers and (self._barriers[0].xid == xid or self.skips_a_barrier(xid)):
            self._waiting_since, answered = now, None
            while answered != xid:
                answered, sent, changes, keys = barrier = self._barriers.popleft()
                self.settling.append((now + self._settle, barrier))
                if keys:
                    self.window.on_answer(now, missed, turn)
                elif not changes:
                    self.window.note_round_trip(now - sent)
        return self.pop_settled(now)

    def pop_settled(self, now: float) -> list[Key]:
        made: list[Key] = []
        while self.settling and self.settling[0][0] <= now:
            made += self.settling.popleft()[1].keys
        return made

    def refuse(self, xid: int) -> Put | Delete | Request | None:
        """What an error is about, if that is known."""
        if self.reading and xid in self.reading.awaited:
            self.reading.refused.append(self.reading.awaited.pop(xid))
            return self.reading.refused[-1]
        barriers = chain((barrier for _, barrier in self.settling), self._barriers)
        sent = (b.changes[xid - b.xid] for b in barriers if 0 < b.xid - xid <= len(b.changes))
        return next(sent, None)

    def read(self, reply: Listing, now: float) -> None:
        reading = self.reading
        if not reading or reply.xid not in reading.awaited:
            return
        self._waiting_since = reading.heard = now
        if isinstance(reply, FlowsRead):
            for counted in reply.flows:
                if self._is_inlet(flow := counted.flow):
                    reading.inlets.append(flow)
                else:
                    reading.rules[flow.key], reading.counters[flow.key] = flow, counted
        elif isinstance(reply, RulesRead):
            reading.rules |= {rule.key: rule for rule in reply.rules}
        elif isinstance(reply, PortsListed):
            reading.listed_ports = (reading.listed_ports or {}) | {port.number: port for port in reply.ports}
        elif isinstance(reply, FeaturesRead):
            reading.features = reply
        else:
            reading.meter_features = reply
        if isinstance(reply, FeaturesRead | MeterFeaturesRead) or not reply.more:
            self.unanswered.pop(reading.awaited.pop(reply.xid), None)

    def pop_messages(self) -> list[Message]:
        messages, self._outbox = self._outbox, []
        return messages

    def _send_phase(self, changes: Sequence[Put | Delete], keys: Sequence[Key], now: float) -> None:
        first = self._xid + 1 if self._xid + len(changes) + 1 < _XIDS else 1
        self._xid = first + len(changes)
        fields = zip(repeat(self.dpid), count(first), [*changes, _BARRIER])
        self._outbox += map(_new, repeat(Message), fields)
        if not self._barriers:
            self._waiting_since = now
        self._barriers.append(_Barrier(self._xid, now, changes, keys))
