"""From ids and addresses to names, and back."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar


class Directory:
    """The configured names, and those that switches give their bridges and ports. Case does not matter.

    One thread changes it, by replacing whole values, so any other may read it.
    """

    def __init__(
        self, switches: Mapping[int, str] | None = None, hosts: Mapping[str, str] | None = None
    ) -> None:
        self._ports: dict[int, Mapping[int, str]] = {}
        self._bridges: dict[int, str] = {}
        self._by_bridge: dict[str, frozenset[int]] = {}
        self.configure(switches or {}, hosts or {})

    def configure(self, switches: Mapping[int, str], hosts: Mapping[str, str]) -> None:
        addresses: dict[str, list[str]] = {}
        for address, name in hosts.items():
            addresses.setdefault(name.casefold(), []).append(address)
        self._switches, self._hosts, self._addresses = switches, hosts, addresses
        self._dpids = {name.casefold(): dpid for dpid, name in switches.items()}

    def describe(self, dpid: int, bridge: str | None, ports: Mapping[int, str]) -> None:
        """What a switch says of itself. With no bridge and no ports, it is forgotten."""
        if old := self._bridges.pop(dpid, "").casefold():
            if rest := self._by_bridge[old] - {dpid}:
                self._by_bridge[old] = rest
            else:
                del self._by_bridge[old]
        if bridge:
            self._bridges[dpid] = bridge
            self._by_bridge[bridge.casefold()] = self._by_bridge.get(bridge.casefold(), frozenset()) | {dpid}
        if ports:
            self._ports[dpid] = ports
        else:
            self._ports.pop(dpid, None)

    def switch(self, dpid: int) -> str | None:
        """A bridge's name counts only if it is no other switch's, which `br0` often is."""
        name = self._switches.get(dpid) or self._bridges.get(dpid)
        return name if name and self.find_switch(name) == dpid else None

    def port(self, dpid: int, number: int) -> str | None:
        """Without its bridge's name in front, as in `s1-eth2`."""
        name = self._ports.get(dpid, {}).get(number, "").removeprefix(f"{self._bridges.get(dpid, '')}-")
        return name if re.fullmatch(r"[^\s:]*[^\s:0-9][^\s:]*", name) and name.isprintable() else None

    def host(self, addresses: Iterable[str]) -> str | None:
        return next(filter(None, map(self._hosts.get, addresses)), None)

    def find_switch(self, name: str) -> int | None:
        key = name.strip().casefold()
        bridges = self._by_bridge.get(key, ())
        return self._dpids.get(key, min(bridges) if len(bridges) == 1 else None)

    def find_port(self, dpid: int, name: str) -> int | None:
        key, ports = name.strip().casefold(), self._ports.get(dpid, {})
        found = [
            n
            for n, whole in ports.items()
            if key in (whole.casefold(), (self.port(dpid, n) or whole).casefold())
        ]
        return found[0] if len(found) == 1 else None

    def find_host(self, name: str) -> list[str]:
        return self._addresses.get(name.strip().casefold(), [])


_current: ContextVar[tuple[Directory, bool]] = ContextVar("names")


@contextlib.contextmanager
def accepting(directory: Directory, ipv6: bool = False) -> Iterator[None]:
    """Meanwhile, values may be given by these names. `ipv6` says which of a host's addresses is meant."""
    token = _current.set((directory, ipv6))
    try:
        yield
    finally:
        _current.reset(token)


def accepted() -> tuple[Directory, bool]:
    return _current.get(None) or (Directory(), False)
