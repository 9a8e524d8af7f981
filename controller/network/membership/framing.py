"""Putting queries and reports into frames that the neighbours will accept: their tags and their addresses."""

from collections.abc import Container, Iterator
from typing import TypeVar

from controller.model import Interface, Port, Role
from controller.model.messages import PacketOut
from controller.network.discovery import Ports
from controller.packets import contents, ethernet, gmp, ip
from controller.packets.ethernet import Tags

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
_STACKS_A_PORT = 1024
_STACKS_A_VLAN = 16
_ADDRESSES_A_VLAN = 64


class Framer:
    def __init__(self, ports: Ports) -> None:
        self._ports = ports
        self._heard: dict[Port, dict[Tags, None]] = {}
        self._of_streams: dict[int, dict[Tags, None]] = {}
        self._addresses: dict[int, dict[str, Port]] = {}
        self._changed: set[Port] = set()

    def note_tags(self, port: Port, tags: Tags) -> None:
        if tags and _remember(self._heard.setdefault(port, {}), tags, None, _STACKS_A_PORT):
            self._changed.add(port)

    def note_stream(self, vlan: int, tags: Tags) -> None:
        """Hosts that have yet to speak in a VLAN are asked with the tags of its streams."""
        if vlan:
            _remember(self._of_streams.setdefault(vlan, {}), tags, None, _STACKS_A_VLAN)

    def note_address(self, port: Port, vlan: int, address: str) -> None:
        if not ip.is_ipv6(address):
            _remember(self._addresses.setdefault(vlan, {}), address, port, _ADDRESSES_A_VLAN)

    def forget_port(self, port: Port) -> None:
        if self._heard.pop(port, None):
            self._changed.add(port)

    def pop_unusual_tags(self) -> dict[Port, list[Tags]]:
        """For each port that has changed, the tags heard in those VLANs where one 802.1Q tag will not do."""
        changed, self._changed, found = sorted(self._changed), set(), {}
        for port in changed:
            heard = self._heard.get(port, {})
            vlans = {tags[0][1] for tags in heard if tags != ethernet.plain_tags(tags[0][1])}
            found[port] = [tags for tags in heard if tags[0][1] in vlans]
        return found

    def borrowed_address(self, vlan: int, router: str | None, beside: Container[Port]) -> str | None:
        """The host's address that is most like the router's, of those not heard at the ports `beside` it.

        Routers drop reports from outside their subnet, and some make no exception for 0.0.0.0.
        """
        known = [name for name, port in self._addresses.get(vlan, {}).items() if port not in beside]
        target = int(ip.parsed(router)) if router else None
        return min(
            (name for name in sorted(known) if name != router),
            key=lambda name: 0 if target is None else (int(ip.parsed(name)) ^ target).bit_length(),
            default=None,
        )

    def say(
        self, interface: Interface, source: str, message: gmp.Outgoing, to: tuple[str, Tags] | None = None
    ) -> Iterator[PacketOut]:
        """To all behind a port, once for each stack of tags in use there; or only `to` one MAC address."""
        port, vlan, _ = interface
        if self._ports.role(port) is Role.DOWN:
            return
        mac, sender = to and to[0], self._ports[port].sender
        for tags in [to[1]] if to else self._stacks(port, vlan):
            for frame in contents.membership_frames(sender, source, vlan, message, tags, mac):
                yield PacketOut(port.dpid, (port.number,), frame)

    def _stacks(self, port: Port, vlan: int) -> list[Tags]:
        heard = [tags for tags in self._heard.get(port, ()) if tags[0][1] == vlan]
        return heard or list(self._of_streams.get(vlan, [()])) if vlan else [(), *heard]


def _remember(recent: dict[_Key, _Value], key: _Key, value: _Value, most: int) -> bool:
    """Returns whether the key is new. The one that was used longest ago makes room for it."""
    is_new = key not in recent
    recent.pop(key, None)
    recent[key] = value
    if len(recent) > most:
        del recent[next(iter(recent))]
    return is_new
