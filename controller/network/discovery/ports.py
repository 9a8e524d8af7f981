"""What is on the other end of each port."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from controller.model import Port, Role
from controller.model.events import PortInfo
from controller.packets.segment_probes import sender_for

HOST_ROLES = Role.EDGE, Role.BLOCKED
"""Of the ports that lead to hosts."""


@dataclass
class PortState:
    info: PortInfo
    role: Role
    since: float
    """When it took this role, or its switch last connected."""
    sender: str
    """The MAC address of the frames that the controller sends from it."""
    has_been_live: bool = False

    @property
    def works(self) -> bool:
        """A port that has never been called live may be on a switch that does not check."""
        return self.info.up and (self.info.live or not self.has_been_live)


class Ports:
    def __init__(self) -> None:
        self.by_switch: dict[int, dict[int, PortState]] = {}
        self.probing: set[Port] = set()
        self.macs: Counter[str] = Counter()
        self.senders: Counter[str] = Counter()
        self._changed: set[Port] = set()
        self._removed: set[Port] = set()

    def __getitem__(self, port: Port) -> PortState:
        return self.by_switch[port.dpid][port.number]

    def role(self, port: Port) -> Role:
        state = self.by_switch.get(port.dpid, {}).get(port.number)
        return state.role if state else Role.DOWN

    def speed(self, port: Port) -> float:
        """Bits a second, or 0 if it is not known."""
        state = self.by_switch.get(port.dpid, {}).get(port.number)
        return state.info.speed if state else 0.0

    def roles(self, dpid: int) -> dict[int, Role]:
        return {number: state.role for number, state in self.by_switch.get(dpid, {}).items()}

    def having(self, dpid: int, *roles: Role) -> Iterator[Port]:
        return (Port(dpid, number) for number, role in self.roles(dpid).items() if role in roles)

    def describe(self, port: Port, info: PortInfo, now: float) -> None:
        """Take in a switch's account of a port. A new port starts as down."""
        states = self.by_switch.setdefault(port.dpid, {})
        if port.number in states:
            _release(self.macs, states[port.number].info.mac)
            states[port.number].info = info
        else:
            states[port.number] = PortState(info, Role.DOWN, now, sender_for(port, info.mac))
            self.senders[states[port.number].sender] += 1
            self._changed.add(port)
        states[port.number].has_been_live |= info.live
        self.macs[info.mac] += 1

    def remove(self, port: Port) -> None:
        state = self.by_switch[port.dpid].pop(port.number)
        _release(self.macs, state.info.mac)
        _release(self.senders, state.sender)
        self._removed.add(port)
        self.probing.discard(port)
        self._changed.add(port)

    def assign(self, port: Port, role: Role, now: float) -> None:
        state = self[port]
        if state.role is not role:
            self._changed.add(port)
        state.role, state.since = role, now
        if role is Role.PROBING:
            self.probing.add(port)
        else:
            self.probing.discard(port)

    def has_changed(self) -> bool:
        return bool(self._changed)

    def pop_changed(self) -> list[Port]:
        """The ports that appeared, vanished or changed role since the last call."""
        changed, self._changed = sorted(self._changed), set()
        return changed

    def pop_removed(self) -> list[Port]:
        """The ports that vanished since the last call. Another port may have a number of theirs by now."""
        removed, self._removed = sorted(self._removed), set()
        return removed


def _release(counts: Counter[str], mac: str) -> None:
    counts[mac] -= 1
    if not counts[mac]:
        del counts[mac]
