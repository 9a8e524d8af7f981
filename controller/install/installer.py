"""Keeping every switch's rules equal to the wanted ones."""

import logging
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Set
from typing import Any
from weakref import WeakValueDictionary

from controller.config.listeners import SwitchLimits
from controller.install.audits import Audit, Auditor, optional
from controller.install.channel import Answer, Channel
from controller.install.mirror import Account, Haste, Mirror, Owner
from controller.install.switch import Switch
from controller.install.tables import Tables
from controller.install.window import QUEUE_SECONDS, Window
from controller.model import Feed, Prose, switch_name
from controller.model.events import (
    BarrierReply,
    FlowRemoved,
    FlowsRead,
    PortChanged,
    PortsRead,
    Refused,
    Reply,
    RoleReply,
    TablesRead,
)
from controller.model.flows import Flow, Group, Key, Meter, Rule
from controller.model.messages import Count, Delete, Message, PacketOut, Put, Request
from controller.model.throttle import Throttle
from controller.rules.profile import FULL, Profile, cannot_relay

log = logging.getLogger(__name__)

_PORTS_A_PACKET_OUT = 1024
"""So that the message fits in OpenFlow's 64 KiB."""
_FEW_CHANGES = 64
_ANSWERS = FlowsRead, PortsRead, TablesRead, Refused
_NOUNS = {Flow: "flow", Group: "group entry", Meter: "meter"}


