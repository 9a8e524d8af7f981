"""What is on the other end of each port."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from controller.events import PortInfo
from controller.model import Port, Role


@dataclass
class PortState:
    info: PortInfo
    role: Role
    since: float
    """When it took this role, or its switch last connected."""


class Ports:
    def __init__(self) -> None:
        self.by_switch: dict[int, dict[int, PortState]] = {}
        self.probing: set[Port] = set()
        self.macs: Counter[str] = Counter()
        self._changed: set[Port] = set()

    def __getitem__(self, port: Port) -> PortState:
        return self.by_switch[port.dpid][port.number]

    def role(self, port: Port) -> Role:
        state = self.by_switch.get(port.dpid, {}).get(port.number)
        return state.role if state else Role.DOWN

    def roles(self, dpid: int) -> dict[int, Role]:
        return {number: state.role for number, state in self.by_switch.get(dpid, {}).items()}

    def having(self, dpid: int, *roles: Role) -> Iterator[Port]:
        return (Port(dpid, number) for number, role in self.roles(dpid).items() if role in roles)

    def describe(self, port: Port, info: PortInfo, now: float) -> None:
        """Take in a switch's account of a port. A new port starts as down."""
        states = self.by_switch.setdefault(port.dpid, {})
        if port.number in states:
            self._release_mac(states[port.number].info.mac)
            states[port.number].info = info
        else:
            states[port.number] = PortState(info, Role.DOWN, now)
            self._changed.add(port)
        self.macs[info.mac] += 1

    def remove(self, port: Port) -> None:
        self._release_mac(self.by_switch[port.dpid].pop(port.number).info.mac)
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

    def take_changed(self) -> list[Port]:
        """The ports that appeared, vanished or changed role since the last call."""
        changed, self._changed = sorted(self._changed), set()
        return changed

    def _release_mac(self, mac: str) -> None:
        self.macs[mac] -= 1
        if not self.macs[mac]:
            del self.macs[mac]
