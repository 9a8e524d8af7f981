"""Where each stream comes in: learnt from its packets, within policy and limits, or configured."""

from collections.abc import Callable

from controller.config import Config
from controller.hosts.sightings import Sightings
from controller.model import Port, Stream
from controller.policy import Access, Reason, Refusals


class Sources:
    def __init__(self, config: Config, refusals: Refusals, is_edge: Callable[[Port], bool]) -> None:
        self._refusals = refusals
        self._is_edge = is_edge
        self._static: dict[Stream, Port] = {}
        self.sightings: Sightings[Stream] = Sightings(config.sources.idle_timeout, config.discovery.interval)
        self.configure(config, 0.0)

    def configure(self, config: Config, now: float) -> None:
        self._limits, self._access = config.limits, Access(config)
        old, self._static = (
            self._static,
            {Stream(s.address, s.group, s.vlan): s.port for s in config.static.sources},
        )
        # One that is no longer configured stays for as long as it sends.
        self.sightings.pinned = self._static.keys()
        for stream, port in self._static.items():
            if old.get(stream) != port:
                self._place(stream, port, now)

    def denial(self, stream: Stream, port: Port) -> tuple[Reason, str] | None:
        """Why a stream may not go past its first switch, if it may not."""
        if (pinned := self._static.get(stream)) is not None:
            return None if pinned == port else (Reason.POLICY, f"the stream is configured at port {pinned}")
        if not self._access.carries(port, stream.vlan):
            return Reason.VLAN, f"it is not one of the ports of VLAN {stream.vlan}"
        rule = self._access.denies_sending(port, stream)
        return (Reason.POLICY, f"{rule} denies {stream.source}") if rule else None

    def see(self, stream: Stream, port: Port, now: float) -> bool:
        """Note a packet. Returns whether the stream is now taken to come from that port.

        A denied stream is noted too, so that its switch can drop it. But it takes no stream from elsewhere.
        """
        known = self.sightings.port(stream)
        if known == port:
            return self.sightings.see(stream, port, now)
        denial, excess = self.denial(stream, port), self._excess(stream, port)
        if refusal := denial or excess:
            self._refusals.note(port, stream, *refusal, now)
        else:
            self._refusals.lift(port, stream)
        if excess or (denial and (known or stream in self._static)):
            return False
        return self.sightings.see(stream, port, now)

    def open(self, port: Port, now: float) -> None:
        for stream in [stream for stream, pinned in self._static.items() if pinned == port]:
            self._place(stream, port, now)

    def _place(self, stream: Stream, port: Port, now: float) -> None:
        if self.sightings.port(stream) != port:
            self.sightings.forget(stream)
            if self._is_edge(port):
                self.sightings.see(stream, port, now)

    def _excess(self, stream: Stream, port: Port) -> tuple[Reason, str] | None:
        if stream in self._static:
            return None
        if self.sightings.count_at(port) >= self._limits.sources_per_port:
            return Reason.LIMIT, f"limits.sources_per_port is {self._limits.sources_per_port}"
        if len(self.sightings) >= self._limits.streams and not self.sightings.port(stream):
            return Reason.LIMIT, f"limits.streams is {self._limits.streams}"
        return None
