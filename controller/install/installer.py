"""Keeping every switch's rules equal to the wanted ones."""

import contextlib
import logging
import math
from collections import deque
from collections.abc import Hashable, Iterable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from controller.install.channel import Answer, Channel, Reading
from controller.install.mirror import Mirror
from controller.model import switch_name
from controller.model.events import (
    BarrierReply,
    Counted,
    FlowRemoved,
    FlowsRead,
    MeterFeaturesRead,
    PortChanged,
    PortInfo,
    PortsRead,
    Refused,
    Reply,
)
from controller.model.flows import Flow, Group, GroupType, Key, Meter, Rule, describe
from controller.model.messages import Count, Delete, Message, PacketOut, Put, Request
from controller.model.throttle import Throttle
from controller.model.timers import Timers
from controller.rules.layout import own_meters

log = logging.getLogger(__name__)

Owner = tuple[str, Hashable]
"""A kind of thing that has rules, and which one."""

_AUDIT_RATE, _BUSY_AUDIT_RATE = 2500, 500
"""The most rules a second that periodic audits read."""
_AUDIT_BURST = 0.2
_OPTIONAL = {Request.FEATURES, Request.METER_FEATURES, Request.METERS, Request.PORTS}
_REQUEST_TIMEOUT = 3.0
_OPTIONAL_TRIES = 2
_PORTS_A_PACKET_OUT = 1024
"""So that the message fits in OpenFlow's 64 KiB."""
_RULES_NAMED = 3
_NOUNS = {Flow: "flow", Group: "group entry", Meter: "meter"}


class Audit(NamedTuple):
    """A switch's rules have been read."""

    dpid: int
    first: bool
    counters: Mapping[Key, Counted]
    ports: list[PortInfo] | None = None


@dataclass
class Switch:
    mirror: Mirror = field(default_factory=Mirror)
    owners: dict[Key, Owner] = field(default_factory=dict)
    channel: Channel | None = None
    surveyed: bool = False
    """Its rules have been read on this connection."""
    silent: bool = False
    can_fail_over: bool = False
    meters: MeterFeaturesRead | None = None
    refused_meters: set[int] = field(default_factory=set)
    """Flows do without these, for as long as the connection lasts."""
    last_refusal: str = ""
    differences: dict[Key, Rule | None] = field(default_factory=dict)
    """What the last audit found in the place of our rules. Finding the same again is no news."""
    lacks: str | None = None
    """A feature without which the switch cannot be used."""

    @property
    def in_touch(self) -> bool:
        return self.surveyed and not self.silent

    @property
    def held(self) -> Mapping[Key, Rule]:
        return self.mirror.held

    def is_free(self, key: Key) -> bool:
        return key not in self.mirror.wanted and self.mirror.in_sync(key)

    def meter_ids(self, counting_packets: bool) -> range:
        meters = self.meters
        able = meters and (meters.by_packets if counting_packets else meters.by_kilobits)
        return own_meters(meters.meters) if meters and able else range(0)


