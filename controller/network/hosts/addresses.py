"""Where each address was last heard. For the operator's questions, and for ours to a host that moved."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from controller.model import Host, Port

_MOST_A_PORT = 1024
_MOST_LOST = 65_536


class Location(NamedTuple):
    port: Port
    vlan: int
    mac: str


class AddressBook:
    def __init__(self) -> None:
        self._at: dict[Port, OrderedDict[str, None]] = {}
        self.entries: dict[str, Location] = {}
        """By IP address and by MAC address."""
        self.lost: OrderedDict[str, Location] = OrderedDict()
        """Those whose port has stopped leading to hosts, and that have not been heard since."""
        self.names: Mapping[str, str] = {}
        """What the operator calls some addresses."""
        self._named: set[Port] = set()

    def note(self, address: str, place: Location) -> None:
        if (old := self.entries.get(address)) == place:
            return
        self.lost.pop(address, None)
        if address in self.names:
            self._named.update([place.port, *([old.port] if old else ())])
        if old:
            del self._at[old.port][address]
        self.entries[address], listed = place, self._at.setdefault(place.port, OrderedDict())
        listed[address] = None
        if len(listed) > _MOST_A_PORT:
            del self.entries[listed.popitem(last=False)[0]]

    def addresses_of(self, host: Host, port: Port) -> list[str]:
        place = Location(port, host.vlan, host.mac)
        return sorted(a for a in self._at.get(port, ()) if a != host.mac and self.entries[a] == place)

    def names_at(self, port: Port) -> Iterator[str]:
        return (self.names[address] for address in self._at.get(port, ()) if address in self.names)

    def pop_named(self) -> set[Port]:
        """The ports to or from which a named address has come since the last call."""
        ports, self._named = self._named, set()
        return ports

    def forget_port(self, port: Port) -> None:
        for address in self._at.pop(port, ()):
            self.lost[address] = self.entries.pop(address)
        while len(self.lost) > _MOST_LOST:
            self.lost.popitem(last=False)
