"""The installer of a cluster's member. It only reads, until a switch has accepted it as its master.

The switches fence: each refuses a role request of an earlier generation than it has seen, and demotes its old
master for a new one. So a leader that has been replaced can change nothing, whatever it believes.

A standby reads the rules beforehand. The leader's seal on a quiet switch shows that they are still the same.
"""

import itertools
import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from controller.config.listeners import SwitchLimits
from controller.install.audits import Audit
from controller.install.channel import Answer, Channel
from controller.install.installer import Installer
from controller.install.switch import Switch
from controller.model import switch_name
from controller.model.events import Refused, Reply, RoleReply
from controller.model.flows import Flow, flows_among
from controller.model.generations import caught_up, generation_id
from controller.model.messages import (
    ControllerRole,
    Delete,
    Message,
    PacketOut,
    Put,
    Request,
    RoleRequest,
)
from controller.rules.profile import FULL, Profile

log = logging.getLogger(__name__)

_SEAL_AFTER = 1.0
"""The seconds without a change after which the leader seals a switch."""
_POLL_INTERVAL = 1.0
_UNSEALED_INTERVAL = 10.0
"""How often a standby reads a switch that is never quiet, so that most of its trees are known."""
_TIMEOUT = 3.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
"""Before asking again for a role that a switch has withheld more than once."""
_READ_RATE = 25_000
"""The most rules a second that a standby reads again."""
_ROLES = "controller roles"


@dataclass
class _Session:
    """What is known of one connection."""

    channel: Channel
    listen_xid: int | None = None
    role_xid: int | None = None
    requested: ControllerRole = ControllerRole.UNCHANGED
    retry_at: float | None = None
    """When to start again, if the switch has withheld the role."""
    pause: float = 0.0
    seal_answer: Answer | None = None
    asked: float = -math.inf
    heard: float = -math.inf
    changed: float = -math.inf
    read: float = -math.inf
    """When it was last asked something, last answered, was last changed, and last began to be read."""
    seal: int | None = None
    """The latest that is known to have been on the switch."""
    seals: list[Flow] = field(default_factory=list)
    """The flows that hold it."""
    reading_under: int | None = None
    read_under: int | None = None
    """The seal that was there before the last whole reading began."""
    is_read: bool = False

    @property
    def is_current(self) -> bool:
        return self.seal is not None and self.seal == self.read_under


