"""Whether each declared stream flows as it was declared."""

import logging
import math
from collections.abc import Iterator
from enum import StrEnum, auto
from typing import NamedTuple

from controller.config import Config
from controller.model import Feed, Port, Prose, Role, Stream, VlanGroup, listing
from controller.network.discovery import Ports
from controller.network.hosts import Sources
from controller.network.membership import Membership
from controller.network.policy import Declarations
from controller.network.telemetry import Traffic
from topologies.values import format_bandwidth

log = logging.getLogger(__name__)

_PATIENCE = 3.0
"""A rate must be wrong for this long. A port that is down counts at once."""
_START_UP = 15.0
"""Switches may take this long to connect."""
_EXCESS = 1.02
"""Counters are not read at exact intervals."""


class State(StrEnum):
    """The gravest first."""

    SOURCE_DOWN = auto()
    SILENT = auto()
    POLICED = auto()
    OVER_RATE = auto()
    LOW_RATE = auto()
    RECEIVER_DOWN = auto()


class Fault(NamedTuple):
    state: State
    why: str


class Health:
    """A stream is declared by a static source or a stream set. Any stream can pass a declared bandwidth.

    A stream that may come from any address has an empty one here.
    """

    def __init__(
        self,
        config: Config,
        ports: Ports,
        sources: Sources,
        membership: Membership,
        traffic: Traffic,
        declarations: Declarations,
    ) -> None:
        self.config, self._ports, self._sources, self._membership = config, ports, sources, membership
        self._traffic, self._declarations = traffic, declarations
        self.faults: dict[Stream, Fault] = {}
        self._suspected: dict[tuple[Stream, State], float] = {}
        self._last_feeds: dict[Stream, Feed] = {}
        """Of the streams that are declared without a port."""
        self._started, self._looked = math.inf, -math.inf
        self.is_stale = False
        self.missed = 0
        """The receivers of the `absent` streams."""

    def fault(self, stream: Stream) -> Fault | None:
        return self.faults.get(stream) or self.faults.get(stream._replace(source=""))

    def absent(self) -> list[Feed]:
        """The declared streams that come in nowhere, each at the port where it should or last did."""
        static = (Feed(s.address, s.group, s.vlan, s.port) for s in self.config.static.sources)
        feeds = dict.fromkeys([*static, *self._last_feeds.values()])
        return [feed for feed in feeds if not self._sources.feeds(feed.stream)]

    def is_absent(self, feed: Feed) -> bool:
        last = self._last_feeds.get(feed.stream) or self._last_feeds.get(feed.stream._replace(source=""))
        return not self._sources.feeds(feed.stream) and (feed == last or self._sources.is_static(feed))

    def static_receivers(self, stream: Stream) -> list[Port]:
        return self._membership.static_receivers(stream)

    def is_down(self, port: Port) -> bool:
        role, port = self._ports.role, port.plain
        return role(port) is Role.DOWN and all(
            role(p) is Role.DOWN for p in self._membership.islands.place(port)
        )

    def tick(self, now: float) -> None:
        if now < self._looked + self._traffic.period / (4 if self.is_stale else 1):
            return
        self._started, self._looked, self.is_stale = min(self._started, now), now, False
        suspected, self._suspected, faults = self._suspected, {}, dict[Stream, Fault]()
        for stream, fault in self._look(now < self._started + _START_UP):
            since = self._suspected[stream, fault.state] = suspected.get((stream, fault.state), now)
            if fault.state in (State.SOURCE_DOWN, State.RECEIVER_DOWN) or now >= since + _PATIENCE:
                faults.setdefault(stream, fault)
        old, self.faults = self.faults, faults
        for stream in sorted(old.keys() | faults.keys()):
            name = stream if stream.source else stream.group
            if stream not in faults:
                log.info("stream %s is no longer %s", name, old[stream].state.replace("_", " "))
            elif stream not in old or old[stream].state is not faults[stream].state:
                log.warning("stream %s: %s", name, faults[stream].why)
        self.missed = sum(len(self.static_receivers(feed.stream)) for feed in self.absent()) if faults else 0

    def _look(self, is_starting: bool) -> Iterator[tuple[Stream, Fault]]:
        def is_down(port: Port) -> bool:
            return self.is_down(port) and not (is_starting and port.dpid not in self._ports.by_switch)

        declared: dict[Stream, Port | None] = dict.fromkeys(self.config.expected)
        declared |= {Stream(s.address, s.group, s.vlan): s.port for s in self.config.static.sources}
        last_feeds, self._last_feeds = self._last_feeds, {}
        for stream, port in declared.items():
            feeds = self._feeds(stream)
            if not port and (last := feeds[0] if feeds else last_feeds.get(stream)):
                self._last_feeds[stream], port = last, None if feeds else last.port
            if port and is_down(port):
                yield stream, Fault(State.SOURCE_DOWN, Prose("its source's port %s is down", port))
            elif (feeds or not is_starting) and (fault := self._by_rate(feeds, True)):
                yield stream, fault
            if down := sorted(filter(is_down, self.static_receivers(stream))):
                yield (
                    stream,
                    Fault(State.RECEIVER_DOWN, Prose("a receiver's port is down: %s", listing(down[:4]))),
                )
        for feed in self._traffic.feeds if self._declarations.widest else ():
            is_declared = feed.stream in declared or Stream("", feed.group, feed.vlan) in declared
            if not is_declared and (fault := self._by_rate([feed], False)):
                yield feed.stream, fault

    def _feeds(self, stream: Stream) -> list[Feed]:
        group = VlanGroup(stream.group, stream.vlan)
        return list(self._sources.feeds(stream)) if stream.source else sorted(self._sources.of_group(group))

    def _by_rate(self, feeds: list[Feed], must_flow: bool) -> Fault | None:
        rates = [rate.latest for rate in map(self._traffic.feeds.get, feeds) if rate]
        if must_flow and len(rates) == len(feeds) and not any(rates):
            return Fault(State.SILENT, "it is silent")
        if not rates or not (need := self._declarations.need(feeds[0])):
            return None
        if (rate := max(rates)) > _EXCESS * self._declarations.allowance(feeds[0]):
            state = (
                State.POLICED
                if self.config.admission.police and not self.config.is_basic
                else State.OVER_RATE
            )
        elif must_flow and rate < self.config.admission.low_rate * need.bandwidth:
            state = State.LOW_RATE
        else:
            return None
        why = f"it sends {format_bandwidth(rate)}, and {format_bandwidth(need.bandwidth)} are declared"
        return Fault(state, why + ", so it is policed" * (state is State.POLICED))
