"""Sorting the frames that switches send up."""

import logging
from collections import Counter

from controller.bridging import Bridging
from controller.discovery import Discovery
from controller.hosts.addresses import AddressBook, Whereabouts
from controller.model import Port, Role, Stream
from controller.multicast import Multicast
from controller.packets import contents, ethernet, ip, lldp
from controller.policy import Punt, Punts, Reason, Refusals
from controller.throttle import Throttle

log = logging.getLogger(__name__)

_BYTES_A_PACKET = 64
"""A long report is as much work as many short ones, and is charged as such."""


class Arrivals:
    def __init__(
        self,
        discovery: Discovery,
        multicast: Multicast,
        bridging: Bridging | None,
        punts: Punts,
        refusals: Refusals,
    ) -> None:
        self._discovery = discovery
        self._multicast = multicast
        self._bridging = bridging
        self._punts = punts
        self._refusals = refusals
        self._throttle = Throttle(log, period=30)
        self.addresses = AddressBook()
        self.dropped: Counter[str] = Counter()

    def take(self, port: Port, data: bytes, now: float) -> None:
        role = self._discovery.ports.role(port)
        if role is Role.DOWN:
            return
        try:
            self._sort(port, role, data, now)
        except ethernet.MalformedError as error:
            reason = str(error)
            self.dropped[reason] += 1
            self._throttle.warn(reason, now, "dropped a frame from port %s: %s", port, reason)

    def _sort(self, port: Port, role: Role, data: bytes, now: float) -> None:
        frame = ethernet.parse(data)
        if frame.ethertype == ethernet.LLDP and frame.destination == lldp.NEAREST_BRIDGE:
            if self._admit(port, Punt.CONTROL, 1, now):
                self._discovery.hear(port, frame.payload, now)
            return
        is_control = contents.is_membership(frame)
        cost = max(len(frame.payload) / _BYTES_A_PACKET, 1) if is_control else 1
        if not self._admit(port, Punt.CONTROL if is_control else Punt.DATA, cost, now):
            return
        datagram = contents.datagram_in(frame)
        message = contents.membership_in(datagram) if datagram else None
        # A software switch's own ports send IPv6 traffic, which is no host's.
        if ethernet.is_multicast(frame.source) or frame.source in self._discovery.ports.macs:
            return
        if role is not Role.TRUNK:
            place = Whereabouts(port, frame.vlan, frame.source)
            for address in filter(None, (frame.source, contents.sender_address(frame, datagram))):
                self.addresses.note(address, place)
        if datagram and message is not None:
            if role is not Role.TRUNK:
                self._multicast.membership.hear(port, frame.vlan, datagram.source, message, now)
        elif datagram and ip.is_routed_group(datagram.destination):
            if role is Role.EDGE:
                self._multicast.see_packet(
                    Stream(datagram.source, datagram.destination, frame.vlan), port, data, now
                )
        elif self._bridging:
            self._bridging.see_frame(port, frame, data, now)

    def _admit(self, port: Port, kind: Punt, cost: float, now: float) -> bool:
        if self._punts.admit(port, kind, cost, now):
            return True
        why = f"limits.packets_per_port is {self._punts.rate:g} a second"
        self._refusals.note(port, "the controller's time", Reason.RATE, why, now)
        return False
