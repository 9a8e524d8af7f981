"""The thread that owns the pipeline: it reads the sockets, keeps time and sends what the pipeline decides."""

import contextlib
import functools
import gc
import queue
import random
import selectors
import socket
import ssl
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from controller.api.service import StartingError
from controller.config import Config
from controller.config.values import Address
from controller.model import switch_name
from controller.model.events import Event, Refused
from controller.model.guard import Faults
from controller.model.notices import Notice
from controller.openflow.connection import Connection
from controller.openflow.encode import encode
from controller.openflow.listener import SwitchListener
from controller.openflow.sharing import Write
from controller.pipeline import TICK, Pipeline
from controller.routing.streams import AnyJob, AnyResult
from controller.runtime import framework
from controller.runtime.datapaths import AppQueue, SharedDatapath

_Result = TypeVar("_Result")
_Outcome = tuple[AnyJob, AnyResult | Exception]
_LONGEST_TURN = 0.25
_ASK_TIMEOUT = 10.0


class Clock:
    """The pipeline's time, in which one turn of the loop counts for at most `_LONGEST_TURN`.

    Each socket is thus read several times within any timeout, so our own delay never times out a switch
    or a link.
    """

    def __init__(self) -> None:
        self._began = self._time = time.monotonic()

    def __call__(self) -> float:
        return self._time + min(time.monotonic() - self._began, _LONGEST_TURN)

    def begin_turn(self) -> float:
        """Returns the seconds of the last turn that do not count."""
        began, self._began = self._began, time.monotonic()
        self._time += min(self._began - began, _LONGEST_TURN)
        return max(self._began - began - _LONGEST_TURN, 0.0)


