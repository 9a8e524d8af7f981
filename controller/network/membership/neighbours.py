"""Keeping routers and snooping switches content, whoever wins the querier election."""

from collections.abc import Callable

from controller.model import Interface, Port
from controller.model.messages import PacketOut
from controller.model.timers import Timers
from controller.network.discovery import Islands
from controller.network.membership.framing import Framer
from controller.network.membership.querier import Querier
from controller.network.membership.routers import Routers
from controller.packets import igmp, ip, mld
from controller.packets.gmp import Advertisement, Query, Solicitation

_MULTICAST_ROUTERS = {"224.0.0.4", "224.0.0.13", "224.0.0.22", "ff02::d", "ff02::16"}
"""The groups of DVMRP, PIM, IGMPv3 and MLDv2 routers. Nothing else joins them."""
_SNOOPERS = {igmp.ALL_SNOOPERS, mld.ALL_SNOOPERS}
_SIGNS_OF_LIFE = {"224.0.0.2", "ff02::2", *_SNOOPERS}
_ADVERTISEMENT_PACE = 1.0


class Neighbours:
    """A router that hears a query from a lower address stops querying, but still answers as a host."""

    def __init__(self, querier: Querier, routers: Routers, framer: Framer) -> None:
        self._querier, self._routers, self._framer = querier, routers, framer
        self._advertised: Timers[Interface] = Timers()
        self._owed: list[Interface] = []

    def learn(self, interface: Interface, address: str, seconds: float, now: float) -> None:
        if self._querier.config.igmp.learn_routers:
            self._routers.learn(interface, address, now + seconds, now)

    def hear(
        self, interface: Interface, sender: str, message: Query | Advertisement | Solicitation, now: float
    ) -> None:
        if isinstance(message, Advertisement):
            if not ip.is_unspecified(sender):
                # RFC 4286, section 3.1.5, with the most jitter.
                self.learn(interface, sender, 3 * 1.025 * (message.interval or 20), now)
            return
        self._advertise(interface, now)
        if isinstance(message, Query):
            self._querier.hear(interface, sender, message, now)
            timing = self._querier.timing_of(message)
            # The port keeps its streams until we have taken over as querier, and its hosts have answered.
            self.learn(interface, sender, timing.other_querier_present + timing.relearnt_after, now)
            self._routers.answer(interface, message, now + timing.other_querier_present, now)

    def hear_join(self, interface: Interface, sender: str, group: str, now: float) -> None:
        """A link-local group is reported, which may show what its sender is."""
        if group in _SNOOPERS:
            self._advertise(interface, now)
        is_known = group in _SIGNS_OF_LIFE and sender == self._routers.address(interface)
        if (is_known or group in _MULTICAST_ROUTERS) and not ip.is_unspecified(sender):
            self.learn(interface, sender, self._querier.membership_interval(interface, 3, now), now)

    def pop_packets(self, islands: Islands, forwards: Callable[[Port], bool], now: float) -> list[PacketOut]:
        querier, say, packets = self._querier, self._framer.say, list[PacketOut]()
        queries, querier.outbox = querier.outbox, []
        for interface, query in queries:
            packets += say(interface, querier.address(interface), query)
            if not query.group:
                self._answer_own_query(interface, islands, now)
        owed, self._owed = self._owed, []
        for interface in owed:
            packets += say(
                interface, querier.address(interface), Advertisement(querier.own_timing().interval)
            )
        reports, self._routers.outbox = self._routers.outbox, []
        for interface, records in reports:
            if forwards(interface.port):
                packets += say(interface, self._report_address(interface, islands), records)
        return packets

    def _advertise(self, interface: Interface, now: float) -> None:
        """A snooping switch sends every stream and report to a router's port, and a query from 0.0.0.0 does
        not make ours one. An advertisement does (RFC 4286)."""
        list(self._advertised.due(now))
        if self._advertised.get(interface, now) <= now:
            self._advertised.set(interface, now + _ADVERTISEMENT_PACE)
            self._owed.append(interface)

    def _answer_own_query(self, interface: Interface, islands: Islands, now: float) -> None:
        timing, address = self._querier.own_timing(), self._routers.address(interface)
        until = now + timing.other_querier_present
        if interface.port in islands.crossings:
            # A switch between two islands may snoop, and must then hear what the island beyond wants.
            self._routers.learn(interface, "::" if interface.ipv6 else "0.0.0.0", until, now)
        has_lost = address and not ip.is_unspecified(address) and self._querier.beats(interface, address)
        self._routers.remind(interface, now, until if has_lost else None)

    def _report_address(self, interface: Interface, islands: Islands) -> str:
        ours, router = self._querier.address(interface), self._routers.address(interface)
        if not ip.is_unspecified(ours) or router == ours:
            return ours
        return self._framer.borrowed_address(interface.vlan, router, islands.place(interface.port)) or ours
