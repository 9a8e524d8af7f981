"""The conversation with one switch over one connection."""

from collections import deque
from dataclasses import dataclass, field

from controller.events import Counted, FeaturesRead, FlowsRead, Listing, MeterFeaturesRead, RulesRead
from controller.messages import Body, Delete, Message, Put, Request
from controller.rules import Key, Rule


@dataclass
class Reading:
    """The controller's own rules, as a switch lists them."""

    awaited: dict[int, Request] = field(default_factory=dict)
    rules: dict[Key, Rule] = field(default_factory=dict)
    counters: dict[Key, Counted] = field(default_factory=dict)
    features: FeaturesRead | None = None
    meter_features: MeterFeaturesRead | None = None
    refused: list[Request] = field(default_factory=list)


class Channel:
    def __init__(self, dpid: int) -> None:
        self.dpid = dpid
        self.reading: Reading | None = None
        self._xid = 0
        self._changes: dict[int, Put | Delete] = {}
        self._barriers: deque[tuple[int, list[int]]] = deque()
        self._waiting_since = 0.0
        self._outbox: list[Message] = []

    def send(self, body: Body) -> int:
        self._xid = self._xid % 0xFFFFFFFF + 1
        self._outbox.append(Message(self.dpid, self._xid, body))
        return self._xid

    def send_phase(self, changes: list[Put | Delete], now: float) -> None:
        """Send changes and the barrier that will confirm them. With no changes it is a heartbeat."""
        sent = {self.send(change): change for change in changes}
        self._changes |= sent
        if not self._barriers:
            self._waiting_since = now
        self._barriers.append((self.send(Request.BARRIER), list(sent)))

    def start_reading(self, requests: list[Request], now: float) -> None:
        self.reading = Reading({self.send(request): request for request in requests})
        self.send_phase([], now)

    def waited(self, now: float) -> float | None:
        """How long the switch has owed an answer without giving any, or None if it owes none."""
        return now - self._waiting_since if self._barriers else None

    def confirm(self, xid: int, now: float) -> list[Put | Delete]:
        """The changes that a barrier's reply shows to be made."""
        made: list[Put | Delete] = []
        if any(barrier == xid for barrier, _ in self._barriers):
            self._waiting_since, barrier = now, None
            while barrier != xid:
                barrier, xids = self._barriers.popleft()
                made += [self._changes.pop(sent) for sent in xids if sent in self._changes]
        return made

    def refuse(self, xid: int) -> Put | Delete | Request | None:
        """What an error is about, if that is known."""
        if self.reading and xid in self.reading.awaited:
            self.reading.refused.append(self.reading.awaited.pop(xid))
            return self.reading.refused[-1]
        return self._changes.pop(xid, None)

    def read(self, reply: Listing, now: float) -> None:
        reading = self.reading
        if not reading or reply.xid not in reading.awaited:
            return
        self._waiting_since = now
        if isinstance(reply, FlowsRead):
            for counted in reply.flows:
                key = counted.flow.key
                reading.rules[key], reading.counters[key] = counted.flow, counted
        elif isinstance(reply, RulesRead):
            reading.rules |= {rule.key: rule for rule in reply.rules}
        elif isinstance(reply, FeaturesRead):
            reading.features = reply
        else:
            reading.meter_features = reply
        if isinstance(reply, FeaturesRead | MeterFeaturesRead) or not reply.more:
            del reading.awaited[reply.xid]

    def take_messages(self) -> list[Message]:
        messages, self._outbox = self._outbox, []
        return messages