class Installer:
    """Owners say what they want. The installer sends the differences, and tells owners when there is news."""

    def __init__(self, audit_interval: float, silence_timeout: float) -> None:
        self._audit_interval = audit_interval
        self._silence_timeout = silence_timeout
        self._owned: dict[Owner, list[tuple[int, Rule]]] = {}
        self._pending: dict[Owner, set[tuple[int, Key]]] = {}
        self._due_audits: deque[int] = deque()
        self._audit_clock = -math.inf
        self._round_trips: list[tuple[int, float]] = []
        self._audits: Timers[int] = Timers()
        self._audit_again: set[int] = set()
        self._active: set[int] = set()
        self._news: dict[str, dict[Hashable, set[int]]] = {}
        self._throttle = Throttle(log)
        self.switches: dict[int, Switch] = {}
        self.refusals = 0
        self.repairs = 0

    def want(self, owner: Owner, rules: Iterable[tuple[int, Rule]]) -> None:
        """Replace all of an owner's rules. Each comes with its switch."""
        new = list(rules)
        self.amend(owner, self._owned.pop(owner, ()), new)
        if new:
            self._owned[owner] = new

    def amend(self, owner: Owner, old: Iterable[tuple[int, Rule]], new: Iterable[tuple[int, Rule]]) -> None:
        """Replace some of the rules of an owner that keeps track of them itself."""
        changes: dict[tuple[int, Key], Rule | None] = {(dpid, rule.key): None for dpid, rule in old}
        changes |= {(dpid, rule.key): rule for dpid, rule in new}
        for (dpid, key), rule in changes.items():
            switch = self.switches.get(dpid)
            if switch is None or (rule is None and switch.owners.get(key) != owner):
                continue
            if (previous := switch.owners.get(key, owner)) != owner:
                self._set_pending(previous, dpid, key, False)
            switch.owners[key] = owner
            if switch.mirror.wanted.get(key) != rule:
                switch.mirror.want(key, rule)
                self._active.add(dpid)
            self._account(dpid, switch, key, owner)

    def pending(self, owner: Owner) -> Set[tuple[int, Key]]:
        """Where a switch is not known to hold what an owner wants."""
        return self._pending.get(owner, frozenset())

    def ask(self, dpid: int, question: Count | Request) -> Answer | None:
        """None if the switch is out of touch."""
        switch = self.switches.get(dpid)
        if not (switch and switch.channel and switch.in_touch):
            return None
        self._active.add(dpid)
        return switch.channel.ask(question)

    def lags(self, now: float) -> dict[int, float]:
        """How far behind each switch is that answers at all."""
        return {dpid: s.channel.lag(now) for dpid, s in self.switches.items() if s.channel and s.in_touch}

    def take_round_trips(self) -> list[tuple[int, float]]:
        """Each with its switch."""
        trips, self._round_trips = self._round_trips, []
        return trips

    def is_idle(self) -> bool:
        return all(switch.mirror.is_idle() for switch in self.switches.values() if switch.in_touch)

    def keep_unwanted(self, dpid: int) -> None:
        self.switches[dpid].mirror.keep_unwanted = True

    def in_sync(self, dpid: int, key: Key) -> bool:
        """Whether a switch is known to hold what is wanted under a key, or nothing if nothing is."""
        return dpid not in self.switches or self.switches[dpid].mirror.in_sync(key)

    def held(self, dpid: int) -> Mapping[Key, Rule]:
        return self.switches[dpid].mirror.held if dpid in self.switches else {}

    def take_news(self, kind: str) -> dict[Any, set[int]]:
        """The owners of one kind whose rules have been answered, each with the switches that refused."""
        return self._news.pop(kind, {})

    def connect(self, dpid: int, now: float) -> None:
        self.disconnect(dpid)
        self.switches.setdefault(dpid, Switch()).channel = Channel(dpid)
        self.audit(dpid, now)

    def disconnect(self, dpid: int) -> None:
        if switch := self.switches.get(dpid):
            switch.channel, switch.surveyed, switch.silent = None, False, False
            switch.refused_meters.clear()
            self._audits.cancel(dpid)

    def forget(self, dpid: int) -> None:
        self.disconnect(dpid)
        for key, owner in self.switches.pop(dpid).owners.items():
            self._set_pending(owner, dpid, key, False)

    def remove_unwanted(self, dpid: int) -> None:
        self.switches[dpid].mirror.remove_unwanted()
        self._active.add(dpid)

    def audit(self, dpid: int, now: float) -> None:
        """Read a switch's rules, and repair what differs."""
        switch = self.switches[dpid]
        if switch.channel and switch.channel.reading:
            self._audit_again.add(dpid)
        elif switch.channel:
            switch.mirror.start_reading(first=not switch.surveyed)
            features = [] if switch.surveyed else [Request.FEATURES, Request.METER_FEATURES]
            meters = [Request.METERS] if switch.meters or not switch.surveyed else []
            ports = [Request.PORTS] if switch.channel.lists_ports else []
            switch.channel.start_reading([*features, *meters, Request.GROUPS, Request.FLOWS, *ports], now)
            self._active.add(dpid)

    def note_port(self, change: PortChanged) -> None:
        switch = self.switches.get(change.dpid)
        if switch and switch.channel and switch.channel.reading:
            switch.channel.reading.port_changes[change.port.number] = change

    def suspect(self, dpid: int) -> None:
        """Audit a switch ahead of its turn."""
        with contextlib.suppress(ValueError):
            self._due_audits.remove(dpid)
        self._due_audits.appendleft(dpid)

    def heartbeat(self, now: float) -> None:
        for dpid, switch in self.switches.items():
            if switch.channel and switch.channel.is_due_a_heartbeat(now, self._silence_timeout):
                switch.channel.send_heartbeat(now)
                self._active.add(dpid)

    def tick(self, now: float, busy: bool) -> list[Audit]:
        """Returns the readings that have been ended without waiting longer for an optional part."""
        surveys = []
        rate = _BUSY_AUDIT_RATE if busy else _AUDIT_RATE
        self._due_audits.extend(self._audits.due(now))
        while self._due_audits and self._audit_clock <= now:
            if (dpid := self._due_audits.popleft()) in self.switches:
                self._audit_clock = max(self._audit_clock, now - _AUDIT_BURST) + len(self.held(dpid)) / rate
                self.audit(dpid, now)
        for dpid, switch in self.switches.items():
            if (
                switch.channel
                and switch.in_touch
                and (switch.channel.waited(now) or 0) > self._silence_timeout
            ):
                log.warning("switch %s has stopped answering", switch_name(dpid))
                switch.silent = True
            if switch.mirror.refused and switch.mirror.retry(now):
                self._active.add(dpid)
            if (
                switch.channel
                and switch.channel.reading
                and (surveyed := self._time_out(switch.channel, now))
            ):
                surveys.append(surveyed)
        return surveys

    def handle(self, reply: Reply, now: float) -> Audit | None:
        switch = self.switches.get(reply.dpid)
        if not switch or not (channel := switch.channel):
            return None
        if isinstance(reply, FlowsRead | PortsRead | Refused) and channel.answer(reply, now):
            return None
        self._active.add(reply.dpid)
        if isinstance(reply, BarrierReply):
            if (seconds := channel.round_trip(reply.xid, now)) is not None:
                self._round_trips.append((reply.dpid, seconds))
            if channel.skips_a_barrier(reply.xid):
                # Whatever lost the barrier may have lost the changes before it.
                self.audit(reply.dpid, now)
            for change in channel.confirm(reply.xid, now):
                switch.mirror.confirm(key := change.rule.key)
                self._tell_owner(reply.dpid, key)
            if switch.silent and (channel.waited(now) is None):
                log.info("switch %s answers again", switch_name(reply.dpid))
                switch.silent = False
        elif isinstance(reply, Refused):
            self._refused(switch, channel.refuse(reply.xid), reply, now)
        elif isinstance(reply, FlowRemoved):
            if reply.key in switch.mirror.held and not switch.mirror.is_changing(reply.key):
                switch.differences.pop(reply.key, None)
                self.audit(reply.dpid, now)
        elif not isinstance(reply, PortsRead):
            channel.read(reply, now)
        return self._finish_reading(channel, now) if channel.reading and not channel.reading.awaited else None

    def flush(self, packets: Iterable[PacketOut], now: float) -> list[Message]:
        """The messages to send now. Packets follow the rules that may have to catch their answers."""
        for dpid in self._active & self.switches.keys():
            switch = self.switches[dpid]
            if switch.channel and switch.surveyed:
                for phase in switch.mirror.take_changes():
                    switch.channel.send_phase(phase, now)
        for packet in packets:
            target = self.switches.get(packet.dpid)
            if target and target.channel and target.in_touch and packet.ports:
                for start in range(0, len(packet.ports), _PORTS_A_PACKET_OUT):
                    ports = packet.ports[start : start + _PORTS_A_PACKET_OUT]
                    target.channel.send(PacketOut(packet.dpid, ports, packet.frame))
                self._active.add(packet.dpid)
        active, self._active = sorted(self._active & self.switches.keys()), set()
        channels = (self.switches[dpid].channel for dpid in active)
        return [message for channel in channels if channel for message in channel.take_messages()]

    def _tell_owner(self, dpid: int, key: Key, refused: bool = False) -> None:
        switch = self.switches[dpid]
        if owner := switch.owners.get(key):
            refusers = self._news.setdefault(owner[0], {}).setdefault(owner[1], set())
            if refused:
                refusers.add(dpid)
            self._account(dpid, switch, key, owner)

    def _account(self, dpid: int, switch: Switch, key: Key, owner: Owner) -> None:
        in_sync = switch.mirror.in_sync(key)
        self._set_pending(owner, dpid, key, not in_sync)
        if in_sync and key not in switch.mirror.wanted:
            del switch.owners[key]

    def _set_pending(self, owner: Owner, dpid: int, key: Key, is_pending: bool) -> None:
        if is_pending:
            self._pending.setdefault(owner, set()).add((dpid, key))
        elif pending := self._pending.get(owner):
            pending.discard((dpid, key))
            if not pending:
                del self._pending[owner]

    def _refused(
        self, switch: Switch, what: Put | Delete | Request | None, reply: Refused, now: float
    ) -> None:
        if isinstance(what, Request) and what in _OPTIONAL:
            return
        name = switch_name(reply.dpid)
        self.refusals, switch.last_refusal = self.refusals + 1, reply.reason
        if not isinstance(what, Put | Delete):
            subject = f"to list its {what.value}" if what else "a message"
            self._throttle.warn((name, subject), now, "switch %s refused %s: %s", name, subject, reply.reason)
            return
        key = what.rule.key
        kind, which = switch.owners.get(key, ("no", "owner"))
        noun = _NOUNS[type(what.rule)]
        unmetered = isinstance(what, Put) and isinstance(what.rule, Meter) and "EXISTS" not in reply.reason
        message = "switch %s refused a %s for %s %s: %s; " + (
            "doing without" if unmetered else "it will be tried again"
        )
        self._throttle.warn((name, noun), now, message, name, noun, kind, which, reply.reason)
        switch.mirror.refuse(key, now)
        if unmetered and isinstance(what.rule, Meter):
            switch.refused_meters.add(what.rule.id)
        self._tell_owner(reply.dpid, key, refused=key in switch.mirror.refused)
        if "FULL" not in reply.reason and "OUT_OF" not in reply.reason:
            # The switch may not hold what we think it does.
            self.audit(reply.dpid, now)

    def _time_out(self, channel: Channel, now: float) -> Audit | None:
        if not (channel.reading and (overdue := channel.overdue(now, _REQUEST_TIMEOUT))):
            return None
        channel.unanswered.update(overdue)
        hopeless = all(r in _OPTIONAL and channel.unanswered[r] >= _OPTIONAL_TRIES for r in overdue)
        name, subject = switch_name(channel.dpid), " and ".join(request.value for request in overdue)
        message = "switch %s has not answered a request for its %s; " + (
            "doing without" if hopeless else "asking again"
        )
        self._throttle.warn((name, message), now, message, name, subject)
        if hopeless:
            channel.reading.refused += overdue
            return self._finish_reading(channel, now)
        channel.reading = None
        self.audit(channel.dpid, now)
        return None

    def _finish_reading(self, channel: Channel, now: float) -> Audit | None:
        dpid, reading, channel.reading = channel.dpid, channel.reading, None
        assert reading
        switch = self.switches[dpid]
        channel.lists_ports &= Request.PORTS not in reading.refused
        self._audits.set(dpid, now if dpid in self._audit_again else now + self._audit_interval)
        self._audit_again.discard(dpid)
        first = not switch.surveyed
        if first and not self._is_fit(dpid, reading):
            return None
        if set(reading.refused) - _OPTIONAL:
            return None
        believed = dict(switch.mirror.held)
        doubts = [key for key in switch.owners if not switch.mirror.in_sync(key)] if first else []
        ours = own_meters(switch.meters.meters if switch.meters else 0)
        rules = {
            key: rule for key, rule in reading.rules.items() if type(rule) is not Meter or rule.id in ours
        }
        surprises = switch.mirror.finish_reading(rules, first)
        for key in doubts + surprises if switch.owners else ():
            self._tell_owner(dpid, key)
        switch.surveyed = True
        if believed:
            self._report(dpid, {key: rules.get(key) for key in surprises}, believed)
        return Audit(dpid, first, reading.counters, reading.ports())

    def _report(self, dpid: int, found: dict[Key, Rule | None], believed: Mapping[Key, Rule]) -> None:
        """A switch that never gives a rule back as it was written is reported once, not at every audit."""
        switch = self.switches[dpid]
        old, switch.differences = switch.differences, found
        if news := [believed.get(key) or rule for key, rule in found.items() if old.get(key, 0) != rule]:
            self.repairs += len(news)
            names = "; ".join(describe(rule) for rule in news[:_RULES_NAMED] if rule)
            message = "switch %s: %d rules were not as we left them; repairing %s"
            log.warning(message, switch_name(dpid), len(news), names + "; ..." * (len(news) > _RULES_NAMED))

    def _is_fit(self, dpid: int, reading: Reading) -> bool:
        switch, features = self.switches[dpid], reading.features
        lacks = None
        if Request.FLOWS in reading.refused:
            lacks = "flow statistics"
        elif Request.GROUPS in reading.refused or (features and GroupType.ALL not in features.group_types):
            lacks = "group entries of type ALL"
        if lacks and lacks != switch.lacks:
            log.error("switch %s is left out: it lacks %s", switch_name(dpid), lacks)
        switch.lacks = lacks
        switch.can_fail_over = bool(
            features and features.chaining and GroupType.FAST_FAILOVER in features.group_types
        )
        meters = reading.meter_features
        switch.meters = meters if meters and meters.meters and Request.METERS not in reading.refused else None
        return lacks is None
