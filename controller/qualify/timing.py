"""How quickly a switch changes its rules, and whether they work by the time that it answers a barrier."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from controller.model.flows import CONTROLLER, Flow, match, output
from controller.model.messages import Body, Delete, PacketOut, Put, Request
from controller.packets import ethernet
from controller.qualify.samples import PRIORITY, Samples
from controller.qualify.scratch import Scratch, pauses
from controller.qualify.session import Session

_AT_ONCE, _MOST_CYCLES, _LONG_ENOUGH = 8, 256, 1.0
_TABLE, _EXPERIMENTAL = 0xFFFFFFF9, 0x88B5
_NEVER_BRIDGED = "01:80:c2:00:00:0{:x}"
_LONGEST_LAG, _NOISE, _ROUNDS = 3.0, 0.05, 3


class UnmeasuredError(Exception):
    pass


class Lag(NamedTuple):
    """From a barrier's answer to the first sign of the rule before it, less the time that any look takes."""

    seconds: float
    was_missed: bool
    """A look that began after the answer did not find the rule."""


def earliness(lags: Sequence[Lag]) -> float:
    """The longest lag, or 0 if nothing but a busy machine need be its cause.

    >>> earliness([Lag(0.3, False), Lag(0.001, False)]), earliness([Lag(0.3, False), Lag(0.2, False)])
    (0.0, 0.3)
    >>> earliness([Lag(0.02, True), Lag(0.001, False)])
    0.02
    """
    is_early = any(lag.was_missed for lag in lags) or min(lags).seconds > _NOISE
    return max(max(lags).seconds, 0.001) if is_early else 0.0


def _in_rounds(measure: Callable[[], Lag]) -> float:
    """Slow answers are weaker evidence than a miss, so they take more rounds."""
    lags = [measure() for _ in range(_ROUNDS)]
    if earliness(lags) and not any(lag.was_missed for lag in lags):
        lags += [measure() for _ in range(_ROUNDS)]
    return earliness(lags)


class Timing:
    """Each method raises UnmeasuredError, with the cause."""

    def __init__(self, session: Session, scratch: Scratch, samples: Samples, table: int) -> None:
        self._session, self._scratch, self._samples, self._table = session, scratch, samples, table

    def rate(self) -> float:
        """Changes a second. They are timed until a listing shows a flow that was sent after them."""
        idle, cycles = min(self._churn(0) for _ in range(2)), 1
        while (took := self._churn(cycles) - idle) < _LONG_ENOUGH / 2 and cycles < _MOST_CYCLES:
            cycles = min(math.ceil(cycles * _LONG_ENOUGH / max(took, _LONG_ENOUGH / 8)), _MOST_CYCLES)
        return 2 * _AT_ONCE * cycles / max(took, 0.001)

    def lag_of_listings(self) -> float:
        return _in_rounds(self._until_listed)

    def lag_of_packets(self) -> float:
        """A flow below drops those that come too soon, so that no other rule gets them."""
        source, destinations = self._samples.mac(), map(_NEVER_BRIDGED.format, range(15, 0, -1))
        self._add(Flow(self._table, PRIORITY - 1, match(eth_src=source)))
        try:
            return _in_rounds(lambda: self._until_caught(source, next(destinations)))
        finally:
            self._session.on_packet = None

    def _churn(self, cycles: int) -> float:
        """Only a few flows are held at a time, so that the table keeps its room."""
        bodies: list[Body] = []
        for _ in range(cycles):
            flows = [self._samples.stream_flow(self._table) for _ in range(_AT_ONCE)]
            bodies += [
                *(Put(flow, False) for flow in flows),
                Request.BARRIER,
                *map(Delete, flows),
                Request.BARRIER,
            ]
        start, xids = time.monotonic(), self._session.send(bodies)
        self._add(self._samples.stream_flow(self._table))
        if refusal := next(filter(None, map(self._session.refusals.get, xids)), None):
            raise UnmeasuredError(refusal)
        return time.monotonic() - start

    def _until_listed(self) -> Lag:
        self._scratch.put([flow := self._samples.stream_flow(self._table)])
        answered = time.monotonic()
        if was_missed := flow.key not in self._scratch.listed():
            self._add()
        seen = time.monotonic()
        self._scratch.listed()
        return Lag(seen - answered - (time.monotonic() - seen), was_missed)

    def _until_caught(self, source: str, destination: str) -> Lag:
        session, sent, caught = self._session, list[int](), dict[int, float]()
        head = ethernet.header(destination, source, _EXPERIMENTAL, ())

        def on_packet(message: bytes) -> None:
            if payload := message.partition(head)[2]:
                caught[int.from_bytes(payload[:4])] = time.monotonic()

        def probe() -> None:
            frame = (head + len(sent).to_bytes(4)).ljust(ethernet.SHORTEST, b"\0")
            sent.extend(session.send([PacketOut(session.switch.dpid, (_TABLE,), frame)]))

        session.on_packet, fields = on_packet, match(eth_src=source, eth_dst=destination)
        self._scratch.put([Flow(self._table, PRIORITY, fields, (output(CONTROLLER),))])
        answered, pause = time.monotonic(), pauses()
        while not caught:
            probe()
            session.wait(next(pause), lambda: bool(caught))
            if sent[0] in session.refusals:
                raise UnmeasuredError(f"a packet-out to the table is refused: {session.refusals[sent[0]]}")
            if not caught and time.monotonic() > answered + _LONGEST_LAG:
                self._add()
                raise UnmeasuredError("a packet that is sent to the table does not come back")
        seen, again, last = min(caught.values()), time.monotonic(), len(sent)
        probe()
        session.wait(_LONGEST_LAG, lambda: last in caught)
        return Lag(seen - answered - (caught.get(last, again) - again), 0 not in caught)

    def _add(self, *flows: Flow) -> None:
        if faults := self._scratch.add(flows):
            raise UnmeasuredError(next(iter(faults.values())))
