"""Keeping every switch's rules equal to the wanted ones."""

import logging
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

from controller.install.audits import OPTIONAL, Audit, Auditor
from controller.install.channel import Answer, Channel
from controller.install.switch import Owner, Switch
from controller.model import switch_name
from controller.model.events import (
    BarrierReply,
    FlowRemoved,
    FlowsRead,
    PortChanged,
    PortsRead,
    Refused,
    Reply,
)
from controller.model.flows import Flow, Group, Key, Meter, Rule
from controller.model.messages import Count, Delete, Message, PacketOut, Put, Request
from controller.model.throttle import Throttle

log = logging.getLogger(__name__)

_PORTS_A_PACKET_OUT = 1024
"""So that the message fits in OpenFlow's 64 KiB."""
_NOUNS = {Flow: "flow", Group: "group entry", Meter: "meter"}


class Installer:
    """Each owner says which rules it wants. The installer sends the differences, and notes the answers."""

    def __init__(self, audit_interval: float, silence_timeout: float) -> None:
        self._silence_timeout = silence_timeout
        self._owned: dict[Owner, list[tuple[int, Rule]]] = {}
        self._pending: dict[Owner, set[tuple[int, Key]]] = {}
        self._round_trips: list[tuple[int, float]] = []
        self._active: set[int] = set()
        self._answered: dict[str, dict[Hashable, set[int]]] = {}
        self._throttle = Throttle(log)
        self.switches: dict[int, Switch] = {}
        self.refusals = 0
        self.auditor = Auditor(self.switches, audit_interval)
        self.suspect = self.auditor.suspect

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

    def take_answered(self, kind: str) -> dict[Any, set[int]]:
        """The owners of one kind whose rules have been answered, each with the switches that refused."""
        return self._answered.pop(kind, {})

    def connect(self, dpid: int, now: float) -> None:
        self.disconnect(dpid)
        self.switches.setdefault(dpid, Switch()).channel = Channel(dpid)
        self.audit(dpid, now)

    def disconnect(self, dpid: int) -> None:
        if switch := self.switches.get(dpid):
            switch.channel, switch.audited, switch.silent = None, False, False
            switch.refused_meters.clear()
            self.auditor.cancel(dpid)

    def forget(self, dpid: int) -> None:
        self.disconnect(dpid)
        for key, owner in self.switches.pop(dpid).owners.items():
            self._set_pending(owner, dpid, key, False)

    def remove_unwanted(self, dpid: int) -> None:
        self.switches[dpid].mirror.remove_unwanted()
        self._active.add(dpid)

    def audit(self, dpid: int, now: float) -> None:
        """Read a switch's rules, and repair what differs."""
        self.auditor.start(dpid, now)
        self._active.add(dpid)

    def note_port(self, change: PortChanged) -> None:
        switch = self.switches.get(change.dpid)
        if switch and switch.channel and switch.channel.reading:
            switch.channel.reading.port_changes[change.port.number] = change

    def heartbeat(self, now: float) -> None:
        for dpid, switch in self.switches.items():
            if switch.channel and switch.channel.is_due_a_heartbeat(now, self._silence_timeout):
                switch.channel.send_heartbeat(now)
                self._active.add(dpid)

    def tick(self, now: float, busy: bool) -> list[Audit]:
        """Returns the audits that have been ended without waiting longer for an optional part."""
        audits = []
        for dpid in self.auditor.due(now, busy):
            self.audit(dpid, now)
        for dpid, switch in self.switches.items():
            channel = switch.channel
            if channel and switch.in_touch and (channel.waited(now) or 0) > self._silence_timeout:
                log.warning("switch %s has stopped answering", switch_name(dpid))
                switch.silent = True
            if switch.mirror.refused and switch.mirror.retry(now):
                self._active.add(dpid)
            if channel and channel.reading and self.auditor.time_out(channel, now):
                self._active.add(dpid)
                audits.append(self._finish_audit(channel, now))
        return list(filter(None, audits))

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
                self._note_answer(reply.dpid, key)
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
        return self._finish_audit(channel, now)

    def flush(self, packets: Iterable[PacketOut], now: float) -> list[Message]:
        """The messages to send now. Packets follow the rules that may have to catch their answers."""
        for dpid in self._active & self.switches.keys():
            switch = self.switches[dpid]
            if switch.channel and switch.audited:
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

    def _finish_audit(self, channel: Channel, now: float) -> Audit | None:
        if not channel.reading or channel.reading.awaited:
            return None
        audit, keys = self.auditor.finish(channel, channel.reading, now)
        for key in keys if self.switches[channel.dpid].owners else ():
            self._note_answer(channel.dpid, key)
        return audit

    def _note_answer(self, dpid: int, key: Key, refused: bool = False) -> None:
        switch = self.switches[dpid]
        if owner := switch.owners.get(key):
            refusers = self._answered.setdefault(owner[0], {}).setdefault(owner[1], set())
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
        if isinstance(what, Request) and what in OPTIONAL:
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
        self._note_answer(reply.dpid, key, refused=key in switch.mirror.refused)
        if "FULL" not in reply.reason and "OUT_OF" not in reply.reason:
            # The switch may not hold what we think it does.
            self.audit(reply.dpid, now)
