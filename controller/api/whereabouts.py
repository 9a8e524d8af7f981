"""Finding the host that a question is about, which may never have sent from the address that was given."""

from collections.abc import Iterator

from controller.config.values import parse_ip
from controller.model import Port, VlanGroup
from controller.network.view import NetworkView
from controller.packets import ip
from controller.packets.ipv6 import solicited_node

_LINK_LOCAL = ip.pack("fe80::")[:8]


def find_host(network: NetworkView, address: str, vlan: int, group: str = "") -> tuple[Port, int] | None:
    """The port and the VLAN in which it is, or else was last heard. Of several, one that wants the group."""
    name = network.naming.host([address])
    given = [address, *(network.naming.find_host(name) if name else ())]
    ipv6 = [ip.pack(one) for one in given if parse_ip(one) and ip.is_ipv6(one)]
    aliases = [alias for one in ipv6 for alias in _aliases(one)]
    present = [(found.port, found.vlan) for one in given if (found := network.locate(one, vlan))]
    places = (
        *(place for place in present if VlanGroup(group, place[1]) in network.asked_for(place[0])),
        *present,
        *(place for one in ipv6 for place in _listening(network, one, vlan)),
        *((found.port, found.vlan) for one in aliases if (found := network.locate(one, vlan))),
        *((found.port, found.vlan) for one in given + aliases if (found := network.last_location(one))),
    )
    return places[0] if places else None


def _listening(network: NetworkView, address: bytes, vlan: int) -> list[tuple[Port, int]]:
    group = solicited_node(address)
    places = sorted(
        (port, key.vlan)
        for key, ports in network.link_scope_listeners.items()
        if key == VlanGroup(group, vlan or key.vlan)
        for port in ports - network.islands.crossings or ports
    )
    is_one_place = len({(network.islands.place(port), tag) for port, tag in places}) == 1
    return places[:1] if is_one_place else []


def _aliases(address: bytes) -> Iterator[str]:
    """The link-local address with the same interface id, and the MAC address that the id was made of."""
    yield ip.unpack(_LINK_LOCAL + address[8:])
    if address[11:13] == b"\xff\xfe":
        yield bytes([address[8] ^ 2, *address[9:11], *address[13:]]).hex(":")
