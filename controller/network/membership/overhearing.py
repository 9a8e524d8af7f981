"""A standby's knowledge of the members, from the reports that it hears beside the leader."""

import contextlib
from collections.abc import Callable

from controller.model import Port
from controller.network.membership.receivers import Membership
from controller.network.policy import Punt, Punts
from controller.packets import contents, ethernet, segment_probes

_BYTES_A_PACKET = 64


class Overhearing:
    """The leader's queries bring each member's report once in a query interval."""

    def __init__(self, membership: Membership, punts: Punts) -> None:
        self._membership, self._punts = membership, punts
        self._since: dict[int, float] = {}
        """From when each switch has been sending its reports here."""

    def begin(self, dpid: int, now: float) -> None:
        self._since[dpid] = now
        self._membership.members.is_quiet = True

    def on_frame(self, port: Port, data: bytes, now: float) -> None:
        with contextlib.suppress(ethernet.MalformedError):
            frame = ethernet.parse(data)
            is_ours = frame.source.startswith(segment_probes.SENDERS[0][:8])
            if is_ours or ethernet.is_multicast(frame.source) or not contents.is_membership(frame):
                return
            if frame.is_priority_tagged and len(frame.tags) > 1:
                self._since[port.dpid] = now  # It is for a leader to judge, and so to ask again.
            elif self._punts.admit(port, Punt.CONTROL, max(len(frame.payload) / _BYTES_A_PACKET, 1), now):
                datagram = contents.datagram_in(frame)
                if datagram and isinstance(records := contents.membership_in(datagram), list):
                    self._membership.hear(port, frame.vlan, datagram.source, records, now, frame.tags)

    def keep_up(self, now: float) -> None:
        """What has changed is of no use until the takeover, and nothing may be sent."""
        self._membership.apply_answers(now)
        self._membership.pop_changed(now)
        self._membership.querier.outbox.clear()

    def end(self, is_listening: Callable[[int], bool], now: float) -> None:
        """The switches that have been heard for a whole round of queries need not be asked again."""
        self.keep_up(now)
        _, interval, response = self._membership.querier.own_timing()
        heard = (
            dpid
            for dpid in filter(is_listening, self._since)
            if self._since[dpid] + interval + response <= now
        )
        self._membership.querier.spare(set(heard), now)
        self._membership.members.is_quiet, self._since = False, {}