class Service:
    """Other threads must not touch `pipeline` or `listener`, except inside `post` or `ask`."""

    def __init__(
        self,
        pipeline: Pipeline,
        listener: socket.socket | None,
        tls: ssl.SSLContext | None,
        has_other_apps: bool = False,
    ) -> None:
        """Without a `listener`, switches come only through `serve_connection`."""
        self.pipeline, self.clock = pipeline, Clock()
        self.on_tick: list[Callable[[], None]] = []
        self._selector = framework.new_selector()
        allowed, share = pipeline.config.openflow.allowed_switches, self._share if has_other_apps else None
        self.listener = SwitchListener(listener, tls, allowed, self._selector, self._handle, share)
        self._app_queue = AppQueue()
        self._observer: Callable[[Notice], None] | None = None
        self._is_stopped = self.is_compiling = False
        self._posted: deque[Callable[[], object]] = deque()
        self._questions: deque[Callable[[], object]] = deque()
        self._jobs: queue.Queue[tuple[Pipeline, list[AnyJob]]] = queue.Queue()
        self._next_tick = self._answered = 0.0
        self._faults = Faults()
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        for end in self._wakeup_reader, self._wakeup_writer:
            end.setblocking(False)
        self._selector.register(
            self._wakeup_reader, selectors.EVENT_READ, lambda events, now: self._wakeup_reader.recv(4096)
        )

    @property
    def refused_connections(self) -> int:
        return self.listener.refused

    def post(self, function: Callable[[], object]) -> None:
        self._posted.append(function)
        self._wake()

    def ask(self, question: Callable[[], _Result]) -> _Result:
        """Run a function in the loop, after all that has been posted, and return its result.

        Raises TimeoutError if the loop is stuck.
        """
        if self.is_compiling:
            raise StartingError(
                "the controller is starting; the first time, it compiles its solver for up to a minute"
            )
        answer: Future[_Result] = Future()

        def run() -> None:
            try:
                answer.set_result(question())
            except Exception as error:
                answer.set_exception(error)

        self._questions.append(run)
        self._wake()
        return answer.result(_ASK_TIMEOUT)

    def in_parallel(self, work: Callable[[], _Result]) -> _Result:
        return framework.in_parallel(work)

    def configure(self, config: Config) -> None:
        self.post(lambda: self.pipeline.configure(config, self.clock()))

    def forget_switch(self, dpid: int) -> None:
        if dpid in self.pipeline.install.switches() and not self.pipeline.install.is_connected(dpid):
            self.pipeline.forget_switch(dpid, self.clock())

    def start_afresh(self, why: str) -> None:
        """Forget all but the settings, as a restart would. In the service's thread."""
        self.listener.close_all(why, self.clock())
        self.pipeline = Pipeline(self.pipeline.config, random.SystemRandom())
        if self._observer:
            self.pipeline.watch()
        self.post(gc.collect)

    def serve_connection(self, sock: socket.socket, address: tuple[str, int]) -> None:
        """Take over a connection from the framework's listener, and return when it has closed."""
        closed, peer = threading.Event(), Address(*address[:2])
        self.post(lambda: self.listener.add(sock, peer, self.clock(), closed.set))
        # The framework's thread would otherwise keep the process alive after `stop`.
        while not (closed.wait(1) or self._is_stopped):
            pass

    def stop(self) -> None:
        self._is_stopped = True

    def run(self, observer: Callable[[Notice], None] | None = None) -> None:
        """Serve until `stop`. The `observer` is called with each of the pipeline's notices, in a thread."""
        threading.Thread(target=self._solve_jobs, daemon=True).start()
        threading.Thread(target=self._app_queue.run, daemon=True).start()
        self._observer = observer
        if observer:
            self.pipeline.watch()
        while not self._is_stopped:
            with self._faults.guard(self.clock(), "serving the switches"):
                self._turn()

    def _turn(self) -> None:
        if lost := self.clock.begin_turn():
            self.pipeline.on_stall(lost, self.clock())
        is_busy = self._posted or self._questions or self.pipeline.has_backlog()
        wait = 0 if is_busy else min(self._next_tick, self.pipeline.flush_due()) - self.clock()
        for key, events in framework.select(self._selector, wait):
            self._call(key.data, events, self.clock())
            if time.monotonic() > self._answered + _LONGEST_TURN:
                self._answer()
                time.sleep(0)  # Under eventlet, this lets the other threads run.
        self._run_posted()
        if (now := self.clock()) >= self._next_tick:
            self._next_tick = now + TICK
            self._call(self.listener.tick, now)
            self._call(self.pipeline.tick, now)
            for function in self.on_tick:
                self._call(function)
        self._answer()

    def _run_posted(self) -> None:
        for _ in range(len(self._posted)):
            self._call(self._posted.popleft())

    def _call(self, function: Callable[..., object], *arguments: object) -> None:
        try:
            function(*arguments)
        except Exception:
            self._faults.report(self.clock(), "running %s", getattr(function, "__qualname__", function))

    def _answer(self) -> None:
        """Send what is due, and answer one question, so that the API never holds up the switches."""
        question = self._questions.popleft() if self._questions else None
        if question:
            # It is taken first, so that whatever was posted before it is in the queue by now.
            self._run_posted()
        self._call(self._flush)
        if question:
            question()
            self._call(self._flush)
        self.listener.keep_alive()
        self._answered = time.monotonic()

    def _flush(self) -> None:
        batches: defaultdict[int, list[bytes]] = defaultdict(list)
        for message in self.pipeline.flush(self.clock()):
            try:
                batches[message.dpid].append(encode(message))
            except Exception as error:
                # The barrier that follows must not be taken to confirm a message that was never sent.
                self._handle(Refused(message.dpid, message.xid, f"it cannot be put in a message ({error})"))
        for dpid, batch in batches.items():
            self.listener.send(dpid, b"".join(batch), self.clock())
        if jobs := self.pipeline.pop_jobs():
            self._jobs.put((self.pipeline, jobs))
        if self._observer:
            for notice in self.pipeline.pop_notices():
                self._app_queue.put(functools.partial(self._observer, notice))

    def _share(self, connection: Connection, write: Write) -> SharedDatapath:
        def send(data: bytes, then_close: bool) -> None:
            self.post(lambda: write(data, then_close, self.clock()))

        return SharedDatapath(connection, send, self._app_queue)

    def _handle(self, event: Event) -> None:
        try:
            self.pipeline.handle(event, self.clock())
        except Exception:
            names = type(event).__name__, switch_name(event.dpid)
            self._faults.report(self.clock(), "handling %s from switch %s", *names)

    def _solve_jobs(self) -> None:
        while True:
            pipeline, jobs = self._jobs.get()
            results = framework.in_parallel(functools.partial(_run, jobs))
            self.post(functools.partial(self._on_results, pipeline, results))
            del pipeline, jobs, results

    def _on_results(self, pipeline: Pipeline, results: list[_Outcome]) -> None:
        for job, result in results:
            with self._faults.guard(self.clock(), "%s", job.task):
                if isinstance(result, Exception):
                    pipeline.on_failed(job)
                    raise result
                pipeline.on_solved(result, self.clock())

    def _wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._wakeup_writer.send(b"!")


def _run(jobs: list[AnyJob]) -> list[_Outcome]:
    results: list[_Outcome] = []
    for job in jobs:
        try:
            results.append((job, job.run()))
        except Exception as error:
            results.append((job, error))
    return results
