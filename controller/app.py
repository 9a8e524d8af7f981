"""The Ryu app. It owns the clock and the sockets, and leaves every decision to the pipeline."""

import functools
import logging
import random
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from controller import api, config, framework
from controller.events import Connected, Disconnected, Event
from controller.model import switch_name
from controller.openflow import decode, wire
from controller.openflow.connection import Connection
from controller.openflow.encode import encode
from controller.pipeline import TICK, Pipeline
from controller.process import PROCESS
from controller.routing.solving import Solved, run_jobs
from controller.status import View
from controller.throttle import Throttle
from topologies import InputError

log = logging.getLogger(__name__)

hub = framework.module("lib.hub")
handler = framework.module("controller.handler")
ofp_event = framework.module("controller.ofp_event")

LONGEST_BURST = 0.01
"""Events that keep coming are routed together for no longer than this."""
API_PATIENCE = 5.0


class Call(framework.module("controller.event").EventBase):  # type: ignore[misc]
    """Has the app's thread, which owns all state, run a function."""

    def __init__(self, function: Callable[[], None]) -> None:
        super().__init__()
        self.function = function


class FasterDsp(framework.app_base()):  # type: ignore[misc]
    OFP_VERSIONS = (wire.VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._pipeline = Pipeline(PROCESS.config or config.Config(), random.SystemRandom())
        self._connections: dict[int, Connection] = {}
        self._tables: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
        self._jobs = hub.Queue()
        self._flushed = 0.0
        self._will_resume = False
        self._skipped_tick = False
        self._throttle = Throttle(log, period=60)

    def start(self) -> None:
        framework.intercept(self._take)
        super().start()
        hub.spawn(self._keep_time)
        hub.spawn(self._solve_jobs)
        if address := self._pipeline.config.api.listen:
            hub.spawn(api.listen(address, self._ask))

    @handler.set_ev_cls(ofp_event.EventOFPHello, handler.HANDSHAKE_DISPATCHER)
    def _on_hello(self, event: Any) -> None:
        listed = [version for element in getattr(event.msg, "elements", ()) for version in element.versions]
        if wire.VERSION not in (listed or range(event.msg.version + 1)):
            host = event.msg.datapath.address[0]
            offered = ", ".join(f"1.{version - 1}" for version in listed or [event.msg.version])
            message = "the switch at %s port %d is refused: it offers OpenFlow %s, and OpenFlow 1.3 is needed"
            self._throttle.warn(host, time.monotonic(), message, host, event.msg.datapath.address[1], offered)

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def _on_features(self, event: Any) -> None:
        self._tables[event.msg.datapath] = event.msg.n_tables

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    def _on_state(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == handler.MAIN_DISPATCHER:
            self._drop(datapath.id)
            self._connections[datapath.id] = Connection(datapath)
            ports = tuple(
                decode.port_info(
                    port.port_no, port.name, port.hw_addr, port.config, port.state, port.curr_speed
                )
                for port in datapath.ports.values()
                if port.port_no <= wire.MAX_PORT
            )
            self._handle(Connected(datapath.id, ports, self._tables[datapath]))
        elif self._is_current(datapath):
            self._drop(datapath.id)
        self._flush()

    def _take(self, datapath: Any, kind: int, data: bytes) -> bool:
        if datapath.state != handler.MAIN_DISPATCHER or kind not in decode.DECODED:
            return False
        self.send_event(self.name, Call(functools.partial(self._on_message, datapath, data)))
        return True

    def _on_message(self, datapath: Any, data: bytes) -> None:
        try:
            if self._is_current(datapath) and (event := decode.decode(datapath.id, data)):
                self._handle(event)
        except decode.GarbledError as error:
            self._throttle.warn(
                datapath.id, time.monotonic(), "switch %s sent %s", switch_name(datapath.id), error
            )
        self._flush()

    @handler.set_ev_cls(Call)
    def _on_call(self, event: Call) -> None:
        event.function()

    def _is_current(self, datapath: Any) -> bool:
        connection = self._connections.get(datapath.id)
        return connection is not None and connection.datapath is datapath

    def _drop(self, dpid: int) -> None:
        if connection := self._connections.pop(dpid, None):
            connection.close()
            self._handle(Disconnected(dpid))

    def _handle(self, event: Event) -> None:
        self._pipeline.handle(event, time.monotonic())

    def _flush(self, force: bool = False) -> None:
        if not (force or self.events.empty() or time.monotonic() - self._flushed > LONGEST_BURST):
            return
        batches: defaultdict[int, list[bytes]] = defaultdict(list)
        for message in self._pipeline.flush(time.monotonic()):
            batches[message.dpid].append(encode(message))
        for dpid, batch in batches.items():
            self._connections[dpid].send(b"".join(batch))
        self._flushed = time.monotonic()
        if jobs := self._pipeline.take_jobs():
            self._jobs.put(jobs)
        if self._pipeline.has_backlog() and not self._will_resume:
            # Through another thread: the event queue is bounded, and this one must never wait for room.
            self._will_resume = True
            hub.spawn(self.send_event, self.name, Call(self._resume))

    def _resume(self) -> None:
        self._will_resume = False
        self._flush(force=True)

    def _solve_jobs(self) -> None:
        while self.is_active:
            solved = framework.in_parallel(functools.partial(run_jobs, self._jobs.get()))
            self.send_event(self.name, Call(functools.partial(self._take_solved, solved)))

    def _take_solved(self, results: list[Solved]) -> None:
        for solved in results:
            self._pipeline.take_solved(solved, time.monotonic())
        self._flush(force=True)

    def _call(self, function: Callable[[], Any], timeout: float | None = None) -> Any:
        """From another thread: run a function in the app's thread, and wait for its result."""
        results = hub.Queue()

        def run() -> None:
            result = None
            try:
                result = function()
            finally:
                results.put(result)

        self.send_event(self.name, Call(run))
        try:
            return results.get(timeout=timeout)
        except hub.QueueEmpty:
            raise TimeoutError from None

    def _ask(self, view: View) -> Any:
        def look() -> Any:
            self._flush(force=True)
            return view(self._pipeline)

        return self._call(look, API_PATIENCE)

    def _keep_time(self) -> None:
        while self.is_active:
            hub.sleep(TICK)
            self._call(functools.partial(self._tick, time.monotonic()))

    def _tick(self, posted: float) -> None:
        # After a stall, the answers that came meanwhile are queued behind this tick. They go first.
        stalled = time.monotonic() - min(posted, self._flushed + TICK) > 4 * TICK
        self._skipped_tick = stalled and not self._skipped_tick
        if not self._skipped_tick:
            for dpid in [dpid for dpid, connection in self._connections.items() if connection.is_dead()]:
                self._drop(dpid)
            self._pipeline.tick(time.monotonic())
        if PROCESS.reload_requested:
            PROCESS.reload_requested = False
            self._reload()
        self._flush(force=True)

    def _reload(self) -> None:
        if PROCESS.path is None:
            log.warning("reload refused: the controller was started without a configuration file")
            return
        try:
            new = config.load(PROCESS.path)
        except InputError as error:
            log.error("reload refused, and the old settings stay: %s", "; ".join(str(error).splitlines()))
            return
        new, waiting = config.reloaded(self._pipeline.config, new)
        self._pipeline.configure(new, time.monotonic())
        log.info("reloaded %s", PROCESS.path)
        if waiting:
            log.warning("changes under %s need a restart", ", ".join(waiting))
