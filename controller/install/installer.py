"""Keeping every switch's rules equal to the wanted ones."""

import logging
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from controller.events import BarrierReply, Counted, FlowRemoved, MeterFeaturesRead, Refused, Reply
from controller.install.channel import Channel, Reading
from controller.install.mirror import Mirror
from controller.messages import Delete, Message, PacketOut, Put, Request
from controller.model import switch_name
from controller.rules import Flow, Group, GroupType, Key, Meter, Rule
from controller.rules.layout import own_meters
from controller.throttle import Throttle
from controller.timers import Timers

log = logging.getLogger(__name__)

Owner = tuple[str, Hashable]
"""A kind of thing that has rules, and which one."""

_OPTIONAL = {Request.FEATURES, Request.METER_FEATURES, Request.METERS}
_NOUNS = {Flow: "flow", Group: "group entry", Meter: "meter"}


class Surveyed(NamedTuple):
    """A switch's rules have been read."""

    dpid: int
    first: bool
    counters: Mapping[Key, Counted]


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
    lacks: str | None = None
    """A feature without which the switch cannot be used."""

    @property
    def in_touch(self) -> bool:
        return self.surveyed and not self.silent

    def meter_ids(self, counting_packets: bool) -> range:
        meters = self.meters
        able = meters and (meters.by_packets if counting_packets else meters.by_kilobits)
        return own_meters(meters.meters) if meters and able else range(0)


class Installer:
    """Owners say what they want. The installer sends the differences, and tells owners when there is news."""

    def __init__(self, audit_interval: float, patience: float) -> None:
        self._audit_interval = audit_interval
        self._patience = patience
        self._owned: dict[Owner, dict[tuple[int, Key], Rule]] = {}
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
        old = self._owned.pop(owner, {})
        new = {(dpid, rule.key): rule for dpid, rule in rules if dpid in self.switches}
        for dpid, key in (place for place in old if place not in new):
            switch = self.switches.get(dpid)
            if switch and switch.owners.get(key) == owner:
                switch.mirror.want(key, None)
                self._active.add(dpid)
                if switch.mirror.in_sync(key):
                    del switch.owners[key]
        for (dpid, key), rule in new.items():
            switch = self.switches[dpid]
            switch.owners[key] = owner
            if switch.mirror.wanted.get(key) != rule:
                switch.mirror.want(key, rule)
                self._active.add(dpid)
        if new:
            self._owned[owner] = new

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
        del self.switches[dpid]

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
            switch.channel.start_reading([*features, *meters, Request.GROUPS, Request.FLOWS], now)
            self._active.add(dpid)

    def heartbeat(self, now: float) -> None:
        for dpid, switch in self.switches.items():
            if switch.channel and switch.channel.waited(now) is None:
                switch.channel.send_phase([], now)
                self._active.add(dpid)

    def tick(self, now: float) -> None:
        for dpid in self._audits.due(now):
            self.audit(dpid, now)
        for dpid, switch in self.switches.items():
            if switch.channel and switch.in_touch and (switch.channel.waited(now) or 0) > self._patience:
                log.warning("switch %s has stopped answering", switch_name(dpid))
                switch.silent = True
            if switch.mirror.retry(now):
                self._active.add(dpid)

    def handle(self, reply: Reply, now: float) -> Surveyed | None:
        switch = self.switches.get(reply.dpid)
        if not switch or not (channel := switch.channel):
            return None
        self._active.add(reply.dpid)
        if isinstance(reply, BarrierReply):
            for change in channel.confirm(reply.xid, now):
                switch.mirror.confirm(change.rule.key)
                self._tell_owner(switch, change.rule.key)
            if switch.silent and (channel.waited(now) is None):
                log.info("switch %s answers again", switch_name(reply.dpid))
                switch.silent = False
        elif isinstance(reply, Refused):
            self._refused(switch, channel.refuse(reply.xid), reply, now)
        elif isinstance(reply, FlowRemoved):
            if reply.key in switch.mirror.held and not switch.mirror.is_changing(reply.key):
                self.audit(reply.dpid, now)
        else:
            channel.read(reply, now)
        if channel.reading and not channel.reading.awaited:
            reading, channel.reading = channel.reading, None
            return self._finish_reading(reply.dpid, reading, now)
        return None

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
                target.channel.send(packet)
                self._active.add(packet.dpid)
        active, self._active = sorted(self._active & self.switches.keys()), set()
        channels = (self.switches[dpid].channel for dpid in active)
        return [message for channel in channels if channel for message in channel.take_messages()]

    def _tell_owner(self, switch: Switch, key: Key, refused_by: Iterable[int] = ()) -> None:
        if owner := switch.owners.get(key):
            self._news.setdefault(owner[0], {}).setdefault(owner[1], set()).update(refused_by)
            if key not in switch.mirror.wanted and switch.mirror.in_sync(key):
                del switch.owners[key]

    def _refused(
        self, switch: Switch, what: Put | Delete | Request | None, reply: Refused, now: float
    ) -> None:
        if isinstance(what, Request) and what in _OPTIONAL:
            return
        name = switch_name(reply.dpid)
        self.refusals += 1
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
        self._tell_owner(switch, key, [reply.dpid] if key in switch.mirror.refused else [])
        if "FULL" not in reply.reason and "OUT_OF" not in reply.reason:
            # The switch may not hold what we think it does.
            self.audit(reply.dpid, now)

    def _finish_reading(self, dpid: int, reading: Reading, now: float) -> Surveyed | None:
        switch, name = self.switches[dpid], switch_name(dpid)
        self._audits.set(dpid, now if dpid in self._audit_again else now + self._audit_interval)
        self._audit_again.discard(dpid)
        first = not switch.surveyed
        if first and not self._is_fit(dpid, reading):
            return None
        if set(reading.refused) - _OPTIONAL:
            return None
        known = bool(switch.mirror.held)
        doubts = [key for key in switch.owners if not switch.mirror.in_sync(key)] if first else []
        ours = own_meters(switch.meters.meters if switch.meters else 0)
        rules = {
            key: rule for key, rule in reading.rules.items() if type(rule) is not Meter or rule.id in ours
        }
        surprises = switch.mirror.finish_reading(rules, first)
        for key in doubts + surprises:
            self._tell_owner(switch, key)
        switch.surveyed = True
        if surprises and known:
            self.repairs += len(surprises)
            log.warning("switch %s: %d rules were not as we left them; repairing", name, len(surprises))
        return Surveyed(dpid, first, reading.counters)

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
