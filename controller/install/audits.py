"""Reading a switch's rules and ports back: when it connects, at intervals, and when something looks wrong."""

import contextlib
import logging
import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from controller.install.channel import Channel, Reading
from controller.install.mirror import Account
from controller.install.switch import GROUPS, Switch
from controller.model import switch_name
from controller.model.events import Counted, PortInfo
from controller.model.flows import Flow, GroupType, Key, Meter, Rule, describe, parts
from controller.model.messages import Request
from controller.model.throttle import Throttle
from controller.model.timers import Timers

log = logging.getLogger(__name__)

_AUDIT_RATE, _BUSY_AUDIT_RATE = 2500, 500
"""The most rules a second that periodic audits read."""
_AUDIT_BURST = 0.2
OPTIONAL = {Request.FEATURES, Request.METER_FEATURES, Request.METERS, Request.PORTS}
_REQUEST_TIMEOUT = 3.0
_OPTIONAL_TRIES = 2
_RULES_NAMED = 3


class Audit(NamedTuple):
    """A switch's rules have been read."""

    dpid: int
    first: bool
    counters: Mapping[Key, Counted]
    ports: list[PortInfo] | None = None
    changed: Sequence[Key] = ()
    """The keys under which the switch held something other than was known."""


class Auditor:
    def __init__(self, switches: Mapping[int, Switch], interval: float) -> None:
        self._switches, self._interval = switches, interval
        self._timers: Timers[int] = Timers()
        self._due: deque[int] = deque()
        self._again: set[int] = set()
        self._busy_until = -math.inf
        self._throttle = Throttle(log)
        self._inlets: dict[Flow, tuple[Flow]] = {}
        """Those of the switches that have just connected."""
        self._told: set[tuple[int, str]] = set()
        self.repairs = 0

    def start(self, dpid: int, now: float) -> None:
        switch = self._switches[dpid]
        if switch.channel and switch.channel.reading:
            self._again.add(dpid)
        elif switch.channel:
            switch.mirror.start_reading(first=not switch.audited)
            features = [] if switch.audited else [Request.FEATURES, Request.METER_FEATURES]
            meters = [Request.METERS] if switch.meters or not switch.audited else []
            ports = [Request.PORTS] if switch.channel.lists_ports else []
            groups = [Request.GROUPS] if switch.channel.lists_groups else []
            switch.channel.start_reading([*features, *meters, *groups, Request.FLOWS, *ports], now)

    def cancel(self, dpid: int) -> None:
        self._timers.cancel(dpid)

    def suspect(self, dpid: int) -> None:
        """Audit a switch ahead of its turn."""
        with contextlib.suppress(ValueError):
            self._due.remove(dpid)
        self._due.appendleft(dpid)

    def due(self, now: float, busy: bool) -> Iterator[int]:
        """The switches whose turn has come, at a pace that leaves time for other work."""
        rate = _BUSY_AUDIT_RATE if busy else _AUDIT_RATE
        self._due.extend(self._timers.due(now))
        while self._due and self._busy_until <= now:
            if switch := self._switches.get(dpid := self._due.popleft()):
                self._busy_until = max(self._busy_until, now - _AUDIT_BURST) + switch.mirror.size / rate
                yield dpid

    def time_out(self, channel: Channel, now: float) -> bool:
        """Ask again for what is overdue, or do without it if it is optional. Returns whether any was."""
        if not (channel.reading and (overdue := channel.overdue(now, _REQUEST_TIMEOUT))):
            return False
        channel.unanswered.update(overdue)
        spared = optional(self._switches[channel.dpid])
        if all(r in spared and channel.unanswered[r] >= _OPTIONAL_TRIES for r in overdue):
            channel.reading.refused += overdue
            channel.reading.awaited, outcome = {}, "doing without"
        else:
            channel.reading, outcome = None, "asking again"
            self.start(channel.dpid, now)
        name, subject = switch_name(channel.dpid), " and ".join(request.value for request in overdue)
        message = "switch %s has not answered a request for its %s; %s"
        self._throttle.warn((name, outcome), now, message, name, subject, outcome)
        return True

    def finish(self, channel: Channel, reading: Reading, now: float) -> tuple[Audit | None, list[Account]]:
        """Believe a whole reading. Also returns the owners for which it has news."""
        dpid, switch, channel.reading = channel.dpid, self._switches[channel.dpid], None
        channel.lists_ports &= Request.PORTS not in reading.refused
        channel.lists_groups &= not (Request.GROUPS in reading.refused and switch.can_do_without_groups())
        self._timers.set(dpid, now if dpid in self._again else now + self._interval)
        self._again.discard(dpid)
        first = not switch.audited
        is_fit = not first or self._is_fit(dpid, reading)
        if not is_fit or set(reading.refused) - optional(switch):
            return None, []
        believed, rules, profile = dict(switch.held), reading.rules, switch.mirror.profile
        ours = profile.switch.own_meters(switch.meters.meters if switch.meters else 0)
        for meter in [rule for rule in rules.values() if type(rule) is Meter and rule.id not in ours]:
            del rules[meter.key]
        self._inlets = self._inlets if first else {}
        profile.order.attach_inlets(rules, reading.inlets, self._inlets)
        differing, accounts = switch.mirror.finish_reading(rules, first)
        if believed and switch.is_managed:
            self._report(dpid, {key: rules.get(key) for key in differing}, believed)
        switch.audited = switch.is_managed = not channel.is_read_only
        return Audit(dpid, first, reading.counters, reading.ports(), differing), accounts

    def skip_first(self, dpid: int, now: float) -> Audit:
        """The rules that a standby has read are known to be the switch's still."""
        self._switches[dpid].audited = self._switches[dpid].is_managed = True
        self._timers.set(dpid, now + self._interval)
        return Audit(dpid, True, {})

    def leave_out(self, dpid: int, lacks: str, advice: str = "") -> None:
        """It is said once, however often the switch connects."""
        self._switches[dpid].lacks = lacks
        if (dpid, advice) not in self._told:
            log.error(
                "switch %s is left out: it lacks %s%s", switch_name(dpid), lacks, advice and f"; {advice}"
            )
        self._told.add((dpid, advice))

    def _report(self, dpid: int, found: dict[Key, Rule | None], believed: Mapping[Key, Rule]) -> None:
        """A switch that never gives a rule back as it was written is reported once, not at every audit."""
        switch = self._switches[dpid]
        old, switch.differences = switch.differences, found
        pairs = ((believed.get(key), rule) for key, rule in found.items() if old.get(key, 0) != rule)
        if news := [part for pair in pairs for part in _differing(*pair)]:
            self.repairs += len(news)
            names = "; ".join(describe(rule) for rule in news[:_RULES_NAMED])
            message = "switch %s: %d rules were not as we left them; repairing %s"
            log.warning(message, switch_name(dpid), len(news), names + "; ..." * (len(news) > _RULES_NAMED))

    def _is_fit(self, dpid: int, reading: Reading) -> bool:
        switch, features = self._switches[dpid], reading.features
        has_groups = Request.GROUPS not in reading.refused
        has_groups &= not features or GroupType.ALL in features.group_types
        switch.lacks, profile = None, switch.mirror.profile
        if Request.FLOWS in reading.refused:
            self.leave_out(dpid, "flow statistics")
        elif profile.has_labels and not has_groups:
            self.leave_out(dpid, "group entries of type ALL", profile.switch.ADVICE)
        most = (features and features.max_groups) if has_groups else 0
        switch.note_sizes({} if most is None else {GROUPS: most})
        switch.can_fail_over = bool(
            features and features.chaining and GroupType.FAST_FAILOVER in features.group_types
        )
        switch.can_select = bool(features and GroupType.SELECT in features.group_types)
        meters = reading.meter_features
        switch.meters = meters if meters and meters.meters and Request.METERS not in reading.refused else None
        return switch.lacks is None


def optional(switch: Switch) -> set[Request]:
    """The requests whose answers a switch can be used without."""
    return OPTIONAL | {Request.GROUPS} if switch.can_do_without_groups() else OPTIONAL


def _differing(believed: Rule | None, found: Rule | None) -> list[Rule]:
    old, new = ({part.key: part for part in parts(rule)} if rule else {} for rule in (believed, found))
    return [part for key, part in (new | old).items() if old.get(key) != new.get(key)]