class Installer:
    """Each owner says which rules it wants. The installer sends the differences, and notes the answers."""

    def __init__(
        self,
        audit_interval: float,
        silence_timeout: float,
        profile: Profile = FULL,
        limits: Iterable[SwitchLimits] = (),
    ) -> None:
        self._silence_timeout, self.profile = silence_timeout, profile
        self._limits = {entry.switch: entry for entry in limits}
        self._ticks = -math.inf, -math.inf
        """The last two. All that had arrived by the first has been handled."""
        self._turn = 0.0
        """The time between them, while the controller is too busy to wait for its sockets."""
        self._owned: dict[Owner, list[tuple[int, Rule]]] = {}
        self._accounts: WeakValueDictionary[Owner, Account] = WeakValueDictionary()
        """Each lasts for as long as a switch has a key of its owner's."""
        self._unsettled: defaultdict[str, set[Account]] = defaultdict(set)
        """By kind, all that have anything pending, and a few that no longer do."""
        self._round_trips: list[tuple[int, float]] = []
        self._silenced: list[int] = []
        self._active: set[int] = set()
        self._newly_answered: list[Account] = []
        self._answered: dict[str, dict[Hashable, set[int]]] = {}
        self._throttle = Throttle(log)
        self.switches: dict[int, Switch] = {}
        self.refusals = 0
        self.unable_to_relay: set[int] = set()
        """The switches that have refused to put a copy into another VLAN, on their present connections."""
        self.is_leader = True
        self.auditor = Auditor(self.switches, audit_interval)
        self.tables = Tables(self.switches)
        self.suspect = self.auditor.suspect

    def want(self, owner: Owner, rules: Iterable[tuple[int, Rule]], haste: Haste = Haste.CHANGE) -> None:
        """Replace all of an owner's rules. Each comes with its switch."""
        new = list(rules)
        self.amend(owner, self._owned.pop(owner, ()), new, haste)
        if new:
            self._owned[owner] = new

    def amend(
        self,
        owner: Owner,
        old: Iterable[tuple[int, Rule]],
        new: Iterable[tuple[int, Rule]],
        haste: Haste = Haste.CHANGE,
    ) -> None:
        """Replace some of the rules of an owner that keeps track of them itself."""
        changes: dict[tuple[int, Key], Rule | None] = {(dpid, rule.key): None for dpid, rule in old}
        changes |= {(dpid, rule.key): rule for dpid, rule in new}
        self.change(owner, [(dpid, key, rule) for (dpid, key), rule in changes.items()], haste)

    def change(
        self, owner: Owner, changes: Iterable[tuple[int, Key, Rule | None]], haste: Haste = Haste.CHANGE
    ) -> None:
        """Say what an owner wants under some keys, each on one switch."""
        account = self._accounts.get(owner) or self._accounts.setdefault(owner, Account(owner))
        account.haste = max(haste, account.haste) if account.pending else haste
        for dpid, key, rule in changes:
            if (switch := self.switches.get(dpid)) and switch.mirror.want(key, rule, account):
                self._active.add(dpid)
        self._note_pending(account)

    def disown(self, keys: Iterable[tuple[int, Key]]) -> None:
        """Give rules up without removing them. Each key comes with its switch."""
        for dpid, key in keys:
            if switch := self.switches.get(dpid):
                switch.mirror.disown(key)

    def owner(self, dpid: int, key: Key) -> Owner | None:
        account = self.switches[dpid].mirror.accounts.get(key)
        return account.owner if account else None

    def pending(self, owner: Owner) -> Set[tuple[int, Key]]:
        """Where a switch is not known to hold what an owner wants."""
        account = self._accounts.get(owner)
        return account.pending if account else frozenset()

    def retry(self, owner: Owner, dpid: int) -> None:
        """Send what a switch has refused of an owner's rules again, without waiting longer."""
        for key in [key for at, key in self.pending(owner) if at == dpid]:
            self.switches[dpid].mirror.retry_now(key)
            self._active.add(dpid)

    def unconfirmed(self, kind: str) -> set[Any]:
        """The owners of one kind that have anything `pending`."""
        self._unsettled[kind] = accounts = {account for account in self._unsettled[kind] if account.pending}
        return {account.owner[1] for account in accounts}

    def ask(self, dpid: int, question: Count | Request) -> Answer | None:
        """None if the switch is out of touch."""
        if not (channel := self._channel(dpid)):
            return None
        self._active.add(dpid)
        return channel.ask(question)

    def send_barriers(self, switches: Iterable[int], now: float) -> None:
        for dpid in switches:
            if channel := self._channel(dpid):
                channel.send_barrier(now)
                self._active.add(dpid)

    def has_answered(self, dpid: int, until: float) -> bool:
        """Of the barriers that were sent up to a time. Nobody waits for a switch that is out of touch."""
        return not (channel := self._channel(dpid)) or channel.has_answered(until)

    def lags(self, now: float) -> dict[int, float]:
        """How far behind each switch is that answers at all."""
        return {dpid: s.channel.lag(now) for dpid, s in self.switches.items() if s.channel and s.in_touch}

    def pop_round_trips(self) -> list[tuple[int, float]]:
        """Each with its switch."""
        trips, self._round_trips = self._round_trips, []
        return trips

    def pop_silenced(self) -> list[int]:
        """The switches that have stopped answering since the last call."""
        silenced, self._silenced = self._silenced, []
        return silenced

    def is_idle(self) -> bool:
        return all(switch.mirror.is_idle() for switch in self.switches.values() if switch.in_touch)

    def has_caught_up(self, dpid: int) -> bool:
        """Whether a switch has few changes left to answer. Nobody waits for one that is out of touch."""
        return not self._channel(dpid) or self.switches[dpid].mirror.count_waiting() < _FEW_CHANGES

    def in_sync(self, dpid: int, key: Key) -> bool:
        """Whether a switch is known to hold what is wanted under a key, or nothing if nothing is."""
        return dpid not in self.switches or self.switches[dpid].mirror.in_sync(key)

    def owned_keys(self, dpid: int) -> Iterable[Key]:
        return self.switches[dpid].mirror.accounts if dpid in self.switches else ()

    def held(self, dpid: int) -> Mapping[Key, Rule]:
        return self.switches[dpid].mirror.held if dpid in self.switches else {}

    def pop_answered(self, kind: str) -> dict[Any, set[int]]:
        """The owners of one kind whose rules have been answered, each with the switches that refused."""
        for account in dict.fromkeys(self._newly_answered):
            self._refusers(account)
            self._note_pending(account)
        self._newly_answered.clear()
        return self._answered.pop(kind, {})

    def expect(self, switches: Set[int]) -> None:
        """Those that have not connected count as out of touch."""
        self.switches |= {
            dpid: Switch(Mirror(dpid, self.profile), limits=self._limits.get(dpid))
            for dpid in switches - self.switches.keys()
        }

    def connect(self, dpid: int, now: float) -> None:
        self.disconnect(dpid)
        self.expect({dpid})
        limits = self._limits.get(dpid) or SwitchLimits.model_construct(switch=dpid)
        window = Window(min(QUEUE_SECONDS, self._silence_timeout / 3), limits.rules_per_second)
        self.switches[dpid].channel = Channel(dpid, self.profile, window, limits.settle)
        self.audit(dpid, now)

    def disconnect(self, dpid: int) -> None:
        if switch := self.switches.get(dpid):
            switch.channel, switch.audited, switch.silent = None, False, False
            switch.groups_when_full = math.inf
            switch.refused_meters.clear()
            self.unable_to_relay.discard(dpid)
            self.auditor.cancel(dpid)

    def forget(self, dpid: int) -> None:
        self.disconnect(dpid)
        for key, account in self.switches.pop(dpid).mirror.accounts.items():
            account.pending.discard((dpid, key))
        self.tables.review(dpid)

    def remove_unwanted(self, dpid: int, spare_trees: bool = False) -> bool:
        """Until this is called, nothing is deleted from a new switch. Returns whether anything was spared."""
        self._active.add(dpid)
        return self.switches[dpid].mirror.remove_unwanted(spare_trees)

    def audit(self, dpid: int, now: float) -> None:
        """Read a switch's rules, and repair what differs."""
        self.auditor.start(dpid, now)
        self._active.add(dpid)

    def note_port(self, change: PortChanged) -> None:
        switch = self.switches.get(change.dpid)
        if switch and switch.channel and switch.channel.reading:
            switch.channel.reading.port_changes[change.port.number] = change

    def heartbeat(self, now: float) -> None:
        for kind in self._unsettled:
            self.unconfirmed(kind)
        for dpid, switch in self.switches.items():
            if switch.channel and switch.channel.is_due_a_heartbeat(now, self._silence_timeout):
                switch.channel.send_heartbeat(now)
                self._active.add(dpid)

    def tick(self, now: float, busy: bool) -> list[Audit]:
        """Returns the audits that have been ended without waiting longer for an optional part."""
        audits, self._ticks = [], (self._ticks[1], now)
        self._turn = now - self._ticks[0] if busy and self._ticks[0] > -math.inf else 0.0
        self._active.update(self.tables.ask_next())
        for dpid in self.auditor.due(now, busy):
            self.audit(dpid, now)
        for dpid, switch in self.switches.items():
            channel = switch.channel
            if channel and switch.in_touch and (channel.waited(now) or 0) > self._silence_timeout:
                log.warning("switch %s has stopped answering", switch_name(dpid))
                switch.silent = True
                self._silenced.append(dpid)
            if channel and channel.settling:
                self._newly_answered += switch.mirror.confirm(channel.pop_settled(now))
                self._active.add(dpid)
            if (switch.mirror.refused and switch.mirror.retry(now)) or switch.mirror.has_changes():
                self._active.add(dpid)
            if channel and channel.reading and self.auditor.time_out(channel, now):
                self._active.add(dpid)
                audits.append(self._finish_audit(channel, now))
        return list(filter(None, audits))

    def handle(self, reply: Reply, now: float) -> Audit | None:
        switch = self.switches.get(reply.dpid)
        if not switch or not (channel := switch.channel):
            return None
        if isinstance(reply, _ANSWERS) and channel.answer(reply, now):
            self.tables.on_answer(reply.dpid)
            return None
        self._active.add(reply.dpid)
        if isinstance(reply, BarrierReply):
            if (seconds := channel.round_trip(reply.xid, now)) is not None:
                self._round_trips.append((reply.dpid, seconds))
            if channel.skips_a_barrier(reply.xid):
                # Whatever lost the barrier may have lost the changes before it.
                self.audit(reply.dpid, now)
            made = channel.confirm(reply.xid, now, self._ticks[0], self._turn)
            self._newly_answered += switch.mirror.confirm(made)
            if switch.silent and (channel.waited(now) is None):
                log.info("switch %s answers again", switch_name(reply.dpid))
                switch.silent = False
        elif isinstance(reply, Refused):
            self._refused(switch, channel.refuse(reply.xid), reply, now)
        elif isinstance(reply, FlowRemoved):
            key = self.profile.order.holder_of(reply.key, switch.held)
            if key is not None and not switch.mirror.is_changing(key):
                switch.differences.pop(key, None)
                self.audit(reply.dpid, now)
        elif not isinstance(reply, PortsRead | TablesRead | RoleReply):
            channel.read(reply, now)
        return self._finish_audit(channel, now)

    def flush(self, packets: Iterable[PacketOut], now: float) -> list[Message]:
        """The messages to send now. Packets follow the rules that may have to catch their answers."""
        for dpid in self._active & self.switches.keys():
            switch = self.switches[dpid]
            if switch.channel and switch.audited and switch.mirror.has_changes():
                self._send_changes(switch, switch.channel, now)
        for packet in packets:
            target = self.switches.get(packet.dpid)
            if target and target.channel and target.in_touch and packet.ports:
                is_long = len(packet.ports) > _PORTS_A_PACKET_OUT
                target.channel.packets += _split(packet) if is_long else (packet,)
                self._active.add(packet.dpid)
        active, self._active = sorted(self._active & self.switches.keys()), set()
        messages: list[Message] = []
        for dpid in active:
            if channel := (switch := self.switches[dpid]).channel:
                # A blank switch has first to show that it takes our rules at all.
                if channel.packets and (switch.mirror.size or switch.mirror.is_idle()):
                    channel.send_packets()
                messages += channel.pop_messages()
        return messages

    def _send_changes(self, switch: Switch, channel: Channel, now: float) -> None:
        if room := channel.window.room(now):
            phases, keys = switch.mirror.pop_changes(room)
            if keys:
                channel.send_changes(phases, keys, now)
                self.tables.review(channel.dpid)

    def _channel(self, dpid: int) -> Channel | None:
        switch = self.switches.get(dpid)
        return switch.channel if switch and switch.in_touch else None

    def _finish_audit(self, channel: Channel, now: float) -> Audit | None:
        if not channel.reading or channel.reading.awaited:
            return None
        audit, accounts = self.auditor.finish(channel, channel.reading, now)
        self.tables.on_audit(channel.dpid)
        self._newly_answered += accounts
        for account in accounts:
            self._note_pending(account)
        return audit

    def _note_pending(self, account: Account) -> None:
        if account.pending:
            self._unsettled[account.owner[0]].add(account)
        else:
            self._unsettled[account.owner[0]].discard(account)
            account.pending.clear()  # An emptied set keeps its size.

    def _refusers(self, account: Account) -> set[int]:
        """Note that an owner has had an answer."""
        kind, which = account.owner
        return self._answered.setdefault(kind, {}).setdefault(which, set())

    def _refused(
        self, switch: Switch, what: Put | Delete | Request | None, reply: Refused, now: float
    ) -> None:
        if isinstance(what, Request) and what in optional(switch):
            return
        name = switch_name(reply.dpid)
        self.refusals += 1
        if isinstance(what, Put) and switch.mirror.lacks_needs(what.rule):
            # It was on its way when a rule that it points at was refused, so this says nothing new.
            switch.mirror.refuse(what, now)
            return
        switch.last_refusal = reply.reason
        if not isinstance(what, Put | Delete):
            subject = f"to list its {what.value}" if what else "a message"
            self._throttle.warn((name, subject), now, "switch %s refused %s: %s", name, subject, reply.reason)
            return
        if isinstance(what, Put) and self._is_refused_for_relaying(switch, what.rule, reply.reason):
            self.unable_to_relay.add(reply.dpid)
        elif lacks := self.profile.switch.lacking(what.rule, reply.reason):
            self.auditor.leave_out(reply.dpid, lacks, self.profile.switch.ADVICE)
            self.disconnect(reply.dpid)
            return
        key = switch.mirror.refuse(what, now, is_full(reply.reason))
        is_spared = isinstance(what, Put) and isinstance(what.rule, Group) and not self.profile.has_labels
        if is_spared and "EXISTS" not in reply.reason:
            switch.groups_when_full = switch.count_groups()
        account = switch.mirror.accounts.get(key)
        kind, which = account.owner if account else ("no", "owner")
        owner = Prose("%s %s", kind, switch_name(which) if type(which) is int else which)
        noun = _NOUNS[type(what.rule)]
        unmetered = isinstance(what, Put) and isinstance(what.rule, Meter) and "EXISTS" not in reply.reason
        message = "switch %s refused a %s for %s: %s; " + (
            "doing without" if unmetered or is_spared else "it will be tried again"
        )
        self._throttle.warn((name, noun), now, message, name, noun, owner, reply.reason)
        if unmetered and isinstance(what.rule, Meter):
            switch.refused_meters.add(what.rule.id)
        if account:
            self._refusers(account).update([reply.dpid] if key in switch.mirror.refused else [])
        if "FULL" not in reply.reason and "OUT_OF" not in reply.reason:
            # The switch may not hold what we think it does.
            self.audit(reply.dpid, now)

    def _is_refused_for_relaying(self, switch: Switch, rule: Rule, reason: str) -> bool:
        accounts = map(switch.mirror.accounts.get, (rule.key, *self.profile.order.holders(rule)))
        owners = (account.owner[1] for account in accounts if account)
        return any(isinstance(feed, Feed) and cannot_relay(rule, feed, reason) for feed in owners)


def is_full(reason: str) -> bool:
    """Whether a switch gave this reason because it has no room for another flow or group entry."""
    return "TABLE_FULL" in reason or "OUT_OF_GROUPS" in reason


def _split(packet: PacketOut) -> Iterator[PacketOut]:
    for start in range(0, len(packet.ports), _PORTS_A_PACKET_OUT):
        yield PacketOut(packet.dpid, packet.ports[start : start + _PORTS_A_PACKET_OUT], packet.frame)
