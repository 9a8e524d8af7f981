"""This process as a member of its cluster: the threads that ask etcd, and their effect on the pipeline."""

import contextlib
import importlib.metadata
import logging
import math
import threading
import time
from collections.abc import Mapping
from typing import Any

from controller.config import Config
from controller.config.cluster import Cluster
from controller.config.running import Settings
from controller.model.feedback import Standing
from controller.model.guard import Faults
from controller.runtime.cluster import election, shared_store
from controller.runtime.cluster.election import Election, Member
from controller.runtime.cluster.etcd import Etcd, EtcdError, EtcdFullError
from controller.runtime.cluster.report import report, section_digests
from controller.runtime.cluster.roster import Roster
from controller.runtime.cluster.shared_store import SharedStore
from controller.runtime.service import Service

log = logging.getLogger(__name__)

_POLL_INTERVAL, _CHECK_INTERVAL = 0.1, 1.0
_LOST_AFTER = 1.0
"""The seconds without an answer after which etcd counts as lost."""
_HUNG_AFTER = 15.0
"""A member whose routing thread has stood still for this long lets its lease run out."""
_LOG_AFTER = 5.0
"""An alarm is logged once it has lasted this long, since most pass as members start and stop."""


class ClusterMember:
    def __init__(
        self,
        own: Cluster,
        api: str | None,
        etcd: Etcd,
        store: SharedStore,
        settings: Settings,
        service: Service,
    ) -> None:
        self._etcd, self._store, self._settings, self._service = etcd, store, settings, service
        self._election, self._roster = Election(etcd, own.lease), Roster(etcd)
        self._known: Mapping[int, str] | None = None
        """The pipeline's switches with their names, while it leads."""
        self._me = Member(name=own.name, api=api, version=importlib.metadata.version("fasterdsp"))
        self._digested: Config | None = None
        self._standing = Standing()
        self._ticked = self._answered = -math.inf
        self._term: int | None = None
        """The generation in which the pipeline leads."""
        self._is_polling, self._is_syncing, self._wake_sync = threading.Lock(), False, threading.Event()
        self._alarms: dict[str, float] = {}
        """When each is to be logged, or infinity once it has been."""
        self._faults = Faults()
        self.report: dict[str, Any] = report(self._election, self._me, store.unreachable, store.troubles)

    @property
    def switches(self) -> Mapping[int, str]:
        return self._roster.switches

    @property
    def answering(self) -> frozenset[int]:
        return self._standing.switches

    def id_while_leading(self) -> str | None:
        return self._election.id if self._election.term else None

    def tick(self) -> None:
        """In the service's thread."""
        service, is_first, self._ticked = self._service, self._ticked == -math.inf, time.monotonic()
        self._standing = service.pipeline.standing(service.clock())
        if self._term and service.pipeline.is_deposed():
            self._election.ended = max(self._election.ended, self._term)
            self._election.generation = max(self._election.generation, self._standing.generation)
            self._stand_by("a switch has had a later leader")
        self._follow_term()
        if is_first:
            for target in self._poll_for_ever, self._sync_for_ever:
                threading.Thread(target=target, daemon=True).start()

    def leave(self) -> None:
        """The process is about to end."""
        self._is_polling.acquire()
        self._election.leave()

    def _follow_term(self) -> None:
        """In the service's thread."""
        term = self._election.term
        if self._term and term != self._term:
            self._stand_by("this member no longer holds the lead in etcd")
        pipeline, now = self._service.pipeline, self._service.clock()
        if not self._term:
            pipeline.expect_switches(self.switches.keys(), now)
        if term and term > self._election.ended and not self._term:
            log.info("this member leads the cluster, in generation %d", term)
            self._term = term
            pipeline.lead(term, now)
        if self._term:
            name_of, names = pipeline.network.naming.switch, self.switches
            self._known = {dpid: name_of(dpid) or names.get(dpid, "") for dpid in pipeline.install.switches()}

    def _stand_by(self, why: str) -> None:
        log.warning("stepping down to a standby: %s", why)
        self._term, self._standing, self._known = None, Standing(), None
        self._service.start_afresh("we have stepped down")

    def _poll_for_ever(self) -> None:
        self._answered = time.monotonic()
        while True:
            with self._is_polling, self._faults.guard(time.monotonic(), "taking part in the cluster"):
                if time.monotonic() < self._ticked + _HUNG_AFTER:
                    self._poll()
            time.sleep(_POLL_INTERVAL)

    def _poll(self) -> None:
        term, store = self._election.term, self._store
        try:
            # The second round sees the effect of the first, and the third that of a claim.
            for _ in range(3):
                if not self._take_part():
                    break
            self._answered, store.unreachable = time.monotonic(), None
        except EtcdFullError:
            store.is_full = True
        except EtcdError as error:
            self._election.doubt_lease()
            if store.unreachable or time.monotonic() > self._answered + _LOST_AFTER:
                store.unreachable = str(error)
        if self._election.term != term:
            self._service.post(self._follow_term)
        self.report = report(self._election, self._me, store.unreachable, store.troubles, store.is_full)
        self._log_alarms(time.monotonic())

    def _take_part(self) -> bool:
        """Returns whether etcd was changed."""
        standing, base = self._standing, self._settings.base
        if base is not self._digested:
            self._digested, self._me = base, self._me.model_copy(update={"sections": section_digests(base)})
        own = {"switches": tuple(sorted(standing.switches)), "is_warm": standing.is_warm}
        self._me = self._me.model_copy(update=own)
        self._election.generation = max(self._election.generation, standing.generation)
        may_write = not self._store.is_full
        self._election.renew(time.monotonic(), may_write)
        keys = self._etcd.read(election.FOLDER, shared_store.HEAD)
        if not (is_synced := self._store.is_synced(keys.get(shared_store.HEAD))):
            self._wake_sync.set()
        self._roster.follow(keys)
        may_lead = is_synced and not self._is_syncing
        if self._election.follow(keys, self._me, may_lead, time.monotonic(), may_write):
            return True
        if may_write and self._election.term and (known := self._known) is not None:
            self._roster.publish(known, self._election.id)
        return False

    def _sync_for_ever(self) -> None:
        """In a thread of its own, so that a large document never delays the lease."""
        while True:
            if self._wake_sync.wait(_CHECK_INTERVAL):
                self._sync()
            with self._faults.guard(time.monotonic(), "checking the store"), contextlib.suppress(EtcdError):
                self._store.check()

    def _sync(self) -> None:
        self._is_syncing = True
        with self._faults.guard(time.monotonic(), "reading the settings in etcd"):
            try:
                self._store.sync()
            except EtcdError as error:
                log.debug("the settings in etcd: %s", error)
            self._settings.refresh()
        self._wake_sync.clear()
        self._is_syncing = False

    def _log_alarms(self, now: float) -> None:
        old, wait = self._alarms, _LOG_AFTER * self.report["has_etcd"]
        self._alarms = {alarm: old.get(alarm, now + wait) for alarm in self.report["alarms"]}
        for alarm in old.keys() - self._alarms.keys():
            if old[alarm] == math.inf:
                log.info("no longer so: %s", alarm)
        for alarm, when in self._alarms.items():
            if when <= now:
                log.warning("%s", alarm)
                self._alarms[alarm] = math.inf
