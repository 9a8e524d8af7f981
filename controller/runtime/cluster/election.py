"""Who leads. Under `election/`, etcd holds the leader, the latest generation and each living member.

The generation is a counter of our own and not etcd's revision, since that starts again when etcd is rebuilt,
while the switches remember the old one.
"""

import contextlib
import math
import secrets
from collections.abc import Mapping

import pydantic

from controller.config.cluster import Url
from controller.runtime.cluster.etcd import Etcd, EtcdError

FOLDER = "election/"
LEADER, _GENERATION, _MEMBERS = f"{FOLDER}leader", f"{FOLDER}generation", f"{FOLDER}members/"
_DEFERENCE = 1.0
"""How long a member leaves the vacant lead to one that is better placed."""
_OUTMATCHED_FOR = 3.0


class Member(pydantic.BaseModel, frozen=True):
    """What a member says of itself. Fields that a later release adds are ignored."""

    name: str
    version: str = ""
    api: Url | None = None
    switches: tuple[int, ...] = ()
    is_warm: bool = False
    sections: dict[str, str] = {}
    """A digest of each section of its configuration that all should share."""

    @property
    def rank(self) -> tuple[int, bool]:
        return len(self.switches), self.is_warm


class Election:
    """Each method that asks etcd raises EtcdError, and then leaves `term` as it is."""

    def __init__(self, etcd: Etcd, lease_time: float) -> None:
        self._etcd, self._lease_time = etcd, lease_time
        self._lease = 0
        """0 until etcd has granted one."""
        self._renew_at = self._hold_back_until = -math.inf
        self._vacant_since = self._outmatched_since = math.inf
        self._parsed: dict[bytes, Member] = {}
        self.id = secrets.token_hex(8)
        self.term: int | None = None
        """The generation in which this member leads."""
        self.ended = 0
        """The latest generation that this member has given up."""
        self.generation = 0
        """The latest that is known."""
        self.leader: str | None = None
        self.members: dict[str, Member] = {}
        """Both are by id, as of the last answer."""

    def renew(self, now: float, may_write: bool = True) -> None:
        if now < self._renew_at:
            return
        if not self._lease or not self._etcd.renew(self._lease):
            if self._lease:
                # etcd was away, and a leader that is still at work should get its place back first.
                self._hold_back_until = now + self._lease_time
            if not may_write:
                return
            self._lease = self._etcd.grant(math.ceil(self._lease_time))
        self._renew_at = now + self._lease_time / 6

    def doubt_lease(self) -> None:
        """After a failed request, since etcd may come back without the lease."""
        self._renew_at = -math.inf

    def follow(
        self, keys: Mapping[str, bytes], me: Member, may_lead: bool, now: float, may_write: bool = True
    ) -> bool:
        """Act on what etcd holds. Returns whether that was changed, and so must be read again.

        While etcd takes no writes, a leader gives way to nobody, since nobody could take its place.
        """
        stored = int(text) if (text := keys.get(_GENERATION, b"")).isdigit() else 0
        self.generation = max(self.generation, stored)
        self.leader = keys.get(LEADER, b"").decode(errors="replace") or None
        self._read_members(keys)
        if self.leader == self.id and may_write and self._is_outmatched(me, now):
            self.ended = max(self.ended, stored)
        if self.term and (
            self.term <= self.ended or stored > self.term or self.leader not in (self.id, None)
        ):
            self.ended, self.term = max(self.ended, self.term), None
        self._vacant_since = math.inf if self.leader else min(self._vacant_since, now)
        may_write = may_write and bool(self._lease)
        if may_write and self.members.get(self.id) != me:
            row = me.model_dump_json().encode()
            self._etcd.change({}, [self._etcd.put(_MEMBERS + self.id, row, self._lease)])
            return True
        if self.leader == self.id and stored <= self.ended:
            return self._etcd.change({LEADER: self.id.encode()}, [self._etcd.delete(LEADER)])
        if self.leader == self.id:
            self.term = stored
        elif may_write and not self.leader and (self.term or (may_lead and self._is_my_turn(me, now))):
            generation = str(self.term or self.generation + 1).encode()
            claim = (
                self._etcd.put(LEADER, self.id.encode(), self._lease),
                self._etcd.put(_GENERATION, generation),
            )
            return self._etcd.change({LEADER: None, _GENERATION: keys.get(_GENERATION)}, claim)
        return False

    def leave(self) -> None:
        """Make way at once, instead of when the lease runs out."""
        with contextlib.suppress(EtcdError):
            if self._lease:
                self._etcd.revoke(self._lease)

    def _is_my_turn(self, me: Member, now: float) -> bool:
        is_best = all(other.rank <= me.rank for other in self.members.values())
        return now >= self._hold_back_until and (is_best or now >= self._vacant_since + _DEFERENCE)

    def _is_outmatched(self, me: Member, now: float) -> bool:
        """Whether a standby has for a while reached more than twice as many switches as we do."""
        is_behind = any(len(other.switches) > 2 * len(me.switches) for other in self.members.values())
        self._outmatched_since = min(self._outmatched_since, now) if is_behind else math.inf
        if is_outmatched := now >= self._outmatched_since + _OUTMATCHED_FOR:
            self._outmatched_since = math.inf
        return is_outmatched

    def _read_members(self, keys: Mapping[str, bytes]) -> None:
        known, self._parsed, members = self._parsed, {}, {}
        for key, row in keys.items():
            if key.startswith(_MEMBERS):
                with contextlib.suppress(pydantic.ValidationError):
                    self._parsed[row] = known.get(row) or Member.model_validate_json(row)
                    members[key.removeprefix(_MEMBERS)] = self._parsed[row]
        self.members = members
