"""From a frame to what the controller needs of it, and back."""

from collections.abc import Iterator

from controller.packets import ethernet, gmp, igmp, ip, ipv4, ipv6, mld
from controller.packets.ethernet import Frame, Tags

_ROUTER_SOLICITATION, _NEIGHBOUR_SOLICITATION = b"\x85", b"\x87"
_VIRTUAL_ROUTERS = "00:00:5e:00:01:", "00:00:5e:00:02:", "00:00:0c:07:ac:", "00:00:0c:9f:f", "00:05:73:a0:0"
"""VRRP's addresses (RFC 5798, section 7.3), and HSRP's."""


def is_virtual_router(mac: str) -> bool:
    """Whether an address is meant to pass from one router to another."""
    return mac.startswith(_VIRTUAL_ROUTERS)


def is_membership(frame: Frame) -> bool:
    """Whether a frame looks like IGMP or MLD, before any work is spent on it."""
    data = frame.payload
    if frame.ethertype != ethernet.IPV6:
        return frame.ethertype == ethernet.IPV4 and int.from_bytes(data[9:10]) == ipv4.IGMP
    protocol = int.from_bytes(data[6:7])
    return protocol in ipv6.OPTIONS or (protocol == ipv6.ICMPV6 and int.from_bytes(data[40:41]) in mld.TYPES)


def datagram_in(frame: Frame) -> ip.Datagram | None:
    if frame.ethertype == ethernet.IPV4:
        return ipv4.parse(frame.payload)
    return ipv6.parse(frame.payload) if frame.ethertype == ethernet.IPV6 else None


def membership_in(datagram: ip.Datagram) -> gmp.Message | None:
    if ip.is_ipv6(datagram.source):
        return mld.parse(datagram) if mld.is_mld(datagram) else None
    return igmp.parse(datagram) if datagram.protocol == ipv4.IGMP else None


def is_autoconfiguration(datagram: ip.Datagram) -> bool:
    """Whether it is what any interface with IPv6 sends by itself."""
    return datagram.protocol == ipv6.ICMPV6 and (
        datagram.source == "::" or datagram.payload[:1] == _ROUTER_SOLICITATION or mld.is_mld(datagram)
    )


def sender_address(frame: Frame, datagram: ip.Datagram | None) -> str | None:
    """The IP address that a frame shows its sender to have."""
    if datagram is None:
        is_arp = frame.ethertype == ethernet.ARP and len(frame.payload) >= 28
        address = ip.unpack(frame.payload[14:18]) if is_arp else None
    elif datagram.source == "::" and datagram.payload[:1] == _NEIGHBOUR_SOLICITATION:
        # Duplicate address detection (RFC 4862, section 5.4.2).
        address = ip.unpack(datagram.payload[8:24]) if len(datagram.payload) >= 24 else None
    else:
        address = datagram.source
    return None if address is None or ip.is_unspecified(address) else address


def membership_frames(
    mac: str, source: str, vlan: int, message: gmp.Outgoing, tags: Tags = (), to: str | None = None
) -> Iterator[bytes]:
    """`to` is the MAC address of the one host that is to get them."""
    protocol, ethertype = (mld, ethernet.IPV6) if ip.is_ipv6(source) else (igmp, ethernet.IPV4)
    for destination, datagram in protocol.build(source, message):
        yield ethernet.build(Frame(to or ip.group_mac(destination), mac, ethertype, datagram, vlan, tags))