class FencedInstaller(Installer):
    def __init__(
        self,
        audit_interval: float,
        silence_timeout: float,
        profile: Profile = FULL,
        limits: Iterable[SwitchLimits] = (),
    ) -> None:
        super().__init__(audit_interval, silence_timeout, profile, limits)
        self._layout = profile.switch
        self.is_leader = self.is_deposed = False
        self.generation = 0
        """Ours as the leader, until a switch shows a later one. On a standby, the latest shown."""
        self._sessions: dict[int, _Session] = {}
        self._outdated: dict[int, None] = {}
        self._next_reading = -math.inf
        self._seals = itertools.count()

    def lead(self, generation: int, now: float) -> None:
        self.is_leader, self.generation = True, generation
        self._outdated.clear()
        for session in self._sessions.values():
            self._request(session, ControllerRole.MASTER, now)

    def answering(self, now: float) -> frozenset[int]:
        return frozenset(
            dpid
            for dpid, session in self._sessions.items()
            if self.switches[dpid].in_touch or now < session.heard + _TIMEOUT
        )

    def is_listening(self, dpid: int) -> bool:
        """Whether a switch sends a standby the packets that it sends the leader."""
        return dpid in self._sessions and self._sessions[dpid].listen_xid is not None

    def has_read_all(self) -> bool:
        return all(session.is_read or self.switches[dpid].lacks for dpid, session in self._sessions.items())

    def is_current(self) -> bool:
        """Whether a standby knows of no change since it read the rules."""
        return all(s.is_current or self.switches[dpid].lacks for dpid, s in self._sessions.items())

    def connect(self, dpid: int, now: float) -> None:
        super().connect(dpid, now)
        channel = self.switches[dpid].channel
        assert channel
        # A new connection has the role EQUAL, which the switch does not fence.
        channel.is_read_only, self._sessions[dpid] = True, _Session(channel)
        self._sessions[dpid].listen_xid = None if self.is_leader else channel.send(Request.LISTEN)
        self._request(self._sessions[dpid], ControllerRole.UNCHANGED, now)

    def disconnect(self, dpid: int) -> None:
        super().disconnect(dpid)
        if self._sessions.pop(dpid, None) and not self.switches[dpid].is_managed:
            # Its rules were only read, and go out of date.
            self.forget(dpid)
            self.expect({dpid})

    def audit(self, dpid: int, now: float) -> None:
        if dpid in self._sessions and not self._sessions[dpid].channel.is_read_only:
            super().audit(dpid, now)

    def tick(self, now: float, busy: bool) -> list[Audit]:
        for dpid, session in self._sessions.items():
            switch = self.switches[dpid]
            if session.retry_at is not None:
                if now >= session.retry_at:
                    self._request(session, ControllerRole.UNCHANGED, now)
            elif session.role_xid is not None or session.seal_answer:
                if now > session.asked + _TIMEOUT:
                    self._request(session, ControllerRole.UNCHANGED, now)
            elif switch.in_touch:
                if session.seal is None and now > session.changed + _SEAL_AFTER and switch.mirror.is_idle():
                    session.seal = (self.generation << 32 | next(self._seals)) % 2**64
                    session.seals = [*session.seals, seal := self._layout.seal(session.seal)]
                    self._send(session, Put(seal, False), now)
            elif not (self.is_leader or switch.lacks) and now > session.asked + _POLL_INTERVAL:
                self._ask_for_seal(session, now)
        while self._outdated and self._next_reading <= now:
            del self._outdated[dpid := next(iter(self._outdated))]
            if dpid in self._sessions:
                seconds = self.switches[dpid].mirror.size / _READ_RATE
                self._next_reading = max(self._next_reading, now - 0.1) + seconds
                self._read(self._sessions[dpid], now)
        return super().tick(now, busy)

    def handle(self, reply: Reply, now: float) -> Audit | None:
        if not (session := self._sessions.get(reply.dpid)):
            return None
        session.heard = now
        if isinstance(reply, RoleReply | Refused) and reply.xid == session.role_xid:
            session.role_xid = None
            self._on_role(session, reply, now)
            return None
        if isinstance(reply, Refused) and reply.xid == session.listen_xid:
            session.listen_xid = None
            return None
        if isinstance(reply, Refused) and "ROLE_REQUEST" in reply.reason:
            return None  # A later request has replaced it.
        if isinstance(reply, Refused) and "IS_SLAVE" in reply.reason and session.role_xid is None:
            self._start_again(session, now)
        audit = super().handle(reply, now)
        if (answer := session.seal_answer) and answer.when is not None:
            session.seal_answer = None
            session.seals = [flow for flow, *_ in answer.flows if self._layout.read_seal(flow) is not None]
            session.seal = self._layout.read_seal(session.seals[0]) if len(session.seals) == 1 else None
            return self._follow_seal(session, now)
        return audit

    def flush(self, packets: Iterable[PacketOut], now: float) -> list[Message]:
        for dpid in self._active & self._sessions.keys():
            switch, session = self.switches[dpid], self._sessions[dpid]
            if switch.audited and switch.mirror.has_changes():
                for seal in session.seals:
                    self._send(session, Delete(seal), now)
                session.seal, session.seals, session.changed = None, [], now
        return super().flush(packets, now)

    def _request(self, session: _Session, role: ControllerRole, now: float, shown: int = 0) -> None:
        """A standby repeats the id that the switch has `shown`, so that it never shuts out the leader."""
        sent = generation_id(self.generation) if self.is_leader else shown
        session.role_xid = session.channel.send(RoleRequest(role, sent))
        session.requested, session.retry_at, session.seal_answer, session.asked = role, None, None, now
        self._active.add(session.channel.dpid)

    def _start_again(self, session: _Session, now: float) -> None:
        """The first time at once, and then ever more slowly."""
        if session.retry_at is not None:
            return
        pause, session.pause = session.pause, min(max(2 * session.pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        if pause:
            session.retry_at = now + pause
        else:
            self._request(session, ControllerRole.UNCHANGED, now)
        if pause < session.pause == _LONGEST_PAUSE:
            message = "switch %s keeps withholding this controller's role; asking again every %g s"
            log.warning(message, switch_name(session.channel.dpid), _LONGEST_PAUSE)

    def _ask_for_seal(self, session: _Session, now: float) -> None:
        session.seal_answer, session.asked = session.channel.ask(self._layout.COUNT_SEALS), now
        self._active.add(session.channel.dpid)

    def _send(self, session: _Session, change: Put | Delete, now: float) -> None:
        """With a barrier, so that the switch makes no later change first."""
        session.channel.send_changes(([change],), (), now)
        self._active.add(session.channel.dpid)

    def _on_role(self, session: _Session, reply: RoleReply | Refused, now: float) -> None:
        wanted = ControllerRole.MASTER if self.is_leader else ControllerRole.SLAVE
        if isinstance(reply, Refused):
            if "STALE" in reply.reason:
                self._start_again(session, now)
            else:
                log.error("switch %s is left out: it lacks %s", switch_name(reply.dpid), _ROLES)
                self.switches[reply.dpid].lacks = _ROLES
            return
        # A switch that has seen no generation shows 0 too, so 0 counts only once the switch has refused ours.
        if reply.generation or session.pause:
            old, self.generation = self.generation, caught_up(self.generation, reply.generation)
            self.is_deposed |= self.is_leader and self.generation > old
        if self.is_deposed:
            return
        if reply.role is wanted:
            self._on_granted(session, now)
        elif session.requested is wanted:
            self._start_again(session, now)
        else:
            self._request(session, wanted, now, reply.generation)

    def _on_granted(self, session: _Session, now: float) -> None:
        session.pause = 0.0
        if not session.channel.is_read_only:
            self.audit(session.channel.dpid, now)
        else:
            if self.is_leader:
                # It began before the old leader was shut out.
                session.channel.reading = None
            self._ask_for_seal(session, now)

    def _follow_seal(self, session: _Session, now: float) -> Audit | None:
        dpid = session.channel.dpid
        if self.is_leader:
            session.channel.is_read_only, session.changed = False, now
            if session.is_current:
                return self.auditor.skip_first(dpid, now)
            self.audit(dpid, now)
        elif not session.is_read:
            self._read(session, now)
        elif not session.is_current and (session.seal is not None or now > session.read + _UNSEALED_INTERVAL):
            self._outdated[dpid] = None
        return None

    def _read(self, session: _Session, now: float) -> None:
        if not (session.is_current or session.channel.reading):
            session.reading_under, session.read = session.seal, now
            super().audit(session.channel.dpid, now)

    def _finish_audit(self, channel: Channel, now: float) -> Audit | None:
        if channel.reading and not channel.reading.awaited:
            rules = channel.reading.rules
            for seal in [rule for rule in flows_among(rules) if self._layout.read_seal(rule) is not None]:
                del rules[seal.key]
        if (audit := super()._finish_audit(channel, now)) and channel.is_read_only:
            session = self._sessions[channel.dpid]
            session.is_read, session.read_under = True, session.reading_under
            self._newly_answered.clear()
        return audit

    def _refused(
        self, switch: Switch, what: Put | Delete | Request | None, reply: Refused, now: float
    ) -> None:
        """A switch that has no room for a seal only takes longer to take over."""
        rule = what.rule if isinstance(what, Put | Delete) else None
        if not (isinstance(rule, Flow) and self._layout.read_seal(rule) is not None):
            super()._refused(switch, what, reply, now)
